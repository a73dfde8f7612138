"""Many takes onto one character: an action each, stashed on the rig, where the export finds them."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ....core.errors import InputError
from ....core.formats.io.files import list_folder
from ....core.formats.motion.files import is_motion_file, read_motions
from ... import preferences
from ...properties.takes import RECORD
from ..animation import actions, layers, nla
from ..objects import select_only
from ..units import scene_fps
from .importing import RIG_SUFFIXES, import_rigs
from .retargeting import Retargeter, SourceTake, read_source

_MARK = "mocap_take"
Loader = Callable[[], list[SourceTake]]


def from_armatures(context: Context, sources: Sequence[Object], settings: Any) -> dict[str, Loader]:
    def load(source: Object) -> list[SourceTake]:
        return [read_source(context, source, settings)]

    return {source.name: partial(load, source) for source in sorted(sources, key=lambda obj: obj.name)}


def from_folder(context: Context, folder: Path, settings: Any) -> dict[str, Loader]:
    files = [
        file for file in list_folder(folder) if file.suffix.lower() in RIG_SUFFIXES or is_motion_file(file)
    ]
    if not files:
        raise InputError(f"{folder} holds no take. Choose a folder of motion, BVH, HTR, FBX or glTF files.")
    return {file.name: partial(_read_file, context, file, settings) for file in files}


def retarget_many(
    context: Context, loaders: dict[str, Loader], target: Object, settings: Any
) -> tuple[str, list[str]]:
    """Returns a line for the status bar, and warnings. A take that fails does not stop the others."""
    if layers.split_stack(target)[1]:
        raise InputError(f"{target.name} plays NLA layers, which would bend every take. Mute them first.")
    retargeter, done = Retargeter(context, target, settings), 0
    warnings: list[str] = []
    for name, load in loaders.items():
        try:
            takes = load()
        except InputError as error:
            warnings.append(f"Skipped {name}: {error}")
            continue
        for take in takes:
            warnings += take.notes + retargeter.key(take, take.name)
            _stash(target)
            done += 1
    if not done:
        raise InputError(f"No take could be retargeted. {warnings[0]}")
    return f"Keyed {done} takes on {target.name}, an action each", list(dict.fromkeys(warnings))


def all_takes(obj: Object) -> list[tuple[Action, int]]:
    """The actions of `retarget_many` that the rig still has in its NLA, with their slots.

    Without any, the animator's own: those that the rig holds, and those that are kept and fit it.
    """
    animation = obj.animation_data_create()
    held = [
        (s.action, actions.slot_handle(s)) for track in animation.nla_tracks for s in track.strips if s.action
    ]
    if marked := [take for take in held if _MARK in take[0]]:
        return list(dict.fromkeys(marked))
    bones = {bone.path_from_id() for bone in obj.pose.bones}

    def fits(action: Action, slot: int) -> bool:
        paths = (curve.data_path.rpartition(".")[0] for curve in actions.slot_curves(action, slot))
        moved = {path for path in paths if path.startswith("pose.bones")}
        return bool(moved) and len(moved & bones) > 0.9 * len(moved)

    held += [actions.top_action(animation)] if animation.action else []
    # The earlier versions of a take are kept too, but only to go back to.
    lines = {action[RECORD].get("line") for action, _ in held if RECORD in action} - {None}
    elsewhere = {entry.action for other in bpy.data.objects if other != obj for entry in nla.stack(other)}
    kept = [
        (action, actions.bone_slot(action))
        for action in bpy.data.actions
        if action.use_fake_user
        and action.get(RECORD, {}).get("line") not in lines
        and action not in elsewhere
    ]
    if takes := [take for take in dict.fromkeys([*held, *kept]) if fits(*take)]:
        return takes
    raise InputError(f"No action moves the bones of {obj.name}. Retarget a motion, or key one.")


def add_track(obj: Object, action: Action, slot: int) -> Any:
    track = obj.animation_data.nla_tracks.new()
    strip = track.strips.new(action.name, round(action.frame_range[0]), action)
    actions.assign(strip, action, slot)
    strip.action_frame_start, strip.action_frame_end = action.frame_range
    track.name = action.name
    return track


def _stash(obj: Object) -> None:
    action, slot = actions.top_action(obj.animation_data)
    assert action is not None
    action[_MARK] = True
    add_track(obj, action, slot).mute = True


def _read_file(context: Context, path: Path, settings: Any) -> list[SourceTake]:
    """At the scene's frame rate, since one export has one rate."""
    notes: list[str]
    if path.suffix.lower() in RIG_SUFFIXES:
        with _imported(context, path) as armatures:
            takes = [read_source(context, obj, settings, whole=True) for obj in armatures]
        motions, notes, volumes = [take.motion for take in takes], [], [take.volumes for take in takes]
    else:
        motions, notes = read_motions(path, preferences.body_model())
        volumes = [None] * len(motions)
    takes = []
    for number, (motion, own) in enumerate(zip(motions, volumes, strict=True), start=1):
        fps = scene_fps(context.scene)
        motion = motion if abs(motion.fps - fps) < 1e-4 else motion.resampled(fps)
        name = path.stem if len(motions) == 1 else f"{path.stem} {number}"
        frames = context.scene.frame_start + np.arange(len(motion))
        named = [f"{path.name}: {note}" for note in notes]
        takes.append(SourceTake(name, motion, frames, np.zeros(3), own, named, uuid.uuid4().hex))
    return takes


@contextmanager
def _imported(context: Context, path: Path) -> Iterator[list[Object]]:
    """The file's animated armatures, which are removed again with all that came along."""
    scene, layer = context.scene, context.view_layer
    kinds = [own.identifier for own in bpy.data.bl_rna.properties if own.type == "COLLECTION"]

    def blocks() -> set[Any]:
        return {block for kind in kinds if kind != "all_ids" for block in getattr(bpy.data, kind)}

    before = blocks()
    with ExitStack() as undo:
        undo.callback(select_only, context, [layer.objects.active, *layer.objects.selected])
        kept = (
            (scene.render, "fps"),
            (scene.render, "fps_base"),
            (scene, "frame_current"),
            (scene, "frame_end"),
        )
        for owner, name in (*kept, (scene.mocap, "frame_rate")):
            undo.callback(setattr, owner, name, getattr(owner, name))
        undo.callback(lambda: bpy.data.batch_remove(blocks() - before))
        scene.mocap.frame_rate = "SOURCE"
        yield import_rigs(context, path)[0]
