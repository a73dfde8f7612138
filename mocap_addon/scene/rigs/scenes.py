"""Several performers onto their characters as one scene, which plays where the first character stands."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.contacts import Kind
from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.geometry.alignment import Similarity
from ....core.markers.props.rigid_body import unused_name
from ....core.retarget.transfer.proportions import scene_size, transfer_scene
from .retargeting import Retargeter, SourceTake, read_source


def retarget_scene(context: Context, rigs: Sequence[Object], settings: Any) -> tuple[str, list[str]]:
    """Returns a line for the status bar, and warnings. The active rig counts as the first."""
    if settings.root_motion == "IN_PLACE":
        raise InputError("Characters that stay in place cannot meet. Set Travel to On Hips or On Root.")
    rigs = sorted(rigs, key=lambda rig: (rig != context.view_layer.objects.active, rig.name))
    retargeters = [Retargeter(context, rig, settings) for rig in rigs]
    takes = _together([read_source(context, rig.mocap_cast.performer, settings) for rig in rigs])
    roles = [each.role(take) for each, take in zip(retargeters, takes, strict=True)]
    motions = transfer_scene(roles, plant_feet=settings.plant_feet, scale_props=settings.scale_props)
    stage, warnings = retargeters[0].stage, [note for take in takes for note in take.notes]
    sources = {name: obj for take in takes for name, obj in take.props.items()}
    props = retargeters[0].key_props(
        motions[0], replace(takes[0], props=sources), takes[0].name, scene_size(roles)
    )
    for each, take, motion in zip(retargeters, takes, motions, strict=True):
        shifted = motion.moved(Similarity(np.eye(3), stage - each.stage))
        warnings += each.key_motion(shifted, take, f"{take.name} on {each.obj.name}", props)
    what = ", ".join(obj.name for obj in (*rigs, *props))
    return f"Keyed {len(takes[0].frames)} frames on {what}", warnings


def _together(takes: Sequence[SourceTake]) -> list[SourceTake]:
    """On the same frames and about the first one's origin. A performer is absent beyond their own keys."""
    frames = np.arange(min(take.frames[0] for take in takes), max(take.frames[-1] for take in takes) + 1)
    result, names = [], dict[Object, str]()
    for take in takes:
        for name, obj in take.props.items():  # two takes may each have a Prop1
            names.setdefault(obj, unused_name(name, names.values()))
    longest = max(takes, key=lambda take: len(take.frames))
    for take in takes:
        rows = frames - take.frames[0]
        motion = take.motion[rows.clip(0, len(take.frames) - 1)].moved(
            Similarity(np.eye(3), take.origin - takes[0].origin)
        )
        present = motion.shown & (rows >= 0) & (rows < len(take.frames))
        motion = _renamed(motion, {name: names[obj] for name, obj in take.props.items()})
        if take is not longest:  # which has more of a prop that they share
            shared = {names[obj] for obj in longest.props.values()}
            motion = replace(
                motion, props={name: prop for name, prop in motion.props.items() if name not in shared}
            )
        motion = replace(motion, present=None if present.all() else present)
        props = {names[obj]: obj for obj in take.props.values()}
        result.append(replace(take, motion=motion, frames=frames, origin=takes[0].origin, props=props))
    return result


def _renamed(motion: Motion, names: dict[str, str]) -> Motion:
    contacts = motion.contacts and replace(
        motion.contacts,
        partners=tuple(
            replace(each, name=names.get(each.name, each.name)) if each.kind is Kind.PROP else each
            for each in motion.contacts.partners
        ),
    )
    return replace(
        motion, contacts=contacts, props={names[name]: prop for name, prop in motion.props.items()}
    )
