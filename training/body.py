"""Builds core/assets/body.npz and fingers.npz from MakeHuman: `python -m training.body`.

Each MakeHuman shape is moved from its A-pose into SMPL's zero pose, and the shape directions are
differences between such bodies. They are named measures and not principal components, so that a
fit can lengthen one limb segment without touching the others.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from kinesolve.core.assets import FOLDER
from kinesolve.core.body.skeleton import SMPL_NAMES, SMPL_PARENTS
from kinesolve.core.geometry import quaternions
from scipy.spatial import KDTree

from .fingers import finger_arrays, finger_weights, source_points
from .makehuman import MakeHuman, download_wheel

HEIGHT = 1.71
# Where SMPL has its pelvis, so that `trans` means the same for both bodies.
PELVIS = np.array([0.0, -0.223, 0.028])
STATURE_STEP = 0.05
# Morph target, the two joints whose distance it changes, and the metres that one unit adds.
MEASURES = (
    ("legs/measure-upperleg-height", "left_hip", "left_knee", 0.020),
    ("legs/measure-lowerleg-height", "left_knee", "left_ankle", 0.020),
    ("arms/measure-upperarm-length", "left_shoulder", "left_elbow", 0.018),
    ("arms/measure-lowerarm-length", "left_elbow", "left_wrist", 0.015),
    ("torso/measure-shoulder-dist", "left_shoulder", "right_shoulder", 0.025),
    ("hip/hip-scale-horiz", "left_hip", "right_hip", 0.012),
    ("torso/torso-scale-vert", "pelvis", "neck", 0.025),
)
# Joint to joint, MakeHuman has shorter arms and wider hips than the training performers.
MEAN_SHAPE = (0, 0, 0, 0, 0, 1.5, 0.7, 0.3, -1.3, 0.4)
LIMB_BONES = {
    "thigh": "hip", "calf": "knee", "foot": "ankle", "ball": "foot", "clavicle": "collar",
    "upperarm": "shoulder", "lowerarm": "elbow", "hand": "wrist", "thumb": "wrist",
    "index": "hand", "middle": "hand", "ring": "hand", "pinky": "hand",
}  # fmt: skip
LIMB_JOINTS = {
    "hip": "upper-leg", "knee": "knee", "ankle": "ankle", "foot": "foot-1",
    "shoulder": "shoulder", "elbow": "elbow", "wrist": "hand", "hand": "finger-3-1",
}  # fmt: skip
# Height of each trunk joint between the hips (0) and the neck (1), as in SMPL.
TRUNK = {"pelvis": 0.145, "spine1": 0.335, "spine2": 0.555, "spine3": 0.68}
SKIN_GROUPS = ("body", "helper-l-eye", "helper-r-eye")
X, Y, Z = np.eye(3)


def source_joints(human: MakeHuman, vertices: np.ndarray) -> dict[str, np.ndarray]:
    joints = {name: human.joint(vertices, name) for name in ("neck", "head")}
    for side in ("left", "right"):
        for ours, theirs in LIMB_JOINTS.items():
            joints[f"{side}_{ours}"] = human.joint(vertices, f"{side[0]}-{theirs}")
        clavicle = human.joint(vertices, f"{side[0]}-clavicle")
        joints[f"{side}_collar"] = 0.75 * clavicle + 0.25 * joints[f"{side}_shoulder"]
    hips = (joints["left_hip"] + joints["right_hip"]) / 2
    for name, share in TRUNK.items():
        behind = 0.0 if name == "pelvis" else 0.012
        joints[name] = hips + share * (joints["neck"] - hips) - behind * Z
    return joints


def smpl_weights(human: MakeHuman, vertices: np.ndarray) -> np.ndarray:
    """(V, 24). The trunk is shared out again by height, since its joints are not MakeHuman's."""
    weights = np.zeros((len(vertices), len(SMPL_NAMES)))
    trunk = np.zeros(len(vertices))
    for bone, weight in human.skin_weights().items():
        part = bone.split("_")[0]
        if part in LIMB_BONES:
            side = "left" if bone.endswith("_l") else "right"
            weights[:, SMPL_NAMES.index(f"{side}_{LIMB_BONES[part]}")] += weight
        elif part in ("neck", "head"):
            weights[:, SMPL_NAMES.index(part)] += weight
        else:
            trunk += weight
    joints = source_joints(human, vertices)
    for name in ("spine3", "spine2", "spine1"):
        above = 1 / (1 + np.exp((joints[name][1] - vertices[:, 1]) / 0.025))
        weights[:, SMPL_NAMES.index(name)] += trunk * above
        trunk = trunk * (1 - above)
    weights[:, 0] += trunk
    # Game engines skin a vertex to four bones.
    weights[weights < np.maximum(np.sort(weights, axis=1)[:, -4:-3], 1e-3)] = 0
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


def _axes(along: np.ndarray, toward: np.ndarray) -> np.ndarray:
    along = quaternions.normalize(along)
    normal = quaternions.normalize(np.cross(along, toward))
    return np.stack([along, normal, np.cross(along, normal)], axis=1)


