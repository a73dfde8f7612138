"""Keeps the performers' contacts on their characters: where they stand, then their feet, then their hands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.fingers import has_fingers, with_fingers, without_fingers
from ...body.motion import Motion
from ...body.props import Prop
from ...geometry import quaternions
from ...log import logged_stage
from ..binding import Binding
from ..mapping.parts import ARMS, LEGS
from .gaps import PosedVolumes, hand_outlines
from .hands import fit_hands, partner_pairs
from .performance import Actor, Performance, performer_of
from .props import CarriedProp
from .spacing import fit_spacing
from .stance import fit_stance
from .volumes import Volumes, performer_volumes

_BARE = Volumes({}, {})


@dataclass(frozen=True, eq=False)
class Role:
    """A performer, and the character that plays them. Without its `volumes`, its own mesh is not kept."""

    source: Motion
    binding: Binding
    volumes: Volumes | None = None
    source_volumes: Volumes | None = None  # of a source that is a character itself

    @property
    def size(self) -> float:
        return self.binding.leg_span / self.source.skeleton.leg_length


@logged_stage("Keeping contacts")
def keep_contacts(
    roles: Sequence[Role],
    motions: Sequence[Motion],
    props: Mapping[str, Prop],
    size: float,
    prop_scale: float,
) -> tuple[list[Motion], dict[str, Prop]]:
    """`motions` are the sources as copied onto the characters, in a scene of that `size`.

    The results have no fingers, as those do not change.
    """
    actors = [_actor(role, motion, len(roles) > 1) for role, motion in zip(roles, motions, strict=True)]
    carried = {name: CarriedProp.of(name, prop, actors, size, prop_scale) for name, prop in props.items()}
    pairs = partner_pairs(actors)
    if len(actors) > 1:
        reaches = [pair.reach(actors) for pair in pairs if pair.touch.any()]
        fit_spacing(
            actors, reaches + [each for prop in carried.values() for each in prop.reaches(actors)], size
        )
    for row, (actor, role) in enumerate(zip(actors, roles, strict=True)):
        # A prop that rests does not rise to meet a short arm.
        lowest = [
            (grip.side, grip.held & prop.path.resting, grip.places[:, 2])
            for prop in carried.values()
            for grip in prop.grips
            if grip.actor == row
        ]
        fit_stance(actor.ours, actor.source, role.binding.sole_depth, lowest)
    held = {name: prop for name, prop in carried.items() if prop.grips}
    shifted = dict(
        zip(held, fit_hands([_by_arms(actor) for actor in actors], pairs, [*held.values()]), strict=True)
    )
    bodies = [_posed(actor.ours, role.binding) for actor, role in zip(actors, roles, strict=True)]
    return bodies, {name: shifted.get(name, prop.path) for name, prop in carried.items()}


def _actor(role: Role, motion: Motion, in_company: bool) -> Actor:
    """Among others, a character without a mesh is taken to have a performer's."""
    volumes, fingered = role.volumes, motion
    if volumes is None and in_company:
        fingered = motion if has_fingers(motion.skeleton) else with_fingers(motion[:1])
        volumes = performer_volumes(fingered)
    theirs = performer_of(role.source, role.source_volumes if volumes else _BARE)
    outlines = hand_outlines(fingered, volumes or _BARE)
    ours = PosedVolumes(without_fingers(motion), volumes or _BARE, outlines, role.binding.girth)
    return Actor(ours, Performance(theirs, role.size, role.binding.leg_span, volumes is not None))


def _by_arms(actor: Actor) -> Actor:
    """The hands' unit is the leg that would go with the character's arms."""
    ours, theirs = actor.ours.skeleton, actor.source.posed.skeleton
    arm, twin = (np.linalg.norm(s.offsets[s.indices(*ARMS[0][1:])], axis=-1).sum() for s in (ours, theirs))
    return replace(actor, source=replace(actor.source, leg=theirs.leg_length * arm / twin))


def _posed(ours: PosedVolumes, binding: Binding) -> Motion:
    """A joint that the rig lacks does not turn."""
    skeleton, rotations = ours.skeleton, ours.motion.rotations.copy()
    joints = skeleton.indices(*(name for limb in (*LEGS, *ARMS) for name in limb))
    joints = joints[binding.owners[joints] == joints]
    parents = ours.matrices[:, np.take(skeleton.parents, joints)]
    rotations[:, joints] = quaternions.from_matrix(parents.swapaxes(2, 3) @ ours.matrices[:, joints])
    return replace(ours.motion, rotations=rotations, root=ours.joints[:, 0])
