"""A camera's corrections: making them, showing them, and handing them to the solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.skeleton import mirror_name
from ....core.calibration.keypoints.tracks_2d import in_calibrated_picture
from ....core.errors import InputError
from ....core.geometry.paths import spaced
from ....core.observations.gaps import median_of_seen, spread
from ....core.observations.keypoints import KNOWN_POINTS
from ....core.video import review
from ....core.video.fit.keypoint_model import LIMBS
from ....core.video.input.corrections import (
    Corrections,
    PointCorrection,
    SideSwap,
    corrected_path,
    limb_columns,
)
from ...properties.common import solved_armature
from ...settings import TOOLS
from ..units import scene_fps
from .lenses import orientation_of, read_lens
from .records import read_marks
from .timing import Timing

_FIELDS = ("kind", "point", "limbs", "frame", "start", "end", "armature")


def performer_in(context: Context, camera: Object) -> Object | None:
    """The active solve if `camera` saw it, else the last one that it saw."""
    candidates = [solved_armature(context), *reversed(context.scene.objects[:])]
    return next((obj for obj in candidates if _marks(obj, camera) is not None), None)


def correct_point(
    camera: Object,
    armature: Object | None,
    point: str,
    frames: tuple[int, int, int],
    pixel: Sequence[float] | None,
) -> None:
    """Moves the point to `pixel` of the footage, or switches it off. `frames` are: now, first and last."""
    names = armature.mocap_record.points.split() if armature else KNOWN_POINTS
    if point not in names:
        raise InputError(f'{camera.name} has no point "{point}". Choose one of: {", ".join(names)}.')
    settings, (frame, start, end) = camera.data.mocap, frames
    size = np.array(settings.footage_size if all(settings.footage_size) else settings.size)
    if pixel is not None and size.all() and not (np.abs(np.array(pixel) / size - 0.5) <= 1).all():
        raise InputError(
            f"({pixel[0]:g}, {pixel[1]:g}) is far outside the {size[0]} x {size[1]} picture of "
            f"{camera.name}. Give pixels from its top left."
        )
    entries = _editable(camera)
    for index in reversed(range(len(entries))):
        old = entries[index]
        if old.kind == "SWAP" or (old.point, old.armature) != (point, armature):
            continue
        if start <= old.start and old.end <= end:
            entries.remove(index)
        elif pixel is not None and old.kind == "OFF":
            _cut_out(entries, index, start, end)
        elif pixel is not None and old.frame == frame:  # dragged again: it keeps its range
            start, end = min(start, old.start), max(end, old.end)
            entries.remove(index)
    entry = entries.add()
    entry.kind, entry.pixel = ("OFF", (0, 0)) if pixel is None else ("MOVE", pixel)
    entry.point, entry.armature, entry.frame, entry.start, entry.end = point, armature, frame, start, end


def switch_on(camera: Object, armature: Object | None, point: str, frames: tuple[int, int, int]) -> bool:
    """Undoes switching the point off within `frames`. Tells whether it was off on the current one."""
    entries, (frame, start, end) = _editable(camera), frames
    own = [
        i for i, old in enumerate(entries) if (old.kind, old.point, old.armature) == ("OFF", point, armature)
    ]
    if not any(entries[index].start <= frame <= entries[index].end for index in own):
        return False
    for index in reversed(own):
        _cut_out(entries, index, start, end)
    return True


def swap_sides(camera: Object, armature: Object | None, limbs: str, start: int, end: int) -> None:
    """Swapping the same range again takes the swap back."""
    entries = _editable(camera)
    for index, old in enumerate(entries):
        if (old.kind, old.limbs, old.start, old.end, old.armature) == ("SWAP", limbs, start, end, armature):
            return remove_correction(camera, index)
    entry = entries.add()
    entry.kind, entry.limbs, entry.armature = "SWAP", limbs, armature
    entry.frame, entry.start, entry.end = start, start, end
    _swap_marks(camera, entry)


def remove_correction(camera: Object, index: int) -> None:
    entries = _editable(camera)
    if not 0 <= index < len(entries):
        raise InputError(f"{camera.name} has no such correction. Choose one in the list.")
    if entries[index].kind == "SWAP":
        _swap_marks(camera, entries[index])
    entries.remove(index)


def snapshot(camera: Object) -> list[tuple[Any, ...]]:
    """What `restore` needs to take a drag back."""
    entries = camera.data.mocap_corrections.entries
    return [(entry.pixel[:], *(getattr(entry, name) for name in _FIELDS)) for entry in entries]


def restore(camera: Object, saved: Sequence[tuple[Any, ...]]) -> None:
    if snapshot(camera) == saved:
        return
    entries = _editable(camera)
    entries.clear()
    for values in saved:
        entry = entries.add()
        for name, value in zip(("pixel", *_FIELDS), values, strict=True):
            setattr(entry, name, value)


def hand_over(cameras: Sequence[Object], armatures: Sequence[Object]) -> None:
    """After a new solve, each correction belongs to the new armature that stands where its old one does."""
    for camera in cameras:
        for entry in camera.data.mocap_corrections.entries:
            old = _centre(entry.armature, camera, entry.frame) if entry.armature else np.array(entry.pixel)
            heirs = [obj for obj in armatures if same_performer(entry.armature, obj)]
            distances = [np.linalg.norm(_centre(obj, camera, entry.frame) - old) for obj in heirs]
            if np.isfinite(distances).any():
                entry.armature = heirs[int(np.nanargmin(distances))]


def same_performer(one: Object | None, other: Object | None) -> bool:
    """False if the two solves mostly stand apart in some camera's picture."""
    if one is None or other is None or one == other:
        return True
    frames = spaced(one.mocap_record.first_frame + np.arange(one.mocap_record.frames), TOOLS.camera_samples)
    for camera in _cameras(one):
        first, second = (_pixels(obj, camera, frames, review.SOLVED) for obj in (one, other))
        if first is not None and second is not None:
            apart = np.linalg.norm(median_of_seen(first, axis=1) - median_of_seen(second, axis=1), axis=-1)
            if median_of_seen(apart / spread(first)) > TOOLS.same_performer:
                return False
    return True


