"""Makes any armature show the face that its channels play."""

from collections.abc import Mapping, Sequence

import numpy as np
from bpy.types import Context, Object, PoseBone

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ....core.formats.face.face_map import SHAPE, TURN, FaceLink
from ....core.geometry import quaternions
from ....core.retarget.face.bones import bone_moves
from ...properties.common import is_body
from ..animation import actions
from ..animation.transforms import rotation_attribute, write_poses
from .body import add_face
from .channels import read_face
from .drivers import drive_shape_keys
from .mapping import face_meshes, found_links, head_axes, key_names


def stored_links(obj: Object) -> list[FaceLink]:
    obj.mocap_face_map.check_version(obj.name)
    rows = [row for row in obj.mocap_face_map.links if row.target]
    if unknown := [row.unit for row in rows if row.unit not in UNITS]:
        raise InputError(
            f'The face map of {obj.name} has "{unknown[0]}", which is no unit. Choose one from its list.'
        )
    return [FaceLink(row.unit, row.target, row.gain, row.kind) for row in rows]


def store_links(obj: Object, links: Sequence[FaceLink]) -> None:
    stored = obj.mocap_face_map
    stored.links.clear()
    for link in links:
        row = stored.links.add()
        row.unit, row.target, row.gain, row.kind = link
    stored.stamp()


def show_face(context: Context, obj: Object, frames: np.ndarray) -> list[str]:
    """After the active action's face has changed on those frames. Returns warnings."""
    if is_body(obj) and add_face(context, obj):
        return []
    warnings = []
    if not obj.mocap_face_map.links:
        store_links(obj, found_links(context, obj))
    if not (links := stored_links(obj)):
        return [
            f"{obj.name} has no shape key or bone that is known to move a face. The face is keyed, and will "
            "show once you add links under Face Map."
        ]
    if obj.mocap_face_map.get("driven") != repr(links):
        warnings = drive_face(context, obj)
    key_bones(context, obj, frames)
    return warnings


def drive_face(context: Context, obj: Object) -> list[str]:
    """Ties the shape keys to the channels as the map says, and returns warnings."""
    links, meshes = stored_links(obj), face_meshes(context, obj)
    warnings, names = drive_shape_keys(obj, meshes, links), set(key_names(meshes))
    obj.mocap_face_map["driven"] = repr(links)
    if lost := [
        each.target for each in links if each.target not in (names if each.kind == SHAPE else obj.pose.bones)
    ]:
        warnings.append(f"{obj.name} lacks {len(set(lost))} targets of its face map, such as {lost[0]}.")
    return warnings


def key_bones(context: Context, obj: Object, frames: np.ndarray) -> None:
    """Bones get keys and not drivers, so that the animator can still move them."""
    gains = bone_gains(context, obj, stored_links(obj))
    if gains and (weights := read_face(context, obj, frames)) is not None:
        write_poses(obj, frames, bone_channels(obj, gains, weights))
        obj.mocap_face_map["keyed"] = "\n".join(dict.fromkeys(name for name, _ in gains))


def bone_gains(context: Context, obj: Object, links: Sequence[FaceLink]) -> dict[tuple[str, str], np.ndarray]:
    """By bone and kind, (52, 3) what each unit adds to its rotation vector or its location."""
    if not (links := [link for link in links if link.kind != SHAPE and link.target in obj.pose.bones]):
        return {}
    axes, gains = head_axes(context, obj), {}
    for (name, kind), move in bone_moves(links, np.eye(len(UNITS))).items():
        to_bone = np.array(obj.data.bones[name].matrix_local)[:3, :3].T @ axes
        gains[name, kind] = move @ to_bone.T / (np.cbrt(np.linalg.det(to_bone)) if kind == TURN else 1.0)
    return gains


def bone_channels(
    obj: Object, gains: Mapping[tuple[str, str], np.ndarray], weights: np.ndarray
) -> list[tuple[PoseBone, np.ndarray | None, np.ndarray | None]]:
    """Each bone with its locations or its rotations, for (F, 52) `weights`."""
    return [
        (obj.pose.bones[name], None, quaternions.from_rotvec(weights @ gain))
        if kind == TURN
        else (obj.pose.bones[name], weights @ gain, None)
        for (name, kind), gain in gains.items()
    ]


def release_bones(obj: Object) -> None:
    """Removes the keys of the bones that an earlier map moved and the present one does not."""
    linked = {link.target for link in stored_links(obj) if link.kind != SHAPE}
    for name in set(obj.mocap_face_map.get("keyed", "").split("\n")) - linked:
        if bone := obj.pose.bones.get(name):
            for attribute in ("location", rotation_attribute(bone)):
                actions.remove_curves(obj, bone.path_from_id(attribute))
            bone.matrix_basis.identity()
