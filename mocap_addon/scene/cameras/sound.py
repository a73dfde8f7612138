"""Plays one camera's sound in the timeline, through sound strips that follow its footage."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....core.errors import InputError
from ....core.video.input.footage import VIDEO_SUFFIXES, open_footage
from ....core.video.input.sound import sound_starts
from ...paths import absolute_path
from .timing import Timing

_OWNER, _FOOTAGE = "mocap_sound", "footage"


def follow_footage(scene: Scene) -> None:
    """Plays the scene's camera. If that is silent, the camera that plays already, or else the first."""
    cameras = [obj.data for obj in scene.objects if obj.type == "CAMERA" and obj.data.mocap.footage]
    playing = {Path(bpy.path.abspath(strip.sound.filepath)) for strip in _own_strips(scene, _FOOTAGE)}
    heard = {data: starts for data in cameras if scene.mocap_solve.play_sound and (starts := _starts(data))}
    shown, frames = getattr(scene.camera, "data", None), {}
    if heard:
        data = max(heard, key=lambda data: (data == shown, not playing.isdisjoint(heard[data])))
        timing = Timing.of(scene, cameras)
        for file, start in heard[data].items():
            frames[file] = timing.start_frame + (data.mocap.offset + start) * timing.key_fps
    play(scene, _FOOTAGE, frames)


def play(scene: Scene, owner: str, frames: Mapping[Path, float]) -> None:
    """Makes the `owner`'s strips those files, each from its fractional frame. A strip keeps its volume."""
    waiting, editor = dict(frames), scene.sequence_editor
    for strip in _own_strips(scene, owner):
        if (frame := waiting.pop(Path(bpy.path.abspath(strip.sound.filepath)), None)) is not None:
            _place(scene, strip, frame)
            continue
        sound = strip.sound
        _strips(editor).remove(strip)
        if not sound.users:
            bpy.data.sounds.remove(sound)
    for file, frame in waiting.items():
        strips = _strips(scene.sequence_editor_create())
        channel = max((strip.channel for strip in strips), default=0) + 1
        with suppress(RuntimeError):  # the solver reads some files that Blender cannot play
            strip = strips.new_sound(file.name, str(file), channel, round(frame))
            strip[_OWNER], strip.show_waveform = owner, True
            _place(scene, strip, frame)
            scene.sync_mode = "AUDIO_SYNC"  # or a heavy scene would fall behind its sound


def _place(scene: Scene, strip: Any, frame: float) -> None:
    strip.frame_start = round(frame)
    if hasattr(strip, "sound_offset"):  # Blender 4.2 starts a sound on whole frames only
        strip.sound_offset = (frame - round(frame)) * scene.render.fps_base / scene.render.fps


def _starts(data: Any) -> dict[Path, float]:
    with suppress(InputError):  # the camera's panel shows what is wrong with its footage
        if (path := absolute_path(data.mocap.footage)).suffix.lower() in VIDEO_SUFFIXES:
            return sound_starts(open_footage(path, round(data.mocap.capture_fps, 3)))
    return {}


def _own_strips(scene: Scene, owner: str) -> list[Any]:
    strips = _strips(scene.sequence_editor) if scene.sequence_editor else ()
    return [strip for strip in strips if strip.get(_OWNER) == owner and strip.sound]


def _strips(editor: Any) -> Any:
    return editor.strips if hasattr(editor, "strips") else editor.sequences  # as Blender named them until 4.4