def read_corrections(
    camera: Object, timing: Timing, performer: Object | None = None
) -> tuple[Corrections, ...]:
    """One for each performer who has any, or only those that may be of the solved `performer`."""
    stored = camera.data.mocap_corrections
    stored.check_version(camera.name)
    found = []
    for armature in dict.fromkeys(entry.armature for entry in stored.entries):
        if not same_performer(armature, performer):
            continue
        points, swaps, anchors = [], [], []
        for entry in (entry for entry in stored.entries if entry.armature == armature):
            frame, start, end = np.rint(
                timing.timeline_frames(np.array([entry.frame, entry.start, entry.end]))
            )
            frame, start, stop = int(frame), int(start), int(end) + 1
            pixel = _camera_pixel(camera, entry.pixel) if entry.kind == "MOVE" else None
            if entry.kind == "SWAP":
                shown = timing.start_frame + np.arange(start, stop) * (timing.key_fps / timing.fps)
                swaps.append(SideSwap(_limbs(entry), start, stop, _detections(armature, camera, shown)))
            else:
                points.append(PointCorrection(entry.point, frame, start, stop, pixel))
            anchor = _centre(armature, camera, entry.frame) if armature else np.array(pixel or (np.nan,) * 2)
            if np.isfinite(anchor).all():
                anchors.append((frame, float(anchor[0]), float(anchor[1])))
        # A range has chosen its corrections already, and is too short to judge them by a path.
        seen_by = [] if performer else _cameras(armature)
        paths = {obj.name: _path(armature, obj, timing) for obj in seen_by}
        found.append(Corrections(tuple(points), tuple(swaps), tuple(anchors), paths))
    return tuple(found)


def shown_points(context: Context, armature: Object, camera: Object) -> tuple[np.ndarray, np.ndarray]:
    """The current frame's detections (K, 2) as marks, corrected, and (K,) which of them are corrected."""
    record, marks = armature.mocap_record, _marks(armature, camera)
    row, names = context.scene.frame_current - record.first_frame, record.points.split()
    if marks is None or not 0 <= row < len(marks):
        return np.full((len(names), 2), np.nan), np.zeros(len(names), bool)
    points, touched = marks[row, :, review.DETECTED].astype(float), np.zeros(len(names), bool)
    own: dict[str, list[PointCorrection]] = {}
    for entry in camera.data.mocap_corrections.entries:
        if entry.kind != "SWAP" and entry.armature in (armature, None) and entry.point in names:
            mark = tuple(mark_of(camera, entry.pixel)) if entry.kind == "MOVE" else None
            own.setdefault(entry.point, []).append(
                PointCorrection(entry.point, entry.frame, entry.start, entry.end + 1, mark)
            )
    size = float(np.nan_to_num(spread(marks[row, :, review.SOLVED]), nan=1.0))
    for name, corrections in own.items():
        column = names.index(name)
        detected = marks[:, column, review.DETECTED].astype(float)
        path, changed = corrected_path(
            detected, corrections, record.first_frame, scene_fps(context.scene), size
        )
        points[column], touched[column] = path[row], changed[row]
    return points, touched


def mark_of(camera: Object, pixel: Sequence[float]) -> np.ndarray:
    """A pixel of the footage as a mark: see `core.video.review`."""
    lens = read_lens(camera.data, camera.name)
    return review.to_marks(lens, camera.data.mocap.size[:], np.array([_camera_pixel(camera, pixel)]))[0]


