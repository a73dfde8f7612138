"""Writes other tools' formats: AMASS's .npz, Meshcapade's .smpl, and EasyMocap's JSON."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ..io.archives import npz_bytes
from ..io.output import check_writable, write_numbered, writing
from .body_file import SHARED_JOINTS
from .export import Exported
from .families import FAMILIES

SMPL_ONLY_SUFFIXES = (".smpl", ".json")
_Y_UP = Similarity.turning(quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP))


def write_exports(path: Path, people: Sequence[Exported]) -> list[Path]:
    """A file for each person. The suffix .smpl is Meshcapade's format, and .json a folder in EasyMocap's."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        _write_easymocap(path.with_suffix(""), people)
        return [path.with_suffix("")] * len(people)
    return write_numbered(path, map(_smpl_codec_bytes if suffix == ".smpl" else _amass_bytes, people))


def _amass_bytes(person: Exported) -> bytes:
    """In single precision, which the `smplx` package takes as it is."""
    poses, body = person.poses().reshape(len(person.motion), -1), 3 * SHARED_JOINTS
    arrays = {"poses": poses, "trans": person.trans(), "betas": person.motion.betas}
    arrays |= {"root_orient": poses[:, :3], "pose_body": poses[:, 3:body]}
    facts: dict[str, object] = {"gender": person.gender, "surface_model_type": person.family}
    facts |= dict.fromkeys(("mocap_framerate", "mocap_frame_rate"), float(person.motion.fps))  # tools differ
    if person.family != "smpl":
        arrays["pose_hand"], facts["flat_hand_mean"] = person.hands.reshape(len(poses), -1), True
    if person.family == "smplx":
        arrays |= {"pose_jaw": poses[:, body : body + 3], "pose_eye": poses[:, body + 3 : body + 9]}
    return npz_bytes({key: values.astype(np.float32) for key, values in arrays.items()} | facts)


def _smpl_codec_bytes(person: Exported) -> bytes:
    person = replace(person, motion=person.motion.moved(_Y_UP))
    arrays = {
        "shapeParameters": person.motion.betas,
        "frameRate": np.array(person.motion.fps),
        "bodyTranslation": person.trans(),
        "bodyPose": person.poses()[:, : None if person.family == "smpl" else SHARED_JOINTS],
    }
    if person.family != "smpl":
        arrays |= {"leftHandPose": person.hands[:, :15], "rightHandPose": person.hands[:, 15:]}
    numbers = {
        "smplVersion": np.int32(list(FAMILIES).index(person.family)),
        "gender": np.int32({"male": 1, "female": 2}.get(person.gender, 0)),
        "frameCount": np.int32(len(person.motion)),
    }
    return npz_bytes({key: values.astype(np.float32) for key, values in arrays.items()} | numbers)


def _write_easymocap(folder: Path, people: Sequence[Exported]) -> None:
    """A new folder with a file for each frame, in EasyMocap's full poses. It appears whole or not at all."""
    if folder.exists():
        raise InputError(
            f"{folder} exists already, and its frames would be mixed with these. Choose another name."
        )
    check_writable(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    posed = [(person, person.motion.shown, person.poses()) for person in people]
    with writing(folder), tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        (draft := Path(scratch, "frames")).mkdir()
        for frame in range(max(len(person.motion) for person in people)):
            rows = [
                {"id": number} | _easymocap_person(person, poses[frame], frame)
                for number, (person, present, poses) in enumerate(posed)
                if frame < len(poses) and present[frame]
            ]
            (draft / f"{frame:06}.json").write_text(json.dumps(rows), encoding="utf-8")
        draft.rename(folder)


def _easymocap_person(person: Exported, pose: np.ndarray, frame: int) -> dict[str, object]:
    """EasyMocap rotates the whole body about the origin, and leaves the pelvis's own rotation at zero."""
    motion = person.motion
    shift = motion.root[frame] - quaternions.rotate(motion.rotations[frame, 0], motion.skeleton.rest[0])
    values = {"Rh": pose[0], "Th": shift, "poses": np.vstack([np.zeros(3), pose[1:]]), "shapes": motion.betas}
    if person.family == "smplx":
        values["expression"] = np.zeros(10)
    return {key: [np.ravel(value).round(6).tolist()] for key, value in values.items()}
