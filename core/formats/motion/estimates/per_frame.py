"""ROMP and EasyMocap, which write every frame by itself, with a row for each person."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .... import limits
from ...io.archives import read_npz
from ...io.files import list_folder, natural_key, reading
from ...io.text import folded, read_json
from ..body_file import SHARED_JOINTS
from ..hand_poses import hand_values
from .estimate import Estimate
from .upright import SourceAxes

Row = tuple[Any, np.ndarray, Any, Any, Any]  # the person's id, poses, trans, betas, hands
_WITH_HAND_COMPONENTS = (78, 87)  # EasyMocap's short poses for SMPL-H and SMPL-X


def series(path: Path) -> list[Path]:
    """The numbered files of a folder, or those that are numbered like the file `path`."""
    folder = path if path.is_dir() else path.parent
    files = [file for file in list_folder(folder) if file.suffix.lower() in (".json", ".npz")]
    numbered = [file for file in files if re.search(r"\d{3}$", file.stem)]
    if not path.is_dir() and path.name not in {file.name for file in numbered}:
        return [path]
    like = next(iter(numbered), folder) if path.is_dir() else path
    files = [file for file in numbered if _pattern(file) == _pattern(like)]
    limits.check_frames(path, len(files))
    return files


def read_series(files: list[Path]) -> list[Estimate]:
    if files[0].suffix.lower() == ".json":
        return _tracks(_frames(files, _easymocap_rows), SourceAxes.USUALLY_Z_UP, "origin")
    results = read_npz(files[0], objects=True)["results"].item()
    if len(files) == 1 and "smpl_thetas" not in results:  # video_results.npz, keyed by each frame's file
        frames = (_romp_people(results[name]) for name in sorted(results, key=natural_key))
        return _tracks(enumerate(frames), SourceAxes.CAMERA, "smpl")
    return _tracks(_frames(files, _romp_rows), SourceAxes.CAMERA, "smpl")


def _pattern(file: Path) -> str:
    return re.sub(r"\d+$", "", file.stem) + file.suffix.lower()


def _frames(files: list[Path], read: Any) -> Iterator[tuple[int, list[Row]]]:
    numbers = [int(digits[0]) if (digits := re.search(r"\d{1,18}$", file.stem)) else 0 for file in files]
    for file, number in zip(files, numbers):
        with reading(file, "SMPL parameters"):
            yield number - min(numbers[0], number), read(file)


def _romp_rows(file: Path) -> list[Row]:
    return _romp_people(read_npz(file, objects=True)["results"].item())


def _romp_people(results: dict[str, Any] | None) -> list[Row]:
    if not results:
        return []
    poses = results["smpl_thetas"]
    return list(
        zip(
            results.get("track_ids", range(len(poses))),
            poses,
            results["cam_trans"],
            results["smpl_betas"][:, :10],
            np.zeros((len(poses), 0)),
        )
    )


def _easymocap_rows(file: Path) -> list[Row]:
    document = read_json(file)
    rows = []
    for index, person in enumerate(
        map(folded, document["annots"] if isinstance(document, dict) else document)
    ):
        poses = np.ravel(person["poses"])
        body = poses if len(poses) == 69 else poses[3:] if len(poses) == 72 else poses[3 : 3 * SHARED_JOINTS]
        betas = np.ravel(person["shapes"]) if len(body) == 69 and "shapes" in person else np.zeros(1)
        hands = poses[66:78] if len(poses) in _WITH_HAND_COMPONENTS else hand_values(poses[None])
        whole, shift = np.append(person["rh"], body), np.ravel(person["th"])
        rows.append((person.get("id", index), whole, shift, betas, np.ravel(() if hands is None else hands)))
    return rows


def _tracks(frames: Iterable[tuple[int, list[Row]]], frame: SourceAxes, trans_is: Any) -> list[Estimate]:
    people = defaultdict(list)
    for number, rows in frames:
        for person, *values in rows:
            people[int(person)].append((number, *values))
    tracks = (zip(*rows) for rows in people.values())
    return [
        Estimate(poses, trans, frame, betas, numbers, trans_is, hands=hands)
        for numbers, poses, trans, betas, hands in tracks
    ]
