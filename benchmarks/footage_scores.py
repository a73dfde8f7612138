"""Scores of a solve from footage: against marker truth, and against the floor."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry.paths import runs
from kinesolve.core.ground.contacts import find_contacts
from scipy.interpolate import make_interp_spline

from .balance import scored_joints


def pose_and_world_error(joints: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    pose, world = joint_errors(joints, truth).mean((1, 2))
    return float(pose), float(world)


def joint_errors(joints: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(2, F, J) millimetres, after one scale and one rotation about Z. The first row centres every frame."""
    ours, theirs = (points - points.mean(1, keepdims=True) for points in (joints, truth))
    scale = np.linalg.norm(theirs, axis=-1).mean() / np.linalg.norm(ours, axis=-1).mean()
    whole = scale * (joints - joints.mean((0, 1))), truth - truth.mean((0, 1))
    errors = []
    for source, target in ((scale * ours, theirs), whole):
        flat, wanted = (points[..., 0] + 1j * points[..., 1] for points in (source, target))
        turned = flat * np.exp(1j * np.angle(np.sum(wanted * flat.conj())))
        errors.append(1000 * np.hypot(np.abs(turned - wanted), source[..., 2] - target[..., 2]))
    return np.array(errors)


def marker_errors(motion: Motion, truth_file: Path, mirrored: bool = False) -> tuple[float, float]:
    """Pose and world error at the clock offset where their sum is least."""
    return pose_and_world_error(*on_truths_clock(motion.mirrored() if mirrored else motion, truth_file)[:2])


def on_truths_clock(motion: Motion, truth_file: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scored joints at up to 500 of the truth's times, the truth there, and the motion's frames there."""
    return _on_clock(scored_joints(motion), motion.fps, truth_file)


def errors_on_truths_clock(joints: np.ndarray, fps: float, truth_file: Path) -> tuple[float, float]:
    """`marker_errors` for scored joints that have no body."""
    return pose_and_world_error(*_on_clock(joints, fps, truth_file)[:2])


def _on_clock(joints: np.ndarray, fps: float, truth_file: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    with np.load(truth_file) as truth:
        step = max(len(truth["times"]) // 250, 1)
        times, markers = truth["times"][::step] - truth["times"][0], truth["markers"][::step]
    seconds = np.arange(len(joints)) / fps
    at = make_interp_spline(seconds, joints, k=1)

    def error(offset: float) -> float:
        return sum(pose_and_world_error(at(np.clip(times + offset, 0, seconds[-1])), markers))

    rough = min(np.arange(-0.25, max(seconds[-1] - times[-1], 0) + 0.25, 1 / 60), key=error)
    best = np.clip(times + min(rough + np.linspace(-1, 1, 17) / 60, key=error), 0, seconds[-1])
    return at(best), markers, np.rint(best * fps).astype(int)


@dataclass(frozen=True)
class FloorScores:
    present: float  # share of the frames
    heights: np.ndarray  # of the skin's lowest point in each present frame, metres
    slide: float  # metres that a planted heel or ball moves in a step, in the mean
    worst_slide: float
    travel: float  # metres between the pelvis's first place and its furthest

    @property
    def on_floor(self) -> float:
        return float(np.mean(np.abs(self.heights) < 0.03))


def floor_scores(motion: Motion) -> FloorScores:
    present = np.ones(len(motion), dtype=bool) if motion.present is None else motion.present
    rows = np.flatnonzero(present)[:: max(round(motion.fps / 30), 1)]
    parts = np.array_split(rows, len(rows) // 100 + 1)
    heights = [built_in_body().skin(motion[part], slice(None, None, 7))[..., 2].min(1) for part in parts]
    soles = sole_points(motion.skeleton).positions(motion)[..., :2]
    slides = [
        np.linalg.norm(soles[step, point] - soles[step.start, point], axis=-1).max()
        for point, touching in enumerate(find_contacts(motion).T)
        for step in runs(touching, 2)
    ] or [np.nan]
    travel = np.linalg.norm((motion.root[rows] - motion.root[rows[0]])[:, :2], axis=-1).max()
    return FloorScores(present.mean(), np.concatenate(heights), float(np.mean(slides)), max(slides), travel)
