"""Foot lock on noisy walks: `python -m benchmarks.foot_lock`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.soles import sole_points
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.geometry import quaternions
from kinesolve.core.ground.leg_ik import both

from training.corpus import Clip, load_corpus
from training.quamo_data import HEAVY_NOISE, STANDARD_NOISE


def true_contacts(truth: Motion) -> np.ndarray:
    """(F - 1, 4): sole points within 3 cm of the floor that move under 0.15 m/s. Not the lock's own rule."""
    soles = sole_points(truth.skeleton).positions(truth)
    return (soles[1:, :, 2] < 0.03) & (np.linalg.norm(np.diff(soles, axis=0), axis=-1) * truth.fps < 0.15)


def slides(motion: Motion) -> np.ndarray:
    """(F - 1, 4): how far each sole point moves along the floor in a frame."""
    return np.linalg.norm(np.diff(sole_points(motion.skeleton).positions(motion)[..., :2], axis=0), axis=-1)


def measure(results: Sequence[Motion], truths: Sequence[Motion]) -> list[float]:
    """Sliding (mm/s), joint error (mm), depth below the floor (mm) and knee acceleration (degrees)."""
    sliding, errors, depths, knees = [], [], [], []
    for result, truth in zip(results, truths, strict=True):
        sliding.append(slides(result)[true_contacts(truth)] * truth.fps)
        errors.append(np.linalg.norm(result.joints() - truth.joints(), axis=-1))
        depths.append(-sole_points(result.skeleton).positions(result)[..., 2].min(1))
        bends = quaternions.to_rotvec(result.rotations[:, both(result.skeleton, "knee")])[..., 0]
        knees.append(np.degrees(np.abs(np.diff(bends, 2, axis=0))))
    return [
        1000 * np.concatenate(sliding).mean(),
        1000 * np.concatenate(errors).mean(),
        1000 * np.percentile(np.concatenate(depths), 99),
        np.percentile(np.concatenate(knees), 99.9),
    ]


def report(clips: Sequence[Clip]) -> None:
    truths = [clip.motion.resampled(30.0) for clip in clips if len(clip.motion) >= 120]
    print(f"{len(truths)} clips, {sum(map(len, truths))} frames at 30 fps. Each cell: before -> after.\n")
    print("| Input | Sliding, mm/s | Joint error, mm | Below floor, mm | Knee, °/frame² | Sliding cut |")
    print("| --- | --- | --- | --- | --- | --- |")
    inputs = {"Clean": truths}
    for name, noise in (("Standard noise", STANDARD_NOISE), ("Heavy noise", HEAVY_NOISE)):
        random = np.random.default_rng(0)
        inputs[name] = [noise.added_to(truth, random) for truth in truths]
        inputs[f"{name}, filtered"] = [filter_motion(motion) for motion in inputs[name]]
    for name, motions in inputs.items():
        before, after = measure(motions, truths), measure([lock_feet(motion) for motion in motions], truths)
        cells = " | ".join(f"{old:.0f} -> {new:.0f}" for old, new in zip(before, after, strict=True))
        print(f"| {name} | {cells} | {1 - after[0] / before[0]:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val", choices=["train", "val"])
    clips = load_corpus(parser.parse_args().split, "cmu_*")
    report([clip for clip in clips if "walk" in clip.description.lower()])


if __name__ == "__main__":
    main()
