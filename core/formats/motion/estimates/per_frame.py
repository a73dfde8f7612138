"""ROMP and EasyMocap, which write every frame by itself, with a row for each person."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .... import limits
from ....body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ....geometry import quaternions
from ...io.archives import read_npz
from ...io.files import list_folder, natural_key, numbered, reading
from ...io.text import folded, read_json
from ..body_file import SHARED_JOINTS
from ..families import family_of, mean_skeleton, skeleton_from_offsets
from ..hand_poses import hand_values
from ..smpl_parameters import FARTHEST, TransMeaning
from .estimate import Estimate
from .identities import PlaceMatcher
from .upright import SourceAxes

_WITH_HAND_COMPONENTS = {78: "smplh", 87: "smplx"}  # EasyMocap's short poses
_SAME_BONE = 0.1  # metres from the mean body's; joints that are further off are another set


class Row(NamedTuple):
    """One person in one frame."""

    person: Any  # None if the file has no ids
    poses: np.ndarray
    trans: np.ndarray
    betas: Any
    hands: Any = ()
    space: str = "smpl"
    joints: Any = None  # posed, SMPL's first


def series(path: Path) -> list[Path]:
    """The numbered files of a folder, or those that are numbered like the file `path`."""
    folder = path if path.is_dir() else path.parent
    files = [file for file in list_folder(folder) if file.suffix.lower() in (".json", ".npz")]
    counted = [file for file in files if re.search(r"\d{3}$", file.stem)]
    if not path.is_dir() and path.name not in {file.name for file in counted}:
        return [path]
    like = next(iter(counted), folder) if path.is_dir() else path
    files = [file for file in counted if numbered(file.name)[0] == numbered(like.name)[0]]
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


def _frames(files: list[Path], read: Any) -> Iterator[tuple[int, list[Row]]]:
    numbers = [numbered(file.name)[1] or 0 for file in files]
    for file, number in zip(files, numbers):
        with reading(file, "SMPL parameters"):
            yield number - min(numbers[0], number), read(file)


def _romp_rows(file: Path) -> list[Row]:
    return _romp_people(read_npz(file, objects=True)["results"].item())


def _romp_people(results: dict[str, Any] | None) -> list[Row]:
    if not results:
        return []
    poses = results["smpl_thetas"]
    people, joints = (results.get(key, [None] * len(poses)) for key in ("track_ids", "joints"))
    return [
        Row(person, pose, trans, betas[:10], joints=own)
        for person, pose, trans, betas, own in zip(
            people, poses, results["cam_trans"], results["smpl_betas"], joints
        )
    ]


def _easymocap_rows(file: Path) -> list[Row]:
    document = read_json(file)
    rows = []
    for person in map(folded, document["annots"] if isinstance(document, dict) else document):
        poses = _numbers(person["poses"])
        body = poses if len(poses) == 69 else poses[3:] if len(poses) == 72 else poses[3 : 3 * SHARED_JOINTS]
        space = _WITH_HAND_COMPONENTS.get(len(poses), family_of(len(poses)))
        betas = _numbers(person.get("shapes", 0.0))
        hands = poses[66:78] if len(poses) in _WITH_HAND_COMPONENTS else hand_values(poses[None])
        whole, shift = np.append(_numbers(person["rh"]), body), _numbers(person["th"])
        rows.append(
            Row(person.get("id"), whole, shift, betas, np.ravel(() if hands is None else hands), space)
        )
    return rows


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float).ravel()


def _tracks(
    frames: Iterable[tuple[int, list[Row]]], axes: SourceAxes, trans_is: TransMeaning
) -> list[Estimate]:
    listed = [
        (number, [row for row in rows if (np.abs(row.trans) < FARTHEST).all()]) for number, rows in frames
    ]
    has_ids = all(len({row.person for row in rows} - {None}) == len(rows) for _, rows in listed)
    people, matcher = defaultdict(list), PlaceMatcher(from_camera=axes is SourceAxes.CAMERA)
    for number, rows in listed:
        if has_ids:
            ids = [row.person for row in rows]
        else:
            rows = rows[: limits.MAX_PEOPLE]
            ids = matcher.people(number, np.reshape([row.trans for row in rows], (len(rows), 3)))
        for person, row in zip(ids, rows, strict=True):
            people[person].append((number, row))
    estimates = []
    for track in people.values():
        numbers, rows = [number for number, _ in track], [row for _, row in track]
        _, poses, trans, betas, hands, spaces, _ = zip(*rows)
        skeleton = _shown_skeleton(rows[:: len(rows) // 50 + 1])
        estimates.append(
            Estimate(poses, trans, axes, betas, numbers, trans_is, spaces[0], hands=hands, skeleton=skeleton)
        )
    return estimates


def _shown_skeleton(rows: Sequence[Row]) -> Skeleton | None:
    """The zero pose behind a person's posed joints, which has their proportions without any model file."""
    count, mean, parents = len(SMPL_NAMES), mean_skeleton("smpl"), list(SMPL_PARENTS[1:])
    if any(
        np.ndim(row.joints) != 2 or len(row.joints) < count or len(row.poses) != 3 * count for row in rows
    ):
        return None
    joints = np.array([row.joints[:count] for row in rows], dtype=float)
    world = mean.to_world(quaternions.from_rotvec(np.reshape([row.poses for row in rows], (-1, count, 3))))
    bones = quaternions.rotate(quaternions.conjugate(world[:, parents]), joints[:, 1:] - joints[:, parents])
    offsets = np.median(np.concatenate([joints[:, :1], bones], axis=1), axis=0)
    is_smpl = (np.linalg.norm(offsets - mean.offsets, axis=-1)[1:] < _SAME_BONE).all()
    return skeleton_from_offsets(offsets) if is_smpl else None
