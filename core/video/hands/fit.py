"""Fits a hand's wrist and fingers to the points that the cameras read.

Each view's points are taken about their own centre, so an error of the calibration or of the body's
wrist, which may be as large as a finger is long, does not bend the hand.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ...body.hand import FINGERS, HAND_POSES, Hand
from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import Cauchy, SoftL1
from ...fitting.pose import PoseProblem
from ...fitting.posed import Posed, Term
from ...fitting.terms.points import PointTerm
from ...fitting.terms.rotations import GaussianPose
from ...fitting.terms.smoothness import SmoothRotations
from ...fitting.terms.views import ViewedPoints
from ...geometry import quaternions
from ...geometry.alignment import align_points
from ...hands.chain import FIRST_FINGER, FREE_JOINTS, WRIST, HandChain
from ...hands.gaps import through_gaps
from ...hands.settings import HANDS
from ...observations.settings import MOVEMENT
from .settings import HAND_FIT, NETWORK_OFFSETS, READING

_ORDER = [FINGERS.index(finger) for finger in ("thumb", "index", "middle", "ring", "pinky")]  # of the points
_PALM = [0, 1, 5, 9, 13, 17]
_WRIST_PRIOR = GaussianPose(np.array([WRIST]), np.zeros(3), np.diag(np.radians(HAND_FIT.wrist_sigmas) ** -2))


@dataclass(frozen=True, eq=False)
class HandInViews:
    """One hand's 21 points in C views, on some frames of a motion."""

    frames: np.ndarray  # (F,) evenly spaced
    points: np.ndarray  # (F, C, 21, 3) metres in the world's axes, from any origin
    directions: np.ndarray  # (F, C, 3) of the views
    confidence: np.ndarray  # (F, C, 21)
    has_depth: np.ndarray  # (C,) bool
    pixels: np.ndarray  # (F, C) of the hand's length


def hand_landmarks(chain: HandChain) -> Landmarks:
    """The wrist, then each finger's three joints and tip from the thumb on, as detectors have them."""
    bones = [WRIST, *(FIRST_FINGER + 3 * finger + joint for finger in _ORDER for joint in (0, 1, 2, 2))]
    offsets = np.zeros((21, 3))
    offsets[4::4] = chain.bones[_ORDER, 2]
    offsets += np.array(NETWORK_OFFSETS).T * [chain.hand.sign, 1, 1] * chain.hand.length / 1000
    return Landmarks(tuple(map(str, range(21))), np.array(bones), offsets)


