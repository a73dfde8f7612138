"""Someone else's armature in its rest pose, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

NONE = -1


@dataclass(frozen=True)
class IkChain:
    """An IK constraint on a bone, and the bones that steer it."""

    target: int
    pole: int = NONE


@dataclass(frozen=True, eq=False)
class Rig:
    """Bones in the world, in metres. Parents come before their children."""

    name: str
    names: tuple[str, ...]
    parents: tuple[int, ...]
    rest: np.ndarray  # (B, 4, 4) world from bone, with the object's uniform scale
    tails: np.ndarray  # (B, 3)
    placement: np.ndarray = field(default_factory=lambda: np.eye(4))  # world from armature
    skin: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))  # vertices of its meshes
    connected: frozenset[int] = frozenset()  # their location is ignored
    hinged: frozenset[int] = frozenset()  # do not turn with their parent
    parent_located: frozenset[int] = frozenset()  # their location is along the parent's axes
    constrained: frozenset[int] = frozenset()  # a constraint overrides their keys
    carriers: dict[int, int] = field(default_factory=dict)  # a constraint's stand-in for the parent
    turns_with: dict[int, tuple[int, float]] = field(default_factory=dict)  # bone and influence
    ik: dict[int, IkChain] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def heads(self) -> np.ndarray:
        return self.rest[:, :3, 3]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: bone for bone, name in enumerate(self.names)}

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.names]
        for bone, parent in enumerate(self.parents):
            if parent != NONE:
                children[parent].append(bone)
        return children

    @cached_property
    def lineages(self) -> list[tuple[int, ...]]:
        """For each bone, the bones from the top of the hierarchy down to itself."""
        lineages: list[tuple[int, ...]] = []
        for bone, parent in enumerate(self.parents):
            lineages.append((bone,) if parent == NONE else (*lineages[parent], bone))
        return lineages

    @cached_property
    def descendants(self) -> list[list[int]]:
        descendants: list[list[int]] = [[] for _ in self.names]
        for *ancestors, bone in self.lineages:
            for ancestor in ancestors:
                descendants[ancestor].append(bone)
        return descendants

    def is_above(self, upper: int, lower: int) -> bool:
        return upper in self.lineages[lower][:-1]

    def between(self, upper: int, lower: int) -> tuple[int, ...]:
        """The bones on the way down from `upper` to `lower`, without both; none if there is no way."""
        lineage = self.lineages[lower]
        return lineage[lineage.index(upper) + 1 : -1] if upper in lineage else ()

    def fork(self, *bones: int) -> int:
        """The lowest bone that all of `bones` hang from, or NONE."""
        levels = zip(*(self.lineages[bone] for bone in bones), strict=False)
        return max((level[0] for level in levels if len(set(level)) == 1), default=NONE)
