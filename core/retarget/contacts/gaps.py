"""The gap between a hand and another body part, by separating axes.

Along any direction, the gap is from the part's furthest point to the hand's nearest. The largest such gap
is the distance between two convex hulls, or if negative, their overlap.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.motion import Motion
from ...geometry.quaternions import normalize
from ..settings import CONTACT
from .volumes import DIRECTIONS, LIMBS, TRUNK, RigidHull, Volumes

_STEPS = np.radians([9.0, 4.0, 1.5])  # of the search between DIRECTIONS
_AROUND = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], np.float32)
_BLOCK = 100  # frames at a time, which keeps the work in the processor's cache


@dataclass(frozen=True, eq=False)
class HandShape:
    """A hand through a take. It keeps its rotation in the world while its wrist is moved."""

    points: np.ndarray  # (F, 3, N) from the wrist, in the world's axes

    @cached_property
    def centre(self) -> np.ndarray:
        return (self.points.max(-1) + self.points.min(-1)) / 2

    @cached_property
    def radius(self) -> np.ndarray:
        return np.sqrt(((self.points - self.centre[..., None]) ** 2).sum(1).max(-1))

    @cached_property
    def lowest(self) -> np.ndarray:
        return self.points[:, 2].min(-1)


class PosedVolumes:
    """A body's volumes through a motion."""

    def __init__(self, motion: Motion, volumes: Volumes) -> None:
        self.skeleton, self.volumes = motion.skeleton, volumes
        self.joints, self.matrices = motion.forward()

    @cached_property
    def hands(self) -> dict[str, HandShape]:
        return {name: HandShape(self.outline(name)) for name in self.volumes.skinned if "wrist" in name}

    def place(self, joint: str) -> np.ndarray:
        return self.joints[:, self.skeleton.index(joint)]

    def axes(self, joint: str) -> np.ndarray:
        return self.matrices[:, self.skeleton.index(joint)]

    def outline(self, joint: str) -> np.ndarray:
        """(F, 3, N) a skinned hull from its joint."""
        return self.volumes.skinned[joint].posed(self.joints, self.matrices, self.place(joint))

    def lowest(self, joint: str) -> np.ndarray:
        """(F,) the height of a part's underside."""
        if joint in self.volumes.skinned:
            return self.place(joint)[:, 2] + self.outline(joint)[:, 2].min(-1)
        return self.place(joint)[:, 2] + (self.axes(joint)[:, 2] @ self.volumes.rigid[joint].points.T).min(1)

    def centre_from(self, hand: str, part: str) -> np.ndarray:
        """(F, 3) the hand's centre in the axes of a rigid part, or from the other hand's in the world's."""
        offset = self.place(hand) + self.hands[hand].centre - self.place(part)
        if part in self.hands:
            return offset - self.hands[part].centre
        return np.einsum("fab,fa->fb", self.axes(part), offset)

    def side_of(self, hand: str, part: str) -> np.ndarray:
        """(F, 3) in the world: the direction from the part's side to the hand, which changes smoothly."""
        centre = self.centre_from(hand, part)
        if part in self.hands:
            return normalize(centre)
        direction = point_gaps(self.volumes.rigid[part], centre)[1]
        if part in TRUNK[:4] or part in LIMBS:  # its ends lie inside its neighbours, and are no way out
            along = np.eye(3)[0 if part.endswith(("shoulder", "elbow")) else 1]
            direction = normalize(direction - (1 - CONTACT.endwise) * np.outer(direction @ along, along))
        return np.einsum("fab,fb->fa", self.axes(part), direction)

    def gaps(
        self, hand: str, part: str, within: np.ndarray | float, side: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gap (F,) and the direction (F, 3) in which it opens. Infinite where plainly above `within`.

        An overlap is measured towards `side` (F, 3), unless another way out is far shorter.
        """
        shape, centre, hull = self.hands[hand], self.centre_from(hand, part), self.volumes.rigid.get(part)
        if hull is None:
            least = np.linalg.norm(centre, axis=-1) - self.hands[part].radius
        else:
            least = np.linalg.norm(np.maximum(np.abs(centre - hull.box[0]) - hull.box[1], 0), axis=-1)
        near = np.flatnonzero(least - shape.radius < within)
        gaps, normals = np.full(len(centre), np.inf), np.zeros((len(centre), 3))
        for start in range(0, len(near), _BLOCK):
            rows = near[start : start + _BLOCK]
            back = self.axes(part)[rows].swapaxes(1, 2).astype(np.float32)
            offset = (self.place(hand)[rows] - self.place(part)[rows]).astype(np.float32)
            points = back @ (shape.points[rows] + offset[..., None])
            others = back @ self.hands[part].points[rows] if hull is None else hull.points.T
            preferred = None if side is None else (back @ side[rows, :, None].astype(np.float32))
            limit = np.broadcast_to(within, len(centre))[rows]
            gaps[rows], local = _separation(points, others, preferred, limit)
            normals[rows] = np.einsum("fba,fb->fa", back, local)
        return gaps, normals


def point_gaps(hull: RigidHull, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signed distances (...) of points (..., 3) in the hull's axes, and smooth outward directions."""
    gaps = points.astype(np.float32) @ DIRECTIONS.T - hull.extents
    best = gaps.max(-1, keepdims=True)
    weights = np.exp((gaps - best) / np.float32(CONTACT.roundness * hull.box[1].max()))
    return best[..., 0], normalize(weights @ DIRECTIONS)


def _extents(directions: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., K) of points (..., 3, N) along directions (..., K, 3)."""
    if directions.ndim == 2 and points.ndim == 3:  # one large product, and a maximum over whole rows
        flat = points.transpose(2, 0, 1).reshape(-1, 3) @ directions.T
        return flat.reshape(points.shape[2], len(points), -1).max(0)
    return (directions @ points).max(-1)


def _separation(
    points: np.ndarray, others: np.ndarray, preferred: np.ndarray | None, within: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Of `points` (F, 3, N) from `others`, (F, 3, M) or (3, M): a coarse search, then a local one."""

    def best(directions: np.ndarray, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        gaps = -_extents(-directions, points[rows])
        gaps -= _extents(directions, others if others.ndim == 2 else others[rows])
        scores = gaps
        if preferred is not None:
            agreement = (1 + (directions @ preferred[rows])[..., 0]) / 2
            scores = np.where(gaps > 0, gaps, gaps / (agreement**CONTACT.side_power + 1e-3))
        chosen = np.arange(len(gaps)), scores.argmax(1)
        return gaps[chosen], np.broadcast_to(directions, (*gaps.shape, 3))[chosen]

    gaps, normals = best(DIRECTIONS, slice(None))
    rows = np.flatnonzero(gaps < within)
    for step in _STEPS.astype(np.float32) if len(rows) else ():
        normal = normals[rows]
        across = normalize(np.cross(normal, np.eye(3, dtype=np.float32)[np.abs(normal).argmin(1)]))
        tangents = np.stack([across, np.cross(normal, across)], 1)
        gaps[rows], normals[rows] = best(normalize(normal[:, None] + step * _AROUND @ tangents), rows)
    return gaps, normals
