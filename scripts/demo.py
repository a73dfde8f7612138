"""Does what an animator would: installs the zip, imports four cameras and solves them."""

import os
import tempfile
import zipfile
from pathlib import Path

from . import build, environments
from .project import CACHE, ROOT, run

_VERSION = "0.10.49"
_SHOT = "Pose2Sim/Demo_SinglePerson/"


def run_demo() -> None:
    python, folder = environments.runtime(), ROOT / "dist" / "demo"
    calibration, videos = demo_shot(python, folder)
    extension = build.build_zip(python, "3.11", build.this_platform())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        solve_from_zip(python, extension, calibration, videos, folder, Path(scratch))
    print(f"Look at {folder / 'overlay.jpg'}, or open {folder / 'demo.blend'} in Blender.")


def solve_from_zip(
    python: Path, extension: Path, calibration: Path, footage: Path, folder: Path, scratch: Path
) -> None:
    """In a new Blender profile, and a Python that has nothing but the bpy of `python`."""
    bare = environments.only_bpy(python, scratch / "python")
    (scratch / "profile").mkdir()
    run(
        *(bare, "-P", ROOT / "scripts" / "demo_scene.py", extension, calibration, footage, folder),
        BLENDER_USER_RESOURCES=os.fspath(scratch / "profile"),
        KINESOLVE_CACHE=os.fspath(scratch / "cache"),  # empty, so only the zip's weights can be found
        PYTHONPATH="",
    )


def demo_shot(python: Path, folder: Path) -> tuple[Path, Path]:
    """The calibration and the folder of videos, out of Pose2Sim's wheel, which is not installed."""
    wheel = CACHE / "downloads" / f"pose2sim-{_VERSION}-py3-none-any.whl"
    if not wheel.exists():
        print("Downloading the demo videos")
        run(
            python,
            "-m",
            "pip",
            "download",
            "--quiet",
            "--no-deps",
            "--dest",
            wheel.parent,
            f"pose2sim=={_VERSION}",
        )
    members = {f"videos/cam0{number}.mp4": f"{_SHOT}videos/cam0{number}.mp4" for number in range(1, 5)}
    members["Calib.qca.txt"] = f"{_SHOT}calibration/Calib.qca.txt"
    members["videos-LICENSE.txt"] = f"pose2sim-{_VERSION}.dist-info/licenses/LICENSE"
    (folder / "videos").mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(wheel) as archive:
        for name, member in members.items():
            (folder / name).write_bytes(archive.read(member))
    return folder / "Calib.qca.txt", folder / "videos"
