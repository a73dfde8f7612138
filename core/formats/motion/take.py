"""The take file: an .npz in AMASS's keys, without pickles.

Beside AMASS's keys it holds `joints`, the skeleton that was posed (`joint_names`, `joint_parents` and
`rest_joints`) and `body_model`, which with `gender` says whose shape space `betas` are in.
The fingers are apart, in `pose_hand`, `finger_joints` and `rest_finger_joints`.
Version 1 has no fingers, names or parents: its joints are SMPL's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...body.fingers import fingers_are_known, with_fingers, without_fingers
from ...body.hand import FINGER_NAMES
from ...body.model import BUILT_IN, BodyModel, built_in_body
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ...errors import InputError
from ...geometry import quaternions
from ..io.archives import npz_bytes, read_npz
from ..io.files import reading
from ..io.output import write_numbered
from .body_file import SHARED_JOINTS
from .conversion import on_model
from .exchange import SMPL_ONLY_SUFFIXES, write_exports
from .export import exported
from .families import family_of
from .hand_poses import HAND_VALUES, hand_values, with_hand_poses
from .smpl_parameters import SourceBody, posed_tree, smpl_motion
from .take_contacts import annotation_arrays, with_annotations

FORMAT_VERSION = 2
_MOST_JOINTS = 1000
# Without these a skeleton's names are not ours, and the body would stand still.
_LIMB_JOINTS = ("pelvis", "left_knee", "right_knee", "left_elbow", "right_elbow")
RATE_KEYS = ("mocap_framerate", "mocap_frame_rate", "frame_rate", "fps")


def write_take(path: Path, motion: Motion, model: BodyModel) -> None:
    write_takes(path, [motion], model)


def write_takes(path: Path, motions: Sequence[Motion], model: BodyModel) -> list[Path]:
    """One performer a file: take.npz, take_2.npz and so on. None appears until all are written.

    The suffixes .smpl and .json cannot hold the built-in body, so they are exported as SMPL-X.
    """
    path = Path(path)
    if path.suffix.lower() in SMPL_ONLY_SUFFIXES:
        return write_exports(path, [exported(motion, model, "smplx") for motion in motions])
    return write_numbered(path, (npz_bytes(_arrays(motion, model)) for motion in motions))


def shape_warning(model: BodyModel) -> str | None:
    """What to tell whoever writes a take of this body."""
    if model.name != BUILT_IN:
        return None
    return "The take's betas describe the built-in body, not SMPL. For SMPL tools, export it as their model."


def named_body(name: str, gender: str) -> BodyModel:
    """Stands in for a model whose file need not be at hand, since a take has its own skeleton and betas."""
    return replace(built_in_body(), name=name, gender=gender)


def body_of_take(path: Path) -> BodyModel | None:
    """The `named_body` that a take file was made with; None for other tools' files."""
    if path.suffix.lower() != ".npz" or path.is_dir():
        return None
    arrays = read_npz(path, objects=True)
    if "rest_joints" not in arrays:
        return None
    with reading(path, "a take file"):
        source = source_body(arrays)
    return named_body(source.space, source.gender)


def source_body(arrays: Mapping[str, Any]) -> SourceBody:
    implied = (
        BUILT_IN if "format_version" in arrays else family_of(int(np.prod(np.shape(arrays["poses"])[1:])))
    )
    space = _word(arrays, "body_model", _word(arrays, "surface_model_type", implied))
    return SourceBody(space, _word(arrays, "gender", "neutral"), arrays.get("betas"))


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
        **annotation_arrays(motion),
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
        source = source_body(arrays)
        betas = source.own_betas(model)
        stored, poses = _stored_skeleton(arrays, poses)
        if stored is None:
            if source.space == BUILT_IN:
                source = replace(source, skeleton=built_in_body().skeleton(source.own_betas(built_in_body())))
            motion, notes = smpl_motion(path, model, poses, trans, rate, source)
        else:
            motion, notes = posed_tree(path, stored, poses, trans, rate)
            motion, more = _on_stored_skeleton(motion, model, betas)
            notes += more
        if np.shape(arrays.get("joints", ()))[:1] == (len(motion),):
            seen = np.isfinite(arrays["joints"]).reshape(len(motion), -1).any(1)
            if not seen.all():
                motion = replace(motion, present=seen if motion.present is None else seen & motion.present)
        motion, hand_notes = _with_stored_fingers(motion, arrays, model, betas is not None)
        return with_annotations(motion, arrays), notes + hand_notes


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
    motion: Motion, model: BodyModel, betas: np.ndarray | None
) -> tuple[Motion, list[str]]:
    """`motion` is on the file's own skeleton. `betas` are None if that is another model's."""
    in_file, notes = motion.skeleton, []
    stored = model.skeleton(betas).with_rest_of(in_file)
    motion = replace(motion.on_skeleton(stored), root=motion.root + stored.rest[0], betas=model.shape(betas))
    if betas is None:
        # The skin belongs to the model's own joints, so the model takes the nearest shape that it has.
        motion = on_model(motion, model)
        notes.append(
            "The take was made with another body model. "
            "This body was given its bone lengths, as far as it can."
        )
    if unknown := [name for name in in_file.names if name not in stored.names]:
        notes.append(f"Left out {len(unknown)} joints that the body lacks, such as {unknown[0][:40]}.")
    return motion, notes


def _scalar(arrays: Mapping[str, Any], key: str, default: Any) -> Any:
    return np.asarray(arrays.get(key, default)).item()


def _word(arrays: Mapping[str, Any], key: str, default: str) -> str:
    value = _scalar(arrays, key, default)
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).lower()[:40]
