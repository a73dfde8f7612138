"""Say what a file holds."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..body.model import built_in_body
from ..errors import InputError
from ..formats.calibration import is_calibration, placed_cameras, read_lenses
from ..formats.calibration.camera import has_pose
from ..formats.io.files import check_file
from ..formats.keypoints import camera_paths, is_keypoints, read_keypoints
from ..formats.markers.files import is_marker_file, read_markers
from ..formats.motion.files import is_motion_file
from ..progress import Progress
from ..retarget.skeleton_motion import is_skeleton_file, read_any_motions
from ..video.input.crops import file_on_disk
from ..video.input.footage import is_footage, open_footage
from .main import commands

Facts = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="any file or folder that Kinesolve reads")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    facts = {key: value for key, value in facts_of(arguments.file).items() if value not in (None, [])}
    if arguments.json:
        return [json.dumps(facts)]
    return [f"{key}: {_shown(value)}" for key, value in facts.items() if key != "notes"] + facts.get(
        "notes", []
    )


def facts_of(path: Path) -> Facts:
    """A command adds a kind of file by defining `describe(path) -> Facts | None` in its module."""
    if not file_on_disk(path).is_dir():
        check_file(file_on_disk(path), limit=sys.maxsize if is_footage(path) else limits.MAX_FILE_BYTES)
    if is_calibration(path):
        return _calibration(path)
    if is_footage(path):
        footage = open_footage(path)
        kind = "images" if footage.images else "video"
        counts: Facts = {"frames": len(footage), "fps": footage.fps, "size": list(footage.size)}
        return {"kind": kind, **counts, "notes": list(footage.notes)}
    if is_marker_file(path):
        take = read_markers(path)
        counts = {"frames": len(take), "fps": take.fps, "markers": len(take.names)}
        return {"kind": "markers", **counts, "labelled": int(take.labelled.sum()), "notes": list(take.notes)}
    if is_keypoints(path):
        return _keypoints(path)
    if is_motion_file(path) or is_skeleton_file(path):
        motions, notes = read_any_motions(path, built_in_body())
        counts = {"frames": len(motions[0]), "fps": motions[0].fps, "performers": len(motions)}
        return {"kind": "motion", **counts, "notes": notes}
    for command in commands().values():
        if hasattr(command, "describe") and path.is_file() and (facts := command.describe(path)):
            return facts
    raise InputError(
        f"{path.name} is not footage, keypoints, a calibration, a marker take, a tracker file or a motion. "
        "Choose another file."
    )


def _calibration(path: Path) -> Facts:
    cameras = read_lenses(path)
    try:
        placed = placed_cameras(cameras, path) if any(map(has_pose, cameras)) else []
    except InputError:
        placed = []
    unplaced = ", ".join(camera.name for camera in cameras if camera not in placed)
    notes = [f"It has lenses but no poses{f' for {unplaced}' if placed else ''}."] if unplaced else []
    return {
        "kind": "calibration",
        "cameras": len(cameras),
        "names": [c.name for c in cameras],
        "notes": notes,
    }


def _keypoints(path: Path) -> Facts:
    paths = camera_paths(path)
    found = read_keypoints(paths[0])
    people = int(np.any(found.confidence > 0, axis=-1).sum(-1).max())
    counts = {"frames": len(found), "fps": found.fps, "cameras": len(paths), "people": people}
    return {"kind": "keypoints", **counts, "points": len(found.names)}


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
