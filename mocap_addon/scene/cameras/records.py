"""What an armature remembers of its solve: the marks of core/video/review.py, by camera and frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import Object

from ....core.body.model import built_in_body
from ....core.errors import InputError
from ....core.geometry.paths import listed_ranges
from ....core.video.fit.keypoint_model import keypoint_landmarks
from ....core.video.review import ERROR, MARK_SIZE
from ....core.video.types import Performance, Solve
from ..stored import array_view, store_array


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
    armature.mocap_body.summary = _summary(record)
    armature.update_tag()


def read_marks(armature: Object, entry: Any) -> np.ndarray:
    """(frames, points, MARK_SIZE), sharing Blender's memory: do not keep it."""
    return array_view(entry, "marks").reshape(armature.mocap_record.frames, -1, MARK_SIZE)


def store_doubt(armature: Object, frames: np.ndarray, doubt: np.ndarray) -> None:
    """From 1 up, the solve does not trust a frame."""
    record = armature.mocap_record
    if "doubt" not in record:
        store_array(record, "doubt", np.zeros(record.frames, dtype=np.float32))
    rows = frames - record.first_frame
    inside = (rows >= 0) & (rows < record.frames)
    array_view(record, "doubt")[rows[inside]] = doubt[inside]


def doubtful_frames(record: Any) -> np.ndarray:
    """(frames,) bool. A released solve stored no doubt."""
    return array_view(record, "doubt") >= 1 if "doubt" in record else np.zeros(record.frames, dtype=bool)


def doubtful_spans(armature: Object) -> np.ndarray:
    """(N, 2) scene frames between which the solve is not to be trusted."""
    record = armature.mocap_record
    poor = (array_view(record, "poorly_seen") > 0) | doubtful_frames(record)
    return (
        np.flatnonzero(np.diff(poor, prepend=False, append=False)).reshape(-1, 2) + record.first_frame - 0.5
    )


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


def _summary(record: Any) -> str:
    found = {"poorly seen": array_view(record, "poorly_seen") > 0, "doubtful": doubtful_frames(record)}
    parts = [
        f"{rows.sum()} {kind}: {listed_ranges(rows, record.first_frame)}"
        for kind, rows in found.items()
        if rows.any()
    ]
    return f"{record.frames} frames, {'; '.join(parts) or 'all well seen'}.\n{record.notes}".strip()
