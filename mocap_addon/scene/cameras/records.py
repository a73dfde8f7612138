"""What an armature keeps for the review of its solve: the marks of core/video/review.py, by camera and frame.

They lie on the footage's frames, and are too large to be copied with every version of the take.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import Object

from ....core.body.limbs import LIMB_DOUBTS
from ....core.body.model import built_in_body
from ....core.body.motion import DOUBT
from ....core.errors import InputError
from ....core.geometry.paths import listed_ranges
from ....core.video.fit.keypoint_model import keypoint_landmarks
from ....core.video.review import ERROR, MARK_SIZE, guessed_limbs
from ....core.video.types import Performance, Solve
from ..stored import array_view, store_array
from ..takes.annotations import CHANNEL, playing_records
from ..takes.sources import source_frames


def start_record(
    armature: Object, cameras: Sequence[Object], frames: np.ndarray, solve: Solve, performance: Performance
) -> None:
    record = armature.mocap_record
    record.stamp()
    record.first_frame, record.frames = int(frames[0]), len(frames)
    record.points, record.notes = " ".join(performance.point_names), "\n".join(solve.notes)
    record.performers = len(solve.performances)
    store_array(record, "poorly_seen", np.zeros(len(frames), dtype=np.float32))
    if landmarks := performance.landmarks:
        record["point_bones"] = " ".join(performance.motion.skeleton.names[bone] for bone in landmarks.bones)
        record["point_offsets"] = landmarks.offsets.ravel().tolist()
    for camera in cameras:
        entry = record.cameras.add()
        entry.name, entry.camera = camera.name, camera
        shape = (len(frames), len(performance.point_names), MARK_SIZE)
        store_array(entry, "marks", np.full(shape, np.nan, dtype=np.float32))


def update_record(
    armature: Object,
    cameras: Sequence[Object],
    frames: np.ndarray,
    point_names: Sequence[str],
    marks: np.ndarray,
    poorly_seen: np.ndarray,
) -> None:
    """Stores (cameras, frames, points, MARK_SIZE) `marks`, and rewrites the summary."""
    record = armature.mocap_record
    rows, names = frames - record.first_frame, record.points.split()
    inside = (rows >= 0) & (rows < record.frames)
    shared = [name for name in names if name in point_names]  # the footage may have been swapped since
    source, target = ([order.index(name) for name in shared] for order in (point_names, names))
    for entry in record.cameras:
        stored = read_marks(armature, entry)
        stored[rows[inside]] = np.nan
        if entry.camera in cameras:
            stored[np.ix_(rows[inside], target)] = marks[cameras.index(entry.camera)][inside][:, source]
        errors = stored[..., ERROR][np.isfinite(stored[..., ERROR])]
        entry.error = np.median(errors) if errors.size else -1.0
    array_view(record, "poorly_seen")[rows[inside]] = poorly_seen[inside]
    armature.mocap_body.summary = _summary(armature)
    armature.update_tag()


def read_marks(armature: Object, entry: Any) -> np.ndarray:
    """(frames, points, MARK_SIZE), sharing Blender's memory: do not keep it."""
    return array_view(entry, "marks").reshape(armature.mocap_record.frames, -1, MARK_SIZE)


def shown_frames(armature: Object, channel: str = DOUBT) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the marks, the scene frame on which the take plays it, and whether it is doubtful."""
    stored = armature.mocap_record
    frames = stored.first_frame + np.arange(stored.frames)
    for take, record in reversed(playing_records(armature)):
        if take.linear and record.get("identity", "") == stored.get("take"):
            own = source_frames(record, (frames - stored["start_frame"]) / record.get("first_fps"))
            doubt = record.read(CHANNEL + channel, own)
            doubtful = np.zeros(len(frames), bool) if doubt is None else doubt[:, 0] >= 1
            return np.rint(take.scene_frames(own)).astype(int), doubtful
    return frames, np.zeros(len(frames), bool)


def doubtful_spans(armature: Object, channel: str = DOUBT) -> np.ndarray:
    """(N, 2) scene frames between which the solve is not to be trusted, or the limb of that `channel`."""
    frames, poor = shown_frames(armature, channel)
    if channel == DOUBT:
        poor |= array_view(armature.mocap_record, "poorly_seen") > 0
    rows = np.flatnonzero(np.diff(poor, prepend=False, append=False)).reshape(-1, 2) - (0, 1)
    return np.sort(frames[rows], axis=1) + (-0.5, 0.5)


def read_landmarks(armature: Object) -> tuple[list[str], np.ndarray]:
    """The bone of each recorded point and its offset, in metres. The usual ones if none are stored."""
    record = armature.mocap_record
    if "point_bones" in record:
        return record["point_bones"].split(), np.reshape(record["point_offsets"], (-1, 3))
    skeleton = built_in_body().skeleton(np.array(armature.mocap_body.get("betas", []), dtype=float))
    usual = keypoint_landmarks(record.points.split(), skeleton)
    return [skeleton.names[bone] for bone in usual.bones], usual.offsets


def record_cameras(armature: Object) -> list[Object]:
    """The cameras of the solve that are still in a scene."""
    record = armature.mocap_record
    record.check_version(armature.name)
    cameras = [entry.camera for entry in record.cameras if entry.camera and entry.camera.users_scene]
    if len(cameras) < min(2, len(record.cameras)):
        gone = ", ".join(entry.name for entry in record.cameras if entry.camera not in cameras)
        raise InputError(f"{armature.name} was solved from {gone}, since deleted. Restore the cameras.")
    return cameras


def _summary(armature: Object) -> str:
    record, (frames, doubtful) = armature.mocap_record, shown_frames(armature)
    found = {"poorly seen": array_view(record, "poorly_seen") > 0, "doubtful": doubtful}
    parts = [
        f"{rows.sum()} {kind}: {listed_ranges(rows, int(frames[0]))}"
        for kind, rows in found.items()
        if rows.any()
    ]
    if limbs := guessed_limbs({name: shown_frames(armature, name)[1] for name in LIMB_DOUBTS.values()}):
        parts.append(limbs)
    return f"{record.frames} frames, {'; '.join(parts) or 'all well seen'}.\n{record.notes}".strip()
