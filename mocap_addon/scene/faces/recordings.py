"""Lays a recorded face onto a take, and reads a take's face as a Live Link Face recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from bpy.types import Context, FCurve, Object

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ....core.face.curves import laid_out
from ....core.face.settings import CURVES
from ....core.formats.face.livelink import FaceRecording
from ....core.video.input.footage import open_footage
from ....core.video.input.sound import sound_starts
from ..animation import actions, layers, nla
from ..armatures.motion import motion_frames
from ..cameras import sound
from ..takes.annotations import played_fps, playing_records
from ..takes.record import TakeRecord
from ..takes.versions import new_version
from ..units import adopt_rate
from .channels import PATHS, read_face, replace_face
from .showing import show_face

_ROWS = (
    "face_rows"  # a table: each row's timecode as seconds and frames, its weights' checksum and its angles
)
_CHECKSUM = np.sin(np.arange(1, len(UNITS) + 1))


def lay_face(
    context: Context, obj: Object, recording: FaceRecording, offset: float, *, timecode: bool
) -> tuple[str, list[str]]:
    """Replaces the take's face, from `offset` seconds after its first frame. Returns a line and warnings.

    Each row is a key at its own time, so the recording loses nothing to the take's frame rate.
    """
    with _take_for_face(context, obj, recording.fps) as (take_frames, record):
        fps, first = record.fps(context.scene), take_frames[0]
        frames = first + (recording.times + offset) * fps
        # The phone's clock drifts a little, and rows at the take's own rate still belong on whole frames.
        steps = np.rint(np.diff(frames, prepend=0.0))
        if np.abs(steps.cumsum() - frames).max() < 1 and steps[1:].all():
            frames = steps.cumsum()
        if not (kept := frames >= first).any() or (len(take_frames) > 1 and frames[0] > take_frames[-1]):
            raise InputError(
                f"At an offset of {offset:g} s the face lies outside the take. Change the offset."
            )
        keyed, weights = laid_out(recording.weights, frames / fps, take_frames / fps, first / fps)
        replace_face(obj, np.round(keyed * fps, 4), weights)
        whole = motion_frames(obj)
        warnings = show_face(context, obj, whole)
    record.write(_ROWS, np.array([-1e6, 1e6]), None)
    if timecode:
        rows = np.column_stack([*divmod(recording.clock, recording.rate), recording.weights @ _CHECKSUM])
        record.write(_ROWS, frames[kept], np.hstack([rows, recording.angles])[kept])
        record.update(timecode_rate=recording.rate)
    if len(take_frames) > 1 and (more := (whole[-1] - take_frames[-1]) / fps) > CURVES.ease_seconds:
        warnings.append(f"The face goes on for {more:.1f} s after the body's last key.")
    context.scene.frame_end = max(context.scene.frame_end, int(motion_frames(obj)[-1]))
    return f'Keyed a face of {kept.sum()} rows in "{record.action.name}"', warnings


def lay_sound(context: Context, obj: Object, video: Path | None, offset: float) -> None:
    """Plays a face video's sound from `offset` seconds after the take's first frame, in place of the last."""
    first, fps = motion_frames(obj)[0], played_fps(context.scene, obj)
    starts = sound_starts(open_footage(video)) if video else {}
    sound.play(
        context.scene, f"face {obj.name}", {file: first + (offset + at) * fps for file, at in starts.items()}
    )


@contextmanager
def _take_for_face(context: Context, obj: Object, fps: float) -> Iterator[tuple[np.ndarray, TakeRecord]]:
    """The take's frames, in a new version of it. A rig without a take gets one, at the face's rate."""
    if layers.split_stack(obj)[0]:
        take = layers.only_take(obj, layers.editable_takes(obj))
        with take.alone(obj), new_version(context, obj, "Face") as record:
            yield _body_frames(obj), record
        return
    rate = float(adopt_rate(context.scene, fps))
    with layers.new_take(obj, f"{obj.name} Face"):
        replace_face(obj, start := np.array([context.scene.frame_start]), np.zeros((1, len(UNITS))))
        record = TakeRecord.of(obj)
        record.update(fps=rate, first_fps=rate)
        with record.rewriting(context.scene):
            yield start, record


def _body_frames(obj: Object) -> np.ndarray:
    """Without an earlier face, which may have been longer."""
    ends = [end for curve in actions.fcurves(obj) if curve.data_path not in PATHS for end in curve.range()]
    first = int(motion_frames(obj)[0])
    return np.arange(first, round(max(ends, default=first)) + 1)


def read_recording(context: Context, obj: Object) -> FaceRecording:
    """The face as it plays. One that came from a Live Link Face file has that file's rows and timecode."""
    frames, fps = motion_frames(obj), played_fps(context.scene, obj)
    takes = playing_records(obj)
    at, rows = takes[0][1].rows(_ROWS) if len(takes) == 1 and takes[0][0].linear else (np.zeros(0), None)
    if rows is None or not len(at):
        return FaceRecording.of(_played(context, obj, frames), fps)
    (take, record), rows = takes[0], rows.astype(float)
    at, rate = take.scene_frames(at), int(record.get("timecode_rate"))
    clock = rows[:, 0] * rate + rows[:, 1]
    keyed = [end for e in nla.stack(obj) for c in e.curves if c.data_path in PATHS for end in _moving(c)]
    shown, reach = take.scene_frames(np.array(keyed)), CURVES.ease_seconds * fps + 1
    on_time = np.abs((at - at[0]) / fps - (clock - clock[0]) / rate).max() < 2 / fps
    if not on_time or (shown < at[0] - reach).any() or (shown > at[-1] + reach).any():
        whole = FaceRecording.of(_played(context, obj, frames), fps)  # it was retimed, or joined to another
        return replace(
            whole, clock=whole.clock + max(clock[0] / rate - (at[0] - frames[0]) / fps, 0) * whole.rate
        )
    inside = (at >= frames[0] - 0.5) & (at <= frames[-1] + 0.5)
    own = FaceRecording.of(_played(context, obj, at[inside]), fps)
    edited = np.abs(own.weights @ _CHECKSUM - rows[inside, 2]) > 1e-2
    angles = np.where(edited[:, None] & (np.arange(own.angles.shape[1]) >= 3), own.angles, rows[inside, 3:])
    return FaceRecording(clock[inside], rate, own.weights, angles, float(clock[0]))


def _played(context: Context, obj: Object, frames: np.ndarray) -> np.ndarray:
    if (weights := read_face(context, obj, frames)) is None or not len(frames):
        raise InputError(f"{obj.name} plays no face. Solve or import one.")
    return weights


def _moving(curve: FCurve) -> np.ndarray:
    """The frames of the keys that are not at rest."""
    frames, values = actions.key_points(curve).T
    return frames[values != 0]
