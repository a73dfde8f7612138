"""RVPoser's encoder for partial poses: a code for the whole body, from the joints that are seen.

Our addition to the thesis. It also reads how the seen joints move and where gravity points, as these
say more about a leg than the pose does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..assets import load_arrays
from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.quaternions import UP
from .autoencoder import PRIOR_JOINTS, Perceptron
from .rvposer import RVPoser, load_rvposer

# From the trunk outward.
LIMBS = tuple(
    tuple(f"{side}_{joint}" for joint in joints)
    for joints in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
    for side in ("left", "right")
)
# Many inputs do not measure the ends of the limbs, so the network never reads them.
_READ = np.array([not name.endswith(("ankle", "foot", "wrist")) for name in PRIOR_JOINTS])
_SPAN = 0.1  # seconds to either side, over which speeds are taken
JOINT_FEATURES, ROOT_FEATURES = 6, 13
FEATURES = (JOINT_FEATURES + 1) * int(_READ.sum()) + ROOT_FEATURES + 1


def pose_features(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """(F, 21, JOINT_FEATURES) of the prior's joints, and (F, ROOT_FEATURES), which end with the height."""
    frames, leg = np.arange(len(motion)), motion.skeleton.leg_length
    before, after = (
        motion.sampled(np.clip(frames + way * _SPAN * motion.fps, 0, frames[-1])) for way in (-1, 1)
    )
    joints = motion.skeleton.indices(*PRIOR_JOINTS)
    turning = 3 * quaternions.difference(before.rotations, after.rotations)
    of_joints = np.concatenate(
        [2 * quaternions.to_rotvec(motion.rotations[:, joints]), turning[:, joints]], -1
    )
    travel = 3 * (after.root - before.root) / leg
    swerve = 20 * (after.root - 2 * motion.root + before.root) / leg
    swerve[(frames < _SPAN * motion.fps) | (frames > frames[-1] - _SPAN * motion.fps)] = 0.0
    to_pelvis = quaternions.conjugate(motion.rotations[:, 0])
    seen = [quaternions.rotate(to_pelvis, vectors) for vectors in (3 * UP, travel, np.tanh(swerve))]
    height = 5 * (motion.root[:, 2:] / standing_height(motion) - 1)
    return of_joints, np.hstack([*seen, turning[:, 0], height])


def standing_height(motion: Motion) -> float:
    """Of the pelvis above the floor, in metres."""
    rest = motion.skeleton.rest
    return float(rest[0, 1] - rest[motion.skeleton.index("left_foot"), 1])


def network_input(
    of_joints: np.ndarray, of_root: np.ndarray, seen: np.ndarray, floor_known: np.ndarray | bool
) -> np.ndarray:
    """(N, FEATURES) from `pose_features`, with what `seen` (N, 21) hides left out."""
    known = np.broadcast_to(floor_known, len(seen))[:, None]
    shown = (of_joints * seen[..., None])[:, _READ].reshape(len(seen), -1)
    return np.hstack([shown, seen[:, _READ], of_root[:, :-1], of_root[:, -1:] * known, known])


@dataclass(frozen=True, eq=False)
class PoseCompletion:
    encoder: Perceptron
    prior: RVPoser

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> PoseCompletion:
        return cls(Perceptron.from_arrays(arrays, "encoder"), load_rvposer())

    def guess(self, motion: Motion, seen: np.ndarray, floor_known: bool) -> np.ndarray:
        """Rotation vectors (F, 21, 3) of the prior's joints, from those that are `seen` (F, 21)."""
        codes = self.encoder(network_input(*pose_features(motion), seen, floor_known))
        return self.prior.decoder(codes).reshape(len(motion), -1, 3)


@cache
def load_completion() -> PoseCompletion:
    return PoseCompletion.from_arrays(load_arrays("completion"))
