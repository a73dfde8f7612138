"""Time and memory from keypoint files to a take, beside Pose2Sim: `python -m benchmarks.video_speed`.

The input is balance-4cam's OpenPose keypoints, played back and forth. For the last row, install
pose2sim==0.10.49 in an environment of its own and name that environment's Python.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
import zipfile
from functools import partial
from pathlib import Path

from training.corpus import data_folder

from .timing import Spent, in_turns, run_command, run_kinesolve

# Its demo's settings, with the fastest skeleton and without plots or marker augmentation.
_POSE2SIM = """
import pathlib, tomllib, matplotlib
matplotlib.use("Agg")
from Pose2Sim import Pose2Sim
config = tomllib.loads((pathlib.Path(Pose2Sim.__file__).parent / "Demo_SinglePerson/Config.toml").read_text())
config["project"].update(project_dir=".", frame_rate=60)
config["pose"].update(pose_model="BODY_25B")
config["triangulation"].update(make_c3d=False, show_interp_indices=False)
config["filtering"].update(display_figures=False, save_filt_plots=False, make_c3d=False)
config["kinematics"].update(use_augmentation=False, use_simple_model=True)
for stage in (Pose2Sim.personAssociation, Pose2Sim.triangulation, Pose2Sim.filtering, Pose2Sim.kinematics):
    stage(config)
assert list(pathlib.Path("kinematics").glob("*.mot")), "Pose2Sim wrote no joint angles"
"""


def write_project(folder: Path, frames: int) -> None:
    """In Pose2Sim's layout, which both programs read."""
    source = data_folder() / "video" / "balance-4cam"
    (folder / "calibration").mkdir(parents=True)
    shutil.copyfile(source / "calibration" / "Calib_qualisys.toml", folder / "calibration" / "Calib.toml")
    for path in sorted((source / "keypoints").glob("*.zip")):
        with zipfile.ZipFile(path) as archive:
            texts = [archive.read(name) for name in sorted(archive.namelist())]
        texts += texts[-2:0:-1]
        camera = folder / "pose" / f"{path.stem}_json"
        camera.mkdir(parents=True)
        for frame in range(frames):
            (camera / f"{path.stem}_{frame:06}.json").write_bytes(texts[frame % len(texts)])


def solve(folder: Path) -> Spent:
    inputs = folder / "calibration" / "Calib.toml", folder / "pose"
    return run_kinesolve("solve", *inputs, "--fps", "60", "-o", folder / "take.npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, nargs="+", default=[2000, 20_000])
    parser.add_argument(
        "--pose2sim", type=Path, metavar="PYTHON", help="also run Pose2Sim, on the first length"
    )
    arguments = parser.parse_args()

    def row(name: str, frames: int, spent: Spent) -> None:
        print(
            f"| {name} | {frames} | {spent.wall:.1f} | {spent.cpu:.1f} | {spent.megabytes:.0f} |", flush=True
        )

    print("| Program | Frames of 4 views | Wall, s | CPU, s | Peak memory, MB |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folders = {frames: Path(scratch, str(frames)) for frames in arguments.frames}
        for frames, folder in folders.items():
            write_project(folder, frames)
        solves = in_turns([partial(solve, folder) for folder in folders.values()])
        for frames, spent in zip(folders, solves, strict=True):
            row("Kinesolve", frames, spent)
        if arguments.pose2sim:
            frames, command = arguments.frames[0], [arguments.pose2sim.absolute(), "-c", _POSE2SIM]
            row("Pose2Sim", frames, run_command(command, folders[frames]))


if __name__ == "__main__":
    main()
