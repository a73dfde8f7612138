"""Switches a character's bones to Euler rotations, which are easier to edit as curves."""

from collections.abc import Mapping

from bpy.types import Object

from ....core.errors import InputError
from ....core.geometry.rotation_modes import steadiest_order
from ....core.retarget.posing import Channels
from ....core.retarget.rig import Rig
from ..animation import actions
from ..animation.transforms import rotation_attribute


def euler_orders(obj: Object, rig: Rig, channels: Mapping[int, Channels]) -> dict[str, str]:
    """For each keyed bone that has no Euler order yet, the one that keeps furthest from its gimbal lock.

    Refuses if an NLA strip would stop playing.
    """
    bones = {obj.pose.bones[rig.names[bone]]: own for bone, own in channels.items()}
    bones = {bone: own for bone, own in bones.items() if rotation_attribute(bone) != "rotation_euler"}
    paths = {bone.path_from_id(rotation_attribute(bone)) for bone in bones}
    for track in obj.animation_data.nla_tracks if obj.animation_data else ():
        for strip in (strip for strip in track.strips if strip.action):
            curves = actions.slot_curves(strip.action, actions.slot_handle(strip))
            if any(curve.data_path in paths for curve in curves):
                raise InputError(
                    f'The NLA strip "{strip.name}" turns the bones of {obj.name} by quaternions, and '
                    "would stop playing. Remove it, or switch Euler Rotations off."
                )
    return {bone.name: steadiest_order(own.rotations) for bone, own in bones.items()}


def switch_to_eulers(obj: Object, orders: Mapping[str, str], had_action: bool) -> list[str]:
    """Returns warnings."""
    for name, order in orders.items():
        obj.pose.bones[name].rotation_mode = order
    if not (orders and had_action):
        return []
    return [
        f"The bones of {obj.name} now have Euler rotations, so its earlier actions no longer turn them. "
        "Retarget those again, or undo."
    ]
