"""What the pose priors share in training: batches of poses, the networks' shape and the loss."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.priors.autoencoder import PoseAutoencoder
from torch import nn

from .corpus import Clip
from .kinematics import forward_kinematics, matrix_from_rotvec
from .selection import frame_chances

JOINTS = 21  # all but the root and the fingers
# Extra spread in radians where the corpus moves less than people do.
_STIFF_IN_CORPUS = {"collar": 0.12, "wrist": 0.12, "neck": 0.05, "head": 0.06, "ankle": 0.05}
_FLESH_RADIUS = 0.07
_POSES_A_SECOND = 12


def perceptron(*sizes: int) -> nn.Sequential:
    """The torch twin of core.priors.autoencoder.Perceptron."""
    layers = [
        part for a, b in zip(sizes[:-1], sizes[1:], strict=True) for part in (nn.Linear(a, b), nn.SiLU())
    ]
    return nn.Sequential(*layers[:-1])


class PoseSampler:
    """Draws rotation vectors (N, JOINTS, 3): balanced, mirrored, recombined and jittered."""

    def __init__(self, clips: Sequence[Clip], seed: int) -> None:
        self._random = np.random.default_rng(seed)
        skeleton = built_in_body().skeleton()
        poses, measured, chances = [], [], []
        for clip, chance in zip(clips, frame_chances(clips), strict=True):
            stride = max(round(clip.motion.fps / _POSES_A_SECOND), 1)
            for motion in (clip.motion[::stride], clip.motion[::stride].mirrored()):
                rotvecs = quaternions.to_rotvec(motion.rotations[:, 1 : JOINTS + 1]).astype(np.float32)
                poses.append(rotvecs)
                measured.append(np.tile(clip.reliable[1 : JOINTS + 1], (len(motion), 1)))
                chances.append(stride * chance[::stride])
        self.poses, known = np.concatenate(poses), np.concatenate(measured)
        for joint in np.flatnonzero(known.any(0) & ~known.all(0)):
            donors = self._random.choice(np.flatnonzero(known[:, joint]), np.sum(~known[:, joint]))
            self.poses[~known[:, joint], joint] = self.poses[donors, joint]
        self._cumulative = np.cumsum(np.concatenate(chances))
        names = skeleton.names[1 : JOINTS + 1]
        self._spread = np.array(
            [[0.03 + _STIFF_IN_CORPUS.get(n.split("_")[-1], 0.0)] for n in names], np.float32
        )
        limbs = skeleton.indices("left_hip", "right_hip", "left_collar", "right_collar", "neck")
        self._limbs = skeleton.moves[limbs, 1 : JOINTS + 1].astype(np.float32)

    def draw(self, count: int) -> torch.Tensor:
        first, second = self.poses[
            np.searchsorted(self._cumulative, self._random.random((2, count)) * self._cumulative[-1])
        ]
        borrowed = (self._random.random((count, len(self._limbs))) < 0.15).astype(np.float32) @ self._limbs
        mixed = first + borrowed[..., None] * (second - first)
        return torch.from_numpy(
            mixed + self._spread * self._random.standard_normal(mixed.shape, dtype=np.float32)
        )


def reconstruction_losses(truth: torch.Tensor, decoded: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Mean surface distance (metres) and mean 1 - cos of the joints' angles (thesis Eq. 6.3 and 6.4).

    The surface is a ball of flesh around each joint, which costs a thousandth of skinning the mesh.
    """
    skeleton = built_in_body().skeleton()
    offsets = torch.from_numpy(skeleton.offsets).float()

    def pose(rotvecs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        local = matrix_from_rotvec(nn.functional.pad(rotvecs, (0, 0, 1, 0)))
        return local, *forward_kinematics(local, offsets, skeleton.parents)

    local, joints, world = (a - b for a, b in zip(pose(decoded), pose(truth), strict=True))
    squared = joints.square().sum(-1) + _FLESH_RADIUS**2 / 3 * world.square().sum((-1, -2))
    return (squared + 1e-5).sqrt().mean(), local.square().sum((-1, -2)).mean() / 4


def reconstruction_error(prior: PoseAutoencoder, clips: Sequence[Clip]) -> float:
    """Mean joint distance in millimetres after encoding and decoding."""
    distances = []
    for motion in (clip.motion[:: max(round(clip.motion.fps / 6), 1)] for clip in clips):
        decoded = prior.decode_into(motion.rotations, prior.encode(motion.rotations))
        distances.append(
            np.linalg.norm(motion.skeleton.forward(decoded, motion.root)[0] - motion.joints(), axis=-1)
        )
    return 1000 * float(np.concatenate(distances).mean())
