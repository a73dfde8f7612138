"""The built-in body's face: a shape key for each unit, and a mesh of irises, brows, teeth and tongue."""

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.body.face_units import UNITS
from ....core.body.model import BUILT_IN, built_in_body
from ....core.face.shapes import PARTS, built_in_face
from ....core.formats.face.face_map import FaceLink
from ..objects import add_object
from .drivers import drive_shape_keys, own_drivers

_COLOURS = {
    "iris": (0.09, 0.05, 0.02), "pupil": (0.0, 0.0, 0.0), "brow": (0.04, 0.03, 0.02),
    "teeth": (0.9, 0.88, 0.8), "tongue": (0.45, 0.08, 0.09),
}  # fmt: skip


def own_skin(armature: Object) -> Object | None:
    """The built-in body's mesh, while it has the vertices that the shapes are for."""
    count = len(built_in_body().template) if armature.mocap_body.model == BUILT_IN else -1
    meshes = (obj for obj in armature.children if obj.type == "MESH" and not obj.data.library)
    return next((obj for obj in meshes if len(obj.data.vertices) == count), None)


def add_face(context: Context, armature: Object) -> bool:
    """Returns whether its skin has a face now. Shapes are differences, so edits of the mesh stay."""
    if (skin := own_skin(armature)) is None:
        return False
    if own_drivers(skin.data.shape_keys):
        return True
    if skin.data.users > 1:  # the other armature has a face of its own
        skin.data = skin.data.copy()
    vertices = coordinates(
        skin.data.shape_keys.reference_key.data if skin.data.shape_keys else skin.data.vertices
    )
    face = built_in_face().on(vertices)
    shifts = np.zeros((len(UNITS), *vertices.shape), np.float32)
    shifts[:, face.rows] = face.skin_shifts
    meshes = [skin]
    if not (skin.data.shape_keys and UNITS[0] in skin.data.shape_keys.key_blocks):
        _add_shape_keys(skin, vertices, shifts)
        mesh = bpy.data.meshes.new(f"{armature.name} Face")
        mesh.from_pydata(face.vertices.tolist(), [], face.faces.tolist(), shade_flat=False)
        for part in PARTS:
            mesh.materials.append(_material(part))
        mesh.polygons.foreach_set("material_index", face.parts.astype(np.int32))
        parts = add_object(context, mesh.name, mesh, skin.users_collection[0])
        parts.parent, parts.matrix_parent_inverse = armature, skin.matrix_parent_inverse
        parts.matrix_basis = skin.matrix_basis
        parts.vertex_groups.new(name="head").add(range(len(face.vertices)), 1.0, "REPLACE")
        parts.modifiers.new("Armature", "ARMATURE").object = armature
        _add_shape_keys(parts, face.vertices, face.shifts)
        meshes.append(parts)
    drive_shape_keys(armature, meshes, [FaceLink(unit, unit) for unit in UNITS])
    return True


def coordinates(points: bpy.types.bpy_prop_collection) -> np.ndarray:
    """(V, 3) of a mesh's vertices or of a shape key."""
    values = np.empty(3 * len(points), np.float32)
    points.foreach_get("co", values)
    return values.reshape(-1, 3).astype(float)


def _add_shape_keys(obj: Object, vertices: np.ndarray, shifts: np.ndarray) -> None:
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    for unit, shift in zip(UNITS, shifts, strict=True):
        if shift.any():
            key = obj.shape_key_add(name=unit, from_mix=False)
            key.data.foreach_set("co", (vertices + shift).astype(np.float32).ravel())
            key.value = 0.0


def _material(part: str) -> bpy.types.Material:
    name = f"MoCap {part.title()}"
    if (material := bpy.data.materials.get((name, None))) is None:
        material = bpy.data.materials.new(name)
        material.diffuse_color = (*_COLOURS[part], 1.0)
        for node in material.node_tree.nodes if material.node_tree else ():
            if node.type == "BSDF_PRINCIPLED":
                node.inputs["Base Color"].default_value = material.diffuse_color
    return material
