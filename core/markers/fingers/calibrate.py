"""Finds where finger markers sit. Labs number them as they like, so the likely places are tried."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...body.hand import SPREAD, THUMB
from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm, Targets
from ...geometry import quaternions
from ...geometry.alignment import align_points
from ...geometry.paths import spaced
from ...hands.chain import FIRST_FINGER, WRIST, HandChain
from ...observations.gaps import median_of_seen
from ..settings import MARKERS
from ..subject.attachment import local_positions
from .names import FingerSet
from .settings import FINGER_MARKERS

# Places along a finger: the phalanx (-1 is the palm) and the share of its length.
_STATIONS = ((-1, 0.0), (0, 0.5), (0, 0.95), (1, 0.5), (1, 0.95), (2, 0.75))
_KNUCKLE, _TIP = 0, len(_STATIONS) - 1
_USUAL = {1: (5,), 2: (2, 5), 3: (2, 4, 5), 4: (0, 2, 4, 5), 5: (0, 1, 2, 4, 5)}


def calibrate_fingers(
    chain: HandChain, start: Motion, markers: FingerSet, positions: np.ndarray, wrist: list[Term]
) -> tuple[Landmarks, Motion]:
    """The places of `markers.markers` at (F, P, 3) `positions`, and the hand's poses there.

    `start` has the body's wrist, and the `wrist` terms say how far to trust it.
    """
    few = spaced(np.arange(len(start)), MARKERS.trial_frames)
    choices = [_choices(markers, finger) for finger in markers.fingers]
    rows = np.split(
        np.arange(positions.shape[1]), np.cumsum([len(finger) for finger in markers.fingers])[:-1]
    )

    def fitted(
        poses: Motion, places: Landmarks, frames: np.ndarray | slice, sigma: float, steps: int
    ) -> Motion:
        term = PointTerm(places, Targets(positions[frames], 1 / sigma, SoftL1(1.5)))
        return chain.fit(poses, [term, *(each.window(frames) for each in wrist)], steps)

    usual = finger_places(chain, [own[0] for own in choices])
    poses = fitted(start, usual, slice(None), FINGER_MARKERS.first_sigma, 10)
    residuals = []
    for trial in range(max(map(len, choices))):
        places = finger_places(chain, [own[trial % len(own)] for own in choices])
        tried = fitted(poses[few], places, few, FINGER_MARKERS.sigma, 5)
        distances = np.nan_to_num(np.linalg.norm(places.positions(tried) - positions[few], axis=-1)).mean(0)
        residuals.append([distances[own].mean() if len(own) else 0.0 for own in rows])
    costs = np.array(residuals) + FINGER_MARKERS.unusual_cost * (np.arange(len(residuals)) > 0)[:, None]
    best = []
    for finger, own in enumerate(choices):
        # Fingers with as many markers wear them alike. The thumb is built differently.
        alike = [finger] if finger == THUMB else [f for f in range(THUMB) if choices[f] == own]
        best.append(own[costs[: len(own), alike].sum(1).argmin()])

    places = landmarks = finger_places(chain, best)
    for sigma in np.geomspace(FINGER_MARKERS.first_sigma, FINGER_MARKERS.sigma, FINGER_MARKERS.rounds):
        poses = fitted(poses, landmarks, slice(None), sigma, 4)
        shifts = np.nan_to_num(
            median_of_seen(local_positions(poses, places.bones, positions), 0) - places.offsets
        )
        lengths = np.maximum(np.linalg.norm(shifts, axis=-1, keepdims=True), FINGER_MARKERS.farthest)
        landmarks = replace(places, offsets=places.offsets + shifts * FINGER_MARKERS.farthest / lengths)
    return landmarks, poses


def aligned_start(
    chain: HandChain, start: Motion, markers: FingerSet, positions: np.ndarray, palm: np.ndarray
) -> Motion:
    """`start` laid on the finger markers, and on the (F, N, 3) `palm` markers, whose places are unknown."""
    places = finger_places(chain, [_choices(markers, finger)[0] for finger in markers.fingers])
    at_rest = chain.posed(quaternions.identity(1), quaternions.identity(1), np.zeros((1, 3)), start.fps)
    back = chain.skeleton.rest[FIRST_FINGER + 3] / 2 + [0.0, 2 * FINGER_MARKERS.stand_off, 0.0]
    source = np.vstack([places.positions(at_rest)[0], np.tile(back, (palm.shape[1], 1))])
    move = align_points(source, np.concatenate([positions, palm], axis=1))
    wrist = quaternions.multiply(
        quaternions.conjugate(start.rotations[:, 0]), quaternions.from_matrix(move.rotation)
    )
    return chain.posed(start.rotations[:, 0], wrist, move.translation, start.fps)


def places_in(motion: Motion, markers: FingerSet, positions: np.ndarray) -> Landmarks:
    """The places that an earlier solve implies: for each marker, the bone on which it keeps most still."""
    fingers = np.repeat(np.arange(len(markers.fingers)), [len(finger) for finger in markers.fingers])
    bones = np.array([np.full(len(fingers), WRIST), *(FIRST_FINGER + 3 * fingers + n for n in range(3))])
    local = np.array([local_positions(motion, own, positions) for own in bones])
    offsets = np.nan_to_num(median_of_seen(local, 1))
    drift = np.nan_to_num(np.linalg.norm(local - offsets[:, None], axis=-1)).mean(1)
    # In a still hand every bone holds it, and the last one that it lies beyond decides.
    behind = np.sum(offsets * np.sign(motion.skeleton.rest[FIRST_FINGER, 0]) * [1, 0, 0], axis=-1) < 0
    best = np.argmin(drift + 0.02 * np.linalg.norm(offsets, axis=-1) + 0.002 * behind, axis=0)
    rows = np.arange(len(fingers))
    return Landmarks(tuple(map(str, rows)), bones[best, rows], offsets[best, rows])


def _choices(markers: FingerSet, finger: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The stations that a finger's markers may be at, the usual ones first."""
    if not finger:
        return [()]
    every = sorted(
        combinations(range(len(_STATIONS)), len(finger)), key=lambda own: own != _USUAL[len(finger)]
    )
    named = [
        own
        for own in every
        if (finger[-1] not in markers.tips or own[-1] == _TIP)
        and (finger[0] not in markers.knuckles or own[0] == _KNUCKLE)
    ]
    return named or every


def finger_places(chain: HandChain, stations: list[tuple[int, ...]]) -> Landmarks:
    bones, offsets = [], []
    for finger, own in enumerate(stations):
        for phalanx, share in (_STATIONS[station] for station in own):
            joint = 3 * finger + max(phalanx, 0)
            back = -chain.hand.sign * FINGER_MARKERS.stand_off * chain.hand.axes[joint, :, SPREAD]
            bones.append(WRIST if phalanx < 0 else FIRST_FINGER + joint)
            along = (
                chain.skeleton.rest[FIRST_FINGER + joint]
                if phalanx < 0
                else share * chain.bones[finger, phalanx]
            )
            offsets.append(along + back)
    return Landmarks(tuple(map(str, range(len(bones)))), np.array(bones), np.array(offsets))
