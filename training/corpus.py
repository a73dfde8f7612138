"""The motion corpus on the built-in body, or a user's folder of take files in its place."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.body.soles import sole_points
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.geometry import quaternions

_LIMBS = {
    "hip": "thigh", "knee": "shin", "ankle": "foot", "foot": "toe",
    "collar": "collar", "shoulder": "upper_arm", "elbow": "forearm", "wrist": "hand",
}  # fmt: skip
# Our joint -> the corpus's common name for the bone that starts there.
SOURCE_NAMES = {"pelvis": "hips", "spine2": "spine", "spine3": "chest", "neck": "neck", "head": "head"} | {
    f"{side}_{ours}": f"{side}_{theirs}" for side in ("left", "right") for ours, theirs in _LIMBS.items()
}
_SPANS = (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "shoulder"))
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Clip:
    name: str
    subject: str
    rig: str  # cmu_asf, cmu_daz, accad, or take
    description: str
    flags: str
    motion: Motion  # on the built-in body shaped like the subject, with the floor at Z = 0
    reliable: np.ndarray  # (J,) bool: False where the source did not measure the joint's rotation
    source_joints: np.ndarray  # (F, J, 3) of the corpus's own skeleton; NaN where it has no such joint

    @property
    def seconds(self) -> float:
        return len(self.motion) / self.motion.fps

    @property
    def has_true_speed(self) -> bool:
        return "poses_only" not in self.flags


def data_folder() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("KINESOLVE_DATA", default))


def load_corpus(split: str | Path, subjects: str = "*") -> list[Clip]:
    """The clips of `split`: "train", "val", or a folder of corpus or take files."""
    folder = data_folder() / "motion" / split if split in ("train", "val") else Path(split)
    clips = [clip for path in sorted(folder.glob(f"{subjects}.npz")) for clip in _load_file(path)]
    if not clips:
        raise InputError(
            f"{folder} holds no .npz motion. Name a folder of take files, or set KINESOLVE_DATA."
        )
    return clips


def balanced_weights(clips: Sequence[Clip]) -> np.ndarray:
    """Each clip's chance of being drawn: a subject counts by the square root of their time."""
    seconds: defaultdict[str, float] = defaultdict(float)
    for clip in clips:
        seconds[clip.subject] += clip.seconds
    weights = np.array([clip.seconds / np.sqrt(seconds[clip.subject]) for clip in clips])
    return weights / weights.sum()


def _load_file(path: Path) -> list[Clip]:
    with np.load(path, allow_pickle=False) as archive:
        if "clips" in archive:
            return _retarget_subject(path.stem, dict(archive))
    motions = [motion.resampled(60.0) for motion in read_motions(path, built_in_body())[0]]
    reliable = np.ones(len(SMPL_NAMES), dtype=bool)
    return [
        Clip(path.stem, path.stem, "take", "", "", motion, reliable, motion.joints()) for motion in motions
    ]


def _retarget_subject(subject: str, source: dict[str, np.ndarray]) -> list[Clip]:
    names, rig = list(source["clips"]), str(source["rig"])
    local = quaternions.normalize(np.concatenate([source[f"{name}/quat"] for name in names]).astype(float))
    joints, world = _source_pose(source, local, np.concatenate([source[f"{name}/root"] for name in names]))
    rest_joints, rest_world = _source_pose(source, source["tpose"][None].astype(float), np.zeros((1, 3)))
    joints = quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, joints)
    world = quaternions.multiply(world, quaternions.conjugate(rest_world))
    world = quaternions.multiply(quaternions.Z_UP_FROM_Y_UP, world)

    betas = _matching_shape(rest_joints[0])
    skeleton = built_in_body().skeleton(betas)
    reliable = _complete_rotations(world, joints, rig)
    hips, shoulders = (skeleton.indices(f"left_{part}", f"right_{part}") for part in ("hip", "shoulder"))
    # The rigs' T-poses lean differently from ours.
    ours, theirs = (rest[shoulders].mean(0) - rest[hips].mean(0) for rest in (skeleton.rest, rest_joints[0]))
    trunk = skeleton.indices("pelvis", "spine1", "spine2", "spine3", "left_collar", "right_collar")
    world[:, trunk] = quaternions.multiply(world[:, trunk], quaternions.between(ours, theirs))
    pelvis = joints[:, hips].mean(1) - quaternions.rotate(world[:, 0], skeleton.offsets[hips].mean(0))
    whole = Motion(skeleton, skeleton.to_local(world), pelvis, float(source["fps"]), betas)

    bounds = np.cumsum([0] + [len(source[f"{name}/root"]) for name in names])
    ranges = [slice(start, stop) for start, stop in zip(bounds[:-1], bounds[1:], strict=True)]
    lowest = sole_points(skeleton).positions(whole)[..., 2].min(1)
    floors = np.array([np.percentile(lowest[frames], 20) for frames in ranges])
    # A clip on a stool or on the ground says little about the floor.
    floors = np.where(np.abs(floors - np.median(floors)) < 0.06, floors, np.median(floors))
    clips = []
    for row, (frames, floor) in enumerate(zip(ranges, floors, strict=True)):
        rotations = quaternions.make_continuous(whole.rotations[frames])
        motion = replace(whole, rotations=rotations, root=pelvis[frames] - floor * _UP)
        texts = str(source["descriptions"][row]), str(source["flags"][row])
        clips.append(
            Clip(str(names[row]), subject, rig, *texts, motion, reliable, joints[frames] - floor * _UP)
        )
    return clips


