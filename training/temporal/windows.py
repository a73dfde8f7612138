"""Windows of motion as a random camera and a faulty detector would report them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from kinesolve.core.body.supports import SUPPORT_NAMES
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.fit.keypoint_model import part_of, twins
from kinesolve.core.video.temporal.features import HIPS, POINTS, RATE, WINDOW, encode
from scipy.signal import lfilter

from ..detector_errors import DetectorErrors
from .sequences import Sequences

_Z = np.array([0.0, 0.0, 1.0])
_PARTS = np.array([part_of(name) for name in POINTS])
_TWINS, _CONTACT_TWINS = twins(POINTS), np.append(0, 1 + twins(SUPPORT_NAMES))
_FEET, _LEGS = np.isin(_PARTS, ("heel", "toe")), np.isin(_PARTS, ("knee", "ankle", "heel", "toe"))
_ARMS = np.isin(_PARTS, ("elbow", "wrist"))
# For each limb, its points. Those beyond its middle joint go twice as far astray.
_LIMBS = [np.char.startswith(POINTS, side) & limb for side in ("left", "right") for limb in (_ARMS, _LEGS)]
_LEVERS = np.where(np.isin(_PARTS, ("elbow", "knee")), 0.5, 1.0)
# Metres of a detector's lasting error at each point: clothes hide the hips most.
_LASTING = np.array(
    [{"hip": 0.022, "shoulder": 0.016, "nose": 0.008, "ear": 0.01}.get(p, 0.013) for p in _PARTS]
)
# Row: a point. Column: the points on its way out from the trunk, with which it is hidden.
_CHAINS = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle", "heel", "toe")
_INHERITS = np.eye(len(POINTS)) + np.array(
    [
        [
            a[0] == b[0] and any(p in c and q in c and c.index(q) < min(c.index(p), 3) for c in _CHAINS)
            for b, q in zip(POINTS, _PARTS)
        ]
        for a, p in zip(POINTS, _PARTS)
    ]
)


@dataclass(frozen=True, eq=False)
class KeypointBatch:
    """Vectors are in the virtual camera's axes."""

    features: torch.Tensor  # (B, F, FEATURES)
    valid: torch.Tensor  # (B, F): 1 within the clip
    seen: torch.Tensor  # (B, F, P)
    up: torch.Tensor  # (B, F, 3)
    velocity: torch.Tensor  # (B, F, 3) of the hips over the ground
    true_speed: torch.Tensor  # (B, 1)
    contacts: torch.Tensor  # (B, F, 1 + S)
    positions: torch.Tensor  # (B, F, P, 3) from the hips


