"""Keeps a stream's raw markers or trackers, so that the take can be solved again at full quality.

Like the poses, they go to small files in the take's folder of parts, and are joined when the take ends.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.io.archives import read_npz, write_npz
from ..formats.io.files import reading
from ..formats.io.output import whole_file
from ..formats.markers.c3d_writer import write_c3d_pieces
from ..formats.trackers.table import HEADER
from ..observations.marker_take import MarkerTake
from .source import LivePose

PARTS_SUFFIX = ".parts"
PART_SECONDS = 0.8  # that one file holds
MARKERS, TRACKERS = "markers.c3d", "trackers.csv"
_MOST_COLUMNS = 1500  # which a C3D file has room to name
_PIECE = 1000  # frames of a pause that are written at once
_PAUSE = 10.0  # seconds between the empty rows that stand for a pause of the trackers

Arrays = Mapping[str, Any]


def parts_folder(take: Path) -> Path:
    return take.with_name(take.name + PARTS_SUFFIX)


def part_files(parts: Path, kind: str = "") -> list[Path]:
    """Those of the poses, or of one `kind` of raw input."""
    return sorted(parts.glob(Path(kind).stem + "[0-9]" * 7 + ".npz"))


def remove_parts(parts: Path, files: Sequence[Path]) -> None:
    """The folder goes with the last of them."""
    for file in files:
        file.unlink()
    if all(".part" in left.name for left in parts.iterdir()):  # a crash may leave a draft
        shutil.rmtree(parts)


def check_unused(take: Path, *kinds: str) -> None:
    if any(part_files(parts := parts_folder(take), kind) for kind in kinds):
        raise InputError(
            f"{parts} holds a recording that was cut off. Finish it with "
            f"`kinesolve live {parts.name} -o {take.name}`, or record under another name."
        )


def raw_path(take: Path, kind: str) -> Path:
    return take.with_name(f"{take.stem}_{kind}")


class RawFile:
    """Takes frames of one `kind`. `pack` turns some of them into the arrays of a part."""

    def __init__(self, take: Path, kind: str, pack: Callable[[list], Arrays]) -> None:
        check_unused(take, kind)
        self.path, self._take, self._kind, self._pack = raw_path(take, kind), take, kind, pack
        self._frames, self._since, self._written = list[Any](), 0.0, 0
        self._first: float | None = None  # the time of its first frame

    def add(self, frames: Sequence[Any], now: float) -> None:
        """Call it also when no frames have come. `now` is on `time.monotonic`."""
        self._since = self._since if self._frames else now
        self._first = frames[0].time if frames and self._first is None else self._first
        self._frames += frames
        if now - self._since >= PART_SECONDS:
            self._flush()

    def placed(self, poses: Sequence[LivePose]) -> list[LivePose]:
        """Each with its time in the file. Those of frames that came before it are left out."""
        first = np.inf if self._first is None else self._first
        return [replace(pose, kept=pose.time - first) for pose in poses if pose.time >= first]

    def close(self) -> None:
        """Writes the file, unless no frame has come."""
        self._flush()
        finish_raw(parts_folder(self._take), self._take, self._kind)

    def _flush(self) -> None:
        if self._frames:
            parts = parts_folder(self._take)
            try:
                write_npz(parts / f"{Path(self._kind).stem}{self._written:07}.npz", self._pack(self._frames))
            except InputError as error:
                raise InputError(f"{error} The recording so far is in {parts}.") from error
            self._frames, self._written = [], self._written + 1


def finish_raw(parts: Path, take: Path, kind: str) -> Path | None:
    """Joins the folder's parts of that `kind`, if it has any, into a file beside the `take`."""
    if not (files := part_files(parts, kind)):
        return None
    try:
        with reading(parts, "a recording"):
            (_write_markers if kind == MARKERS else _write_trackers)(raw_path(take, kind), files)
    except InputError as error:
        raise InputError(f"{error} The recording is still in {parts}.") from error
    remove_parts(parts, files)
    return raw_path(take, kind)


def frame_steps(times: np.ndarray, before: float, fps: float) -> np.ndarray:
    """By how many frames each of the `times` follows the last. Rounding the steps cannot drop a frame."""
    return np.maximum(np.rint(np.diff(times, prepend=before) * fps), 1).astype(int)


def _write_markers(path: Path, files: Sequence[Path]) -> None:
    """A part holds `times` (F,), `names` (M,), `positions` (F, M, 3), the stream's `fps` and its `axes`."""
    last, names, ends, count = read_npz(files[-1]), dict[str, None](), list[float](), 0
    fps, before = float(last["fps"]), float(read_npz(files[0])["times"][0])
    for part in map(read_npz, files):
        names |= dict.fromkeys(part["names"].tolist())
        count, before = count + frame_steps(part["times"], before, fps).sum(), part["times"][-1]
        ends.append(float(before))
    columns = {name: column for column, name in enumerate([*names][:_MOST_COLUMNS] or ["*0"])}

    def pieces() -> Iterator[np.ndarray]:
        for number, part in enumerate(map(read_npz, files)):
            rows = np.cumsum(
                frame_steps(part["times"], ends[number - 1] if number else part["times"][0], fps)
            )
            own = [row for row, name in enumerate(part["names"].tolist()) if name in columns]
            places, targets = part["positions"][:, own], [columns[str(part["names"][row])] for row in own]
            for start in range(1, rows[-1] + 1, _PIECE):
                piece = np.full((min(_PIECE, rows[-1] + 1 - start), len(columns), 3), np.nan)
                inside = (rows >= start) & (rows < start + _PIECE)
                piece[np.ix_(rows[inside] - start, targets)] = places[inside] @ last["axes"].T
                yield piece

    empty = MarkerTake(tuple(columns), np.zeros((0, len(columns), 3)), fps)
    write_c3d_pieces(path, empty, int(count), (replace(empty, positions=piece) for piece in pieces()))


def _write_trackers(path: Path, files: Sequence[Path]) -> None:
    """A part holds `times` (F,) and `poses` (F, 3, 7)."""
    start = before = float(read_npz(files[0])["times"][0])
    with whole_file(path) as draft, open(draft, "w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(HEADER) + "\n")
        for part in map(read_npz, files):
            for when, poses in zip(part["times"], part["poses"], strict=True):
                for pause in np.arange(before + _PAUSE, when - 1, _PAUSE):
                    file.write(f"{pause - start:.6f}{',' * poses.size}\n")
                cells = (f"{value:.6f}" if np.isfinite(value) else "" for value in poses.ravel())
                file.write(f"{when - start:.6f},{','.join(cells)}\n")
                before = when
