"""Drivers from an armature's face channels to the shape keys of its meshes. They need no Python to play."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from bpy.types import FCurve, Key, Object

from ....core.errors import InputError
from ....core.formats.face.face_map import SHAPE, FaceLink
from .channels import add_channels

_VARIABLE, _LONGEST_EXPRESSION = "face_", 255


def own_drivers(keys: Key | None) -> list[FCurve]:
    drivers = keys.animation_data.drivers if keys and keys.animation_data else ()
    return [each for each in drivers if any(v.name.startswith(_VARIABLE) for v in each.driver.variables)]


def drive_shape_keys(obj: Object, meshes: Sequence[Object], links: Sequence[FaceLink]) -> list[str]:
    """Replaces the drivers of earlier links, and returns warnings."""
    by_target: dict[str, list[FaceLink]] = {}
    for link in (link for link in links if link.kind == SHAPE):
        by_target.setdefault(link.target, []).append(link)
    expressions = {target: _expression(target, own) for target, own in by_target.items()}
    add_channels(obj)
    warnings = []
    for keys in dict.fromkeys(mesh.data.shape_keys for mesh in meshes if mesh.data.shape_keys):
        blocks = [block for block in keys.key_blocks if block.name in by_target]
        if keys.library or keys.user.override_library:
            warnings += [f"{keys.user.name} is linked, so its face stands still. Make it local."] * bool(
                blocks
            )
            continue
        for curve in own_drivers(keys):
            path = curve.data_path
            keys.animation_data.drivers.remove(curve)
            if block := _block(keys, path):
                block.value = 0.0
        taken = {curve.data_path for curve in keys.animation_data.drivers} if keys.animation_data else set()
        for block in blocks:
            if block.path_from_id("value") in taken:
                warnings.append(
                    f"{keys.user.name} has shape keys with drivers of their own, which were kept."
                )
            else:
                _drive(obj, block, by_target[block.name], expressions[block.name])
    return list(dict.fromkeys(warnings))


def redirect(meshes: Iterable[Object], old: Object, new: Object, undo: ExitStack | None = None) -> None:
    """Lets the shape keys that follow the armature `old` follow `new`."""
    for curve in (curve for mesh in meshes for curve in own_drivers(mesh.data.shape_keys)):
        for target in (variable.targets[0] for variable in curve.driver.variables):
            if target.id == old:
                add_channels(new)
                target.id = new
                if undo:
                    undo.callback(setattr, target, "id", old)


def keep_only_face(keys: Key) -> None:
    """For a copy of a mesh, which is to play nothing of the scene."""
    if not (own := own_drivers(keys)):
        keys.animation_data_clear()
        return
    animation = keys.animation_data
    animation.use_tweak_mode, animation.action = False, None
    for track in list(animation.nla_tracks):
        animation.nla_tracks.remove(track)
    for curve in [curve for curve in animation.drivers if curve not in own]:
        animation.drivers.remove(curve)


def _expression(target: str, links: Sequence[FaceLink]) -> str:
    terms = "".join(f"{link.gain:+.4g}*{_VARIABLE}{number}" for number, link in enumerate(links))
    if len(expression := f"max(0, {terms.lstrip('+')})") > _LONGEST_EXPRESSION:
        raise InputError(f"{len(links)} links are too many for the shape key {target}. Remove some.")
    return expression


def _drive(obj: Object, block: Any, links: Sequence[FaceLink], expression: str) -> None:
    curve = block.driver_add("value")
    curve.keyframe_points.clear()  # they would round small values to zero
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    for number, link in enumerate(links):
        variable = curve.driver.variables.new()
        variable.name = f"{_VARIABLE}{number}"
        variable.targets[0].id, variable.targets[0].data_path = obj, f'["{link.unit}"]'
    curve.driver.expression = expression


def _block(keys: Key, path: str) -> Any:
    return next((block for block in keys.key_blocks if block.path_from_id("value") == path), None)
