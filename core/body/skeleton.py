"""A joint tree with its rest pose, and forward kinematics on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry import quaternions

SMPL_NAMES = (
    "pelvis", "left_hip", "right_hip", "spine1", "left_knee", "right_knee", "spine2",
    "left_ankle", "right_ankle", "spine3", "left_foot", "right_foot", "neck", "left_collar",
    "right_collar", "head", "left_shoulder", "right_shoulder", "left_elbow", "right_elbow",
    "left_wrist", "right_wrist", "left_hand", "right_hand",
)  # fmt: skip
SMPL_PARENTS = (-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 12, 13, 14, 16, 17, 18, 19, 20, 21)


def mirror_name(name: str) -> str:
    """`left_hip` for `right_hip` and the reverse; other names stay."""
    side, _, rest = name.partition("_")
    return {"left": f"right_{rest}", "right": f"left_{rest}"}.get(side, name)


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Joints in SMPL's zero pose: Y up, facing +Z, arms out. Parents come before their children.

    In that pose every joint's axes are the world's, so no joint has a rest rotation.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    rest: np.ndarray  # (J, 3)

    @classmethod
    def from_tree(cls, names: Sequence[str], parents: Sequence[int], rest: np.ndarray) -> Skeleton:
        """From stored joints in any order; they are sorted so that parents come first."""
        if len(set(names)) != len(names) or len(parents) != len(names) or len(rest) != len(names):
            raise ValueError("its joint names, parents and rest joints disagree")
        order = [joint for joint, parent in enumerate(parents) if parent < 0][:1]
        for joint in order:
            order += [child for child, parent in enumerate(parents) if parent == joint]
        if len(order) != len(names) or not order:
            raise ValueError("its joints do not form one tree")
        if all(parent < joint for joint, parent in enumerate(parents)):
            order.sort()
        sorted_parents = (-1, *(order.index(parents[joint]) for joint in order[1:]))
        return cls(tuple(names[joint] for joint in order), sorted_parents, np.asarray(rest, float)[order])

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        return self.names.index(name)

    def indices(self, *names: str) -> np.ndarray:
        return np.array([self.names.index(name) for name in names], dtype=int)

    def first(self, count: int) -> Skeleton:
        """Its first joints, which keep their numbers."""
        return Skeleton(self.names[:count], self.parents[:count], self.rest[:count])

    def with_rest_of(self, other: Skeleton) -> Skeleton:
        """These joints where `other` has them. One that it lacks keeps its offset from its parent."""
        rest = self.rest.copy()
        for joint, (name, parent) in enumerate(zip(self.names, self.parents, strict=True)):
            known = name in other.names
            rest[joint] = (
                other.rest[other.index(name)] if known else rest[max(parent, 0)] + self.offsets[joint]
            )
        return Skeleton(self.names, self.parents, rest)

    @cached_property
    def offsets(self) -> np.ndarray:
        """(J, 3) from each joint's parent to it; zero for the root."""
        return self.rest - self.rest[np.maximum(self.parents, 0)]

    @cached_property
    def moves(self) -> np.ndarray:
        """(J, J) bool: whether rotating joint i moves the bone of joint j."""
        moves = np.eye(len(self), dtype=bool)
        for joint, parent in enumerate(self.parents[1:], start=1):
            moves[:, joint] |= moves[:, parent]
        return moves

    @cached_property
    def mirror(self) -> np.ndarray:
        """(J,) each joint's twin on the other side."""
        return self.indices(*map(mirror_name, self.names))

    @property
    def leg_length(self) -> float:
        shanks = self.indices("left_knee", "left_ankle", "right_knee", "right_ankle")
        return float(np.linalg.norm(self.offsets[shanks], axis=-1).sum() / 2)

    def forward(self, rotations: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """World positions (..., J, 3) and rotation matrices (..., J, 3, 3) from local quaternions."""
        world = np.moveaxis(quaternions.to_matrix(rotations), -3, 0).copy()
        positions = np.empty(world.shape[:-1])
        positions[0] = root
        for joint, parent in enumerate(self.parents[1:], start=1):
            arm = world[parent].reshape(-1, 3) @ self.offsets[joint]
            positions[joint] = positions[parent] + arm.reshape(positions.shape[1:])
            world[joint] = world[parent] @ world[joint]
        return np.moveaxis(positions, 0, -2), np.moveaxis(world, 0, -3)

    def to_world(self, rotations: np.ndarray) -> np.ndarray:
        """World quaternions (..., J, 4) from local ones."""
        world = np.array(rotations, dtype=float)
        for joint, parent in enumerate(self.parents[1:], start=1):
            world[..., joint, :] = quaternions.multiply(world[..., parent, :], world[..., joint, :])
        return world

    def to_local(self, world: np.ndarray) -> np.ndarray:
        """Local quaternions (..., J, 4) from world ones."""
        parents = quaternions.conjugate(world[..., self.parents, :])
        parents[..., 0, :] = quaternions.IDENTITY
        return quaternions.multiply(parents, world)
