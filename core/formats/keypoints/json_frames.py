"""Keypoints in JSON: a file a frame (OpenPose, EasyMocap), or one file a take (AlphaPose, MMPose, COCO)."""

from __future__ import annotations

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.keypoints import Keypoints
from ..io.archives import open_zip, read_member
from ..io.files import check_file, names_in, natural_key, numbered, reading
from ..io.text import folded
from .skeletons import HAND_POINTS, empty_values, named_keypoints

People = list[tuple[np.ndarray, np.ndarray | None]]  # each one's (K, 3) points, and (42, 3) of the hands
_HAND_KEYS = (("handleftkeypoints2d", "handl2d"), ("handrightkeypoints2d", "handr2d"))  # OpenPose, EasyMocap
_SPARSEST = 20  # numbers further apart than this on average are clock readings, not frames


def is_one_frame(start_of_file: str) -> bool:
    return bool(re.search(r'"(people|annots)"', start_of_file.lower()))


def read_sequence(path: Path, keypoint_format: str | None) -> Keypoints:
    """A folder or a zip."""
    if path.is_dir():
        return _read_files(path, names_in(path), lambda name: _from_folder(path, name), keypoint_format)
    with open_zip(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"(^|[/\\])(\.[^./]|__MACOSX)", name)]
        return _read_files(path, names, lambda n: _parsed(read_member(archive, n)), keypoint_format)


def _from_folder(folder: Path, name: str) -> Any:
    """A take has thousands of these, so a sound one is opened without further questions."""
    if (
        not os.path.isfile(file := os.path.join(folder, name))
        or not 0 < os.path.getsize(file) < limits.MAX_TEXT_BYTES
    ):
        check_file(folder / name, limits.MAX_TEXT_BYTES)
    with open(file, "rb", buffering=0) as stream:
        return _parsed(stream.read())


def _parsed(data: bytes) -> Any:
    """Only numbers are read from a frame, so a name in another code page may be garbled."""
    return json.loads(data.decode(json.detect_encoding(data), "replace").rstrip("\0\x1a"))


def _read_files(path: Path, names: list[str], load: Callable[[str], Any], skeleton: str | None) -> Keypoints:
    names = sorted((name for name in names if name.lower().endswith(".json")), key=natural_key)
    limits.check_frames(path, len(names))
    if not names:
        raise InputError(f"{path} holds no video, images or keypoint files. Choose one camera's footage.")
    series = {name: numbered(name)[0] for name in names}
    (main, count), *others = Counter(series.values()).most_common()
    if others and others[0][1] > 1:
        raise InputError(f"{path} mixes the keypoints of several cameras. Give each its own folder or zip.")
    names = [name for name in names if series[name] == main] if count > 1 else names
    frames = []
    for name in names:
        try:
            if len(names) == 1:
                return parse_file(load(name), path, skeleton)
            frames.append(_people(load(name)))
        except Exception:  # naming every file beforehand takes as long as parsing it
            with reading(Path(f"{path.name}: {Path(name).name}"), "keypoints"):
                raise
    return _assemble(path, dict(zip(_frame_numbers(names), frames)), skeleton)


def parse_file(document: Any, path: Path, keypoint_format: str | None) -> Keypoints:
    frames: dict[int, People] = defaultdict(list)
    top = folded(document) if isinstance(document, dict) else {"instanceinfo": document}
    if "annotations" in top:
        images = sorted(top["images"], key=lambda image: natural_key(image["file_name"]))
        order = {image["id"]: frame for frame, image in enumerate(images)}
        frames[len(images) - 1] = []
        for entry in top["annotations"]:  # visibility 1 is a hidden point, 2 a visible one
            frames[order[entry["image_id"]]].append((_points(folded(entry)) * (1, 1, 0.5), None))
    elif "instanceinfo" not in top:
        frames[0] = _people(document)
    elif (entries := [folded(entry) for entry in top["instanceinfo"]]) and "instances" in entries[0]:
        first = min(int(entry["frameid"]) for entry in entries)
        frames.update({int(entry["frameid"]) - first: _people(entry) for entry in entries})
    elif entries:
        pictures = sorted({str(entry["imageid"]) for entry in entries}, key=natural_key)
        numbers = dict(zip(pictures, _frame_numbers(pictures, from_zero=True)))
        for entry in entries:
            frames[numbers[str(entry["imageid"])]].append(_person(entry))
    return _assemble(path, frames, keypoint_format)


def _people(document: Any) -> People:
    frame = folded(document) if isinstance(document, dict) else {"people": document}
    key = next((key for key in ("annots", "instances") if key in frame), "people")
    return [person for person in map(_person, frame[key]) if person[0].size]


def _person(entry: dict[str, Any]) -> tuple[np.ndarray, np.ndarray | None]:
    entry = folded(entry)
    hands = [entry.get(openpose) or entry.get(easymocap) for openpose, easymocap in _HAND_KEYS]
    both = np.vstack([np.reshape(hand or np.zeros(63), (21, 3)) for hand in hands]) if any(hands) else None
    return _points(entry), None if both is None else both.astype(float)


def _points(entry: dict[str, Any]) -> np.ndarray:
    key = next((key for key in ("posekeypoints2d", "posekeypoints") if key in entry), "keypoints")
    values = np.asarray(entry.get(key, ()) if entry.keys() <= {"personid"} else entry[key], dtype=float)
    if values.shape[1:] == (2,):
        scores = np.asarray(entry.get("keypointscores", np.ones(len(values))), dtype=float)
        return np.column_stack([values, scores])
    return values.reshape(-1, 3)


def _frame_numbers(names: Sequence[str], from_zero: bool = False) -> Sequence[int]:
    """Frames whose file is missing keep their place, or the camera would run ahead of the others.

    AlphaPose leaves out frames with nobody in them, also at the start: hence `from_zero`.
    """
    found = [number for name in names if (number := numbered(name)[1]) is not None]
    if len(set(found)) < len(names):
        return range(len(names))
    first = min(found)
    if from_zero and re.fullmatch(r"(0|[1-9]\d*)(\.\w+)?", names[0]):
        return found  # AlphaPose's own names for the frames of a video
    if max(found) - first > _SPARSEST * len(found):
        return range(len(names))
    return [number - first for number in found]


def _assemble(path: Path, frames: dict[int, People], keypoint_format: str | None) -> Keypoints:
    counts = {len(points) for people in frames.values() for points, _ in people}
    if not counts:
        raise InputError(f"No person is in any frame of {path.name}. Check that it is the right take.")
    if len(counts) > 1:
        raise ValueError(f"its people have different numbers of points ({min(counts)} and {max(counts)})")
    slots = min(max(map(len, frames.values())), limits.MAX_PEOPLE)
    values = empty_values(path, max(frames) + 1, slots, counts.pop())
    hands = None
    for frame, people in frames.items():
        kept = (
            people if len(people) <= slots else sorted(people, key=lambda p: -np.nansum(p[0][:, 2]))[:slots]
        )
        for slot, (points, own_hands) in enumerate(kept):
            values[frame, slot] = points
            if own_hands is not None:
                hands = empty_values(path, len(values), slots, HAND_POINTS) if hands is None else hands
                hands[frame, slot] = own_hands
    return named_keypoints(path, values, keypoint_format, hands)
