"""A character's meshes in their rest pose, with the bones that move each vertex."""

from collections.abc import Mapping

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.retarget.rig import NONE, SkinnedPoints

_MOST_VERTICES = 30_000  # whose weights are read, since Blender gives them one at a time
_INFLUENCES = 4


def skinned_meshes(context: Context, obj: Object) -> list[Object]:
    return [
        mesh
        for mesh in context.view_layer.objects
        if mesh.type == "MESH" and any(m.type == "ARMATURE" and m.object == obj for m in mesh.modifiers)
    ]


def skin_points(context: Context, obj: Object, placement: np.ndarray) -> np.ndarray:
    """(V, 3) every vertex of every skinned mesh, in the world."""
    from_world = placement @ np.linalg.inv(obj.matrix_world)
    clouds = [
        _points(mesh, from_world @ np.array(mesh.matrix_world)) for mesh in skinned_meshes(context, obj)
    ]
    return np.concatenate([np.zeros((0, 3)), *clouds])


def read_skin(
    context: Context, obj: Object, placement: np.ndarray, index: Mapping[str, int]
) -> tuple[SkinnedPoints | None, frozenset[int]]:
    """The surface that is seen, and the bones that have weights in any mesh, hidden cages too."""
    meshes, from_world = skinned_meshes(context, obj), placement @ np.linalg.inv(obj.matrix_world)
    stride = sum(len(mesh.data.vertices) for mesh in meshes) // _MOST_VERTICES + 1
    deforming = {name: bone for name, bone in index.items() if obj.data.bones[name].use_deform}
    parts = {mesh: _skinned(mesh, from_world, deforming, stride) for mesh in meshes}
    weighted = {int(bone) for part in parts.values() for bone in np.unique(part.bones[part.weights > 0.01])}
    for mesh in obj.children:
        if (
            mesh.type == "MESH"
            and mesh not in parts
            and mesh.parent_type == "BONE"
            and mesh.parent_bone in index
        ):
            parts[mesh] = _rigid(mesh, obj, placement, index[mesh.parent_bone])
    if not weighted:  # a robot of rigid pieces, or a bare skeleton that holds a prop
        rigid = {int(bone) for part in parts.values() for bone in part.bones[:1, 0]} - {NONE}
        weighted = rigid if len(rigid) >= 8 else set()
    shown = [
        part for mesh, part in parts.items() if mesh.name in context.view_layer.objects and mesh.visible_get()
    ]
    return SkinnedPoints.joined(shown or list(parts.values())) if weighted else None, frozenset(weighted)


def _points(mesh: Object, matrix: np.ndarray) -> np.ndarray:
    points = np.empty(3 * len(mesh.data.vertices), dtype=np.float32)
    mesh.data.vertices.foreach_get("co", points)
    return points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]


def _skinned(mesh: Object, from_world: np.ndarray, index: Mapping[str, int], stride: int) -> SkinnedPoints:
    matrix, vertices = from_world @ np.array(mesh.matrix_world), mesh.data.vertices
    links = [
        (row, link.group, link.weight)
        for row, vertex in enumerate(vertices[:][::stride])
        for link in vertex.groups
    ]
    rows, groups, values = np.array(links).reshape(-1, 3).T
    names = [group.name for group in mesh.vertex_groups]
    halves = [(matrix, names)]
    if any(m.type == "MIRROR" and m.show_viewport and m.use_axis[0] for m in mesh.modifiers):
        halves.append((matrix * (-1, 1, 1, 1), [bpy.utils.flip_name(name) for name in names]))
    parts = []
    for half, own in halves:
        points = _points(mesh, half)[::stride]
        linked = np.array([*(index.get(name, NONE) for name in own), NONE])[
            np.minimum(groups, len(own)).astype(int)
        ]
        order = np.lexsort((-values, rows))
        order = order[(linked[order] != NONE) & (values[order] > 0)]
        row = rows[order].astype(int)
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        kept = rank < _INFLUENCES
        bones, weights = np.full((len(points), _INFLUENCES), NONE), np.zeros((len(points), _INFLUENCES))
        bones[row[kept], rank[kept]], weights[row[kept], rank[kept]] = (
            linked[order[kept]],
            values[order[kept]],
        )
        weights /= np.maximum(weights.sum(1, keepdims=True), 1e-9)
        parts.append(SkinnedPoints(points, bones, weights, np.zeros(len(points), bool))[bones[:, 0] != NONE])
    return SkinnedPoints.joined(parts)


def _rigid(mesh: Object, obj: Object, placement: np.ndarray, bone: int) -> SkinnedPoints:
    """A mesh that hangs from a bone, such as a helmet. Blender hangs it from the tail."""
    parent = obj.data.bones[mesh.parent_bone]
    tail = np.array(parent.matrix_local)
    tail[:3, 3] = parent.tail_local
    socket = np.eye(4) if parent.use_relative_parent else tail
    points = _points(mesh, placement @ socket @ np.array(mesh.matrix_parent_inverse @ mesh.matrix_basis))
    points = points[:: len(points) // _MOST_VERTICES + 1]
    bones, weights = np.full((len(points), _INFLUENCES), NONE), np.zeros((len(points), _INFLUENCES))
    bones[:, 0], weights[:, 0] = bone, 1.0
    return SkinnedPoints(points, bones, weights, np.ones(len(points), bool))
