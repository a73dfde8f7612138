"""Someone else's armature in its rest pose, as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

NONE = -1


@dataclass(frozen=True)
class IkChain:
    """An IK constraint on a bone, and the bones that steer it."""

    target: int
    pole: int = NONE


@dataclass(frozen=True)
class ParentSpace:
    """What carries a control, as found by trying. NONE is the armature."""

    carrier: int  # of its place
    rotator: int  # of its rotation
    carrier_share: float = 0.0  # of the rotation that comes from the carrier instead


@dataclass(frozen=True, eq=False)
class SkinnedPoints:
    """Vertices in the rest pose, with their strongest influences first."""

    points: np.ndarray  # (V, 3)
    bones: np.ndarray  # (V, I), NONE where there are fewer
    weights: np.ndarray  # (V, I)
    rigid: np.ndarray  # (V,) bool: of a mesh that hangs from a bone, which may be a prop

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray) -> SkinnedPoints:
        return SkinnedPoints(self.points[rows], self.bones[rows], self.weights[rows], self.rigid[rows])

    @classmethod
    def joined(cls, parts: Sequence[SkinnedPoints]) -> SkinnedPoints:
        return cls(*(np.concatenate([getattr(part, own.name) for part in parts]) for own in fields(cls)))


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
    constrained: frozenset[int] = frozenset()  # a constraint or a driver overrides their keys
    carriers: dict[int, int] = field(default_factory=dict)  # a constraint's stand-in for the parent
    turns_with: dict[int, tuple[int, float]] = field(default_factory=dict)  # bone and influence
    ik: dict[int, IkChain] = field(default_factory=dict)
    mesh: SkinnedPoints | None = None  # the surface that is seen, if it has weights
    deforming: frozenset[int] = frozenset()  # have weights; without a mesh, are marked as deforming
    spaces: dict[int, ParentSpace] = field(default_factory=dict)  # overrule the parents of controls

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

    @property
    def is_weighted(self) -> bool:
        return self.mesh is not None

    def carries_skin(self, bone: int) -> bool:
        """Whether it or a bone below it deforms. True where nothing is known of that."""
        return not self.deforming or not self.deforming.isdisjoint([bone, *self.descendants[bone]])

    def skin_of(self, bones: Sequence[int]) -> np.ndarray:
        """(N, 3) the vertices that mostly follow those bones."""
        return (
            np.zeros((0, 3)) if self.mesh is None else self.mesh.points[np.isin(self.mesh.bones[:, 0], bones)]
        )

    def with_parents(self, parents: Mapping[int, int]) -> Rig:
        """A rig of only those bones, in that hierarchy, and without constraints. Its bones are renumbered."""
        order = [bone for bone, parent in parents.items() if parent == NONE]
        for bone in order:
            order += [child for child, parent in parents.items() if parent == bone]
        new = np.full(len(self) + 1, NONE)
        new[order] = np.arange(len(order))
        return Rig(
            self.name,
            tuple(self.names[bone] for bone in order),
            tuple(int(new[parents[bone]]) for bone in order),
            self.rest[order],
            self.tails[order],
            self.placement,
            self.skin,
            mesh=None if self.mesh is None else replace(self.mesh, bones=new[self.mesh.bones]),
            deforming=frozenset(new[list(self.deforming)].tolist()) - {NONE},
        )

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
