"""Every labelled real take, from file to motion with no settings: `python -m benchmarks.marker_takes`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.motion.take import write_takes
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.markers.subject.fitted_body import expected_positions

from training.corpus import data_folder

from .timing import stopwatch

SPEED_TAKES = ("cmu_02_05", "optitrack_tennis_serve", "vicon53_freeform")


def flipped_frames(motion: Motion) -> int:
    """Frames with a knee or elbow 25 degrees past straight, or a limb twisted or jumping beyond any body."""
    at, rotvecs = motion.skeleton.indices, np.degrees(quaternions.to_rotvec(motion.rotations))
    knees, elbows = rotvecs[:, at("left_knee", "right_knee")], rotvecs[:, at("left_elbow", "right_elbow")]
    backward = (knees[..., 0] < -25) | (elbows[..., 1] * [-1, 1] < -25)
    twisted = (np.abs(knees[..., 1]) > 70) | (np.abs(rotvecs[:, at("left_wrist", "right_wrist"), 0]) > 140)
    steps = np.degrees(quaternions.angle_between(motion.rotations[1:], motion.rotations[:-1])).max(-1)
    return int(((backward | twisted).any(1) | np.append(False, steps > 60)).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="only three takes")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the motions there")
    arguments, model = parser.parse_args(), built_in_body()
    print("| Take | Frames | Residual, mm | As labelled | Swaps | Flipped frames | fps, CPU | fps, wall |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    totals = np.zeros(3)
    for path in sorted((data_folder() / "markers" / "takes").iterdir()):
        if path.stem.startswith("raw_") or (arguments.speed and path.stem not in SPEED_TAKES):
            continue
        with stopwatch() as clock:
            take = read_markers(path)
            solved = solve_take(take, model)
        spent = np.array([len(take), clock.cpu, clock.wall])
        totals += spent
        residuals = np.linalg.norm(take.positions - expected_positions(take, solved.performers), axis=-1)
        print(
            f"| {path.stem} | {len(take)} | {1000 * np.mean(solved.residuals):.1f} "
            f"| {1000 * np.nanmean(residuals):.1f} | {len(solved.swaps)} "
            f"| {sum(map(flipped_frames, solved.motions))} "
            f"| {spent[0] / spent[1]:.0f} | {spent[0] / spent[2]:.0f} |",
            flush=True,
        )
        if arguments.keep:
            write_takes(arguments.keep / f"{path.stem}.npz", solved.motions, model)
    print(f"| All | {totals[0]:.0f} | | | | | {totals[0] / totals[1]:.0f} | {totals[0] / totals[2]:.0f} |")


if __name__ == "__main__":
    main()
