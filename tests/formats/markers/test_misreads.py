"""Files that could be read without an error, and wrongly."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.observations.marker_take import split_prefixes

from .test_files import WALK, frame_rows, text_rows, written


def read(tmp_path, lines, encoding="utf-8"):
    text = "".join((line if isinstance(line, str) else "\t".join(line)) + "\n" for line in lines)
    (tmp_path / "take.txt").write_text(text, encoding)
    return read_markers(tmp_path / "take.txt")


def assert_walk(take):
    assert (take.names, take.fps) == (WALK.names, WALK.fps)
    np.testing.assert_allclose(take.positions, WALK.positions, atol=1e-5)


@pytest.mark.parametrize("mark", "\t ")
@pytest.mark.parametrize(
    "clocks", [{"Timestamp": "1756000000033"}, {"Timecode": "01:02:03:04", "SubFrame": "0"}], ids=str
)
def test_other_clocks_in_a_trc_are_no_markers(tmp_path, clocks, mark):
    rows = text_rows("trc", tmp_path)
    for row, cells in zip(rows[3:], [clocks, [""] * len(clocks), [], *[clocks.values()] * len(WALK)]):
        row[2:2] = cells
    assert_walk(read(tmp_path, map(mark.join, rows)))


def test_a_trc_column_of_any_name_is_told_by_the_axes_under_the_names(tmp_path):
    rows = text_rows("trc", tmp_path)
    for row, cell in zip(rows[3:], ["Trigger", "", "", *["1"] * len(WALK)]):
        row.insert(2, cell)
    assert_walk(read(tmp_path, rows))


@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("clocks", [["01:36:04.14:00"], ["01:36:04;14", "67165.471"]], ids=str)
def test_timecodes_in_a_qualisys_file(tmp_path, headed, clocks):
    rows = text_rows("tsv", tmp_path)
    for row in rows[3:]:
        row[2:2] = clocks
    axes = [f"{name} {axis}" for name in WALK.names for axis in "XYZ"]
    rows[3:3] = [["Frame", "Time", *["SMPTE"] * len(clocks), *axes]] * headed
    assert_walk(read(tmp_path, rows))


@pytest.mark.parametrize(
    "gap", ["9999999", "-9999999.0", "999999", "-9999", "9999.999", "1e6", "-1", "32767"]
)
def test_a_number_that_stands_for_a_gap(tmp_path, gap):
    assert_walk(read(tmp_path, text_rows("trc", tmp_path)[:6] + frame_rows(1000, gap)))


@pytest.mark.parametrize("kind", ["trc", "tsv", "bare.tsv", "csv"])
@pytest.mark.parametrize("row", [-12, -8, -1])
def test_a_line_break_anywhere_in_a_row_is_joined_or_refused(tmp_path, kind, row):
    lines = ["\t".join(cells) for cells in text_rows(kind, tmp_path)]
    row, joined = row + len(lines), 0
    line = lines[row]
    for at in [*range(1, 25), *range(400, 412), *range(len(line) - 14, len(line) - 1)]:
        for rest in {line[at:], line[at:].removeprefix("\t")}:
            try:
                assert_walk(read(tmp_path, [*lines[:row], line[:at], rest, *lines[row + 1 :]]))
                joined += 1
            except InputError as error:
                assert f"line {row + 1}:" in str(error) or f"line {row + 2}:" in str(error)
                assert not 400 <= at < 412
    assert joined > 30


def test_every_row_wrapped_by_an_editor(tmp_path):
    rows = text_rows("trc", tmp_path)
    assert_walk(read(tmp_path, rows[:6] + [row[at : at + 50] for row in rows[6:] for at in (0, 50, 100)]))


@pytest.mark.parametrize("cell", ["{}", "{:>12}", "{:<12}"])
def test_a_gap_among_spaces_keeps_its_place(tmp_path, cell):
    rows = text_rows("trc", tmp_path)
    assert_walk(read(tmp_path, [" ".join(map(cell.format, row)) for row in rows]))


@pytest.mark.parametrize("mark", "\t ")
def test_a_gap_that_left_no_trace_is_refused(tmp_path, mark):
    rows = text_rows("trc", tmp_path)
    with pytest.raises(InputError, match="line 10: values are missing"):
        read(tmp_path, rows[:6] + [mark.join(filter(None, row)) for row in rows[6:]])


@pytest.mark.parametrize("mark", "\t ")
def test_a_row_may_end_early_where_its_last_markers_are_hidden(tmp_path, mark):
    rows = text_rows("trc", tmp_path)
    del rows[7][-6:], rows[8][-120:]
    seen = WALK.seen.copy()
    seen[1, -2:] = seen[2, 1:] = False
    np.testing.assert_array_equal(read(tmp_path, map(mark.join, rows)).seen, seen)


def test_a_file_that_is_cut_inside_a_number_does_not_keep_it(tmp_path):
    rows = text_rows("trc", tmp_path)
    (tmp_path / "cut.trc").write_text("\n".join(map("\t".join, [*rows[:-1], rows[-1][:8]]))[:-6])
    assert read_markers(tmp_path / "cut.trc").seen[-1].tolist() == [True] + [False] * 40


def test_motives_own_markers_stand_in_only_for_missing_ones(tmp_path):
    rows = text_rows("csv", tmp_path)
    modelled = [*rows[:2], [cell.replace("Marker", "Bone Marker") for cell in rows[2]], *rows[3:]]
    assert_walk(take := read(tmp_path, modelled))
    assert "Motive's own solve" in take.notes[-1]
    both = [own + other[2:] for own, other in zip(modelled[2:6], rows[2:6])]
    both += [row[:2] + ["1.5"] * (len(row) - 2) + row[2:] for row in rows[6:]]
    assert_walk(take := read(tmp_path, rows[:2] + both))
    assert len(take.notes) == 1


def test_a_vicon_export_without_trajectories_names_the_cure(tmp_path):
    with pytest.raises(InputError, match="take.txt .* Trajectories turned on"):
        read(tmp_path, text_rows("vicon.csv", tmp_path)[:50])


def with_subject(tmp_path, raw):
    take = replace(WALK, names=tuple(f"{'q' * len(raw)}:{marker}" for marker in WALK.names))
    for suffix in (".c3d", ".trc"):
        path = written(tmp_path / f"walk{suffix}", take)
        path.write_bytes(path.read_bytes().replace(b"q" * len(raw) + b":", raw + b":"))
        yield read_markers(path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("演员", "gbk"), ("张婷", "gbk"), ("演員", "cp950"), ("たろう", "cp932"), ("배우", "cp949"),
        ("Müller", "cp1252"), ("Größe", "cp1252"), ("André", "cp1252"), ("Šimon", "cp1252"),
        ("演员", "utf-8"), ("Иван", "utf-8"), ("AÇÃO", "utf-8"),
    ],
)  # fmt: skip
def test_names_in_a_code_page(tmp_path, name, encoding):
    assert [list(take.subjects) for take in with_subject(tmp_path, name.encode(encoding))] == [[name]] * 2


@pytest.mark.parametrize(
    ("name", "encoding"), [("左", "gbk"), ("Иван", "cp1251"), ("AÇÃO", "cp1252"), ("山田", "cp932")]
)
def test_a_name_that_fits_several_code_pages_costs_no_marker(tmp_path, name, encoding):
    for take in with_subject(tmp_path, name.encode(encoding)):
        assert len(take.subjects) == 1 and tuple(take.short_names) == tuple(WALK.names)
        np.testing.assert_allclose(take.positions, WALK.positions, atol=1e-5)


@pytest.mark.parametrize("prefix", ["L", "R", "Anna", "Anna.", "Anna-", "Lee "])
@pytest.mark.parametrize("joint", ["", "_"])
def test_letters_before_every_name_make_no_second_performer(prefix, joint):
    names = [f"{name[0]}{joint}{name[1:]}" if name[0] in "LR" else name for name in WALK.names]
    assert split_prefixes([prefix + name for name in names]) == [("", name) for name in names]


def test_a_side_is_no_prefix_but_a_performer_may_end_in_one():
    legs = [f"Leg{side}_{number}" for side in "LR" for number in range(14)]
    left = [name for name in WALK.names if name[0] == "L"]
    assert {subject for subject, _ in split_prefixes(legs)} == {""}
    assert split_prefixes(left) == [("", name) for name in left]
    both = [f"Player{side}_{name}" for side in "LR" for name in WALK.names]
    assert {subject for subject, _ in split_prefixes(both)} == {"PlayerL", "PlayerR"}


def test_names_are_not_lost_to_a_row_that_was_added_or_broken(tmp_path):
    rows = text_rows("vicon.csv", tmp_path)
    at = next(index for index, row in enumerate(rows) if "X'" in row)
    assert_walk(read(tmp_path, [*rows[:at], ["Checked by Jo"], *rows[at:]]))
    rows = text_rows("csv", tmp_path)
    with pytest.raises(InputError, match="line 4: the row of names ends early"):
        read(tmp_path, [*rows[:3], rows[3][:9], rows[3][9:], *rows[4:]])


def test_columns_in_another_order_are_refused(tmp_path):
    rows = text_rows("trc", tmp_path)
    with pytest.raises(InputError, match="line 5: the columns are out of order"):
        read(tmp_path, rows[:4] + [row[::-1] for row in rows[4:]])


@pytest.mark.parametrize("suffix", [".trc", ".c3d"])
@pytest.mark.parametrize("place", [0, -1])
@pytest.mark.parametrize(
    "name", ["Time", "SMPTE", "Frame#", 'Box 5"', '"Lid"', "a;b,c", "nan", "12", "X1", "演員", "AÇÃO", "°±§"]
)
def test_names_stay_text(tmp_path, name, place, suffix):
    names = list(WALK.names)
    names[place] = name
    take = read_markers(written(tmp_path / f"walk{suffix}", replace(WALK, names=tuple(names))))
    assert list(take.names) == names
    np.testing.assert_allclose(take.positions, WALK.positions, atol=1e-5)
