"""Builds core/assets/fingers.npz, the finger joints of the built-in body. `training.body` runs it.

The body without fingers keeps MakeHuman's slightly curled hand, on which the marker layouts and the
networks rely. With fingers the zero pose is a flat hand, so the file also holds each vertex's way there.
"""

from __future__ import annotations

import numpy as np
from kinesolve.core.body.hand import FINGER_NAMES, FINGERS, SIDES
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.geometry import quaternions

from .makehuman import MakeHuman

_NUMBERS = {"thumb": 1, "index": 2, "middle": 3, "ring": 4, "pinky": 5}
# Of the left phalanges: degrees from the hand's axis toward the thumb's side, and toward the palm.
# They fan out roughly as SMPL-H's do, so that its hand poses mean about the same here.
_DIRECTIONS = {
    "index": [(1, 0)] * 3,
    "middle": [(-8, 0)] * 3,
    "pinky": [(-33, 0)] * 3,
    "ring": [(-14, 0)] * 3,
    "thumb": [(55, 0), (37, 11), (37, 11)],
}


def source_points(human: MakeHuman, vertices: np.ndarray) -> np.ndarray:
    """(2, 5, 4, 3): each finger's joints and tip, in MakeHuman's pose."""
    names = [f"{s[0]}-finger-{_NUMBERS[f]}-{n}" for s in SIDES for f in FINGERS for n in (1, 2, 3, 4)]
    return np.reshape([human.joint(vertices, name) for name in names], (2, 5, 4, 3))


def finger_weights(human: MakeHuman, body_weights: np.ndarray) -> np.ndarray:
    """(V, 54): what the wrist and the hand joint had is shared among the wrist and the fingers."""
    source = human.skin_weights()
    weights = np.pad(body_weights, ((0, 0), (0, len(FINGER_NAMES))))
    for side, first in zip(SIDES, (len(SMPL_NAMES), len(SMPL_NAMES) + 15), strict=True):
        wrist, hand = (SMPL_NAMES.index(f"{side}_{joint}") for joint in ("wrist", "hand"))
        fingers = np.stack([source[f"{f}_0{n}_{side[0]}"] for f in FINGERS for n in (1, 2, 3)], axis=1)
        fingers /= np.maximum(fingers.sum(1) + source[f"hand_{side[0]}"], 1e-9)[:, None]
        total = weights[:, wrist] + weights[:, hand]
        weights[:, first : first + 15] = total[:, None] * fingers
        weights[:, wrist], weights[:, hand] = total * (1 - fingers.sum(1)), 0.0
    weights[weights < np.maximum(np.sort(weights, axis=1)[:, -4:-3], 1e-3)] = 0
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


def flattened(skin: np.ndarray, points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices' displacements (V, 3) and the joints (30, 3) with the (2, 5, 4, 3) `points` laid flat."""
    displacements = np.zeros_like(skin)
    joints: list[np.ndarray] = []
    for side, finger in np.ndindex(2, 5):
        chain, quat = points[side, finger], quaternions.IDENTITY
        head = chain[0]
        for phalanx, (fan, dip) in enumerate(np.radians(_DIRECTIONS[FINGERS[finger]])):
            wanted = np.array([(1 - 2 * side) * np.cos(fan), -np.tan(dip), np.sin(fan)])
            bone = chain[phalanx + 1] - chain[phalanx]
            quat = quaternions.multiply(quaternions.between(quaternions.rotate(quat, bone), wanted), quat)
            moved = quaternions.rotate(quat, skin - chain[phalanx]) + head
            displacements += weights[:, len(SMPL_NAMES) + len(joints), None] * (moved - skin)
            joints.append(head)
            head = head + quaternions.rotate(quat, bone)
    return displacements, np.array(joints)


def finger_arrays(skins: np.ndarray, points: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """From the mean body, and then one body for each shape direction."""
    flat = [
        flattened(skin, own.reshape(2, 5, 4, 3), weights) for skin, own in zip(skins, points, strict=True)
    ]
    displacements, joints = (np.stack(each, axis=-1).astype(np.float32) for each in zip(*flat, strict=True))
    return {
        "joints": joints[..., 0],
        "joint_directions": joints[..., 1:] - joints[..., :1],
        "flattening": displacements[..., 0],
        "flattening_directions": (displacements[..., 1:] - displacements[..., :1]).astype(np.float16),
        "weights": weights.astype(np.float32),
    }
