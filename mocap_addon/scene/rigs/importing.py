"""Brings in a skeleton's animation from BVH, HTR, FBX or glTF, so that it plays at its own speed."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ....core.errors import InputError
from ....core.formats.io.files import check_file
from ....core.formats.motion.skeleton_files import SKELETON_SUFFIXES, read_skeleton_file
from ....core.geometry import quaternions
from ....core.observations.frame_rate import frame_rate
from ..animation import actions, nla
from ..objects import add_object, select_only
from ..takes.record import TakeRecord
from ..units import adopt_rate, earliest_end, metres_per_unit, scene_fps
from .plain import add_bones, key_bones

RIG_SUFFIXES = (*SKELETON_SUFFIXES, ".fbx", ".glb", ".gltf")
_GLTF_TICKS = 1000  # a second, at which keys are imported: the importer gets only whole rates right
_SAMPLED = (9.0, 250.0)  # keys a second; others were not sampled from frames, and state no rate


def import_rigs(context: Context, path: Path, fps: float | None = None) -> tuple[list[Object], list[str]]:
    """Returns the file's animated armatures, which are selected, and notes.

    Applies the scene's Frame Rate option, and makes the scene long enough.
    """
    check_file(path)
    scene, last_frame, notes = context.scene, earliest_end(context.scene), list[str]()
    if path.suffix.lower() in SKELETON_SUFFIXES:
        poses, notes = read_skeleton_file(path, fps)
        poses = poses.in_space(quaternions.IDENTITY, 1 / metres_per_unit(scene))
        poses = poses if (rate := adopt_rate(scene, poses.fps)) == poses.fps else poses.resampled(rate)
        rigs = [add_object(context, path.stem, bpy.data.armatures.new(path.stem))]
        names = add_bones(context, rigs[0], poses.names, poses.parents, poses.axes, poses.lengths)
        actions.new_action(rigs[0], path.stem)
        key_bones(rigs[0], names, poses, scene.frame_start)
    else:
        rigs, rate = _with_blender(context, path)
    for rig in rigs:
        TakeRecord.of(rig).update(fps=float(rate), first_fps=float(rate))
    scene.frame_end = max(last_frame, *((nla.frame_range(rig) or (0, 0))[1] for rig in rigs))
    select_only(context, rigs)
    scene.frame_set(scene.frame_current)
    return rigs, notes


def _with_blender(context: Context, path: Path) -> tuple[list[Object], float]:
    scene, old, is_fbx = context.scene, {*bpy.data.objects, *bpy.data.actions}, path.suffix.lower() == ".fbx"
    if context.view_layer.objects.active:
        select_only(context, [context.view_layer.objects.active])  # the importers need Object Mode
    with ExitStack() as undo:
        for name in ("fps", "fps_base"):
            undo.callback(setattr, scene.render, name, getattr(scene.render, name))
        if not is_fbx:
            scene.render.fps, scene.render.fps_base = _GLTF_TICKS, 1.0
        try:
            (bpy.ops.import_scene.fbx if is_fbx else bpy.ops.import_scene.gltf)(filepath=str(path))
        except (RuntimeError, AttributeError) as error:
            raise InputError(
                f"Blender could not import {path.name}. Check the file, and that its importer is on."
            ) from error
        # Both importers place keys by the whole part of the rate, and FBX's has just set that to the file's.
        ticks, stated = scene.render.fps, scene_fps(scene)
    added = [obj for obj in bpy.data.objects if obj not in old]
    rigs = [obj for obj in added if obj.type == "ARMATURE" and actions.key_range(obj)]
    if not rigs:
        raise InputError(f"{path.name} holds no animated armature. Export it with its animation.")
    if not is_fbx:
        densest = max(map(actions.key_times, actions.fcurves(rigs[0])), key=len).astype(float)
        stated = round(frame_rate(densest / ticks, snap=2e-4) or 0.0, 3)
        stated = stated if _SAMPLED[0] < stated < _SAMPLED[1] else scene_fps(scene)
    rate, first = adopt_rate(scene, stated), min((actions.key_range(rig) or (0, 0))[0] for rig in rigs)
    new_actions = [action for action in bpy.data.actions if action not in old]
    _retime(new_actions, added, rate / ticks, scene.frame_start - first * rate / ticks)
    return rigs, rate


def _retime(new_actions: Iterable[Action], objects: Iterable[Object], scale: float, shift: float) -> None:
    for action in new_actions:
        for curve in actions.all_curves(action):
            actions.retime(curve, scale, shift)
    holders: list[Any] = [each for obj in objects for each in (obj, getattr(obj.data, "shape_keys", None))]
    tracks = [
        track for each in holders if each and each.animation_data for track in each.animation_data.nla_tracks
    ]
    for strip in (strip for track in tracks for strip in track.strips if strip.action):
        strip.action_frame_start, strip.action_frame_end = np.array(strip.action.frame_range)
        strip.frame_start_ui = strip.action_frame_start