def footage_pixel(camera: Object, mark: np.ndarray) -> np.ndarray:
    """The inverse of `mark_of`."""
    lens, settings = read_lens(camera.data, camera.name), camera.data.mocap
    pixel = review.from_marks(lens, settings.size[:], mark[None])[0]
    origin, *ends = (np.array(_camera_pixel(camera, at)) for at in ((0, 0), (1, 0), (0, 1)))
    return np.linalg.solve(np.column_stack(ends) - origin[:, None], pixel - origin)


def _camera_pixel(camera: Object, pixel: Sequence[float]) -> tuple[float, float]:
    """The footage may be a scaled, turned or mirrored copy of the calibrated picture."""
    settings, way = camera.data.mocap, orientation_of(camera.data)
    size = settings.footage_size[:]
    affine = way.affine(size if all(size) else way.size(settings.size[:]))
    x, y = in_calibrated_picture(
        affine @ (*pixel, 1.0), way.size(size) if all(size) else None, read_lens(camera.data, camera.name)
    )
    return float(x), float(y)


def _editable(camera: Object) -> Any:
    if camera.data.library or camera.data.override_library:
        raise InputError(f"{camera.name} is linked from another file. Make it local to correct its points.")
    stored = camera.data.mocap_corrections
    stored.check_version(camera.name)
    stored.stamp()
    return stored.entries


def _cut_out(entries: Any, index: int, start: int, end: int) -> None:
    """Takes those frames out of a switched-off range."""
    old = entries[index]
    point, armature, first, last = old.point, old.armature, old.start, old.end
    if last < start or first > end:
        return
    entries.remove(index)
    for low, high in ((first, start - 1), (end + 1, last)):
        if low <= high:
            entry = entries.add()
            entry.kind, entry.point, entry.armature = "OFF", point, armature
            entry.frame, entry.start, entry.end = low, low, high


def _limbs(entry: Any) -> tuple[str, ...]:
    return tuple(LIMBS) if entry.limbs == "ALL" else (entry.limbs.lower(),)


def _marks(armature: Object | None, camera: Object) -> np.ndarray | None:
    entries = armature.mocap_record.cameras if armature and armature.type == "ARMATURE" else ()
    return next((read_marks(armature, entry) for entry in entries if entry.camera == camera), None)


def _swap_marks(camera: Object, entry: Any) -> None:
    """Shows a swap at once. The next solve reads from these marks which way round the animator wants them."""
    if (marks := _marks(entry.armature, camera)) is None:
        return
    record = entry.armature.mocap_record
    names = record.points.split()
    rows = marks[max(entry.start - record.first_frame, 0) : max(entry.end + 1 - record.first_frame, 0)]
    columns = np.concatenate([limb_columns(names, limb) for limb in _limbs(entry)])
    rows[:, columns, review.DETECTED] = rows[
        :, [names.index(mirror_name(names[c])) for c in columns], review.DETECTED
    ]


def _pixels(armature: Any, camera: Object, frames: np.ndarray, part: slice) -> np.ndarray | None:
    """(F, K, 2) camera pixels of the record's marks; NaN outside it."""
    if (marks := _marks(armature, camera)) is None:
        return None
    rows = np.rint(frames).astype(int) - armature.mocap_record.first_frame
    chosen = marks[np.clip(rows, 0, len(marks) - 1), :, part].astype(float)
    chosen[(rows < 0) | (rows >= len(marks))] = np.nan
    return review.from_marks(read_lens(camera.data, camera.name), camera.data.mocap.size[:], chosen)


def _detections(armature: Any, camera: Object, frames: np.ndarray) -> dict[str, np.ndarray] | None:
    pixels = _pixels(armature, camera, frames, review.DETECTED)
    return (
        None
        if pixels is None
        else dict(zip(armature.mocap_record.points.split(), pixels.swapaxes(0, 1), strict=True))
    )


def _cameras(armature: Object | None) -> list[Object]:
    return [entry.camera for entry in armature.mocap_record.cameras if entry.camera] if armature else []


def _path(armature: Object, camera: Object, timing: Timing) -> tuple[tuple[int, float, float], ...]:
    """Timeline frames all through the armature's solve, with its centre's x and y."""
    record = armature.mocap_record
    frames = spaced(record.first_frame + np.arange(record.frames), TOOLS.camera_samples)
    places = [
        (round(float(timing.timeline_frames(f))), *_centre(armature, camera, f).tolist()) for f in frames
    ]
    return tuple((frame, x, y) for frame, x, y in places if np.isfinite(x))


def _centre(armature: Object, camera: Object, frame: int) -> np.ndarray:
    pixels = _pixels(armature, camera, np.array([frame]), review.SOLVED)
    return np.full(2, np.nan) if pixels is None else median_of_seen(pixels[0], axis=0)
