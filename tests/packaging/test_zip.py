"""The zip for this machine and this Python."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.skeleton import SMPL_NAMES

from benchmarks.balance import reference_joints
from benchmarks.simulation import SCORED
from scripts import build, demo
from scripts.project import PYPROJECT, ROOT
from tests.support.clips import balance_clips

PYTHON = Path(sys.executable)


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    return build.build_zip(PYTHON, version, build.this_platform(), tmp_path_factory.mktemp("dist"))


def test_it_holds_its_wheels_weights_and_credits_but_not_numpy(extension):
    with zipfile.ZipFile(extension) as archive:
        names = set(archive.namelist())
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
        credits = archive.read("THIRD_PARTY.md").decode()
    wheels = {name for name in names if name.endswith(".whl")}
    assert {f"./{name}" for name in wheels} == set(manifest["wheels"])
    assert manifest["version"] == PYPROJECT["project"]["version"]
    assert manifest["copyright"]
    assert not any(name.startswith(("wheels/numpy", "tests", "training")) for name in names)
    assert {"LICENSE", "core/assets/detector/LICENSE", "core/assets/detector/pose_detection.tflite"} <= names
    assert {f"core/assets/detector/hand_{name}.tflite" for name in ("recrop", "landmark_full")} <= names
    projects = [Path(name).name.split("-")[0].replace("_", "-") for name in wheels]
    assert all(word in credits for word in ["mocap.cs.cmu.edu", "ACCAD", "MakeHuman", *projects])


def test_no_tracked_file_of_the_extension_is_left_out():
    listed = subprocess.run(
        ["git", "ls-files", "core", "mocap_addon", "operators", "panels"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if listed.returncode:
        pytest.skip("not a git checkout")
    missing = set(listed.stdout.splitlines()) - set(build.source_files())
    assert missing == {"core/cli/fetch_detector.py", "core/video/detection/fetch.py"}


def test_installed_it_solves_videos_in_a_python_with_only_bpy(extension, data, tmp_path):
    calibration, videos = balance_clips(data, tmp_path / "видео")
    demo.solve_from_zip(PYTHON, extension, calibration, videos, tmp_path / "out", tmp_path)
    joints = np.load(tmp_path / "out" / "take.npz")["joints"][:, [SMPL_NAMES.index(name) for name in SCORED]]
    assert np.linalg.norm(joints - reference_joints(data)[:8], axis=-1).mean() < 0.06
    assert (tmp_path / "out" / "demo.blend").is_file() and (tmp_path / "out" / "overlay.jpg").is_file()
