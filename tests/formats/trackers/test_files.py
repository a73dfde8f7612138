"""The trackers file, and the command that solves it."""

import contextlib
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.trackers.table import HEADER, read_trackers
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.solve import Options, prepare

from tests.support.trackers import walker, write_trackers

TAKE = TrackerTake.of_motion(walker(40))
POSES = np.concatenate([TAKE.positions, TAKE.rotations], -1).reshape(40, -1)
TIMES = np.arange(40) / 60
one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def table(times=TIMES, poses=POSES, header=HEADER):
    rows = np.column_stack([times, poses])
    return "\n".join([",".join(header), *(",".join(f"{value:.7f}" for value in row) for row in rows)])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "VR über.csv"


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trackers(path)


SCALAR_LAST = [7 * tracker + field for tracker in range(3) for field in (0, 1, 2, 4, 5, 6, 3)]
BARE = ("x", "y", "z", "qw", "qx", "qy", "qz")
LONG = [
    f"{t}.{f}"
    for t in ("HMD", "LeftController", "Controller R")
    for f in ("posX", "posY", "posZ", "rotW", "rotX", "rotY", "rotZ")
]
SPELLINGS = {
    "plain": table(),
    "utf-16": table().replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "title and blank rows": "Session 4\n\n" + table().upper().replace("\n", "\n\n"),
    "bare names": table(header=("time", *BARE * 3)),
    "bare, scalar last": table(poses=POSES[:, SCALAR_LAST], header=("t", *np.take(BARE * 3, SCALAR_LAST))),
    "other order": table(poses=POSES[:, ::-1], header=("Time (s)", *LONG[::-1])),
    "more columns": table(poses=np.c_[TIMES, POSES], header=("time", "trigger", *HEADER[1:])),
    "milliseconds": table(1.7e12 + np.rint(1000 * TIMES)),
    "rounded times": table(TIMES.round(2)),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_people_save_them(spelling, path):
    take = read(path, SPELLINGS[spelling])
    assert take.fps == 60
    np.testing.assert_allclose(take.positions, TAKE.positions, atol=1e-6)
    np.testing.assert_allclose(take.rotations, TAKE.rotations, atol=1e-6)


def test_uneven_times_are_resampled_to_as_many_frames(path):
    fine = TrackerTake.of_motion(walker(400, fps=600))
    rows = 10 * np.arange(40) + np.r_[0, np.random.default_rng(0).integers(-3, 4, 38), 0]
    take = read(
        path, table(rows / 600, np.concatenate([fine.positions, fine.rotations], -1)[rows].reshape(40, -1))
    )
    np.testing.assert_allclose(take.positions, TAKE.positions, atol=1e-3)


def test_dropped_rows_become_lost_frames(path):
    kept = np.r_[0:10, 15:40]
    take = read(path, table(TIMES[kept], POSES[kept]))
    assert (len(take), take.fps) == (40, 60)
    assert np.flatnonzero(take.seen.all(1)).tolist() == kept.tolist()
    np.testing.assert_allclose(take.positions[kept], TAKE.positions[kept], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table().partition("\n")[2], "no header"),
        (table(poses=POSES[:, :14], header=HEADER[:15]), "right_x"),
        (table(TIMES[:1], POSES[:1]), "two rows"),
        (table(TIMES[:0], POSES[:0]), "two rows"),
        (table(np.r_[TIMES[:20], TIMES[:20]]), "line 22: the time runs backwards"),
        (table(np.arange(40)), "count frames"),
        (table(np.r_[TIMES[:-1], 1e9]), "line 41: the time jumps"),
        (table(np.r_[np.arange(39) / 9000, 59.0][:40] * np.r_[np.full(39, 0.01), 1]), "frame rate"),
        (table(poses=POSES * 30), "line 2: the head's rotation"),
        (table().replace("0.0166667", "soon"), "line 3"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_refusals_name_the_file_and_the_cause(content, words, path):
    with pytest.raises(InputError, match=words) as refusal:
        read(path, content)
    assert path.name in str(refusal.value)


@one_folder
@given(st.integers(0, 2**32), st.integers(2, 30), st.sampled_from([24.0, 72.0, 90.0, 1000.0]))
def test_what_is_written_reads_back(path, seed, frames, fps):
    random = np.random.default_rng(seed)
    positions, rotations = (
        random.normal(size=(frames, 3, 3)),
        quaternions.normalize(random.normal(size=(frames, 3, 4))),
    )
    positions[random.random((frames, 3)) < 0.1] = np.nan
    write_trackers(path, TrackerTake(positions, rotations, fps))
    take = read_trackers(path)
    assert take.fps == fps
    np.testing.assert_allclose(take.positions, positions, atol=1e-5)
    np.testing.assert_allclose(take.rotations[take.seen], rotations[take.seen], atol=1e-5)


@pytest.mark.filterwarnings("error")
@one_folder
@given(
    st.lists(
        st.tuples(
            st.integers(0, 40),
            st.integers(0, 21),
            st.sampled_from(["", "0", "-1", "1e308", "1e11", "inf", '"', "x"]),
        ),
        max_size=12,
    )
)
def test_damaged_cells_are_refused_or_mended(path, damage):
    rows = [line.split(",") for line in table().split("\n")]
    for row, column, cell in damage:
        rows[row][column] = cell
    with contextlib.suppress(InputError):
        take, _, _ = prepare(
            read(path, "\n".join(map(",".join, rows))), built_in_body(), Options(height=1.75)
        )
        assert take.seen.all()


def test_the_command_solves_without_torch_and_reports_corrections(path, tmp_path):
    write_trackers(path, replace(TAKE, positions=100 * TAKE.positions))
    script = (
        "import sys; sys.modules['torch'] = None; from kinesolve.core.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "trackers", path, "-o", tmp_path / "take.npz"]
    assert "centimetres" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    with np.load(tmp_path / "take.npz") as take:
        assert take["mocap_framerate"] == 60
        np.testing.assert_allclose(take["joints"][:, [15, 20, 21]], TAKE.positions, atol=0.01)


def test_a_refused_command_writes_nothing(path, tmp_path, capsys):
    write_trackers(path, TAKE)
    assert main(["trackers", str(path), "-o", str(tmp_path / "take.npz"), "--t-pose-frame", "9"]) == 2
    assert "no T-pose" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path]


def test_info_knows_the_file(path, capsys):
    write_trackers(path, TAKE)
    assert main(["info", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"kind": "trackers", "frames": 40, "fps": 60}
