"""A body's volumes through a motion, and the gap between a hand and another part, by separating axes.

Along any direction, the gap is from the part's furthest point to the hand's nearest. The largest such gap
is the distance between two convex hulls, or if negative, their overlap.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.fingers import finger_mask
from ...body.motion import Motion
from ...geometry import quaternions
from ...geometry.quaternions import normalize
from ..mapping.parts import ARMS, SIDES
from ..settings import CONTACT
from .volumes import DIRECTIONS, HEAD, LIMBS, TRUNK, RigidHull, Volumes, extreme_rows

_STEPS = np.radians([9.0, 3.0])  # of the search between DIRECTIONS
_AROUND = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], np.float32)
_BLOCK = 400  # frames at a time, which keeps the work in the processor's cache


def hand_outlines(motion: Motion, volumes: Volumes) -> dict[str, np.ndarray]:
    """Each hand's hull (F or 1, 3, N) in its wrist's axes. Without a skin, it is a line to the fingertips."""
    skeleton, fingers, outlines = motion.skeleton, finger_mask(motion.skeleton), {}
    curled = motion.rotations[:, fingers]
    curled = curled[:1] if np.ptp(curled, axis=0).max(initial=0.0) < 1e-6 else curled
    rotations = quaternions.identity(len(curled), len(skeleton))
    rotations[:, fingers] = curled
    joints, matrices = skeleton.forward(rotations[: None if volumes.skinned else 1], np.zeros(3))
    for wrist, at in ((arm[2], skeleton.index(arm[2])) for arm in ARMS):
        if wrist not in volumes.skinned:
            outlines[wrist] = np.outer(skeleton.offsets[at], (0.0, CONTACT.fingers))[None]
            continue
        points = volumes.skinned[wrist].posed(joints, matrices, joints[:, at])
        outlines[wrist] = points[..., extreme_rows(points[0].T)] if len(points) == 1 else points
    return outlines


@dataclass(frozen=True, eq=False)
class HandShape:
    """A hand through a take. It keeps its rotation in the world while its wrist is moved."""

    outline: np.ndarray  # (F or 1, 3, N) in the wrist's axes
    axes: np.ndarray  # (F, 3, 3)

    @cached_property
    def centre(self) -> np.ndarray:
        """(F, 3) from the wrist, in the world's axes."""
        return (self.axes @ self._middle)[..., 0]

    @cached_property
    def radius(self) -> float:
        return float(np.sqrt(((self.outline - self._middle) ** 2).sum(1).max()))

    @cached_property
    def lowest(self) -> np.ndarray:
        """(F,) from the wrist."""
        return (self.axes[:, 2:] @ self.outline)[:, 0].min(-1)

    def points(self, rows: np.ndarray, back: np.ndarray) -> np.ndarray:
        """(N, 3, P) from the wrist on some frames, in the axes that `back` (N, 3, 3) leads into."""
        outline = self.outline[rows] if len(self.outline) > 1 else self.outline
        return (back @ self.axes[rows]).astype(np.float32) @ outline

    @cached_property
    def _middle(self) -> np.ndarray:
        return (self.outline.max(-1, keepdims=True) + self.outline.min(-1, keepdims=True)) / 2


