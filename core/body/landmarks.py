"""Points that ride on the body: a bone and an offset each, so that they hold on any body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .motion import Motion
from .skeleton import Skeleton


@dataclass(frozen=True, eq=False)
class Landmarks:
    names: tuple[str, ...]
    bones: np.ndarray  # (P,) joint indices
    offsets: np.ndarray  # (P, 3) from that joint, in the rest pose's axes (Y up, facing +Z)

    @classmethod
    def at_joints(cls, skeleton: Skeleton, names: Sequence[str] | None = None) -> Landmarks:
        chosen = skeleton.names if names is None else tuple(names)
        return cls(chosen, skeleton.indices(*chosen), np.zeros((len(chosen), 3)))

    def __len__(self) -> int:
        return len(self.names)

    def select(self, names: Sequence[str]) -> Landmarks:
        return self.at_rows([self.names.index(name) for name in names])

    def at_rows(self, rows: list[int] | np.ndarray) -> Landmarks:
        return Landmarks(tuple(self.names[row] for row in rows), self.bones[rows], self.offsets[rows])

    def joined(self, other: Landmarks) -> Landmarks:
        return Landmarks(
            self.names + other.names, np.r_[self.bones, other.bones], np.r_[self.offsets, other.offsets]
        )

    def place(self, joints: np.ndarray, world: np.ndarray) -> np.ndarray:
        """World positions (..., P, 3) from the result of forward kinematics."""
        arms = np.einsum("...pab,pb->...pa", world[..., self.bones, :, :], self.offsets)
        return joints[..., self.bones, :] + arms

    def positions(self, motion: Motion) -> np.ndarray:
        """(F, P, 3)"""
        count = self.bones.max(initial=0) + 1  # later joints carry none of them
        return self.place(*motion.skeleton.first(count).forward(motion.rotations[:, :count], motion.root))

    def transferred(self, source: Skeleton, target: Skeleton) -> Landmarks:
        """The same places on a body of other proportions, whose joints are found by name.

        Along a bone an offset follows that bone's length; across it, the size of the whole body.
        """
        shared = [name for name in source.names if name in target.names]
        size = (
            np.linalg.norm(target.offsets[target.indices(*shared)], axis=-1).sum()
            / np.linalg.norm(source.offsets[source.indices(*shared)], axis=-1).sum()
        )
        offsets = self.offsets * size
        for row, bone in enumerate(self.bones):
            children = [name for name in shared if source.parents[source.index(name)] == bone]
            if len(children) == 1:
                old, new = (
                    source.offsets[source.index(children[0])],
                    target.offsets[target.index(children[0])],
                )
                along = np.clip(self.offsets[row] @ old / (old @ old), 0.0, 1.0)
                offsets[row] += along * (new - size * old)
        return replace(
            self, bones=target.indices(*(source.names[bone] for bone in self.bones)), offsets=offsets
        )