@dataclass(frozen=True, eq=False)
class Forearm:
    """A motion's forearm without its twist, which is a guess. The hand's whole twist counts at the wrist."""

    hand: Hand
    axis: np.ndarray  # (3,) along it
    swing: np.ndarray  # (F, 4) the elbow's rotation
    wrist: np.ndarray  # (F, 4) the wrist's

    @classmethod
    def of(cls, motion: Motion, hand: Hand) -> Forearm:
        axis = quaternions.normalize(motion.skeleton.offsets[hand.wrist])
        elbow = motion.rotations[:, motion.skeleton.parents[hand.wrist]]
        twist = quaternions.from_rotvec(np.outer(quaternions.twist(elbow, axis), axis))
        swing = quaternions.multiply(elbow, quaternions.conjugate(twist))
        return cls(hand, axis, swing, quaternions.multiply(twist, motion.rotations[:, hand.wrist]))

    def in_world(self, motion: Motion, frames: np.ndarray | slice) -> np.ndarray:
        parents = motion.skeleton.parents
        upper_arm = motion.skeleton.to_world(motion.rotations[frames])[:, parents[parents[self.hand.wrist]]]
        return quaternions.multiply(upper_arm, self.swing[frames])

    def angles(self, wrists: np.ndarray) -> np.ndarray:
        """(F, 3): the twist about the axis, then the deviation and flexion that follow it."""
        twist = quaternions.twist(wrists, self.axis)
        bend = quaternions.difference(quaternions.from_rotvec(np.outer(twist, self.axis)), wrists)
        return np.column_stack([twist, bend @ self._across.T])

    def limited_angles(self, wrists: np.ndarray) -> np.ndarray:
        limits = np.radians(HAND_FIT.wrist_limits)
        return np.clip(self.angles(wrists), -limits, limits)

    def posed(self, rotations: np.ndarray, wrist_angles: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """The skeleton's `rotations` with the wrist and the fingers at those angles."""
        hand, rotations = self.hand, rotations.copy()
        in_forearm, in_wrist = (
            quaternions.from_rotvec(share * wrist_angles[:, :1] * self.axis)
            for share in (HAND_FIT.forearm_share, 1 - HAND_FIT.forearm_share)
        )
        rotations[:, hand.skeleton.parents[hand.wrist]] = quaternions.multiply(self.swing, in_forearm)
        bend = quaternions.from_rotvec(wrist_angles[:, 1:] @ self._across)
        rotations[:, hand.wrist] = quaternions.multiply(in_wrist, bend)
        rotations[:, hand.joints] = hand.rotations(angles)
        return rotations

    @property
    def _across(self) -> np.ndarray:
        """(2, 3) the axes of the wrist's deviation and flexion."""
        flexion = quaternions.normalize(np.cross(self.axis, [0.0, 1.0, 0.0]))
        return np.stack([np.cross(flexion, self.axis), flexion])


def fit_hand(motion: Motion, side: str, seen: HandInViews) -> tuple[Motion, np.ndarray]:
    """`motion`, which has fingers, with this hand fitted; and which of `seen.frames` (F,) were used."""
    hand = Hand(motion.skeleton, side)
    chain, arm = HandChain(hand), Forearm.of(motion, hand)
    stride = int(seen.frames[1] - seen.frames[0]) if len(seen.frames) > 1 else 1
    forearm = arm.in_world(motion, seen.frames)
    start = chain.posed(forearm, arm.wrist[seen.frames], np.zeros((len(forearm), 3)), motion.fps / stride)

    fitted, used = _fit_chain(chain, start, seen)
    if not used.any():
        return motion, used
    frames, relaxed = seen.frames[used], np.tile(HAND_POSES["relaxed"], (len(motion), 1, 1))
    angles = through_gaps(chain.angles(fitted[used]), frames, relaxed, motion.fps, stride)
    wrist_angles = arm.limited_angles(fitted.rotations[used, WRIST])
    wrist_angles = through_gaps(wrist_angles, frames, arm.angles(arm.wrist), motion.fps, stride)
    rotations = arm.posed(motion.rotations, wrist_angles, angles)
    return replace(motion, rotations=quaternions.make_continuous(rotations)), used


def fit_reading(
    chain: HandChain, landmarks: Landmarks, start: Motion, seen: HandInViews, iterations: int
) -> tuple[Motion, bool]:
    """One frame of one view, from the fingers of `start`. Also whether the fit explains the points."""
    model = landmarks.positions(start)
    measured = _measurement(model, seen, chain.hand.length)
    # The palm is rigid, so it gives the wrist and the size whatever the fingers do.
    palm = align_points(model[:, _PALM], measured.positions[:, 0, _PALM], scaled=True)
    rotations, scale = start.rotations.copy(), np.clip(palm.scale, *READING.sizes)
    turned = quaternions.multiply(quaternions.from_matrix(palm.rotation), rotations[:, 0])
    turn = quaternions.multiply(quaternions.conjugate(rotations[:, 0]), turned)
    rotations[:, WRIST] = quaternions.multiply(turn, rotations[:, WRIST])
    start = replace(start, rotations=rotations, root=palm.apply(start.root[:, None])[:, 0] / scale)
    measured = replace(measured, positions=measured.positions / scale)
    fitted = chain.fit(
        start, [PointTerm(landmarks, measured), _WRIST_PRIOR], iterations, HAND_FIT.prior_weight
    )
    points = landmarks.positions(fitted)
    return fitted, bool(_explained(_registered(measured, points), points, seen.has_depth).all())


def _fit_chain(chain: HandChain, start: Motion, seen: HandInViews) -> tuple[Motion, np.ndarray]:
    """Each frame alone, then, without the readings that are no hand or are flipped, all together."""
    landmarks = hand_landmarks(chain)
    measured = _measurement(landmarks.positions(start), seen, chain.hand.length)
    rows = np.flatnonzero(measured.confidence.any((1, 2)))
    used = np.zeros(len(start), bool)
    if not len(rows):
        return start, used
    alone = _fit_frames(chain, start[rows], landmarks, measured.window(rows))

    for _ in range(HAND_FIT.rounds):
        registered = _registered(measured.window(rows), landmarks.positions(alone))
        measured.positions[rows] = registered.positions
        terms: list[Term] = [
            PointTerm(landmarks, replace(registered, loss=Cauchy(HAND_FIT.loss_scale))),
            _WRIST_PRIOR,
        ]
        alone = chain.fit(alone, terms, 3, HAND_FIT.prior_weight)

    weights = measured.confidence[rows]
    explained = _explained(measured.window(rows), landmarks.positions(alone), seen.has_depth)
    # A reading that fits among many that do not is luck.
    votes = np.zeros(measured.confidence.shape[:2])
    votes[rows] = np.where(explained, 1.0, -1.0) * weights.any(-1)
    explained &= (
        uniform_filter1d(votes, max(round(HAND_FIT.flip_seconds * start.fps) | 1, 3), axis=0)[rows] > -1e-9
    )
    measured.confidence[rows] *= explained[..., None]
    used[rows[explained.any(1)]] = True
    used[rows] &= ~_flipped(alone.rotations[:, WRIST], rows, start.fps)
    used &= ~_isolated(used, start.fps)
    if not used.any():
        return start, used
    measured.confidence[~used] = 0.0
    known = np.flatnonzero(used)
    filled = alone[used[rows]].sampled(np.interp(np.arange(len(start)), known, np.arange(len(known))))
    filled.rotations[:, 0] = start.rotations[:, 0]
    terms = [
        PointTerm(landmarks, replace(measured, loss=Cauchy(HAND_FIT.loss_scale))),
        SmoothRotations(1 / HAND_FIT.acceleration, SoftL1(1.0)),
        _WRIST_PRIOR,
    ]
    return chain.fit(filled, terms, 5, HAND_FIT.prior_weight), used


def _explained(measured: ViewedPoints, model: np.ndarray, has_depth: np.ndarray) -> np.ndarray:
    """(F, C) bool: the views whose points the fitted `model` points (F, 21, 3) meet."""
    weights = measured.confidence
    # A middling score with a poor fit is the network mixing up two hands.
    limits = HAND_FIT.worst_residual * np.where(has_depth, weights.max(-1), 1.0) ** HAND_FIT.presence_power
    return (measured.squared_residuals(model) * weights).sum(-1) < limits**2 * weights.sum(-1)


def _measurement(model: np.ndarray, seen: HandInViews, length: float) -> ViewedPoints:
    """Each view's points about their centre. `model` points (F, 21, 3) stand in for those that it lacks."""
    confidence = np.where(np.isfinite(seen.points).all(-1), seen.confidence, 0.0)
    points, counted = np.nan_to_num(seen.points), confidence[..., None] > 0
    away = (points - (model - model.mean(1, keepdims=True))[:, None]) * counted
    origins = away.sum(2, keepdims=True) / np.maximum(counted.sum(2, keepdims=True), 1)
    blur = HAND_FIT.pixel_sigma * length / np.maximum(np.nan_to_num(seen.pixels), 1.0)
    depth_sigma = HAND_FIT.along_sigma if len(seen.has_depth) > 1 else HAND_FIT.lone_along_sigma
    across, along = (1 / np.hypot(sigma, blur) for sigma in (HAND_FIT.across_sigma, depth_sigma))
    loss = SoftL1(HAND_FIT.loss_scale)
    return ViewedPoints(
        (points - origins) * counted, seen.directions, confidence, across, along * seen.has_depth, loss
    )


def _registered(measured: ViewedPoints, model: np.ndarray) -> ViewedPoints:
    """Each view laid on the fitted `model` points (F, 21, 3), by a shift a frame and one scale.

    The scale allows for hands that are larger than the body's, and for an error in its distance.
    """
    squared = measured.squared_residuals(model)
    weights = measured.confidence * Cauchy(HAND_FIT.loss_scale)(squared)[1]
    shares = (weights / np.maximum(weights.sum(2, keepdims=True), 1e-12))[..., None]
    centres = (shares * model[:, None]).sum(2, keepdims=True)
    own = measured.positions - (shares * measured.positions).sum(2, keepdims=True)
    wanted = model[:, None] - centres
    directions = measured.directions[:, :, None]
    sizes = [
        np.sum(weights * (np.sum(each**2, axis=-1) - np.sum(each * directions, axis=-1) ** 2), axis=(0, 2))
        for each in (wanted, own)
    ]
    scales = np.clip(np.sqrt(sizes[0] / np.maximum(sizes[1], 1e-12)), *READING.sizes)
    return replace(measured, positions=own * scales[:, None, None] + centres)


def _fit_frames(chain: HandChain, start: Motion, landmarks: Landmarks, measured: ViewedPoints) -> Motion:
    """From the palm of the points that agree best with all views. `start` gives the depth that none does."""
    guess = landmarks.positions(start)
    terms: list[Term] = [PointTerm(landmarks, measured), _WRIST_PRIOR]
    weighted = measured.confidence[..., None, None] * measured.information[:, :, None]
    guess_information = np.eye(3) / 0.1**2
    sums = (weighted @ measured.positions[..., None]).sum(1)
    sums += guess_information @ (guess - guess.mean(1, keepdims=True))[..., None]
    merged = np.linalg.solve(weighted.sum(1) + guess_information, sums)[..., 0]
    rest = landmarks.place(*chain.skeleton.forward(quaternions.identity(len(chain.skeleton)), np.zeros(3)))
    candidates = [merged]
    if not measured.along_inv_sigma.any() and ((measured.confidence.any(-1)).sum(1) < 2).any():
        # One view without depth cannot tell a palm from its mirror image in depth.
        view = measured.directions[np.arange(len(start)), measured.confidence.sum(-1).argmax(1), None]
        candidates.append(merged - 2 * view * np.sum(merged * view, axis=-1, keepdims=True))
    fits, costs = [], []
    for points in candidates:
        palm = align_points(rest[_PALM], points[:, _PALM])
        wrist = quaternions.multiply(
            quaternions.conjugate(start.rotations[:, 0]), quaternions.from_matrix(palm.rotation)
        )
        posed = chain.posed(start.rotations[:, 0], wrist, palm.translation, start.fps)
        fits.append(chain.fit(posed, terms, 5, HAND_FIT.prior_weight))
        costs.append(PoseProblem(terms).cost(Posed.of(fits[-1], FREE_JOINTS)))
    last = np.argmin(costs, axis=0) > 0
    fits[0].rotations[last], fits[0].root[last] = fits[-1].rotations[last], fits[-1].root[last]
    return fits[0]


def _flipped(wrists: np.ndarray, rows: np.ndarray, fps: float) -> np.ndarray:
    """(N,) bool: readings whose wrist is far from the median of those around them in time."""
    rotvecs, flipped = quaternions.to_rotvec(wrists), np.zeros(len(rows), bool)
    width = max(round(HAND_FIT.flip_seconds * fps) | 1, 3)
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > HANDS.bridge_seconds * fps) + 1):
        usual = median_filter(rotvecs[run], (min(width, len(run) | 1), 1), mode="mirror")
        flipped[run] = quaternions.angle_between(wrists[run], quaternions.from_rotvec(usual)) > np.radians(
            HAND_FIT.flip_angle
        )
    return flipped


def _isolated(used: np.ndarray, fps: float) -> np.ndarray:
    """(F,) bool: a reading or two between long losses, which would show as a twitch."""
    rows, isolated = np.flatnonzero(used), np.zeros(len(used), bool)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > HANDS.bridge_seconds * fps) + 1):
        isolated[run] = len(run) < min(MOVEMENT.flicker * fps, len(used))
    return isolated
