"""The poses of a calibrated subject through a take.

Key frames, about twenty a second, are first fitted each on its own, so that no mistake can spread;
where neighbours then disagree, each is tried from the other's pose. The keys are next fitted together
under RVPoser, which also guesses limbs that have lost their markers. Last come all frames, held loosely
to the keys in place of the prior, which costs far more than the markers do. Trust in each marker is
learnt anew between the stages.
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
from ...fitting.unseen_limbs import seen_joints, with_unseen_limbs
from ...geometry import quaternions
from ...geometry.paths import runs
from ...ground.floor import find_floor
from ...log import logged_stage
from ...progress import SILENT, Progress
from .fingers import rest_fingers_on_floor
from .initialise import first_poses, interpolate_gaps
from .pose_prior import gaussian_prior, pose_priors
from .settings import FIT, FLOOR_HANDS
from .trunk import upright_trunk
from .uncertainty import LearntVariance, slow_sigmas

LEARNT = LearntVariance()
_CHUNK = 2000  # frames whose kinematics are in memory at once


def marker_term(
    landmarks: Landmarks, positions: np.ndarray, sigmas: np.ndarray | float, loss: Loss = LEARNT
) -> PointTerm:
    """`sigmas` in metres: one number, (P,) or (F, P)."""
    return PointTerm(landmarks, Targets(positions, 1 / np.asarray(sigmas)[..., None], loss))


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
    return fit_motion(
        start, terms, iterations=iterations, tolerance=FIT.rough_tolerance, precision=np.float32
    )


def key_stride(fps: float) -> int:
    """Frames from one key frame to the next."""
    return max(round(fps / FIT.key_rate), 1)


def place_markers(motion: Motion, landmarks: Landmarks) -> np.ndarray:
    """(F, P, 3) where the body has its markers, in little memory."""
    return np.concatenate(
        [landmarks.positions(motion[f : f + _CHUNK]) for f in range(0, len(motion), _CHUNK)]
    )


def marker_residuals(motion: Motion, landmarks: Landmarks, positions: np.ndarray) -> np.ndarray:
    """(F, P) distances from the markers to their places on the body; NaN in gaps."""
    return np.linalg.norm(place_markers(motion, landmarks) - positions, axis=-1)


@logged_stage("Fitting poses to markers")
def fit_take_poses(
    body: Motion,
    landmarks: Landmarks,
    positions: np.ndarray,
    noise: np.ndarray,
    *,
    start: Motion | None = None,
    extra: Sequence[Term] = (),
    loss: Loss | None = None,
    progress: Progress = SILENT,
) -> Motion:
    """A pose for every frame. `body` gives the skeleton, the shape and the frame rate.

    `start` is a rough motion of the same length, if there is one. A `loss` replaces the learnt variance,
    both its parts, for comparisons under the same priors and smoothing.
    """
    count, fps = len(positions), body.fps
    stride = key_stride(fps)
    keys = np.arange(0, count, stride)
    at_keys, key_extra = positions[keys], [term.window(keys) for term in extra]
    rough = first_poses(body.skeleton, landmarks, at_keys, noise, fps) if start is None else start[keys]
    motion = Motion(body.skeleton, rough.rotations, rough.root, fps / stride, body.betas)
    progress(0.03)
    motion = fit_poses(
        motion,
        landmarks,
        at_keys,
        FIT.first_sigma_factor * noise,
        extra=key_extra,
        loss=SoftL1(FIT.loss_scale),
        iterations=4,
    )
    progress(0.15)
    motion = _retry_from_neighbours(
        motion, [marker_term(landmarks, at_keys, noise, loss or LEARNT), gaussian_prior(), *key_extra]
    )
    motion = interpolate_gaps(motion, np.isfinite(at_keys[..., 0]).sum(1) >= FIT.fewest_markers)
    smoothness = smoothness_terms(body, positions)

    def refit(
        motion: Motion, targets: np.ndarray, terms: Sequence[Term], steps: int, part: Progress
    ) -> Motion:
        sigmas = (
            noise if loss else slow_sigmas(marker_residuals(motion, landmarks, targets), noise, motion.fps)
        )
        terms = [marker_term(landmarks, targets, sigmas, loss or LEARNT), *terms, *smoothness]
        return fit_motion(
            motion, terms, iterations=steps, tolerance=FIT.tolerance, progress=part, precision=np.float32
        )

    key_extra += upright_trunk(motion, landmarks.bones)
    motion = refit(motion, at_keys, [*pose_priors(), *key_extra], 4, progress.part(0.2, 0.45))
    shown = np.isfinite(at_keys[..., 0])
    shown[shown.sum(1) < FIT.fewest_markers] = True  # with no body to guess from, the poses are bridged whole
    motion = with_unseen_limbs(motion, seen_joints(body.skeleton, landmarks, shown))
    motion = replace(motion.sampled(np.arange(count) / stride), fps=fps)
    hold = HoldRotations(motion.rotations, FIT.detail_inv_sigma, Cauchy(FIT.loss_scale))
    for steps, part in ((2, progress.part(0.45, 0.8)), (1, progress.part(0.8, 1.0))):
        motion = refit(motion, positions, [hold, *extra], steps, part)

    unseen = np.isfinite(positions[..., 0]).sum(1) < FIT.fewest_markers
    absent = np.zeros(count, dtype=bool)
    for run in runs(unseen, round(FIT.absent_seconds * fps)):
        absent[run] = True
    before_and_after = np.logical_and.accumulate(unseen) | np.logical_and.accumulate(unseen[::-1])[::-1]
    motion = interpolate_gaps(motion, ~(absent | before_and_after))
    motion = replace(motion, present=~absent if absent.any() else None)
    # A studio's floor is at zero, unless the body is clearly below that.
    floor = find_floor(motion)
    return rest_fingers_on_floor(motion, floor if floor < -FLOOR_HANDS.level_tolerance else 0.0)


def _retry_from_neighbours(motion: Motion, terms: Sequence[Term]) -> Motion:
    """A flipped limb is a local minimum that costs more than its neighbour's pose would."""
    free = body_joints(motion)
    rotations, root = motion.rotations.copy(), motion.root.copy()
    motion = replace(motion, rotations=rotations, root=root)
    changed = np.ones(len(motion), dtype=bool)
    for _ in range(FIT.flip_rounds):
        apart = quaternions.angle_between(rotations[:-1], rotations[1:]).max(-1, initial=0) > FIT.flip_angle
        ahead, behind = np.flatnonzero(apart & changed[:-1]), np.flatnonzero(apart & changed[1:])
        sources, frames = np.append(ahead, behind + 1), np.append(ahead + 1, behind)
        if not len(frames):
            break
        problem = PoseProblem([term.window(frames) for term in terms])
        tried = fit_motion(
            replace(motion[sources], root=root[frames]),
            problem.terms,
            iterations=5,
            tolerance=FIT.rough_tolerance,
            precision=np.float32,
        )
        gain = problem.cost(Posed.of(motion[frames], free)) - problem.cost(Posed.of(tried, free))
        moved = quaternions.angle_between(rotations[frames], tried.rotations).max(-1) > FIT.flip_angle / 2
        changed[:] = False
        for row in np.argsort(gain):
            if gain[row] > 0:
                rotations[frames[row]], root[frames[row]] = tried.rotations[row], tried.root[row]
                changed[frames[row]] = moved[row]
    return motion


def smoothness_terms(body: Motion, positions: np.ndarray) -> list[Term]:
    """Clean markers are smoothed little, so that impacts stay sharp; noisy ones more."""
    # Fourth differences of real motion are tiny, while white noise grows by the root of 70.
    sample = positions[:, :: max(positions.size // 3_000_000, 1)]
    fourth = np.abs(np.diff(sample, 4, axis=0))
    fourth = fourth[np.isfinite(fourth)]
    jitter = 1.48 * np.median(fourth) / np.sqrt(70) if len(fourth) else 0.0
    angular, linear = (
        np.exp(np.interp(np.log(max(jitter, 1e-9)), np.log(FIT.jitters), np.log(usual)))
        for usual in (FIT.angular_accelerations, FIT.root_accelerations)
    )
    pelvis = Landmarks.at_joints(body.skeleton, body.skeleton.names[:1])
    return [SmoothRotations(1 / angular, SoftL1(1.0)), SmoothPoints(pelvis, 1 / linear, 2, SoftL1(1.0))]
