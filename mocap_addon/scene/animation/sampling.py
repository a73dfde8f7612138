"""Where objects and bones are over time, in Blender units.

Where only keys move a thing, its curves are read, which is hundreds of times faster than having Blender
play it. A control rig is played in a scene of its own, so that meshes and the rest of the set cost nothing.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object

from . import actions, nla
from .transforms import read_basis

_TRANSFORM_PATHS = ("location", "rotation_", "scale", "delta_")


def each_frame(context: Context, frames: np.ndarray) -> Iterator[Any]:
    """Yields the evaluated dependency graph at each frame, then goes back to the current frame."""
    scene = context.scene
    current, subframe = scene.frame_current, scene.frame_subframe
    try:
        for frame in np.asarray(frames, dtype=float).tolist():
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            yield context.evaluated_depsgraph_get()
    finally:
        scene.frame_set(current, subframe=subframe)


@contextmanager
def posed() -> Iterator[None]:
    """Rest Position is a way to look at an armature, and no part of its motion."""
    with ExitStack() as undo:
        for data in bpy.data.armatures:
            if data.pose_position == "REST":
                undo.callback(setattr, data, "pose_position", "REST")
                data.pose_position = "POSE"
        yield


def is_driven(block: Any, paths: str | tuple[str, ...] = "") -> bool:
    drivers = block.animation_data.drivers if block.animation_data else ()
    return any(driver.data_path.startswith(paths) for driver in drivers)


def only_keyed(block: Any, paths: str | tuple[str, ...] = "") -> bool:
    """Whether neither drivers nor the NLA animate what starts with `paths` in the block."""
    entries = nla.stack(block) if nla.is_stacked(block) else []
    stacked = any(curve.data_path.startswith(paths) for entry in entries for curve in entry.curves)
    return not (stacked or is_driven(block, paths))


def may_move(obj: Object) -> bool:
    keyed = any(curve.data_path.startswith(_TRANSFORM_PATHS) for curve in actions.fcurves(obj))
    return keyed or _needs_evaluation(obj) or (obj.parent is not None and may_move(obj.parent))


def world_matrices(context: Context, obj: Object, frames: np.ndarray) -> np.ndarray:
    """(F, 4, 4), with parents, constraints and drivers."""
    moves = may_move(obj)
    deltas = any(obj.delta_location) or any(obj.delta_rotation_euler) or obj.delta_scale[:] != (1, 1, 1)
    deltas = deltas or obj.delta_rotation_quaternion[:] != (1, 0, 0, 0)
    deltas = deltas or any(curve.data_path.startswith("delta_") for curve in actions.fcurves(obj))
    if _needs_evaluation(obj) or (moves and deltas):
        return np.array([np.array(played.matrix_world) for played in _played(context, obj, [""], frames)])
    # Not matrix_world, which is stale on objects that are hidden or were just moved by a script.
    basis = (
        read_basis(obj, frames) if moves else np.tile(np.array(obj.matrix_basis, float), (len(frames), 1, 1))
    )
    if obj.parent is None:
        return basis
    return world_matrices(context, obj.parent, frames) @ np.array(obj.matrix_parent_inverse) @ basis


def pose_matrices(context: Context, obj: Object, bones: Sequence[str], frames: np.ndarray) -> np.ndarray:
    """(F, bones, 4, 4): `PoseBone.matrix`, which is in the armature's space, on any rig."""
    chosen = [obj.pose.bones[name] for name in bones]
    needed = {link.name: link for bone in chosen for link in [*reversed(bone.parent_recursive), bone]}
    muted = _muted_constraints(obj)
    paths = tuple(actions.bone_path(name, "") for name in needed)
    if not (only_keyed(obj, paths) and all(_follows_its_keys(bone, muted) for bone in needed.values())):
        poses = (played.pose.bones for played in _played(context, obj, bones, frames))
        return np.array([np.array([pose[name].matrix for name in bones]) for pose in poses], dtype=float)
    posed: dict[str, np.ndarray] = {}
    for name, bone in needed.items():
        rest, basis = np.array(bone.bone.matrix_local), read_basis(bone, frames)
        if bone.bone.use_connect:
            basis[:, :3, 3] = 0
        if bone.parent:
            rest = posed[bone.parent.name] @ (np.linalg.inv(bone.parent.bone.matrix_local) @ rest)
        posed[name] = rest @ basis
    return np.stack([posed[name] for name in bones], axis=1)


