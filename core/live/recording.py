"""Records live poses into a take file.

Each fraction of a second goes to disk at once, as a small take file in a folder beside the take. So memory
stays level, and after a crash or a full disk the folder still gives all but the last moment.
"""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..body.contacts import Contacts
from ..body.model import BodyModel
from ..body.motion import Motion
from ..errors import InputError
from ..formats.io.output import check_writable
from ..formats.motion.take import read_take, write_take
from ..geometry import quaternions
from .settings import LIVE
from .source import LivePose

PARTS_SUFFIX = ".parts"
_TIME, _PART_SECONDS = "time", 0.8  # the channel of the source's clock, and what one file holds


class Recorder:
    def __init__(self, path: Path, model: BodyModel) -> None:
        self.path, self.parts, self._model = path, path.with_name(path.name + PARTS_SUFFIX), model
        self._poses, self._written = list[LivePose](), 0
        check_writable(path)
        if _part_files(self.parts):
            raise InputError(
                f"{self.parts} holds a recording that was cut off. Finish it with "
                f"`kinesolve live {self.parts.name} -o {path.name}`, or record under another name."
            )

    def add(self, poses: Sequence[LivePose], now: float) -> None:
        """Call it also when no poses have come. `now` is on `time.monotonic`."""
        self._poses += poses
        if self._poses and now - self._poses[0].arrived >= _PART_SECONDS:
            self._flush()

    def finish(self) -> Motion | None:
        """Writes the take, unless no pose has come."""
        self._flush()
        return finish_recording(self.parts, self.path, self._model) if self._written else None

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


def finish_recording(parts: Path, path: Path, model: BodyModel) -> Motion:
    """Writes the take that a folder of `parts` holds, at its source's rate, and then removes the folder."""
    if not (files := _part_files(parts)):
        raise InputError(f"{parts} holds no recording. Choose the folder that ends in {PARTS_SUFFIX}.")
    poses = _joined([read_take(file, model) for file in files])
    times = poses.channels[_TIME]
    wanted = times[0] + np.arange(int((times[-1] - times[0]) * poses.fps + 1.5)) / poses.fps
    rows = np.interp(wanted, times, np.arange(len(times)))
    # While the source or the performer is away, the pose holds.
    present = times[np.ceil(rows).astype(int)] - times[np.floor(rows).astype(int)] <= LIVE.lost_seconds
    take = poses.sampled(np.where(present, rows, np.floor(rows)))
    channels = {name: values for name, values in take.channels.items() if name != _TIME}
    take = replace(take, present=None if present.all() else present, channels=channels)
    write_take(path, take, model)
    for file in files:
        file.unlink()
    if all(".part" in left.name for left in parts.iterdir()):  # a crash may leave a draft
        shutil.rmtree(parts)
    return take


def _part_files(parts: Path) -> list[Path]:
    return sorted(parts.glob("[0-9]" * 7 + ".npz"))


def _joined(motions: Sequence[Motion]) -> Motion:
    """One after the other, on the largest of their skeletons. A channel is zero where a motion lacks it."""
    last = max(reversed(motions), key=lambda motion: len(motion.skeleton))
    motions = [motion.on_skeleton(last.skeleton) for motion in motions]
    contacts = [motion.contacts for motion in motions if motion.contacts is not None]
    return replace(
        last,
        rotations=quaternions.make_continuous(np.concatenate([motion.rotations for motion in motions])),
        root=np.concatenate([motion.root for motion in motions]),
        present=None,
        contacts=Contacts.joined(contacts) if len(contacts) == len(motions) else None,
        channels={
            name: np.concatenate([motion.channels.get(name, np.zeros(len(motion))) for motion in motions])
            for name in dict.fromkeys(name for motion in motions for name in motion.channels)
        },
    )
