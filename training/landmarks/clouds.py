"""Simulated marker clouds: random shapes, layouts and orientations, then the faults of thesis 4.3.1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions

from ..corpus import Clip, balanced_weights
from ..marker_sites import Skin
from ..selection import frame_chances

_SCATTERED, _CLUSTERED, _GHOSTS = 16, 24, 5
_CROWD = 20  # more scattered markers, in a crowded cloud
_SHAPES_A_DRAW, _POSES_A_SECOND = 32, 10


class CorpusPoses:
    """Every few frames of the clips and their mirror images, drawn with subjects in balance."""

    def __init__(self, clips: Sequence[Clip], by_kind: bool = False) -> None:
        """With `by_kind`, the kinds of motion are in balance too."""
        weights = zip(clips, balanced_weights(clips), strict=True)
        even = [np.full(len(clip.motion), weight / len(clip.motion)) for clip, weight in weights]
        motions, chances = [], []
        for clip, chance in zip(clips, frame_chances(clips) if by_kind else even, strict=True):
            step = max(round(clip.motion.fps / _POSES_A_SECOND), 1)
            motions += [clip.motion[::step], clip.motion[::step].mirrored()]
            chances += 2 * [chance[::step] * chance.sum() / chance[::step].sum()]
        self.rotations = np.concatenate([motion.rotations.astype(np.float32) for motion in motions])
        self.betas = np.repeat([motion.betas for motion in motions], list(map(len, motions)), axis=0)
        self._cumulative = np.cumsum(np.concatenate(chances))

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Rows of `rotations`."""
        return np.searchsorted(self._cumulative, random.random(count) * self._cumulative[-1])


def tumbled(rotations: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The poses with a little noise on each joint, and a sixth of them turned any way up."""
    turns = random.normal(0, 0.06, (*rotations.shape[:2], 3))
    moved = quaternions.multiply(rotations, quaternions.from_rotvec(turns))
    rows = random.random(len(moved)) < 1 / 6
    moved[rows, 0] = quaternions.normalize(random.normal(size=(rows.sum(), 4)))
    return moved


class CloudSimulator:
    def __init__(self, random: np.random.Generator, crowded_share: float = 0.0) -> None:
        self._random, self._model, self._crowded_share = random, built_in_body(), crowded_share
        self._scattered = _SCATTERED + (_CROWD if crowded_share else 0)
        self._skin = Skin(self._model)
        self.markers, self._vertices = self._skin.standard()
        skeleton = self._model.skeleton()
        joints = Landmarks.at_joints(skeleton)
        self.landmarks = Landmarks(
            self.markers.names + joints.names,
            np.append(self.markers.bones, joints.bones),
            np.concatenate([self.markers.offsets, joints.offsets]),
        )
        self._head = skeleton.moves[skeleton.index("neck")]
        self._arms = skeleton.moves[skeleton.indices("left_shoulder", "right_shoulder")].any(0)
        parts = ("hip", "knee", "shoulder", "elbow")
        self._limbs = skeleton.indices(*(f"{side}_{part}" for part in parts for side in ("left", "right")))
        self._twins = np.array([self.markers.names.index(_twin(name)) for name in self.markers.names])
        self._pool = self._skin.scattered(4096, random)

    def __call__(self, rotations: np.ndarray, betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Corrupted clouds (N, P, 3) with NaN for no point, and the true `landmarks` (N, L, 3)."""
        groups = np.array_split(np.arange(len(rotations)), min(_SHAPES_A_DRAW, len(rotations)))
        bodies = [self._dressed(rotations[rows], self._reshaped(betas[rows[0]])) for rows in groups]
        points, bones, truth = (np.concatenate(parts) for parts in zip(*bodies, strict=True))
        points[~self._worn(bones)] = np.nan
        return self._corrupted(points), truth

    def _reshaped(self, betas: np.ndarray) -> np.ndarray:
        """Eq. 4.20 and 4.21."""
        shifted = betas + self._random.uniform(-1, 1)
        redrawn = np.flatnonzero(self._random.random(3) < 0.5)
        shifted[redrawn] = self._random.normal(size=len(redrawn))
        return shifted

    def _dressed(self, rotations: np.ndarray, betas: np.ndarray) -> tuple[np.ndarray, ...]:
        """Every marker that one performer might wear, its bone, and the landmarks."""
        random, skeleton, count = self._random, self._model.skeleton(betas), len(self.markers)
        pool = random.permutation(self._pool)
        plates = pool[(self._skin.bones[pool] == self._limbs[:, None]).argmax(1)]
        extra = np.append(pool[-self._scattered :], np.repeat(plates, _CLUSTERED // len(plates)))
        vertices, bones = (
            np.append(self._vertices, extra),
            np.append(self.markers.bones, self._skin.bones[extra]),
        )
        offsets = (
            self._skin.places[vertices]
            + self._model.shape_directions[vertices] @ betas
            - skeleton.rest[bones]
        )
        joints, world = skeleton.forward(rotations, np.zeros(3))
        points = Landmarks((), bones, offsets).place(joints, world)
        truth = np.concatenate([points[:, :count], joints], axis=1)
        # No two people put a marker in the same place, and a cluster spreads over its plate.
        spread = np.where(np.arange(len(bones)) < count + self._scattered, 0.014, 0.03)[:, None]
        return points + spread * random.normal(size=points.shape), np.tile(bones, (len(points), 1)), truth

    def _worn(self, bones: np.ndarray) -> np.ndarray:
        """(N, P) bool: a random layout, mostly symmetric, at times without head or arms, then occlusions."""
        random, count = self._random, len(bones)

        def chance(low: float, high: float) -> np.ndarray:
            return random.uniform(low, high, (count, 1))

        luck = random.random((count, len(self.markers)))
        paired = luck[:, np.minimum(self._twins, np.arange(len(self._twins)))]
        kinds = [
            np.where(random.random(luck.shape) < 0.8, paired, luck) < chance(0.55, 1.05),
            random.random((count, _SCATTERED)) < chance(-0.2, 0.7),
            random.random((count, _CLUSTERED)) < 0.9 * (chance(0, 1) < 0.2),
        ]
        if self._crowded_share:
            crowded = chance(0, 1) < self._crowded_share
            kinds.insert(2, random.random((count, _CROWD)) < crowded * chance(0.4, 1.1))
        worn = np.concatenate(kinds, axis=1)
        worn &= ~(self._head[bones] & (chance(0, 1) < 0.12)) & ~(self._arms[bones] & (chance(0, 1) < 0.03))
        return worn & (random.random(worn.shape) > chance(-0.05, 0.15))

    def _corrupted(self, points: np.ndarray) -> np.ndarray:
        """Eq. 4.25 to 4.27."""
        random, count = self._random, len(points)
        points = points + random.uniform(-0.03, 0.03, points.shape) * (
            random.random((*points.shape[:2], 1)) < 0.1
        )
        seen = np.isfinite(points[..., :1])
        centre = np.nansum(points, axis=1, keepdims=True) / seen.sum(1, keepdims=True)
        # A normal mix of the centred points has their covariance.
        mix = random.normal(size=(count, _GHOSTS, points.shape[1])) / np.sqrt(seen.sum(1, keepdims=True))
        ghosts = centre + mix @ np.where(seen, points - centre, 0.0)
        ghosts[np.arange(_GHOSTS) >= random.integers(-2, _GHOSTS + 1, (count, 1))] = np.nan
        return np.concatenate([points, ghosts], axis=1)


def _twin(name: str) -> str:
    return {"L": "R", "R": "L"}.get(name[0], name[0]) + name[1:]
