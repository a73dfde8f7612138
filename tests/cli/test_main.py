import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.cli.main import main
from kinesolve.core.cli.terminal import ProgressBar
from kinesolve.core.formats.calibration import read_calibration, write_calibration

from benchmarks.calibration import camera_errors
from benchmarks.simulation import capture, ring_cameras
from tests.support.shoots import circling, write_alphapose

RING, POINTS = ring_cameras(3), circling(60)


@pytest.fixture
def shoot(tmp_path, monkeypatch):
    (folder := tmp_path / "съёмка 1").mkdir()
    monkeypatch.chdir(folder)
    Path("points").mkdir()
    write_calibration(Path("rig.toml"), RING)
    for camera, seen in zip(RING, capture(RING, [POINTS], 30.0)):
        write_alphapose(Path("points", f"{camera.name}.json"), seen)


def info(capsys, path):
    capsys.readouterr()
    assert main(["info", path, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_solve_and_info(shoot, capsys):
    assert main(["solve", "rig.toml", "--fps", "30", "points", "-o", "out/take.npz"]) == 0
    assert "cam02 (cam02.json): " in capsys.readouterr().out
    with np.load("out/take.npz") as take:
        assert np.linalg.norm(take["joints"][:, 20] - POINTS[:, 9], axis=-1).mean() < 0.03  # the left wrist
    assert info(capsys, "out/take.npz") == {"kind": "motion", "frames": 60, "fps": 30, "performers": 1}
    assert info(capsys, "rig.toml")["cameras"] == 3
    assert info(capsys, "points/cam01.json")["frames"] == 60


def test_calibrate(shoot):
    command = "calibrate points -o found.toml --performer-height 1,73 --lenses rig.toml --fps 30"
    assert main(command.split()) == 0
    assert camera_errors(read_calibration(Path("found.toml")), RING)[0] < 0.05


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve points -o new.npz", "3 cameras need a calibration"),
        ("solve rig.toml -o new.npz", "is a calibration"),
        ("solve gone.toml points -o new.npz", "gone.toml does not exist"),
        ("solve rig.toml points/cam01.json gone.mp4 -o new.npz", "gone.mp4 does not exist"),
        ("solve rig.toml points -o rig.toml", "also an input"),
        ("solve rig.toml points -o new.npz --body rig.toml", "rig.toml cannot be read"),
        ("calibrate points -o new.toml --board 4x7:60mm", "has no pictures"),
        ("calibrate points/cam01.json -o new.toml --performer-height 1.8", "two or more cameras"),
        ("info gone", "does not exist"),
    ],
)
def test_refusals_exit_with_2_and_write_nothing(shoot, capsys, command, cause):
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["points", "rig.toml"]


@pytest.mark.parametrize("option", ["--fps nan", "--fps 0", "--performers 0", "--performer-height 180"])
def test_impossible_numbers(option):
    with pytest.raises(SystemExit, match="2"):
        main(f"solve a b -o c {option}".split())


def test_numpy_is_not_loaded_before_the_thread_counts_are_set():
    check = "import sys, kinesolve.core.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_bar_redraws_one_line_in_a_terminal_and_clears_it():
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    with ProgressBar(terminal) as bar:
        bar(0.5, "Solving \x1b[2J")
    assert "50% Solving ?[2J" in terminal.getvalue() and "\n" not in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_keypoints_of_slow_motion_are_solved_at_the_rate_that_is_given(data, tmp_path):
    case = data / "faults" / "video" / "mirrored-camera"
    words = ["solve", case / "cal.toml", case / "keypoints", "--capture-fps", "120", "--no-refine"]
    assert main([*map(str, words), "-o", str(tmp_path / "take.npz")]) == 0
    take = np.load(tmp_path / "take.npz")
    assert (len(take["poses"]), take["mocap_framerate"]) == (100, 120)