class PosedVolumes:
    """`motion` has no fingers: those are in the `hand_outlines`. `girth` is half the depth of the trunk."""

    def __init__(
        self, motion: Motion, volumes: Volumes, outlines: Mapping[str, np.ndarray], girth: float
    ) -> None:
        self.motion, self.skeleton, self.volumes, self.girth = motion, motion.skeleton, volumes, girth
        self.joints, self.matrices = motion.forward()
        self._hands = {wrist: HandShape(outline, self.axes(wrist)) for wrist, outline in outlines.items()}

    def hand(self, wrist: str) -> HandShape:
        return self._hands[wrist]

    def place(self, joint: str) -> np.ndarray:
        return self.joints[:, self.skeleton.index(joint)]

    def axes(self, joint: str) -> np.ndarray:
        return self.matrices[:, self.skeleton.index(joint)]

    def lowest(self, joint: str) -> np.ndarray:
        """(F,) the height of a part's underside."""
        if joint in self._hands:
            return self.place(joint)[:, 2] + self._hands[joint].lowest
        if joint in self.volumes.skinned:
            heights = self.volumes.skinned[joint].posed(
                self.joints[..., 2:], self.matrices[:, :, 2:], self.place(joint)[:, 2:]
            )
            return self.place(joint)[:, 2] + heights[:, 0].min(-1)
        upwards = self.axes(joint)[:, 2].T.astype(np.float32)
        return self.place(joint)[:, 2] + (self.volumes.rigid[joint].points @ upwards).min(0)

    def undersides(self) -> dict[str, np.ndarray]:
        """The heights (F,) of the parts that the body as a whole must lift out of the floor."""
        found = {f"{s}_{j}": self.place(f"{s}_{j}")[:, 2] for s in SIDES for j in ("elbow", "knee")}
        for joint in ("hip", "shoulder"):
            found[joint] = (
                np.mean([self.place(f"{side}_{joint}")[:, 2] for side in SIDES], axis=0) - self.girth
            )
        for name, parts in (("trunk", TRUNK), ("head", HEAD)):
            if own := [self.lowest(part) for part in parts if part in self.volumes.rigid]:
                found[name] = np.min(own, axis=0)
        return found

    def centre_from(
        self, hand: str, part: str, rows: np.ndarray | slice = slice(None), other: PosedVolumes | None = None
    ) -> np.ndarray:
        """(F, 3) the hand's centre in the axes of a rigid part, or from another hand's in the world's.

        Here and below, the part is this body's own, or else that of the `other`.
        """
        other = other or self
        offset = self.place(hand)[rows] + self._hands[hand].centre[rows] - other.place(part)[rows]
        if part in self._hands:
            return offset - other.hand(part).centre[rows]
        return np.einsum("fab,fa->fb", other.axes(part)[rows], offset)

    def side_of(self, hand: str, part: str, rows: np.ndarray, other: PosedVolumes) -> np.ndarray:
        """(N, 3) in the part's axes: the direction from its side to the hand, which changes smoothly."""
        centre = self.centre_from(hand, part, rows, other)
        if part in self._hands:
            return normalize(np.einsum("fab,fa->fb", other.axes(part)[rows], centre))
        direction = _point_gaps(other.volumes.rigid[part], centre)[1]
        if part in TRUNK[:4] or part in LIMBS:  # its ends lie inside its neighbours, and are no way out
            direction[:, 0 if part.endswith(("shoulder", "elbow")) else 1] *= CONTACT.endwise
        return normalize(direction)

    def point_gaps(
        self, points: np.ndarray, part: str, radius: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frames on which balls at `points` (F, 3) meet the part's box, and their gaps and ways out."""
        hull = self.volumes.rigid[part]
        local = np.einsum("fab,fa->fb", self.axes(part), points - self.place(part))
        rows = np.flatnonzero((np.abs(local - hull.box[0]) < hull.box[1] + radius).all(-1))
        gaps, normals = _point_gaps(hull, local[rows])
        return rows, gaps - radius, np.einsum("fab,fb->fa", self.axes(part)[rows], normals)

    def trunk_gaps(self, points: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """As `point_gaps` on every frame, for the deepest part. The way out is across the trunk."""
        gaps, normals = np.full(len(points), np.inf), np.zeros(points.shape)
        for part in (part for part in TRUNK[:4] if part in self.volumes.rigid):
            rows, own, out = self.point_gaps(points, part, radius)
            along, deeper = self.axes(part)[rows, :, 1], own < gaps[rows]
            out = normalize(out - along * np.sum(out * along, axis=-1, keepdims=True))
            gaps[rows[deeper]], normals[rows[deeper]] = own[deeper], out[deeper]
        return gaps, normals

    def gaps(
        self,
        hand: str,
        part: str,
        frames: np.ndarray,
        within: np.ndarray,
        guides: tuple[PosedVolumes, PosedVolumes] | None = None,
        other: PosedVolumes | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gaps (N,) on some `frames`, and the directions (N, 3) in which they open.

        One that is above `within` (N,) is infinite. An overlap is measured towards the side where the
        first of the `guides` has its hand on the second, unless another way out is far shorter.
        """
        other = other or self
        shape, hull = self._hands[hand], other.volumes.rigid.get(part)
        centre = self.centre_from(
            hand, part, frames if len(frames) < len(self.joints) else slice(None), other
        )
        if hull is None:
            least = np.linalg.norm(centre, axis=-1) - other.hand(part).radius
        else:
            least = np.linalg.norm(np.maximum(np.abs(centre - hull.box[0]) - hull.box[1], 0), axis=-1)
        near = np.flatnonzero(least - shape.radius < within)
        gaps, normals = np.full(len(frames), np.inf), np.zeros((len(frames), 3))
        for block in (near[start : start + _BLOCK] for start in range(0, len(near), _BLOCK)):
            rows = frames[block]
            back = other.axes(part)[rows].swapaxes(1, 2)
            offset = back @ (self.place(hand)[rows] - other.place(part)[rows])[..., None]
            points = shape.points(rows, back) + offset.astype(np.float32)
            others = other.hand(part).points(rows, back) if hull is None else hull.points.T
            found = -_extents(-DIRECTIONS, points) - (
                _extents(DIRECTIONS, others) if hull is None else hull.extents
            )
            if (close := found.max(1) < within[block]).any():
                block, rows, others = block[close], rows[close], others[close] if hull is None else others
                side = (
                    None
                    if guides is None
                    else guides[0].side_of(hand, part, rows, guides[1])[..., None].astype(np.float32)
                )
                gaps[block], local = _separation(found[close], points[close], others, side)
                normals[block] = np.einsum("fba,fb->fa", back[close], local)
        return gaps, normals


def _point_gaps(hull: RigidHull, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signed distances (N,) of points (N, 3) in the hull's axes, and smooth outward directions."""
    gaps = DIRECTIONS @ points.T.astype(np.float32) - hull.extents[:, None]
    best = gaps.max(0)
    weights = np.exp((gaps - best) / np.float32(CONTACT.roundness * hull.box[1].max()))
    return best, normalize(weights.T @ DIRECTIONS)


def _extents(directions: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(F, K) of points (F, 3, N) or (3, N) along directions (F, K, 3) or (K, 3).

    The points come first in each product, as a maximum over whole rows is the fastest.
    """
    if directions.ndim == 2:
        flat = points.transpose(2, 0, 1).reshape(-1, 3) @ directions.T
        return flat.reshape(points.shape[2], len(points), -1).max(0)
    if points.ndim == 2:
        return (points.T @ directions.reshape(-1, 3).T).max(0).reshape(directions.shape[:2])
    return np.ascontiguousarray((directions @ points).transpose(2, 0, 1)).max(0)


def _separation(
    coarse: np.ndarray, points: np.ndarray, others: np.ndarray, side: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Of `points` (F, 3, N) from `others`, by a local search from the `coarse` gaps along DIRECTIONS."""

    def best(gaps: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = gaps
        if side is not None:
            agreement = (1 + (directions @ side)[..., 0]) / 2
            scores = np.where(gaps > 0, gaps, gaps / (agreement * agreement * agreement + 1e-3))
        chosen = np.arange(len(gaps)), scores.argmax(1)
        return gaps[chosen], np.broadcast_to(directions, (*gaps.shape, 3))[chosen]

    gaps, normals = best(coarse, DIRECTIONS)
    across = normalize(np.cross(normals, np.eye(3, dtype=np.float32)[np.abs(normals).argmin(1)]))
    around = _AROUND @ np.stack([across, np.cross(normals, across)], 1)
    for step in _STEPS.astype(np.float32):
        directions = normalize(normals[:, None] + step * around)
        gaps, normals = best(-_extents(-directions, points) - _extents(directions, others), directions)
    return gaps, normals
