"""Finds a character's face map: from the names of its shape keys and bones, or from its VRM file."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.formats.face.face_map import SHAPE, FaceLink
from ....core.formats.face.vrm import read_expressions
from ....core.geometry import quaternions
from ....core.retarget.face.bones import HeadBones, link_bones, link_rigify, role_of
from ....core.retarget.face.shape_keys import link_shape_keys
from ..rigs.convert import bind_rig
from ..rigs.meshes import skinned_meshes
from ..units import metres_per_unit
from .body import coordinates


def face_meshes(context: Context, obj: Object) -> list[Object]:
    """Also hidden ones, and those that only hang from a bone, as eyes and teeth often do."""
    attached = [each for each in obj.children_recursive if each.type == "MESH"]
    return list(dict.fromkeys([*skinned_meshes(context, obj), *attached]))


def key_names(meshes: Sequence[Object]) -> list[str]:
    return [
        key.name for mesh in meshes if mesh.data.shape_keys for key in mesh.data.shape_keys.key_blocks[1:]
    ]


def found_links(context: Context, obj: Object) -> list[FaceLink]:
    return with_bones(
        context, obj, link_shape_keys(*(key_names([mesh]) for mesh in face_meshes(context, obj)))
    )


def links_from_vrm(context: Context, obj: Object, path: Path) -> list[FaceLink]:
    """Importers may rename meshes and keys, but they keep the keys' order."""
    expressions, links = read_expressions(path), []
    meshes = [mesh for mesh in face_meshes(context, obj) if mesh.data.shape_keys]
    for link in link_shape_keys(expressions):
        for bind in expressions[link.target]:
            named = [mesh for mesh in meshes if mesh.data.name.startswith(bind.mesh)] or meshes[:1]
            if named and 0 <= bind.target < len(names := key_names(named[:1])):
                links.append(FaceLink(link.unit, names[bind.target], link.gain * bind.weight))
    return with_bones(context, obj, list(dict.fromkeys(links))) if links else []


def head_axes(context: Context, obj: Object) -> np.ndarray:
    """(3, 3) from the head's axes in metres to the armature's. A rig without a body faces -Y."""
    placed = np.array(obj.matrix_world)[:3, :3] * metres_per_unit(context.scene)
    upright = quaternions.Z_UP_FROM_Y_UP
    with suppress(InputError):
        binding = bind_rig(context, obj)
        placed = binding.rig.placement[:3, :3]
        upright = quaternions.conjugate(binding.zero_from_rest[binding.skeleton.index("head")])
    return np.linalg.pinv(placed) @ quaternions.to_matrix(upright)


def with_bones(context: Context, obj: Object, shapes: list[FaceLink]) -> list[FaceLink]:
    """The links to shape keys, and those to the bones that still have work to do."""
    bones = obj.data.bones
    named, rigify = (
        [bone for bone in bones if role_of(bone.name)],
        "jaw_master" in bones or "ORG-eye.L" in bones,
    )
    if not (named or rigify):
        return shapes
    to_head = 1000 * np.linalg.pinv(head_axes(context, obj))
    heads = {bone.name: to_head @ bone.head_local for bone in bones}
    if rigify:
        return shapes + [
            link for link in link_rigify(heads) if link.unit not in {each.unit for each in shapes}
        ]
    skin: dict[str, list[np.ndarray]] = {bone.name: [np.zeros((0, 3))] for bone in named}
    moved: dict[str, dict[str, float]] = {bone.name: {} for bone in named}
    for mesh in face_meshes(context, obj):
        matrix = to_head @ np.array(obj.matrix_world.inverted_safe() @ mesh.matrix_world)[:3]
        points, keys = coordinates(mesh.data.vertices), mesh.data.shape_keys
        owners = np.array(
            [max(v.groups, key=lambda g: g.weight).group if v.groups else -1 for v in mesh.data.vertices]
        )
        for bone in named:
            own = {each.name for each in (bone, *bone.children_recursive)}
            rows = np.isin(owners, [group.index for group in mesh.vertex_groups if group.name in own])
            rows |= mesh.parent == obj and mesh.parent_bone in own
            skin[bone.name].append(points[rows] @ matrix[:, :3].T + matrix[:, 3])
            for link in shapes if keys and rows.any() else ():
                if link.kind == SHAPE and link.gain > 0 and (key := keys.key_blocks.get(link.target)):
                    shifts = (coordinates(key.data) - coordinates(key.relative_key.data))[rows]
                    far = np.linalg.norm(shifts @ matrix[:, :3].T, axis=-1).sum()
                    moved[bone.name][link.unit] = moved[bone.name].get(link.unit, 0.0) + float(far)
    carried = {name: np.vstack(parts) for name, parts in skin.items()}
    shaped = {name: {u: far / len(carried[name]) for u, far in own.items()} for name, own in moved.items()}
    return shapes + link_bones(HeadBones(heads, carried, shaped))