def played_values(
    context: Context, obj: Object, paths: Sequence[str], frames: np.ndarray
) -> dict[str, np.ndarray]:
    """(F, components) for each of those properties that is a number, as the whole NLA stack plays it."""
    values: dict[str, list[np.ndarray]] = {}
    # Blender plays the keys of the object's custom properties only if one of its bones is needed.
    for played in _played(context, obj, obj.pose.bones.keys()[:1], frames):
        for path in paths:
            with suppress(ValueError):  # a curve of a bone that the rig lacks
                values.setdefault(path, []).append(np.ravel(played.path_resolve(path)).copy())
    return {path: np.array(rows) for path, rows in values.items() if rows and rows[0].dtype.kind in "fib"}


def _played(context: Context, obj: Object, bones: Sequence[str], frames: np.ndarray) -> Iterator[Object]:
    """Yields `obj` as evaluated at each frame, as far as `bones` need it. "" stands for the object."""
    # Camera tracks and simulations need the scene that they belong to.
    if obj.type != "ARMATURE" or context.scene.rigidbody_world:
        with posed():
            yield from (obj.evaluated_get(graph) for graph in each_frame(context, frames))
        return
    with posed(), ExitStack() as undo:
        # Blender evaluates whatever a constraint's target depends on, also if it is hidden, and no more.
        scene, probe = bpy.data.scenes.new("Sampling"), bpy.data.objects.new("Sampling", None)
        undo.callback(bpy.data.batch_remove, [probe, scene])
        scene.collection.objects.link(probe)
        for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
            setattr(scene.render, name, getattr(context.scene.render, name))
        for bone in bones:
            tie = probe.constraints.new("COPY_TRANSFORMS")
            tie.target, tie.subtarget = obj, bone
        context.window_manager.progress_begin(0, len(frames))
        undo.callback(context.window_manager.progress_end)
        for count, frame in enumerate(np.asarray(frames, dtype=float).tolist()):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            context.window_manager.progress_update(count)
            yield obj.evaluated_get(scene.view_layers[0].depsgraph)


def _needs_evaluation(obj: Object) -> bool:
    plain_parent = obj.parent is None or (obj.parent_type == "OBJECT" and obj.parent.type != "CURVE")
    return bool(
        len(obj.constraints) or obj.rigid_body or not (only_keyed(obj, _TRANSFORM_PATHS) and plain_parent)
    )


def _muted_constraints(obj: Object) -> list[Any]:
    """Those that are off for good, since no key or driver switches a constraint."""
    drivers = list(obj.animation_data.drivers) if obj.animation_data else []
    muted = [each for bone in obj.pose.bones for each in bone.constraints if each.mute]
    curves = [*drivers, *(curve for entry in nla.stack(obj) for curve in entry.curves)] if muted else []
    switched = {
        curve.data_path.rpartition(".")[0]
        for curve in curves
        if curve.data_path.endswith((".mute", ".enabled"))
    }
    return [each for each in muted if each.path_from_id() not in switched]


def _follows_its_keys(pose_bone: Any, muted: Sequence[Any]) -> bool:
    """Only the constraints `muted` count as off: keys or drivers may switch any other."""
    bone = pose_bone.bone
    inherits = bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL"
    # An IK constraint also moves the bones above its own.
    ik_below = any(
        c.type.endswith("IK") and c not in muted
        for child in pose_bone.children_recursive
        for c in child.constraints
    )
    return inherits and all(c in muted for c in pose_bone.constraints) and not ik_below