def _source_pose(
    source: dict[str, np.ndarray], local: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, ...]:
    """World positions and rotations of the corpus's joints, in our order; NaN where it has none."""
    positions, world = [root.astype(float)], [local[:, 0]]
    for joint, parent in enumerate(source["parents"][1:], start=1):
        positions.append(positions[parent] + quaternions.rotate(world[parent], source["offsets"][joint]))
        world.append(quaternions.multiply(world[parent], local[:, joint]))
    found = dict(zip(source["body_names"], source["body_joints"], strict=True))
    order = [found.get(SOURCE_NAMES.get(name), -1) for name in SMPL_NAMES]
    return tuple(
        np.stack([rows[j] if j >= 0 else rows[0] * np.nan for j in order], 1) for rows in (positions, world)
    )


def _matching_shape(rest: np.ndarray) -> np.ndarray:
    """The shape with the source's limb lengths, trunk length and widths."""
    pairs = [(f"{side}_{a}", f"{side}_{b}") for side in ("left", "right") for a, b in _SPANS]
    pairs += [("left_hip", "right_hip"), ("left_shoulder", "right_shoulder")]
    first, second = ([SMPL_NAMES.index(name) for name in ends] for ends in zip(*pairs, strict=True))
    model = built_in_body()
    spans = model.joint_template[first] - model.joint_template[second]
    changes = model.joint_directions[first] - model.joint_directions[second]
    jacobian = np.einsum("pa,pab->pb", quaternions.normalize(spans), changes)
    missing = np.linalg.norm(rest[first] - rest[second], axis=-1) - np.linalg.norm(spans, axis=-1)
    return np.linalg.solve(jacobian.T @ jacobian + 0.008**2 * np.eye(model.shape_count), jacobian.T @ missing)


def _complete_rotations(world: np.ndarray, joints: np.ndarray, rig: str) -> np.ndarray:
    """Fills and corrects the world rotations in place. Returns which joints were measured."""
    at = SMPL_NAMES.index
    pelvis, spine, chest = (world[:, at(name)].copy() for name in ("pelvis", "spine2", "spine3"))
    world[:, at("spine1")] = quaternions.slerp(pelvis, spine, 0.6)
    world[:, at("spine2")] = quaternions.slerp(spine, chest, 0.35)
    _level(world, [at("head"), at("neck")], quaternions.to_matrix(chest)[:, 2, 1] > 0.95)
    copies = {"hand": "wrist"}
    if rig == "cmu_daz":
        copies = {"wrist": "elbow", "hand": "wrist", "foot": "ankle"}
        world[:, at("neck")] = quaternions.slerp(chest, world[:, at("head")], 0.5)
    reliable = np.ones(len(SMPL_NAMES), dtype=bool)
    reliable[at("neck")] = rig != "cmu_daz"
    for side in ("left", "right"):
        for joint, parent in copies.items():
            world[:, at(f"{side}_{joint}")] = world[:, at(f"{side}_{parent}")]
            reliable[at(f"{side}_{joint}")] = False
        ankle = joints[:, at(f"{side}_ankle")]
        speed = np.linalg.norm(np.gradient(ankle, axis=0), axis=-1)
        planted = (speed < np.percentile(speed, 30)) & (ankle[:, 2] < np.percentile(ankle[:, 2], 50))
        _level(world, [at(f"{side}_ankle"), at(f"{side}_foot")], planted)
    return reliable


def _level(world: np.ndarray, joints: list[int], frames: np.ndarray) -> None:
    """Removes the tilt that a subject's marker placement gave bones that are upright in `frames`."""
    for joint in joints if frames.sum() > 30 else []:
        up = np.median(quaternions.rotate(quaternions.conjugate(world[frames, joint]), _UP), axis=0)
        world[:, joint] = quaternions.multiply(
            world[:, joint], quaternions.between(np.array([0, 1.0, 0]), up)
        )
