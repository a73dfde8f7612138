"""Finds the shots in a folder."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..formats.calibration import is_calibration
from ..formats.io.files import list_folder
from ..formats.markers.files import is_marker_file
from ..video.input.camera_pairing import find_footage
from ..video.input.chapters import chapters, without_later_chapters
from ..video.input.footage import VIDEO_SUFFIXES
from ..video.input.opencap import session_trials, trial_footage

MARKERS, VIDEO = "markers", "video"
_CALIBRATION_FOLDERS = ("calibration", "calib")


@dataclass(frozen=True)
class Shot:
    name: str  # of its take file; no two shots share one
    kind: str
    source: Path  # a marker file, a video, or a folder of footage
    calibration: Path | None = None

    @property
    def inputs(self) -> list[Path]:
        return [self.calibration, self.source] if self.calibration else [self.source]

    @property
    def sources(self) -> list[Path]:
        """All that it is solved from: a first chapter, or one camera's folder of a trial, stands for more."""
        with suppress(InputError):  # the solve reports it
            return self.inputs + (chapters(self.source)[1:] or trial_footage(self.source))
        return self.inputs


def find_shots(folder: Path, output: Path, calibration: Path | None = None) -> tuple[list[Shot], list[Path]]:
    """The shots, and the subfolders that hold none. `calibration` overrides those in the folders."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the shots.")
    shared = calibration or _calibration_in(folder)
    entries = [entry for entry in list_folder(folder) if entry.resolve() != output.resolve()]
    if trials := _trial_shots(folder, "", shared):
        return _named_apart(trials), []
    videos = without_later_chapters([entry for entry in entries if entry.suffix.lower() in VIDEO_SUFFIXES])
    if shared and videos:
        shots = [Shot(folder.name, VIDEO, folder, shared)]
    else:
        shots = [Shot(video.stem, VIDEO, video) for video in videos]
    shots += _marker_shots(folder, prefix="")
    skipped = []
    for entry in entries:
        if entry.is_dir() and entry.name.lower() not in _CALIBRATION_FOLDERS:
            found = list(_marker_shots(entry, prefix=f"{entry.name}_"))
            rig = calibration or _calibration_in(entry) or shared
            # Without a calibration, footage beside marker takes is only their reference video.
            if trials := _trial_shots(entry, f"{entry.name}_", rig):
                found += trials
            elif _holds_footage(entry) and (rig or not found):
                found.insert(0, Shot(entry.name, VIDEO, entry, rig))
            shots += found
            skipped += [] if found else [entry]
    if not shots:
        raise InputError(
            f"{folder} holds no shots. Give it marker takes, or a subfolder of footage for each shot."
        )
    return _named_apart(shots), skipped


def _trial_shots(folder: Path, prefix: str, calibration: Path | None) -> list[Shot]:
    """Of an OpenCap session."""
    try:
        trials = session_trials(folder)
    except InputError:
        return []
    return [Shot(prefix + name, VIDEO, videos[0].parent, calibration) for name, videos in trials.items()]


def _marker_shots(folder: Path, prefix: str) -> Iterator[Shot]:
    with suppress(InputError):
        for file in list_folder(folder):
            try:
                is_take = is_marker_file(file)
            except InputError:  # an empty or unreadable take must show in the results
                is_take = file.suffix.lower() in (".c3d", ".trc")
            if is_take:
                yield Shot(prefix + file.stem, MARKERS, file)


def _holds_footage(folder: Path) -> bool:
    try:
        return bool(find_footage([folder]))
    except InputError:
        return False


def _calibration_in(folder: Path) -> Path | None:
    with suppress(InputError):
        entries = list_folder(folder)
        for place in [*(entry for entry in entries if entry.name.lower() in _CALIBRATION_FOLDERS), folder]:
            if is_calibration(place):
                return place
    return None


def _named_apart(shots: list[Shot]) -> list[Shot]:
    """walk.c3d and walk.trc become walk_c3d and walk_trc. Letter case does not count on most disks."""
    counts = Counter(shot.name.casefold() for shot in shots)
    taken, named = set(counts), []
    for shot in shots:
        name = shot.name
        while counts[shot.name.casefold()] > 1 and name.casefold() in taken:
            name += f"_{shot.source.suffix[1:] or shot.kind}"
        taken.add(name.casefold())
        named.append(replace(shot, name=name))
    return named
