"""The hand poses of SMPL-H and SMPL-X, as files hold them.

AMASS, .smpl and EasyMocap count from the flat hand, as we do. The `smplx` package by default counts from
the mean hand, and so do the files that some tools save from it under the same keys.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.fingers import fingers_are_known, with_fingers
from ...body.hand import FINGER_NAMES, FLEXION, MEAN_ANGLES, SIDES, THUMB, Hand
from ...body.model import BodyModel
from ...body.motion import Motion
from ...geometry import quaternions
from .gaps import bridged_frames, filled_rotations

HAND_VALUES = 3 * len(FINGER_NAMES)
# No middle joint bends back this far, so a file in which many do cannot count from the flat hand.
_BENT_BACK, _MANY = np.radians(-15.0), 0.1


def hand_values(poses: np.ndarray) -> np.ndarray | None:
    """(F, 90) from whole poses of SMPL-H or SMPL-X, in which the hands come last."""
    poses = np.reshape(poses, (len(poses), -1))
    return poses[:, -HAND_VALUES:] if poses.shape[1] in (156, 159, 165) else None


def with_hand_poses(
    motion: Motion, model: BodyModel, values: np.ndarray | None, from_flat: bool | None = None
) -> tuple[Motion, list[str]]:
    """`motion` with the (F, 90) axis-angle `values`, and notes. `from_flat` is what the file says, if any.

    A hand that is all zeros was not estimated, and is left relaxed.
    """
    if values is None:
        return motion, []
    if np.size(values) != len(motion) * HAND_VALUES:
        raise ValueError(f"its hand poses have the shape {np.shape(values)}, and not ({len(motion)}, 90)")
    rotvecs = np.asarray(values, dtype=float).reshape(len(motion), 2, 15, 3)
    fingered, notes = with_fingers(motion, model), []
    hands, posed = [Hand(fingered.skeleton, side) for side in SIDES], {}
    for row in range(len(hands)):
        known = (np.abs(rotvecs[:, row]) < 1e3).all((1, 2))
        if rotvecs[known, row].any() or (from_flat and known.any()):
            quats = filled_rotations(rotvecs[known, row], known, bridged_frames(known, motion.fps))
            posed[row] = quaternions.to_rotvec(quats)
    if from_flat is None:
        from_flat = not any(_bends_back(hands[row], own) for row, own in posed.items())
    if posed and not from_flat:
        notes.append("The hand poses count from the mean hand and not the flat one; the mean was added.")
    rotations = fingered.rotations.copy()
    for row, own in posed.items():
        hand = hands[row]
        rotations[:, hand.joints] = quaternions.from_rotvec(own if from_flat else own + _mean(model, hand))
    fingered = replace(fingered, rotations=quaternions.make_continuous(rotations))
    return (fingered if fingers_are_known(fingered) else motion), notes


def from_components(model: BodyModel, weights: np.ndarray) -> np.ndarray | None:
    """(F, 90) from both hands' (F, 2, N) PCA weights; None unless the user's model has the components."""
    if model.fingers is None or model.fingers.components is None:
        return None
    components = model.fingers.components[:, : weights.shape[-1]]
    return np.einsum("fhn,hnv->fhv", weights, components).reshape(len(weights), HAND_VALUES)


def _bends_back(hand: Hand, rotvecs: np.ndarray) -> bool:
    middle_joints = hand.angles(quaternions.from_rotvec(rotvecs))[:, 1 : 3 * THUMB : 3, FLEXION]
    return bool(np.mean(middle_joints < _BENT_BACK) > _MANY)


def _mean(model: BodyModel, hand: Hand) -> np.ndarray:
    if model.fingers is not None and model.fingers.mean_pose is not None:
        return model.fingers.mean_pose[SIDES.index(hand.side)]
    return quaternions.to_rotvec(hand.rotations(MEAN_ANGLES))  # about as curled
