"""Marker files written for the purpose: round trips, large counts, and text as people save it."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.c3d_parameters import INTEL, Processor, read_parameters
from kinesolve.core.formats.markers.files import read_markers, write_markers
from kinesolve.core.formats.markers.space import choose_space
from kinesolve.core.observations.marker_take import METRES_PER_UNIT, UP_AXES, FileSpace, MarkerTake

from tests.support.markers import changed, half_of, side_by_side, walking_take

WALK = changed(walking_take(frames=12), "C7", slice(3, 6))
NAMES = st.text("abcXYZ019_.=%[]'é骨", min_size=1, max_size=12).map("p{}q".format)


def cloud(frames, markers, seed=0):
    positions = np.random.default_rng(seed).uniform(0.1, 2.0, (frames, markers, 3))
    return MarkerTake(tuple(f"M{index}" for index in range(markers)), positions, 100.0)


def written(path, take):
    write_markers(path, take)
    return path


@pytest.mark.parametrize("suffix", [".c3d", ".trc"])
@given(
    names=st.lists(NAMES, min_size=1, max_size=6, unique=True),
    frames=st.integers(1, 8),
    fps=st.sampled_from([24.0, 59.94, 69.5, 2000.0]),
    space=st.builds(FileSpace, st.sampled_from(list(METRES_PER_UNIT)), st.sampled_from(UP_AXES)),
    first=st.integers(1, 60000),
    seed=st.integers(0, 99),
)
def test_round_trip(tmp_path_factory, suffix, names, frames, fps, space, first, seed):
    take = replace(
        cloud(frames, len(names), seed), names=tuple(names), fps=fps, space=space, first_frame=first
    )
    take.positions[1:][np.random.default_rng(seed).random((frames - 1, len(names))) < 0.4] = np.nan
    back = read_markers(written(tmp_path_factory.mktemp("trip") / f"täke 1{suffix}", take), up=space.up)
    assert (back.names, back.fps, back.space, back.first_frame) == (take.names, fps, space, first)
    np.testing.assert_allclose(back.positions, take.positions, atol=1e-6)


@pytest.mark.parametrize(("frames", "markers"), [(3, 600), (65535, 1), (70000, 2)])
def test_c3d_counts_beyond_a_byte_and_a_word(tmp_path, frames, markers):
    take = cloud(frames, markers)
    back = read_markers(written(tmp_path / "large.c3d", take), up="Z")
    assert back.names == take.names
    np.testing.assert_allclose(back.positions, take.positions, atol=1e-6)


def test_a_long_c3d_that_states_no_long_count_is_read_to_its_end(tmp_path):
    path = written(tmp_path / "long.c3d", cloud(70000, 2))
    path.write_bytes(
        path.read_bytes().replace(b"LONG_FRAMES", b"OTHER_THING").replace(b"ACTUAL_", b"UNUSED_")
    )
    assert read_markers(path).seen.sum() == 140000


def test_c3d_parameters_away_from_block_two(tmp_path):
    raw = bytearray(written(tmp_path / "walk.c3d", WALK).read_bytes())
    raw[0] += 3
    raw[16] += 3
    (tmp_path / "moved.c3d").write_bytes(raw[:512] + b"\xff" * 3 * 512 + raw[512:])
    back = read_markers(tmp_path / "moved.c3d")
    assert back.names == WALK.names
    np.testing.assert_allclose(back.positions, WALK.positions, atol=1e-6)


def test_a_cut_off_c3d_gives_its_whole_frames_and_says_so(tmp_path):
    path = written(tmp_path / "walk.c3d", WALK)
    path.write_bytes(path.read_bytes()[:-2000])
    back = read_markers(path)
    assert 0 < len(back) < len(WALK) and "cut off" in " ".join(back.notes)
    np.testing.assert_allclose(back.positions, WALK.positions[: len(back)], atol=1e-6)


def test_headers_that_claim_too_much_are_refused(tmp_path):
    raw = bytearray(written(tmp_path / "walk.c3d", WALK).read_bytes().replace(b"POINT", b"OTHER"))
    raw[2:4] = struct.pack("<H", 60000)
    (tmp_path / "claim.c3d").write_bytes(raw)
    text = written(tmp_path / "walk.trc", WALK).read_text().replace("\t12\t41\t", "\t9000000000\t41\t")
    (tmp_path / "claim.trc").write_text(text)
    for name in ("claim.c3d", "claim.trc"):
        with pytest.raises(InputError, match=f"{name} claims .* the limit is"):
            read_markers(tmp_path / name)


@pytest.mark.parametrize("unit", ["mm", "cm", "m"])
@pytest.mark.parametrize("up", ["X", "Y", "Z", "-Y"])
def test_a_missing_unit_and_the_up_axis_are_worked_out(tmp_path, unit, up):
    away = replace(WALK, positions=WALK.positions + [0.8, 1.1, 0], space=FileSpace(unit, up))
    path = written(tmp_path / "walk.c3d", away)
    path.write_bytes(path.read_bytes().replace(b"UNITS", b"OTHER").replace(b"_SCREEN", b"_UNUSED"))
    back = read_markers(path)
    assert back.space == away.space and f"assumed {unit}" in back.notes[0]
    assert read_markers(path, "in", "-Z", 25.0).space == FileSpace("in", "-Z")


@pytest.mark.parametrize(("up", "usual"), ["YZ", "ZY"])
def test_an_upper_body_has_its_up_axis_although_nothing_is_near_the_floor(up, usual):
    points = half_of(walking_take(frames=60), legs=False).positions
    points[..., :2] -= points[..., :2].mean((0, 1))
    stored = points @ np.linalg.inv(FileSpace("m", up).world_from_file).T
    assert choose_space(stored, "m", usual, None, None)[0].up == up


@pytest.mark.parametrize(("up", "usual"), ["YZ", "ZY"])
@pytest.mark.parametrize("beside", [0.0, 0.1, 0.6])
def test_a_body_that_only_lies_has_its_up_axis(up, usual, beside):
    standing = walking_take(frames=1).positions
    thinnest = np.ptp(standing[0, :, :2], axis=0).argmin()
    points = standing[..., [2, 1 - thinnest, thinnest]] * [1.0, 2.0, 0.5]
    points += [-0.7, beside, 0.02] - points.min((0, 1))
    stored = points @ np.linalg.inv(FileSpace("m", up).world_from_file).T
    assert choose_space(stored, "m", usual, None, None)[0].up == up


@pytest.mark.parametrize(("up", "usual"), ["YZ", "ZY"])
def test_standing_with_the_back_to_an_axis_is_not_lying(up, usual):
    points = walking_take(frames=1).positions
    points[..., :2] += 0.02 - points[..., :2].min((0, 1))
    stored = points @ np.linalg.inv(FileSpace("m", up).world_from_file).T
    assert choose_space(stored, "m", usual, None, None)[0].up == up


@pytest.mark.parametrize(("up", "named"), [("Y", False), ("Z", False), ("Z", True), ("-Y", True)])
@pytest.mark.parametrize("floor", [-1.3, -0.9, 1.5])
def test_the_up_axis_is_found_wherever_the_floor_is(up, named, floor):
    take = walking_take(frames=60, speed=0.2)
    points = take.positions + [-take.positions[..., 0].min(), 2.0, floor]
    stored = points @ np.linalg.inv(FileSpace("m", up).world_from_file).T
    assert choose_space(stored, "m", "Y", None, None, take.names if named else ())[0].up == up


@pytest.mark.parametrize("suffix", [".c3d", ".trc"])
@pytest.mark.parametrize(("first", "lead"), [(91, 0.0), (1, 3.0), (200_000, 0.0)])
def test_a_take_keeps_its_start_time(tmp_path, suffix, first, lead):
    take = replace(WALK, first_frame=first, clock_lead=lead)
    back = read_markers(written(tmp_path / f"late{suffix}", take))
    assert len(back) == len(take) and back.start_time == pytest.approx((first - 1) / take.fps + lead)


def test_real_files_keep_their_up_axis_and_their_times(data, tmp_path):
    folder = data / "faults" / "0.2.0"
    assert read_markers(folder / "floor_below_zero.trc").space.up == "Z"
    for name, clocks in (("starts_at_3s.trc", [601, 3.0]), ("floor_below_zero.trc", [200, 8.333])):
        row = written(tmp_path / name, read_markers(folder / name)).read_text().split("\n")[6]
        assert list(map(float, row.split()[:2])) == clocks


def test_our_c3d_says_that_it_has_no_force_plates(tmp_path):
    section = written(tmp_path / "walk.c3d", WALK).read_bytes()[512:]
    assert read_parameters(section, Processor(INTEL)).number("FORCE_PLATFORM:USED") == 0


def test_y_up_is_mapped_and_not_moved():
    assert (FileSpace("m", "Y").world_from_file @ [1, 2, 3]).tolist() == [1, -3, 2]


def test_two_performers_without_prefixes_are_told_apart(tmp_path):
    both = side_by_side(WALK, replace(WALK, positions=WALK.positions + [2, 0, 0]))
    back = read_markers(written(tmp_path / "both.trc", both))
    assert [len(columns) for columns in back.subjects.values()] == [41, 41]


def test_thousands_of_unlabelled_fragments_share_a_few_tracks(tmp_path):
    take = replace(cloud(100, 1000), names=tuple(f"*{index}" for index in range(1000)))
    take.positions[np.arange(100)[:, None] != np.arange(1000) % 100] = np.nan
    back = read_markers(written(tmp_path / "raw.c3d", take), up="Z")
    assert len(back.names) == 20
    np.testing.assert_allclose(
        np.nansum(back.positions, axis=1), np.nansum(take.positions, axis=1), atol=1e-5
    )


def frame_rows(scale, gap):
    values = (scale * WALK.positions @ FileSpace("m", "Y").world_from_file).reshape(len(WALK), -1)
    return [
        [str(f + 1), f"{f / WALK.fps:.5f}", *(gap if np.isnan(v) else f"{v:.6f}" for v in row)]
        for f, row in enumerate(values)
    ]


def text_rows(kind, tmp_path):
    each_axis = [name for name in WALK.names for _ in range(3)]
    if kind == "trc":
        return [line.split("\t") for line in written(tmp_path / "w.trc", WALK).read_text().splitlines()]
    if kind == "csv":
        return [
            ["Format Version", "1.23", "Export Frame Rate", "60.000000", "Length Units", "Meters"],
            [],
            ["", "Type", *["Marker"] * len(each_axis)],
            ["", "Name", *each_axis],
            ["", "", *["Position"] * len(each_axis)],
            ["Frame", "Time (Seconds)", *"XYZ" * len(WALK.names)],
            *frame_rows(1, ""),
        ]
    if kind == "vicon.csv":
        return [
            *(["Devices"], ["600"], ["", "", "Plate - Force"], ["Frame", "Sub Frame", "Fx"], ["", "", "N"]),
            *(["1", str(sample), "0.5"] for sample in range(300)),
            *(
                [],
                ["Trajectories"],
                ["60"],
                ["", "", *(cell for name in WALK.names for cell in (name, *[""] * 5))],
            ),
            ["Frame", "Sub Frame", *["X", "Y", "Z", "X'", "Y'", "Z'"] * len(WALK.names)],
            ["", "", *(["mm"] * 3 + ["mm/s"] * 3) * len(WALK.names)],
            *(
                [row[0], "0", *(cell for c in range(2, len(row), 3) for cell in (*row[c : c + 3], *"123"))]
                for row in frame_rows(1000, "")
            ),
            *([], ["Segments"], ["60"], ["Frame", "Sub Frame", "RX"], ["1", "0", "4.5"]),
        ]
    heading = [["NO_OF_FRAMES", "12"], ["FREQUENCY", "60"], ["MARKER_NAMES", *WALK.names]]
    return heading + [row[2 * (kind == "bare.tsv") :] for row in frame_rows(1000, "0.000")]


SAVED = {
    "plain": lambda text, mark: text.encode(),
    "byte-order mark and CRLF": lambda text, mark: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text, mark: text.encode("utf-16"),
    "decimal commas": lambda text, mark: text.replace(mark, ";").replace(".", ",").encode(),
    "title and blank rows": lambda text, mark: ("Séance 3\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
    "upper case": lambda text, mark: text.upper().encode(),
    "trailing separators": lambda text, mark: text.replace("\n", mark * 4 + "\n").encode(),
}


@pytest.mark.parametrize("kind", ["trc", "csv", "vicon.csv", "tsv", "bare.tsv"])
@pytest.mark.parametrize("saved", SAVED)
def test_text_as_people_save_it(tmp_path, kind, saved):
    mark = "," if kind.endswith("csv") else "\t"
    path = tmp_path / f"walk.{kind}"
    path.write_bytes(SAVED[saved]("".join(mark.join(row) + "\n" for row in text_rows(kind, tmp_path)), mark))
    back = read_markers(path)
    assert (back.names, back.fps) == (WALK.names, WALK.fps)
    np.testing.assert_allclose(back.positions, WALK.positions, atol=1e-5)


def test_a_skipped_row_is_a_gap_and_a_bad_cell_names_its_line(tmp_path):
    rows, path = text_rows("trc", tmp_path), tmp_path / "walk.trc"
    path.write_text("\n".join("\t".join(row) for row in rows if row[0] != "8"))
    assert read_markers(path).seen.any(1).tolist() == [frame != 7 for frame in range(12)]
    rows[6][1] = "oops"
    path.write_text("\n".join(map("\t".join, rows)))
    with pytest.raises(InputError, match="line 7: 'oops'"):
        read_markers(path)
