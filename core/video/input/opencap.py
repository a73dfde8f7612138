"""An OpenCap session, which files a trial's videos as Videos/Cam0/InputMedia/walk/walk.mov."""

from __future__ import annotations

import re
from pathlib import Path

from ...errors import InputError
from ...formats.io.files import list_folder
from .footage import VIDEO_SUFFIXES

_SETTING_UP = r"(?i)(neutral|static|calibration|extrinsics?)[ _-]?\d*"  # trials that every session has


def session_trials(folder: Path) -> dict[str, list[Path]]:
    """Each trial's videos, one a camera, in a session or its Videos folder. Empty for any other folder."""
    trials = _trials(_subfolder(folder, "Videos") or folder)
    performed = {name: videos for name, videos in trials.items() if not re.fullmatch(_SETTING_UP, name)}
    return performed or trials


def session_footage(folder: Path) -> list[Path]:
    """The videos of a session's only trial."""
    trials = session_trials(folder)
    if len(trials) > 1:
        raise InputError(
            f"{folder} is an OpenCap session with the trials {', '.join(trials)}. Choose one by its folder "
            f"in any camera, such as {next(iter(trials.values()))[0].parent}."
        )
    return next(iter(trials.values()), [])


def trial_footage(folder: Path) -> list[Path]:
    """Every camera's video, if `folder` is one camera's folder of a trial."""
    folder = folder.absolute()
    in_session = folder.parent.name.lower() == "inputmedia" and len(folder.parents) > 2
    return _trials(folder.parents[2]).get(folder.name, []) if in_session else []


def _trials(videos: Path) -> dict[str, list[Path]]:
    found: dict[str, list[list[Path]]] = {}
    cameras = (each for each in list_folder(videos) if each.name.lower().startswith("cam") and each.is_dir())
    for media in filter(None, (_subfolder(camera, "InputMedia") for camera in cameras)):
        for trial in filter(Path.is_dir, list_folder(media)):
            if files := [file for file in list_folder(trial) if file.suffix.lower() in VIDEO_SUFFIXES]:
                found.setdefault(trial.name, []).append(files)
    return {name: _one_a_camera(files) for name, files in found.items()}


def _one_a_camera(files: list[list[Path]]) -> list[Path]:
    """The synchronised copies if every camera has one, else the recordings themselves."""
    synced = all(any(file.stem.endswith("_sync") for file in own) for own in files)

    def rank(file: Path) -> tuple[bool, bool, int]:
        return file.stem.endswith("_sync") != synced, file.suffix.lower() != ".mov", len(file.name)

    return [min(own, key=rank) for own in files]


def _subfolder(folder: Path, name: str) -> Path | None:
    return next(filter(Path.is_dir, (folder / name, folder / name.lower())), None)
