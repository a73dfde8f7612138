"""Catches up with what happened outside our tools: an old file was opened, or keys and actions were moved."""

from contextlib import suppress

import bpy

from ..core.errors import InputError
from ..mocap_addon.properties.takes import stored_records
from ..mocap_addon.scene.live.traces import give_back_all

_DELAY = 0.2  # seconds


def catch_up() -> None:
    """Every operator starts with this."""
    give_back_all()  # a tool must not meet a live pose
    _upgrade_released_takes()
    _update_pins()


def _update_pins() -> None:
    obj = bpy.context.view_layer.objects.active
    if obj is None or obj.type != "ARMATURE" or obj.library:
        return
    if obj.mocap_pins.pins or any("pins" in stored for stored in stored_records(obj)):
        from ..mocap_addon.scene.takes.pin_list import update_list

        update_list(obj)


def _upgrade_released_takes(*_: object) -> None:
    for obj in bpy.data.objects:
        if obj.type == "ARMATURE" and obj.animation_data and not obj.library:
            made = obj.mocap_body.format_version and "recorded" not in obj.mocap_body
            if made or (obj.mocap_pins.format_version and "takes" not in obj.mocap_pins):
                from ..mocap_addon.scene.takes.released import upgrade

                upgrade(bpy.context, obj)


def _when_idle() -> None:
    if hasattr(bpy.types.Object, "mocap_pins"):  # the add-on may have been disabled meanwhile
        with suppress(InputError):  # the next tool says so
            _update_pins()


def _after_edit(_scene: bpy.types.Scene, _graph: bpy.types.Depsgraph) -> None:
    """By a timer, since tools also cause updates, while they have the NLA set aside."""
    if not (bpy.app.background or bpy.app.timers.is_registered(_when_idle)):
        bpy.app.timers.register(_when_idle, first_interval=_DELAY)


HANDLERS = {"load_post": _upgrade_released_takes, "depsgraph_update_post": _after_edit}
