"""The training loop and the command that SPoser and RVPoser share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.priors.autoencoder import PoseAutoencoder
from torch import nn

from .budget import leg_parser, seconds_so_far, spend
from .poses import PoseSampler, reconstruction_error
from .records import save_record, save_weights
from .selection import describe, load_for_training

LATENT, WIDTH, BATCH = 32, 256, 512
ANGLE_WEIGHT, LEARNING_RATE = 0.5, 2e-3
Arrays = dict[str, np.ndarray]


def train_step(model: nn.Module, optimizer: torch.optim.Optimizer, poses: torch.Tensor, done: float) -> None:
    """`model` has `loss(poses, share of the training done)`, `arrays(poses)` and `restore(arrays)`."""
    optimizer.zero_grad()
    model.loss(poses, done).backward()
    optimizer.step()


def run_command(
    name: str, network: Callable[[], nn.Module], load: Callable[[Arrays], PoseAutoencoder]
) -> None:
    arguments = leg_parser(f"Train the pose prior {name}.", 30.0, FOLDER / f"{name}.npz").parse_args()
    torch.manual_seed(arguments.seed)
    model, before = network(), 0.0
    if arguments.resume:
        model.restore(dict(np.load(arguments.output)))
        before = seconds_so_far(arguments.output)
    sampler = PoseSampler(load_for_training(arguments.data), arguments.seed + round(before))
    validation = load_for_training(arguments.validation)

    def checkpoint(seconds: float) -> None:
        arrays = model.arrays(sampler.draw(50_000))
        error = reconstruction_error(load(arrays), validation)
        save_weights(arguments.output, arrays)
        save_record(
            arguments.output,
            command=f"python -m training.{name} --minutes {arguments.minutes:g}"
            + " --resume" * arguments.resume,
            seed=arguments.seed,
            data=describe(arguments.data),
            cpu_seconds=before + seconds,
            score={"validation_joint_error_mm": error},
        )
        print(f"{(before + seconds) / 60:.0f} minutes: validation joint error {error:.1f} mm", flush=True)

    optimizer = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.99), weight_decay=0.01, fused=True)
    for done in spend(60 * arguments.minutes, [optimizer], LEARNING_RATE, checkpoint):
        train_step(model, optimizer, sampler.draw(BATCH), 1.0 if arguments.resume else done)