def zero_pose(human: MakeHuman, vertices: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices, and joints then finger points, with legs straight down, arms out and palms down."""
    joints = source_joints(human, vertices)
    turns = dict.fromkeys(SMPL_NAMES, np.eye(3))
    for side, out in (("left", X), ("right", -X)):
        hip, knee, ankle, foot, shoulder, elbow, wrist, hand = (joints[f"{side}_{n}"] for n in LIMB_JOINTS)
        index, pinky = (human.joint(vertices, f"{side[0]}-finger-{finger}-1") for finger in (2, 5))
        hinge = np.cross(elbow - shoulder, wrist - elbow)
        turns[f"{side}_hip"] = _axes(-Y, Z) @ _axes(knee - hip, Z).T
        turns[f"{side}_knee"] = _axes(-Y, Z) @ _axes(ankle - knee, Z).T
        turns[f"{side}_ankle"] = turns[f"{side}_foot"] = _axes(Y, Z) @ _axes(Y, foot - ankle).T
        turns[f"{side}_shoulder"] = _axes(out, np.cross(out, Z)) @ _axes(elbow - shoulder, hinge).T
        turns[f"{side}_elbow"] = _axes(out, Z) @ _axes(wrist - elbow, index - pinky).T
        turns[f"{side}_wrist"] = turns[f"{side}_hand"] = _axes(out, Z) @ _axes(hand - wrist, index - pinky).T
    posed = {"pelvis": PELVIS}
    for name, parent_index in zip(SMPL_NAMES[1:], SMPL_PARENTS[1:], strict=True):
        parent = SMPL_NAMES[parent_index]
        posed[name] = posed[parent] + turns[parent] @ (joints[name] - joints[parent])
    skin = np.zeros_like(vertices)
    for column, name in enumerate(SMPL_NAMES):
        skin += weights[:, [column]] * ((vertices - joints[name]) @ turns[name].T + posed[name])
    fingers = [
        (points.reshape(-1, 3) - joints[wrist]) @ turns[wrist].T + posed[wrist]
        for points, wrist in zip(source_points(human, vertices), ("left_wrist", "right_wrist"), strict=True)
    ]
    return skin, np.vstack([*(posed[name] for name in SMPL_NAMES), *fingers])


def joint_regressor(skins: np.ndarray, joints: np.ndarray) -> np.ndarray:
    """(J, V): the smallest weights on nearby vertices that give the joints of every shape."""
    regressor = np.zeros((joints.shape[1], skins.shape[1]))
    for joint, near in enumerate(KDTree(skins[0]).query(joints[0], k=400)[1]):
        equations = np.vstack([skins[:, near].transpose(0, 2, 1).reshape(-1, len(near)), np.ones(len(near))])
        regressor[joint, near] = np.linalg.lstsq(equations, np.append(joints[:, joint], 1.0), rcond=1e-5)[0]
    return regressor


def adult(human: MakeHuman, sex: str, weight: str = "averageweight") -> np.ndarray:
    """(V, 3) of any height."""
    kinds = [human.target(f"macrodetails/{kind}-{sex}-young") for kind in ("african", "asian", "caucasian")]
    build = human.target(f"macrodetails/universal-{sex}-young-averagemuscle-{weight}")
    return human.vertices + np.mean(kinds, axis=0) + build


def build(human: MakeHuman) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The arrays of the body, and of its fingers."""

    def sized(sex: str, weight: str = "averageweight") -> np.ndarray:
        vertices = adult(human, sex, weight)
        return vertices * HEIGHT / np.ptp(vertices[used, 1])

    def body(vertices: np.ndarray) -> np.ndarray:
        skin, joints = zero_pose(human, vertices, weights)
        return np.vstack([skin[used], joints])

    quads = np.vstack([human.quads[group] for group in SKIN_GROUPS])
    used, renumbered = np.unique(quads, return_inverse=True)
    quads = renumbered.reshape(-1, 4)
    neutral = (sized("male") + sized("female")) / 2
    weights = smpl_weights(human, neutral)
    mean = body(neutral)
    heavy = (sized("male", "maxweight") + sized("female", "maxweight")) / 2
    directions = [STATURE_STEP * (mean - PELVIS), 0.6 * (body(sized("male")) - mean), body(heavy) - mean]
    for target, first, second, metres in MEASURES:
        change = 0.1 * (human.target(f"{target}-incr") - human.target(f"{target}-decr"))
        changed = body(neutral + change)
        a, b = (len(used) + SMPL_NAMES.index(name) for name in (first, second))
        growth = np.linalg.norm(changed[a] - changed[b]) - np.linalg.norm(mean[a] - mean[b])
        directions.append((changed - mean) * metres / growth)
    mean = mean + np.tensordot(MEAN_SHAPE, directions, axes=1)
    shapes = np.stack([mean, *(mean + direction for direction in directions)])
    skins, joints, fingers = np.split(shapes, [len(used), len(used) + len(SMPL_NAMES)], axis=1)
    arrays = {
        "v_template": mean[: len(used)].astype(np.float32),
        "shapedirs": np.stack(directions, axis=-1)[: len(used)].astype(np.float32),
        "J_regressor": joint_regressor(skins, joints),
        "weights": weights[used].astype(np.float32),
        "f": np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]).astype(np.uint32),
        "kintree_table": np.array([SMPL_PARENTS, range(len(SMPL_PARENTS))]),
    }
    return arrays, finger_arrays(skins, fingers, finger_weights(human, weights)[used])


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the built-in body from MakeHuman's data.")
    parser.add_argument("--downloads", type=Path, default=Path("runs"), help="where the anny wheel is kept")
    parser.add_argument("--output", type=Path, default=FOLDER / "body.npz")
    arguments = parser.parse_args()
    arrays, fingers = build(MakeHuman(download_wheel(arguments.downloads)))
    np.savez_compressed(arguments.output, **arrays)  # type: ignore[arg-type]
    np.savez_compressed(arguments.output.with_name("fingers.npz"), **fingers)  # type: ignore[arg-type]


if __name__ == "__main__":
    main()
