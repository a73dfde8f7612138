"""Tables with an X, a Y and a Z column for each point."""

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import is_marker_file, read_markers

from tests.support.trackers import HEADER

from .test_files import WALK
from .test_misreads import assert_walk

TIMES = np.arange(len(WALK)) / WALK.fps


def table(style="{name}_{axis}", **clocks):
    heading = [style.format(name=name, axis=axis) for name in WALK.names for axis in "xyz"]
    rows = [[f"{value:.6f}".replace("nan", "") for value in frame.ravel()] for frame in WALK.positions]
    return [[*clocks, *heading], *([*map(str, own), *row] for row, *own in zip(rows, *clocks.values()))]


def read(tmp_path, rows, mark=",", **options):
    (tmp_path / "take.csv").write_text("".join(mark.join(row) + "\n" for row in rows))
    return read_markers(tmp_path / "take.csv", **options)


@pytest.mark.parametrize(
    "style", ["{name}_{axis}", "{name}<T-{axis}>", "{name} {axis} (m)", "{name}.pos.{axis}", "{axis}_{name}"]
)
@pytest.mark.parametrize("mark", ",;\t")
def test_columns_are_found_by_their_axes(tmp_path, style, mark):
    assert_walk(read(tmp_path, table(style, Time=TIMES), mark))


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
def test_stamps_give_the_rate_in_any_unit_and_a_lost_frame_is_a_gap(tmp_path, unit):
    by_camera = ['"{1:5,2:6}"'] * len(WALK)
    rows = table(timestamp=(100 + TIMES) * unit, timestamp_by_camera=by_camera)
    take = read(tmp_path, rows[:8] + rows[10:])
    assert take.fps == WALK.fps and not take.seen[7:9].any()
    np.testing.assert_allclose(take.positions[9:], WALK.positions[9:], atol=1e-5)


def test_a_rate_is_assumed_with_a_note_unless_one_is_given(tmp_path):
    rows = table(Frame=range(5, 5 + len(WALK)))
    assumed, given = read(tmp_path, rows), read(tmp_path, rows, fps=50.0)
    assert (assumed.fps, assumed.first_frame, given.fps) == (30, 5, 50)
    assert "30 fps was assumed" in " ".join(assumed.notes) and "fps" not in " ".join(given.notes)


def test_rotations_and_scores_are_no_points(tmp_path):
    others = ["Hips<R-X>", "Hips<R-Y>", "Hips<R-Z>", "C7_error", *(f"Head_q{axis}" for axis in "wxyz")]
    others += [f"C7_vel_{axis}" for axis in "xyz"]
    assert_walk(read(tmp_path, table(time=TIMES, **dict.fromkeys(others, TIMES))))


def test_tables_under_names_are_performers(tmp_path):
    rows = table("{name}<T-{axis}>", Frame=range(len(WALK)))
    other = [rows[0], *([row[0], *(cell and str(float(cell) + 0.5) for cell in row[1:])] for row in rows[1:])]
    take = read(tmp_path, [["Anna"], *rows, [], ["Ben"], *other], up="Z")
    assert list(take.subjects) == ["Anna", "Ben"]
    np.testing.assert_allclose(take.positions[:, take.subjects["Ben"]], WALK.positions + 0.5, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows + rows, "line 14: a second table"),
        (lambda rows: [rows[0], *rows[:0:-1]], "out of order"),
        (lambda rows: [rows[0], *([cell.replace(".", ",") for cell in row] for row in rows[1:])], "line 2"),
        (lambda rows: rows[:1], "no frames"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change(table(time=TIMES)))


def test_a_tracker_file_is_no_marker_take(tmp_path):
    (tmp_path / "vr.csv").write_text(",".join(HEADER) + "\n" + ",".join("0" * len(HEADER)))
    assert not is_marker_file(tmp_path / "vr.csv")


def test_real_tables(data):
    folder = data / "faults" / "0.2.0"
    shogun, same = read_markers(folder / "shogun_script.csv"), read_markers(folder / "front_waist.trc")
    assert shogun.names == same.names
    np.testing.assert_allclose(shogun.positions[::3], same.positions[:34], atol=1e-4)
    webcams = read_markers(folder / "freemocap_3d.csv", up="Z")
    assert webcams.positions.shape == (20, 33 + 2 * 21, 3) and 20 < webcams.fps < 31
    np.testing.assert_allclose(webcams.positions[0, 0], [0.8918, 3.3955, 0.9524], atol=1e-4)
