"""The poses of a calibrated subject through a take.

Key frames, about twenty a second, are first fitted each on its own, so that no mistake can spread;
where neighbours then disagree, each is tried from the other's pose. The keys are next fitted together
under RVPoser. Last come all frames, held loosely to the keys in place of the prior, which costs far
more than the markers do. Trust in each marker is learnt anew between the stages.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import Cauchy, Loss, SoftL1
from ...fitting.pose import PoseProblem, body_joints, fit_motion
from ...fitting.posed import Posed, Term
from ...fitting.terms.points import PointTerm, Targets
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints, SmoothRotations
from ...geometry import quaternions
from ...geometry.paths import runs
from ...observations.gaps import typical
from ...progress import SILENT, Progress
from .fingers import rest_fingers_on_floor
from .initialise import FEWEST_MARKERS, first_poses, interpolate_gaps
from .pose_prior import gaussian_prior, pose_priors
from .uncertainty import LearntVariance, slow_deviations

LEARNT = LearntVariance()
_KEY_RATE = 20.0
_CHUNK = 2000  # frames whose kinematics are in memory at once
_DISAGREEMENT = 0.8  # radians at one joint between neighbouring keys
_RETRIES = 25
_ABSENT_SECONDS = 0.5
_HOLD_TO_KEYS = 4.0  # 1 / radians
# Usual accelerations of a joint (rad/s^2) and of the pelvis (m/s^2), for clean markers and for noisy ones.
_JITTERS = (0.0005, 0.01)
_TURNING, _SHIFTING = (150.0, 30.0), (40.0, 8.0)


def marker_term(
    landmarks: Landmarks, positions: np.ndarray, deviations: np.ndarray | float, loss: Loss = LEARNT
) -> PointTerm:
    """`deviations` in metres: one number, (P,) or (F, P)."""
    return PointTerm(landmarks, Targets(positions, 1 / np.asarray(deviations)[..., None], loss))


def fit_poses(
    start: Motion,
    landmarks: Landmarks,
    positions: np.ndarray,
    noise: np.ndarray | float,
    *,
    extra: Sequence[Term] = (),
    priors: Sequence[Term] | None = None,
    loss: Loss = LEARNT,
    iterations: int = 6,
) -> Motion:
    """Each frame on its own, from `start`, to (F, P, 3) `positions` that may be NaN.

    `extra` terms may hold further targets. `priors` default to the cheap Gaussian.
    """
    terms = [marker_term(landmarks, positions, noise, loss), *extra]
    terms += [gaussian_prior()] if priors is None else priors
    return fit_motion(start, terms, iterations=iterations, tolerance=0.01)


def place_markers(motion: Motion, landmarks: Landmarks) -> np.ndarray:
    """(F, P, 3) where the body has its markers, in little memory."""
    return np.concatenate(
        [landmarks.positions(motion[f : f + _CHUNK]) for f in range(0, len(motion), _CHUNK)]
    )


def misses(motion: Motion, landmarks: Landmarks, positions: np.ndarray) -> np.ndarray:
    """(F, P) distances from the markers to their places on the body; NaN in gaps."""
    return np.linalg.norm(place_markers(motion, landmarks) - positions, axis=-1)


def track(
    body: Motion,
    landmarks: Landmarks,
    positions: np.ndarray,
    noise: np.ndarray,
    *,
    start: Motion | None = None,
    extra: Sequence[Term] = (),
    progress: Progress = SILENT,
) -> Motion:
    """A pose for every frame. `body` gives the skeleton, the shape and the frame rate.

    `start` is a rough motion of the same length, if there is one.
    """
    count, fps = len(positions), body.fps
    stride = max(round(fps / _KEY_RATE), 1)
    keys = np.arange(0, count, stride)
    at_keys, key_extra = positions[keys], [term.window(keys) for term in extra]
    rough = first_poses(body.skeleton, landmarks, at_keys, noise, fps) if start is None else start[keys]
    motion = Motion(body.skeleton, rough.rotations, rough.root, fps / stride, body.betas)
    progress(0.03)
    motion = fit_poses(
        motion, landmarks, at_keys, 1.5 * noise, extra=key_extra, loss=SoftL1(2.0), iterations=4
    )
    progress(0.15)
    motion = _retry_from_neighbours(
        motion, [marker_term(landmarks, at_keys, noise), gaussian_prior(), *key_extra]
    )
    motion = interpolate_gaps(motion, np.isfinite(at_keys[..., 0]).sum(1) >= FEWEST_MARKERS)
    smoothness = _smoothness(body, positions)

    def refit(
        motion: Motion, targets: np.ndarray, terms: Sequence[Term], steps: int, part: Progress
    ) -> Motion:
        deviations = slow_deviations(misses(motion, landmarks, targets), noise, motion.fps)
        terms = [marker_term(landmarks, targets, deviations), *terms, *smoothness]
        return fit_motion(motion, terms, iterations=steps, tolerance=0.005, progress=part)

    motion = refit(motion, at_keys, [*pose_priors(), *key_extra], 4, progress.part(0.2, 0.45))
    motion = replace(motion.sampled(np.arange(count) / stride), fps=fps)
    hold = HoldRotations(motion.rotations, _HOLD_TO_KEYS, Cauchy(2.0))
    for part in (progress.part(0.45, 0.72), progress.part(0.72, 1.0)):
        motion = refit(motion, positions, [hold, *extra], 2, part)

    unseen = np.isfinite(positions[..., 0]).sum(1) < FEWEST_MARKERS
    absent = np.zeros(count, dtype=bool)
    for run in runs(unseen, round(_ABSENT_SECONDS * fps)):
        absent[run] = True
    before_and_after = np.logical_and.accumulate(unseen) | np.logical_and.accumulate(unseen[::-1])[::-1]
    motion = interpolate_gaps(motion, ~(absent | before_and_after))
    # The floor is at zero unless markers go below it.
    motion = rest_fingers_on_floor(motion, min(0.0, typical(np.fmin.reduce(positions[..., 2], axis=1))))
    return replace(motion, present=~absent if absent.any() else None)


def _retry_from_neighbours(motion: Motion, terms: Sequence[Term]) -> Motion:
    """A flipped limb is a local minimum that costs more than its neighbour's pose would."""
    free = body_joints(motion)
    rotations, root = motion.rotations.copy(), motion.root.copy()
    motion = replace(motion, rotations=rotations, root=root)
    changed = np.ones(len(motion), dtype=bool)
    for _ in range(_RETRIES):
        apart = quaternions.angle_between(rotations[:-1], rotations[1:]).max(-1, initial=0) > _DISAGREEMENT
        ahead, behind = np.flatnonzero(apart & changed[:-1]), np.flatnonzero(apart & changed[1:])
        sources, frames = np.append(ahead, behind + 1), np.append(ahead + 1, behind)
        if not len(frames):
            break
        problem = PoseProblem([term.window(frames) for term in terms])
        tried = fit_motion(
            replace(motion[sources], root=root[frames]), problem.terms, iterations=5, tolerance=0.01
        )
        gain = problem.cost(Posed(motion[frames], free)) - problem.cost(Posed(tried, free))
        moved = quaternions.angle_between(rotations[frames], tried.rotations).max(-1) > _DISAGREEMENT / 2
        changed[:] = False
        for row in np.argsort(gain):
            if gain[row] > 0:
                rotations[frames[row]], root[frames[row]] = tried.rotations[row], tried.root[row]
                changed[frames[row]] = moved[row]
    return motion


def _smoothness(body: Motion, positions: np.ndarray) -> list[Term]:
    """Clean markers are smoothed little, so that impacts stay sharp; noisy ones more."""
    # Fourth differences of real motion are tiny, while white noise grows by the root of 70.
    sample = positions[:, :: max(positions.size // 3_000_000, 1)]
    fourth = np.abs(np.diff(sample, 4, axis=0))
    fourth = fourth[np.isfinite(fourth)]
    jitter = 1.48 * np.median(fourth) / np.sqrt(70) if len(fourth) else 0.0
    turning, shifting = (
        np.exp(np.interp(np.log(max(jitter, 1e-9)), np.log(_JITTERS), np.log(usual)))
        for usual in (_TURNING, _SHIFTING)
    )
    pelvis = Landmarks.at_joints(body.skeleton, body.skeleton.names[:1])
    return [SmoothRotations(1 / turning, SoftL1(1.0)), SmoothPoints(pelvis, 1 / shifting, 2, SoftL1(1.0))]
