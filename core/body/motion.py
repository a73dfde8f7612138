"""Motion: what every solver returns and every clean-up tool takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..geometry import quaternions
from ..geometry.alignment import Similarity
from .contacts import Contacts
from .face_units import UNITS, mirror_unit
from .props import Prop
from .skeleton import Skeleton, mirror_name

DOUBT = "doubt"  # a channel: from 1 up, the solve does not trust the frame


@dataclass(frozen=True, eq=False)
class Motion:
    """A skeleton's poses in a Z-up world.

    As in AMASS, the root's rotation takes the Y-up rest pose into that world: a T-pose that
    faces -Y has the root rotation `quaternions.Z_UP_FROM_Y_UP`.
    """

    skeleton: Skeleton
    rotations: np.ndarray  # (F, J, 4), local
    root: np.ndarray  # (F, 3), the pelvis joint in the world
    fps: float
    betas: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the shape behind `skeleton`
    present: np.ndarray | None = None  # (F,) bool, False where the pose only holds; None: always
    contacts: Contacts | None = None  # None: nobody has judged them
    channels: Mapping[str, np.ndarray] = field(default_factory=dict)  # named scalars, each (F,)
    props: Mapping[str, Prop] = field(default_factory=dict)  # by name: those of the take, held or not

    def __post_init__(self) -> None:
        for each in (self.contacts, *self.channels.values(), *self.props.values()):
            if each is not None and len(each) != len(self):
                raise ValueError(
                    f"A motion of {len(self)} frames has contacts, a channel or a prop of {len(each)}."
                )

    def __len__(self) -> int:
        return len(self.root)

    def __getitem__(self, frames: slice | np.ndarray) -> Motion:
        return replace(
            self,
            rotations=self.rotations[frames],
            root=self.root[frames],
            present=None if self.present is None else self.present[frames],
            contacts=None if self.contacts is None else self.contacts[frames],
            channels={name: values[frames] for name, values in self.channels.items()},
            props={name: prop[frames] for name, prop in self.props.items()},
        )

    @property
    def shown(self) -> np.ndarray:
        """`present`, also where it is left out."""
        return np.ones(len(self), bool) if self.present is None else self.present

    @property
    def face(self) -> np.ndarray | None:
        """(F, 52) the channels that are named after face units, or None if it has none of them."""
        if self.channels.keys().isdisjoint(UNITS):
            return None
        return np.column_stack([self.channels.get(unit, np.zeros(len(self))) for unit in UNITS])

    def with_face(self, weights: np.ndarray | None) -> Motion:
        """With those (F, 52) weights, or without a face."""
        others = {name: values for name, values in self.channels.items() if name not in UNITS}
        return replace(self, channels=others | ({} if weights is None else dict(zip(UNITS, weights.T))))

    def forward(self) -> tuple[np.ndarray, np.ndarray]:
        """World joint positions (F, J, 3) and rotation matrices (F, J, 3, 3)."""
        return self.skeleton.forward(self.rotations, self.root)

    def joints(self) -> np.ndarray:
        return self.forward()[0]

    def on_skeleton(self, skeleton: Skeleton) -> Motion:
        """The same poses on another joint tree, matched by name. A joint that is new follows its parent."""
        old, new = self.skeleton, skeleton
        if (old.names, old.parents) == (new.names, new.parents):
            return replace(self, skeleton=new)
        # The old joint whose world rotation each new one takes.
        sources: list[int] = []
        for name, parent in zip(new.names, new.parents, strict=True):
            sources.append(old.index(name) if name in old.names else sources[parent] if sources else 0)
        rotations, world = quaternions.identity(len(self), len(new)), None
        for joint, (source, parent) in enumerate(zip(sources, new.parents, strict=True)):
            above = sources[parent] if joint else -1
            if above == old.parents[source]:
                rotations[:, joint] = self.rotations[:, source]
            elif above != source:
                world = old.to_world(self.rotations) if world is None else world
                frame = quaternions.conjugate(world[:, above]) if joint else quaternions.IDENTITY
                rotations[:, joint] = quaternions.multiply(frame, world[:, source])
        return replace(self, skeleton=new, rotations=rotations)

    def sampled(self, frames: np.ndarray) -> Motion:
        """The poses at fractional frame numbers, held beyond both ends. Contacts are the nearest frame's."""
        frames = np.clip(frames, 0, len(self) - 1)
        before = np.floor(frames).astype(int)
        after = np.minimum(before + 1, len(self) - 1)
        fraction = (frames - before)[:, None]
        return replace(
            self[np.rint(frames).astype(int)],
            rotations=quaternions.slerp(self.rotations[before], self.rotations[after], fraction),
            root=self.root[before] + fraction * (self.root[after] - self.root[before]),
            channels={
                name: np.interp(frames, np.arange(len(self)), values)
                for name, values in self.channels.items()
            },
            props={name: prop.sampled(frames) for name, prop in self.props.items()},
        )

    def resampled(self, fps: float) -> Motion:
        """The same motion in seconds, at another frame rate."""
        count = int((len(self) - 1) * fps / self.fps + 1e-6) + 1
        return replace(self.sampled(np.arange(count) * self.fps / fps), fps=fps)

    def moved(self, new_from_old: Similarity) -> Motion:
        """The motion after the world is turned and shifted. The body keeps its size."""
        rotations = self.rotations.copy()
        rotations[:, 0] = quaternions.multiply(
            quaternions.from_matrix(new_from_old.rotation), rotations[:, 0]
        )
        props = {name: prop.moved(new_from_old) for name, prop in self.props.items()}
        return replace(self, rotations=rotations, root=new_from_old.apply(self.root), props=props)

    def mirrored(self) -> Motion:
        """Left for right, across the plane X = 0. Exact on a symmetric skeleton."""
        return replace(
            self,
            rotations=self.rotations[:, self.skeleton.mirror] * np.array([1.0, 1.0, -1.0, -1.0]),
            root=self.root * np.array([-1.0, 1.0, 1.0]),
            contacts=None if self.contacts is None else self.contacts.mirrored(),
            channels={mirror_unit(mirror_name(name)): values for name, values in self.channels.items()},
            props={name: prop.mirrored() for name, prop in self.props.items()},
        )


def require_finite(motion: Motion) -> None:
    good = np.isfinite(motion.rotations).all((1, 2)) & np.isfinite(motion.root).all(1)
    if not good.all():
        raise InputError(
            f"The motion's pose number {good.argmin() + 1} holds a value that is not a number. "
            "Delete or correct the keys there."
        )