class KeypointSampler:
    def __init__(self, sequences: Sequences, seed: int) -> None:
        self._sequences, self._random = sequences, np.random.default_rng(seed)
        self._errors = DetectorErrors.load()
        self._cumulative = np.cumsum(sequences.chances)

    def draw(self, count: int) -> KeypointBatch:
        points, contacts, valid, true_speed = self._motion(count)
        hips = points[:, :, HIPS].mean(2)
        position, picture_up = self._camera(hips)
        sight = quaternions.normalize(hips - position)
        with_guess = self._some(count, 0.7)
        across, depths = self._detector_errors(points - hips[:, :, None], sight, with_guess)
        detected, depths = self._failed(self._misplaced(points + across), depths, points, sight)
        directions = quaternions.normalize(detected - position[:, :, None])
        seen = self._visible(directions, sight, picture_up) & valid[..., None]
        known = self._some(count, 0.5)
        up = np.where(known[:, None], quaternions.normalize(_Z + self._normal(0.035, count, 3)), picture_up)
        features, axes = encode(directions, seen, depths, up, known)
        velocity = np.einsum("bfia,bfa->bfi", axes, np.gradient(hips, axis=1) * RATE)
        arrays = (
            features, valid, seen, axes[..., 2], velocity,
            true_speed[:, None], contacts, (points - hips[:, :, None]) @ axes.swapaxes(-1, -2),
        )  # fmt: skip
        return KeypointBatch(*(torch.from_numpy(array.astype(np.float32)) for array in arrays))

    def _motion(self, count: int) -> tuple[np.ndarray, ...]:
        """Retimed and mirrored. Clips that may play at twice their speed are slowed down more."""
        data, random = self._sequences, self._random
        middle = np.searchsorted(self._cumulative, random.random(count) * self._cumulative[-1])
        true_speed, (first, last) = data.true_speed[middle], data.bounds[middle].T[..., None]
        speed = np.where(
            true_speed & self._some(count, 0.85),
            random.uniform(0.8, 1.25, count),
            random.uniform(0.35, 0.9, count),
        )
        rows = middle[:, None] + speed[:, None] * (
            np.arange(WINDOW) - random.uniform(0.3, 0.7, (count, 1)) * WINDOW
        )
        valid = (rows >= first) & (rows <= last)
        rows = np.clip(rows, first, last - 1e-3)
        before, share = rows.astype(int), (rows % 1)[..., None]
        points = data.points[before] + share[..., None] * (data.points[before + 1] - data.points[before])
        contacts = data.contacts[before] + share * (data.contacts[before + 1] - data.contacts[before])
        mirrored = self._some(count, 0.5)
        points[mirrored] = points[mirrored][:, :, _TWINS] * (-1, 1, 1)
        contacts[mirrored] = contacts[mirrored][..., _CONTACT_TWINS]
        return points, contacts, valid, true_speed

    def _camera(self, hips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its place (B, F, 3), still or following, and its picture's upward axis (B, 3)."""
        random, count = self._random, len(hips)
        heading, centre = random.uniform(0, 2 * np.pi, count), hips.mean(1)
        extent = np.linalg.norm((hips - centre[:, None])[..., :2], axis=-1).max(1)
        following = self._some(count, 0.25)
        distance = np.exp(random.uniform(np.log(1.1), np.log(9.0), count)) + extent * ~following
        height = np.where(
            self._some(count, 0.85),
            random.uniform(0.1, 1.9, count),
            random.uniform(0.1, 1.1, count) * distance,
        )
        position = np.column_stack([distance * np.cos(heading), distance * np.sin(heading), height])
        anchor = np.where(
            following[:, None, None],
            (hips + centre[:, None]) / 2 + (hips - centre[:, None]) / 3,
            centre[:, None],
        )
        position = position[:, None] + anchor * (1, 1, 0)
        position += following[:, None, None] * 0.02 * self._drift(count, WINDOW, 3)
        sight = quaternions.normalize(centre - position.mean(1))
        roll = np.where(
            self._some(count, 0.94), self._normal(0.09, count), random.uniform(-np.pi, np.pi, count)
        )
        return position, quaternions.rotate(quaternions.from_rotvec(roll[:, None] * sight), _Z)

    def _misplaced(self, points: np.ndarray) -> np.ndarray:
        """With errors that last, drift and jitter, and a few outliers."""
        count = len(points)
        lasting = self._normal(1.0, count, 1, len(POINTS), 3) * _LASTING[:, None]
        lasting = 0.4 * lasting + 0.55 * lasting[:, :, _TWINS]
        level = np.exp(self._normal(0.5, count, 1, 1, 1))
        points = (
            points
            + lasting
            + level * (0.006 * self._drift(*points.shape) + self._normal(0.004, *points.shape))
        )
        return points + self._runs(0.01, 3, *points.shape[:3])[..., None] * self._normal(
            0.1, count, 1, len(POINTS), 3
        )

    def _failed(
        self, points: np.ndarray, depths: np.ndarray, truth: np.ndarray, sight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The detector's `points` and `depths` with its gross faults, which last for some frames.

        They are rare on a body that is upright, and common on one that is tucked or upside down.
        """
        count = len(points)
        hips, shoulders, ankles = (
            truth[:, :, part == _PARTS].mean(2) for part in ("hip", "shoulder", "ankle")
        )
        tilt = 1 - quaternions.normalize(shoulders - hips)[..., 2]
        tuck = np.clip(2 - 2 * np.linalg.norm(shoulders - ankles, axis=-1), 0, 1)
        hardness = self._some(count, 0.6)[:, None] * (0.012 + 0.08 * tilt + 0.08 * tuck)

        def fault(length: int) -> np.ndarray:
            return self._runs(hardness, length, count, WINDOW)[..., None, None]

        for limb in _LIMBS:
            # A limb goes astray from its root, or is laid on its twin if that is nearer the camera.
            own, twin = np.flatnonzero(limb), _TWINS[limb]
            points[:, :, own] += fault(7) * _LEVERS[own, None] * self._normal(0.16, count, 1, 1, 3)
            apart = truth[:, :, own].mean(2) - truth[:, :, twin].mean(2)
            behind = np.einsum("bfa,bfa->bf", apart, sight)[..., None, None] > 0.1
            points[:, :, own] = np.where(fault(6) & behind, points[:, :, twin], points[:, :, own])
        for crossed in (fault(4) & _LEGS[:, None], fault(3) & _ARMS[:, None]):
            points, depths = (np.where(crossed, each[:, :, _TWINS], each) for each in (points, depths))
        # Whoever takes the back for the front exchanges the sides, and sees the depths mirrored.
        turned = fault(8) & (tilt + tuck > 0.3)[..., None, None]
        return np.where(turned, points[:, :, _TWINS], points), np.where(turned, -depths[:, :, _TWINS], depths)

    def _visible(self, directions: np.ndarray, sight: np.ndarray, up: np.ndarray) -> np.ndarray:
        """(B, F, P) with legs or head cropped, limbs hidden for a while, and skeletons that have no feet."""
        count, random = len(directions), self._random
        rise = np.einsum("bfpa,ba->bfp", directions - sight.mean(1)[:, None, None], up)
        low, high = np.percentile(rise, [1, 99], axis=(1, 2))
        bottom = low + (high - low) * np.where(self._some(count, 0.25), random.uniform(0.0, 0.7, count), -1)
        top = high - (high - low) * np.where(self._some(count, 0.06), random.uniform(0.0, 0.2, count), -1)
        seen = (rise > bottom[:, None, None]) & (rise < top[:, None, None])
        starts = self._runs(0.05, 12, count, WINDOW, len(POINTS)) & self._some(count, 0.6)[:, None, None]
        # Seen from the side, a far limb stays hidden for long.
        lasting = self._runs(0.6, 48, count, 2 * WINDOW, len(POINTS))[:, WINDOW:]
        starts |= (
            lasting & (random.random((count, 1, len(POINTS))) < 0.25) & self._some(count, 0.3)[:, None, None]
        )
        starts &= ~np.isin(_PARTS, ("hip", "shoulder"))
        seen &= ~(starts @ _INHERITS.T > 0) & ~self._runs(0.01, 6, count, WINDOW)[..., None]
        seen &= ~(self._some(count, 0.15)[:, None, None] & _FEET)
        return seen & ~(self._some(count, 0.1)[:, None, None] & (_PARTS == "ear"))

    def _detector_errors(
        self, points: np.ndarray, sight: np.ndarray, with_guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """BlazePose's errors across the view, and its own 3D guess, in the world's axes.

        Real bodies differ from the rendered ones, so the measured bias has a random strength and lean.
        """
        count, random, bank = len(points), self._random, self._errors.residuals
        right = quaternions.normalize(np.cross(sight, _Z))
        axes = np.stack([right, np.cross(sight, right), sight], axis=-2)
        local = points @ axes.swapaxes(-1, -2)
        # One residual lasts, and others come and go.
        times = np.linspace(0, 1, WINDOW)[:, None] * random.uniform(2, 8, (count, 1, 1))
        shares = np.concatenate(
            [np.ones((count, WINDOW, 1)), np.maximum(1 - np.abs(times - np.arange(9)), 0)], -1
        )
        drawn = bank[random.integers(len(bank), size=(count, 10))].reshape(count, 10, -1)
        errors = (0.7 * shares.astype(np.float32) @ drawn).reshape(local.shape) * np.exp(
            self._normal(0.25, count, 1, 1, 1)
        )
        errors += self._errors.bias(local) * random.uniform(
            (-0.1, -0.1, 0.4), (1.2, 1.2, 1.4), (count, 1, 1, 3)
        )
        depths = local[..., 2] + errors[..., 2] + local[..., 1] * self._normal(0.07, count, 1, 1)
        depths = depths * random.uniform(0.85, 1.15, (count, 1, 1)) + self._normal(0.008, *depths.shape)
        across = (
            errors[..., :2] @ axes[..., :2, :] * (with_guess | self._some(count, 0.4))[:, None, None, None]
        )
        return across, depths[..., None] * sight[:, :, None] * with_guess[:, None, None, None]

    def _some(self, count: int, share: float) -> np.ndarray:
        return self._random.random(count) < share

    def _normal(self, sigma: float, *shape: int) -> np.ndarray:
        return sigma * self._random.standard_normal(shape, dtype=np.float32)

    def _drift(self, *shape: int) -> np.ndarray:
        """Unit noise that lasts about a third of a second."""
        return lfilter([0.475], [1, -0.88], self._normal(1.0, *shape), axis=1)

    def _runs(self, share: float | np.ndarray, length: int, *shape: int) -> np.ndarray:
        return lfilter(np.ones(length), 1, self._random.random(shape) < share / length, axis=1) > 0.5
