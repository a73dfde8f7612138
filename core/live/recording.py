"""Records live poses into a take file.

Each fraction of a second goes to disk at once, as a small take file in a folder beside the take. So memory
stays level, and after a crash or a full disk the folder still gives all but the last moment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..body.contacts import Contacts
from ..body.model import BodyModel
from ..body.motion import Motion
from ..body.props import Prop
from ..errors import InputError
from ..formats.io.output import check_writable
from ..formats.motion.take import read_take, write_take
from ..geometry import quaternions
from .raw import (
    MARKERS,
    PART_SECONDS,
    PARTS_SUFFIX,
    TRACKERS,
    check_unused,
    finish_raw,
    part_files,
    parts_folder,
    remove_parts,
)
from .settings import LIVE
from .source import LivePose

_TIME = "time"  # the channel of the source's clock


class Recorder:
    def __init__(self, path: Path, model: BodyModel) -> None:
        self.path, self.parts, self._model = path, parts_folder(path), model
        self._poses, self._written = list[LivePose](), 0
        check_writable(path)
        check_unused(path, "", MARKERS, TRACKERS)

    def add(self, poses: Sequence[LivePose], now: float) -> None:
        """Call it also when no poses have come. `now` is on `time.monotonic`."""
        self._poses += poses
        if self._poses and now - self._poses[0].arrived >= PART_SECONDS:
            self._flush()

    def finish(self) -> Motion | None:
        """Writes the take, unless no pose has come."""
        self._flush()
        return _finish_poses(self.parts, self.path, self._model) if self._written else None

    def _flush(self) -> None:
        if self._poses:
            part = _joined([pose.motion for pose in self._poses])
            part = replace(
                part, channels={**part.channels, _TIME: np.array([pose.time for pose in self._poses])}
            )
            try:
                write_take(self.parts / f"{self._written:07}.npz", part, self._model)
            except InputError as error:
                raise InputError(f"{error} The recording so far is in {self.parts}.") from error
            self._poses, self._written = [], self._written + 1


def finish_parts(parts: Path, path: Path, model: BodyModel) -> tuple[Motion | None, list[Path]]:
    """Writes the take and the raw input that a folder of `parts` holds, and then removes the folder."""
    raw = [found for kind in (MARKERS, TRACKERS) if (found := finish_raw(parts, path, kind))]
    return _finish_poses(parts, path, model) if part_files(parts) else None, raw


def finish_recording(parts: Path, path: Path, model: BodyModel) -> Motion:
    """As `finish_parts`, for a folder that must hold poses."""
    take, raw = finish_parts(parts, path, model)
    if take is not None:
        return take
    if raw:
        raise InputError(f"{parts} held no poses. Its raw input is now in {raw[0]}: solve that.")
    raise InputError(f"{parts} holds no recording. Choose the folder that ends in {PARTS_SUFFIX}.")


def _finish_poses(parts: Path, path: Path, model: BodyModel) -> Motion:
    """The take is at its source's rate."""
    files = part_files(parts)
    poses = _joined([read_take(file, model) for file in files])
    times = poses.channels[_TIME]
    wanted = times[0] + np.arange(int((times[-1] - times[0]) * poses.fps + 1.5)) / poses.fps
    rows = np.interp(wanted, times, np.arange(len(times))).round(3)
    before, after = np.floor(rows).astype(int), np.ceil(rows).astype(int)
    heard = times[after] - times[before] <= LIVE.lost_seconds
    present = heard & poses.shown[before] & poses.shown[after]
    # While the source or the performer is away, the pose holds. Props move on without the performer.
    seen = np.flatnonzero(poses.shown) if poses.shown.any() else np.zeros(1, int)
    held = seen[np.maximum(np.searchsorted(seen, before, "right") - 1, 0)]
    take = poses.sampled(np.where(present, rows, held))
    props = {name: prop.sampled(rows) for name, prop in poses.props.items()}
    for prop in props.values():
        prop.poses[~heard] = np.nan
    channels = {name: values for name, values in take.channels.items() if name != _TIME}
    take = replace(take, present=None if present.all() else present, channels=channels, props=props)
    write_take(path, take, model)
    remove_parts(parts, files)
    return take


def _joined(motions: Sequence[Motion]) -> Motion:
    """One after the other, on the largest of their skeletons. Where a motion lacks them, a channel is zero
    and a prop unknown.
    """
    last = max(reversed(motions), key=lambda motion: len(motion.skeleton))
    motions = [motion.on_skeleton(last.skeleton) for motion in motions]
    contacts = [motion.contacts for motion in motions if motion.contacts is not None]
    present = np.concatenate([motion.shown for motion in motions])
    return replace(
        last,
        rotations=quaternions.make_continuous(np.concatenate([motion.rotations for motion in motions])),
        root=np.concatenate([motion.root for motion in motions]),
        present=None if present.all() else present,
        props={
            name: Prop.joined([motion.props.get(name, len(motion)) for motion in motions])
            for name in dict.fromkeys(name for motion in motions for name in motion.props)
        },
        contacts=Contacts.joined(contacts) if len(contacts) == len(motions) else None,
        channels={
            name: np.concatenate([motion.channels.get(name, np.zeros(len(motion))) for motion in motions])
            for name in dict.fromkeys(name for motion in motions for name in motion.channels)
        },
    )
