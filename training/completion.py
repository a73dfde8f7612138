"""Trains RVPoser's encoder for partial poses: `python -m training.completion`.

The decoder stays as it is, so train this again whenever RVPoser changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from kinesolve.core.assets import FOLDER, load_arrays
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.priors.completion import FEATURES, LIMBS, network_input, pose_features
from torch import nn

from .budget import leg_parser, seconds_so_far, spend
from .corpus import Clip
from .pose_priors import ANGLE_WEIGHT, LATENT, LEARNING_RATE
from .poses import JOINTS, perceptron, reconstruction_losses
from .records import load_state, save_record, save_state
from .rvposer import VariationalAutoencoder
from .selection import describe, frame_chances, load_for_training

WIDTH, BATCH, POSES_A_SECOND = 256, 256, 8
LEVEL_CHANCES = (0.25, 0.12, 0.03, 0.6)  # that a limb is hidden from its first, second or third joint, or not
PAIRED, FLOOR_KNOWN = 0.25, 0.7  # shares of the poses; both legs or both arms are often hidden together
ON_TREADMILL = 0.15  # the share whose travel over the floor is taken out
# Radians. Markers and keypoints give the pelvis a lasting tilt, and the trunk's joints lasting errors.
PELVIS_SPREAD, JOINT_NOISE, HEIGHT_NOISE = (0.15, 0.04, 0.04), 0.06, 0.12

_SKELETON = built_in_body().skeleton()
# (limb, level, joint): what is hidden.
_HIDES = np.array(
    [[*_SKELETON.moves[_SKELETON.indices(*limb)], np.zeros(len(_SKELETON), bool)] for limb in LIMBS]
)
_HIDES = _HIDES[..., 1 : JOINTS + 1]


class PartialPoses:
    def __init__(self, clips: Sequence[Clip], seed: int) -> None:
        self._random = np.random.default_rng(seed)
        clips, rows = [clip for clip in clips if clip.has_true_speed], []
        for clip, chance in zip(clips, frame_chances(clips), strict=True):
            stride = max(round(clip.motion.fps / POSES_A_SECOND), 1)
            for first, motion in enumerate((clip.motion, clip.motion.mirrored())):
                parts = (*pose_features(self._tilted(motion)), stride * chance)
                rows.append([part[first::stride].astype(np.float32) for part in parts])
        self._joints, self._root, chances = map(np.concatenate, zip(*rows, strict=True))
        self._cumulative = np.cumsum(chances, dtype=float)

    def draw(self, count: int) -> tuple[torch.Tensor, ...]:
        """The network's input, the true rotation vectors (N, JOINTS, 3), and which joints are seen."""
        random = self._random
        rows = np.searchsorted(self._cumulative, random.random(count) * self._cumulative[-1])
        levels = random.choice(len(LEVEL_CHANCES), (count, len(LIMBS)), p=LEVEL_CHANCES)
        levels[:, 1::2] = np.where(random.random((count, 2)) < PAIRED, levels[:, ::2], levels[:, 1::2])
        seen = ~_HIDES[np.arange(len(LIMBS)), levels].any(1)
        joints, root = self._joints[rows], self._root[rows]
        noisy = joints + 2 * JOINT_NOISE * random.standard_normal(joints.shape, dtype=np.float32)
        root[:, -1] += HEIGHT_NOISE * random.standard_normal(count)
        up, travel, in_place = root[:, :3] / 3, root[:, 3:6], random.random(count) < ON_TREADMILL
        travel[in_place] = (up * np.sum(up * travel, axis=1, keepdims=True))[in_place]
        inputs = network_input(noisy, root, seen, random.random(count) < FLOOR_KNOWN)
        return torch.from_numpy(inputs), torch.from_numpy(joints[..., :3] / 2), torch.from_numpy(seen)

    def _tilted(self, motion: Motion) -> Motion:
        world = motion.skeleton.to_world(motion.rotations)
        tilt = quaternions.from_rotvec(self._random.normal(0.0, PELVIS_SPREAD))
        world[:, 0] = quaternions.multiply(world[:, 0], tilt)
        return replace(motion, rotations=motion.skeleton.to_local(world))


class PartialEncoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = perceptron(FEATURES, WIDTH, WIDTH, WIDTH, LATENT)

    def errors(self, decoder: nn.Module, batch: Sequence[torch.Tensor]) -> tuple[torch.Tensor, ...]:
        """As `reconstruction_losses`, of the true pose with its hidden joints guessed."""
        inputs, truth, seen = batch
        decoded = decoder(self.encoder(inputs)).unflatten(-1, (JOINTS, 3))
        return reconstruction_losses(truth, torch.where(seen[..., None], truth, decoded))


def frozen_decoder() -> nn.Module:
    prior = VariationalAutoencoder()
    prior.restore(dict(load_arrays("rvposer")))
    return prior.decoder.requires_grad_(False)


def main() -> None:
    arguments = leg_parser(
        "Train the network that guesses unseen limbs.", 5.0, FOLDER / "completion.npz"
    ).parse_args()
    torch.manual_seed(arguments.seed)
    model, decoder, before = PartialEncoder(), frozen_decoder(), 0.0
    if arguments.resume:
        load_state(model, arguments.output)
        before = seconds_so_far(arguments.output)
    poses = PartialPoses(load_for_training(arguments.data), arguments.seed + round(before))
    watched = PartialPoses(load_for_training(arguments.validation), 0).draw(10_000)

    def checkpoint(seconds: float) -> None:
        with torch.no_grad():
            error = 1000 * float(model.errors(decoder, watched)[0])
        save_state(model, arguments.output)
        save_record(
            arguments.output,
            command=f"python -m training.completion --minutes {arguments.minutes:g}"
            + " --resume" * arguments.resume,
            seed=arguments.seed,
            data=describe(arguments.data),
            cpu_seconds=before + seconds,
            score={"validation_surface_error_mm": error},
        )
        print(f"{(before + seconds) / 60:.0f} minutes: validation error {error:.1f} mm", flush=True)

    optimizer = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.99), weight_decay=0.1, fused=True)
    for _ in spend(60 * arguments.minutes, [optimizer], LEARNING_RATE, checkpoint):
        optimizer.zero_grad()
        surface, angle = model.errors(decoder, poses.draw(BATCH))
        (surface + ANGLE_WEIGHT * angle).backward()
        optimizer.step()


if __name__ == "__main__":
    main()
