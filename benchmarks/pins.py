"""Pins and the lock of hands and knees, on real motion: `python -m benchmarks.pins [--split train]`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.cleanup.pins import Pin, apply_pins, joint_poses, pinned_frames
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import blur, spaced
from kinesolve.core.ground.limb_contacts import LIMB_JOINTS, find_limb_contacts

from training.corpus import load_corpus

from .timing import stopwatch

HINGES = ("left_elbow", "right_elbow", "left_knee", "right_knee")
START, FRAMES, EASE = 30, 200, 12


def hinge_jerks(motion: Motion) -> np.ndarray:
    """(F - 2, 4) degrees: how much an elbow's or a knee's step differs from the one before."""
    rotations = motion.rotations[:, motion.skeleton.indices(*HINGES)]
    steps = quaternions.difference(rotations[:-1], rotations[1:])
    return np.degrees(np.linalg.norm(np.diff(steps, axis=0), axis=-1))


def cases(motion: Motion) -> Iterator[tuple[str, list[Pin]]]:
    def path(joint: str) -> tuple[np.ndarray, np.ndarray]:
        return joint_poses(motion[START : START + FRAMES], joint)

    def pin(joint: str, *goals: np.ndarray) -> Pin:
        return Pin(joint, START, START + FRAMES, EASE, *goals)  # type: ignore[arg-type]

    position, rotation = path("left_wrist")
    rail = blur(position, motion.fps / 2)
    yield "Hand on a slowly moving object", [pin("left_wrist", rail)]
    yield (
        "The same, in rotation too",
        [
            pin(
                "left_wrist",
                rail,
                quaternions.normalize(blur(quaternions.make_continuous(rotation), motion.fps / 2)),
            )
        ],
    )
    yield (
        "Hand still for half a second",
        [Pin("right_wrist", START, START + 30, EASE, path("right_wrist")[0][0])],
    )
    yield (
        "Hand on the other hand",
        [replace(pin("right_wrist", np.array([0.0, 0.08, 0.0])), leader="left_wrist")],
    )
    yield "Pelvis 10 cm lower", [pin("pelvis", path("pelvis")[0] - (0, 0, 0.1))]
    yield "Foot 10 cm higher", [pin("left_ankle", path("left_ankle")[0] + (0, 0, 0.1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val")
    parser.add_argument("--clips", type=int, default=8)
    arguments = parser.parse_args()
    corpus = [clip for clip in load_corpus(arguments.split) if len(clip.motion) >= 2 * START + FRAMES]
    rows: dict[str, list[tuple[float, ...]]] = {}
    for index in spaced(np.arange(len(corpus)), arguments.clips):
        motion = corpus[index].motion[: 2 * START + FRAMES]
        for name, pins in cases(motion):
            with stopwatch() as spent:
                pinned = apply_pins(motion, pins)
            outside = ~pinned_frames(pins, len(motion))
            rows.setdefault(name, []).append((
                1000 * pins[0].errors(pinned)[0].max(),
                1000 * np.abs(pinned.joints() - motion.joints())[outside].max(),
                hinge_jerks(motion).max(),
                hinge_jerks(pinned).max(),
                spent.cpu,
            ))  # fmt: skip
    print("| Pin | Within 5 mm | Worst of those, mm | Outside the ease, mm | Jerk before, after | CPU s |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, values in rows.items():
        error, moved, before, after, cpu = np.array(values).T
        met, worst = error < 5, (after - before).argmax()
        print(
            f"| {name} | {met.sum()} of {len(met)} | {error[met].max(initial=0):.2f} | {moved.max():g} "
            f"| {before[worst]:.1f}°, {after[worst]:.1f}° | {np.median(cpu):.2f}, at most {cpu.max():.2f} |"
        )
    print("\n| Crawl, drifting | Hands and knees down | Sliding before, after, cm/s |\n| --- | --- | --- |")
    for clip in [clip for clip in corpus if "crawl" in clip.name.lower()][:2]:
        truth = clip.motion[:600]
        drift = 0.02 * np.sin(np.arange(len(truth))[:, None] / truth.fps * [4.0, 3.0, 2.0]) * [1, 1, 0.3]
        drifting, down = replace(truth, root=truth.root + drift), find_limb_contacts(truth)
        speeds = [
            np.linalg.norm(np.diff(m.joints()[:, m.skeleton.indices(*LIMB_JOINTS)], axis=0), axis=-1) * m.fps
            for m in (drifting, lock_feet(drifting))
        ]
        before, after = (100 * speed[down[1:] & down[:-1]].mean() for speed in speeds)
        print(f"| {clip.name} | {down.mean():.0%} | {before:.1f}, {after:.1f} |")


if __name__ == "__main__":
    main()
