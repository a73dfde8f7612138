"""A prop's path: where a rigid thing is on each frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import quaternions
from ..geometry.alignment import Similarity


@dataclass(frozen=True, eq=False)
class Prop:
    poses: np.ndarray  # (F, 7) the pivot's place in the world, then w x y z; NaN where unknown
    points: np.ndarray  # (K, 3) its markers, from the pivot and in its own axes

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, frames: slice | np.ndarray) -> Prop:
        return replace(self, poses=self.poses[frames])

    @classmethod
    def joined(cls, parts: Sequence[Prop | int]) -> Prop:
        """One after another. A number stands for so many unknown frames."""
        poses = [part.poses if isinstance(part, Prop) else np.full((part, 7), np.nan) for part in parts]
        return cls(np.concatenate(poses), next(part for part in parts if isinstance(part, Prop)).points)

    @property
    def places(self) -> np.ndarray:
        return self.poses[:, :3]

    @property
    def quats(self) -> np.ndarray:
        return self.poses[:, 3:]

    @property
    def known(self) -> np.ndarray:
        """(F,) bool"""
        return np.isfinite(self.poses).all(1)

    @property
    def resting(self) -> np.ndarray:
        """(F,) bool: where it is just as on the frame before or after, as a solve leaves what is put down."""
        same = np.pad(np.abs(np.diff(self.poses, axis=0)).max(1) < 1e-6, 1)
        return same[1:] | same[:-1]

    def at(self, places: np.ndarray, quats: np.ndarray) -> Prop:
        return replace(self, poses=np.hstack([places, quats]))

    def to_world(self, points: np.ndarray) -> np.ndarray:
        """(F, N, 3) from (N, 3) or (F, N, 3) points in its own axes."""
        return self.places[:, None] + quaternions.rotate(self.quats[:, None], points)

    def to_local(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `to_world`."""
        return quaternions.rotate(quaternions.conjugate(self.quats[:, None]), points - self.places[:, None])

    def sampled(self, frames: np.ndarray) -> Prop:
        """At fractional frame numbers, and held beyond both ends. A gap keeps its nearest frames."""
        frames = np.clip(frames, 0, len(self) - 1)
        nearest, before = self.poses[np.rint(frames).astype(int)], np.floor(frames).astype(int)
        start, end, share = self[before], self[np.minimum(before + 1, len(self) - 1)], frames - before
        places = start.places + share[:, None] * (end.places - start.places)
        between = self.at(places, quaternions.slerp(start.quats, end.quats, share))
        return replace(self, poses=np.where(between.known[:, None], between.poses, nearest))

    def bridged(self) -> Prop:
        """Straight through the frames on which it is unknown, and held beyond the first and the last."""
        frames = np.flatnonzero(self.known)
        if len(frames) in (0, len(self)):
            return self
        return self[frames].sampled(np.interp(np.arange(len(self)), frames, np.arange(len(frames))))

    def moved(self, new_from_old: Similarity) -> Prop:
        quats = quaternions.multiply(quaternions.from_matrix(new_from_old.rotation), self.quats)
        return self.at(new_from_old.apply(self.places), quats)

    def mirrored(self) -> Prop:
        """Across the plane X = 0, as the thing that is its own mirror image along its X."""
        return Prop(self.poses * (-1, 1, 1, 1, 1, -1, -1), self.points * (-1, 1, 1))
