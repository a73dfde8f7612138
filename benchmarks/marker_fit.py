"""The marker fit against plain L2 and Barron's loss, under the thesis's noise.

`python -m benchmarks.marker_fit`
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.fitting.losses import Loss, SoftL1, squared
from kinesolve.core.fitting.pose import body_joints
from kinesolve.core.markers.fit.initialise import first_poses
from kinesolve.core.markers.fit.pose_prior import pose_priors
from kinesolve.core.markers.fit.poses import fit_poses, fit_take_poses
from kinesolve.core.markers.fit.uncertainty import Barron, LearntVariance
from kinesolve.core.markers.subject.calibrate import Subject, fit_subject

from training.corpus import load_corpus

from .marker_simulation import corrupt, wear_markers

FRAMES, SCORED_EVERY = 240, 6
SMOOTHED = ", smoothed"  # the product's fit through time, with only the markers' loss changed
# Barron gets the best of these for each condition, chosen on the very data that is scored.
BARRON = {f"Barron {scale:g}": Barron(-4.5, scale) for scale in (1.0, 2.0, 4.0)}
# Whether the markers are misplaced, and whether ghosts get names (None: no corruption at all).
CONDITIONS = {
    "The thesis's noise": (False, False),
    "...with ghosts named as markers": (False, True),
    "Misplaced markers, no noise": (True, None),
    "Misplaced markers, the thesis's noise": (True, False),
}


def frame_by_frame(subject: Subject, positions: np.ndarray, losses: dict[str, Loss]) -> dict[str, Motion]:
    """The thesis's setting. All losses share the calibration, a robust start and the prior."""
    body, landmarks, noise = subject.poses, subject.landmarks, subject.noise
    start = replace(first_poses(body.skeleton, landmarks, positions, noise, body.fps), betas=body.betas)
    start = fit_poses(start, landmarks, positions, noise, loss=SoftL1(2.0))
    return {
        name: fit_poses(start, landmarks, positions, noise, priors=pose_priors(), loss=loss)
        for name, loss in losses.items()
    }


def joint_errors(
    truth: Motion, misplaced: bool, ghosts: bool | None, random: np.random.Generator
) -> dict[str, float]:
    take, layout = wear_markers(truth, "Vicon 53", random, misplaced)
    take = take if ghosts is None else corrupt(take, random, ghosts)
    subject = fit_subject(built_in_body(), take, layout)
    positions, scored = take.positions[:, subject.columns], slice(None, None, SCORED_EVERY)
    losses: dict[str, Loss] = {"Plain L2": squared, **BARRON, "Learnt variance": LearntVariance()}
    motions = frame_by_frame(subject, positions[scored], losses)
    for name, loss in (losses | {"Learnt variance": None}).items():
        smoothed = fit_take_poses(subject.poses, subject.landmarks, positions, subject.noise, loss=loss)
        motions[name + SMOOTHED] = smoothed[scored]
    joints = body_joints(truth)
    return {
        name: float(np.linalg.norm(motion.joints() - truth[scored].joints(), axis=-1)[:, joints].mean())
        for name, motion in motions.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val", help="tune on train, report on val")
    parser.add_argument("--subjects", default="*")
    parser.add_argument("--clips", type=int, default=6)
    arguments = parser.parse_args()
    clips = [clip for clip in load_corpus(arguments.split, arguments.subjects) if len(clip.motion) >= FRAMES]
    chosen = [clips[index] for index in np.linspace(0, len(clips) - 1, arguments.clips).astype(int)]
    print("| Markers | L2 | Barron | Learnt variance | L2, smoothed | Barron, smoothed | Learnt, smoothed |")
    print("| --- " * 7 + "|")
    for condition, (misplaced, ghosts) in CONDITIONS.items():
        errors = defaultdict(list)
        for seed, clip in enumerate(chosen):
            truth = clip.motion[(len(clip.motion) - FRAMES) // 2 :][:FRAMES]
            for name, error in joint_errors(truth, misplaced, ghosts, np.random.default_rng(seed)).items():
                errors[name].append(1000 * error)
        mean = {name: np.mean(values) for name, values in errors.items()}
        row = [
            min(mean[name + setting] for name in names)
            for setting in ("", SMOOTHED)
            for names in (["Plain L2"], BARRON, ["Learnt variance"])
        ]
        print(f"| {condition} | " + " | ".join(f"{value:.1f}" for value in row) + " |", flush=True)


if __name__ == "__main__":
    main()
