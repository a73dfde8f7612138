"""The take file: an .npz in AMASS's keys, without pickles.

Beside AMASS's keys it holds `joints`, the skeleton that was posed (`joint_names`, `joint_parents` and
`rest_joints`) and `body_model`, which with `gender` says whose shape space `betas` are in.
The fingers are apart, in `pose_hand`, `finger_joints` and `rest_finger_joints`.
Version 1 has no fingers, names or parents: its joints are SMPL's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...body.fingers import fingers_are_known, with_fingers, without_fingers
from ...body.hand import FINGER_NAMES
from ...body.model import BUILT_IN, BodyModel
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ...errors import InputError
from ...geometry import quaternions
from ..io.archives import npz_bytes, read_npz
from ..io.files import reading
from ..io.output import whole_file
from .body_file import SHARED_JOINTS
from .exchange import smpl_codec_bytes, write_easymocap
from .hand_poses import HAND_VALUES, hand_values, with_hand_poses
from .smpl_parameters import family_of, own_betas, shape_note, smpl_motion

FORMAT_VERSION = 2
_MOST_JOINTS = 1000
# Without these a skeleton's names are not ours, and the body would stand still.
_LIMB_JOINTS = ("pelvis", "left_knee", "right_knee", "left_elbow", "right_elbow")
RATE_KEYS = ("mocap_framerate", "mocap_frame_rate", "frame_rate", "fps")
_SHAPE_STIFFNESS = 0.003  # metres of bone error that one unit of a shape coefficient must save


def write_take(path: Path, motion: Motion, model: BodyModel) -> None:
    write_takes(path, [motion], model)


def write_takes(path: Path, motions: Sequence[Motion], model: BodyModel) -> list[Path]:
    """One performer a file: take.npz, take_2.npz and so on. None appears until all are written.

    The suffix .smpl writes Meshcapade's format, and .json a folder of that name in EasyMocap's.
    """
    path = Path(path)
    if path.suffix.lower() == ".json":
        write_easymocap(path.with_suffix(""), list(motions), model)
        return [path.with_suffix("")] * len(motions)
    paths = [path.with_stem(f"{path.stem}_{n + 1}") if n else path for n in range(len(motions))]
    with ExitStack() as drafts:
        for target, motion in zip(paths, motions, strict=True):
            codec = path.suffix.lower() == ".smpl"
            content = smpl_codec_bytes(motion, model) if codec else npz_bytes(_arrays(motion, model))
            drafts.enter_context(whole_file(target)).write_bytes(content)
    return paths


def shape_warning(model: BodyModel) -> str | None:
    """What to tell whoever exports a take of this body."""
    return "The take's betas describe the built-in body, not SMPL." if model.name == BUILT_IN else None


def _arrays(motion: Motion, model: BodyModel) -> dict[str, Any]:
    whole, motion = with_fingers(motion, model), without_fingers(motion)
    joints, fingers = whole.joints(), whole.skeleton.indices(*FINGER_NAMES)
    if motion.present is not None:
        joints[~motion.present] = np.nan
    poses = quaternions.to_rotvec(motion.rotations).reshape(len(motion), -1)
    return {
        "poses": poses,
        "root_orient": poses[:, :3],
        "pose_body": poses[:, 3 : 3 * SHARED_JOINTS],
        "trans": motion.root - motion.skeleton.rest[0],
        "betas": model.shape(motion.betas),
        "gender": model.gender,
        "mocap_framerate": float(motion.fps),
        "joints": joints[:, whole.skeleton.indices(*motion.skeleton.names)],
        "pose_hand": quaternions.to_rotvec(whole.rotations[:, fingers]).reshape(len(motion), -1),
        "finger_joints": joints[:, fingers],
        "rest_finger_joints": whole.skeleton.rest[fingers],
        "joint_names": np.array(motion.skeleton.names),
        "joint_parents": np.array(motion.skeleton.parents),
        "rest_joints": motion.skeleton.rest,
        "body_model": model.name,
        "format_version": FORMAT_VERSION,
    }


def read_take(path: Path, model: BodyModel, fps: float | None = None) -> Motion:
    """`fps` is for a file that states no rate."""
    return parse_take(read_npz(Path(path)), Path(path), model, fps)[0]


def parse_take(
    arrays: Mapping[str, Any], path: Path, model: BodyModel, fps: float | None
) -> tuple[Motion, list[str]]:
    """The motion, and notes on what was assumed."""
    with reading(path, "a take file"):
        if _scalar(arrays, "format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a newer Kinesolve. Update to read it.")
        poses, trans = arrays["poses"], arrays["trans"]
        rate = next((float(_scalar(arrays, key, 0)) for key in RATE_KEYS if key in arrays), fps)
        if rate is None:
            raise InputError(f"{path.name} states no frame rate. Add mocap_framerate to it, or give a rate.")
        implied = BUILT_IN if "format_version" in arrays else family_of(int(np.prod(np.shape(poses)[1:])))
        space = _word(arrays, "body_model", _word(arrays, "surface_model_type", implied))
        gender = _word(arrays, "gender", "neutral")
        betas = own_betas(model, arrays.get("betas"), space, gender)
        stored, poses = _stored_skeleton(arrays, poses)
        motion = smpl_motion(path, model, poses, trans, rate, betas, stored)
        notes = [shape_note(space, gender)] if betas is None and np.any(arrays.get("betas", 0)) else []
        if stored is not None:
            motion, notes = _on_stored_skeleton(motion, stored, model, betas is not None)
            if unknown := [name for name in stored.names if name not in motion.skeleton.names]:
                notes.append(
                    f"Left out {len(unknown)} joints that the body lacks, such as {unknown[0][:40]}."
                )
        if np.shape(arrays.get("joints", ()))[:1] == (len(motion),):
            seen = np.isfinite(arrays["joints"]).reshape(len(motion), -1).any(1)
            if not seen.all():
                motion = replace(motion, present=seen if motion.present is None else seen & motion.present)
        motion, hand_notes = _with_stored_fingers(motion, arrays, model, betas is not None)
        return motion, notes + hand_notes


def _with_stored_fingers(
    motion: Motion, arrays: Mapping[str, Any], model: BodyModel, same_model: bool
) -> tuple[Motion, list[str]]:
    ours = "format_version" in arrays
    values = arrays.get("pose_hand", None if ours else hand_values(arrays["poses"]))
    if not ours:
        from_flat = bool(_scalar(arrays, "flat_hand_mean", True)) if "flat_hand_mean" in arrays else None
        whole = values if np.shape(values)[-1:] == (HAND_VALUES,) else hand_values(arrays["poses"])
        return with_hand_poses(motion, model, whole, from_flat)
    if values is None:
        return motion, []
    fingered = with_fingers(motion, model)
    if same_model and "rest_finger_joints" in arrays:
        stored, rest = np.asarray(arrays["rest_finger_joints"], dtype=float), fingered.skeleton.rest.copy()
        if stored.shape != (len(FINGER_NAMES), 3) or not (np.abs(stored) < 1e3).all():
            raise ValueError("its rest_finger_joints are damaged")
        rest[fingered.skeleton.indices(*FINGER_NAMES)] = stored
        fingered = replace(fingered, skeleton=replace(fingered.skeleton, rest=rest))
    fingered = with_hand_poses(fingered, model, values, from_flat=True)[0]
    return fingered if fingers_are_known(fingered) else motion, []


def _stored_skeleton(arrays: Mapping[str, Any], poses: np.ndarray) -> tuple[Skeleton | None, np.ndarray]:
    """The file's own skeleton, if it has one, and `poses` in that skeleton's order."""
    if "rest_joints" not in arrays:
        return None, poses
    names = [str(name) for name in np.ravel(arrays.get("joint_names", SMPL_NAMES))[:_MOST_JOINTS]]
    parents = [int(parent) for parent in np.ravel(arrays.get("joint_parents", SMPL_PARENTS))[:_MOST_JOINTS]]
    rest = np.asarray(arrays["rest_joints"], dtype=float)
    if rest.shape != (len(names), 3) or not (np.abs(rest) < 1e3).all():
        raise ValueError("its rest_joints are damaged")
    if np.prod(np.shape(poses)[1:]) != 3 * len(names):
        raise ValueError(f"its poses are not those of its {len(names)} joints")
    stored = Skeleton.from_tree(names, parents, rest)
    if missing := [name for name in _LIMB_JOINTS if name not in names]:
        raise ValueError(f"it has no joint called {missing[0]}")
    return stored, np.reshape(poses, (len(poses), len(names), 3))[:, [names.index(n) for n in stored.names]]


def _on_stored_skeleton(
    motion: Motion, in_file: Skeleton, model: BodyModel, same_model: bool
) -> tuple[Motion, list[str]]:
    stored = motion.skeleton.with_rest_of(in_file)
    motion = replace(motion, root=motion.root - motion.skeleton.rest[0] + stored.rest[0])
    if same_model:
        return replace(motion, skeleton=stored), []
    # The skin belongs to the model's own joints, so the model takes the nearest shape that it has.
    change = model.joint_directions - model.joint_directions[np.maximum(stored.parents, 0)]
    change = change.reshape(-1, model.shape_count)
    wanted = (stored.offsets - model.skeleton().offsets).ravel()
    stiffness = _SHAPE_STIFFNESS**2 * np.eye(model.shape_count)
    betas = np.linalg.solve(change.T @ change + stiffness, change.T @ wanted)
    note = (
        "The take was made with another body model. This body was given its bone lengths, as far as it can."
    )
    return replace(motion, skeleton=model.skeleton(betas), betas=betas), [note]


def _scalar(arrays: Mapping[str, Any], key: str, default: Any) -> Any:
    return np.asarray(arrays.get(key, default)).item()


def _word(arrays: Mapping[str, Any], key: str, default: str) -> str:
    value = _scalar(arrays, key, default)
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).lower()[:40]
