"""The training loop and the command that SPoser and RVPoser share."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.priors.autoencoder import PoseAutoencoder
from torch import nn

from .corpus import load_corpus
from .poses import PoseSampler, reconstruction_error
from .records import save_record, save_weights

LATENT, WIDTH, BATCH = 32, 256, 256
ANGLE_WEIGHT = 0.5
Arrays = dict[str, np.ndarray]


def train(model: nn.Module, sampler: PoseSampler, steps: int, checkpoint: Path | None = None) -> Arrays:
    """`model` has `loss(poses, share of the training done)` and `arrays(poses)`."""
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps, pct_start=0.1)
    for step in range(1, steps + 1):
        loss = model.loss(sampler.draw(BATCH), step / steps)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        if step % 2000 == 0 and checkpoint is not None:
            print(f"step {step}: loss {loss.item():.4f}", flush=True)
            save_weights(checkpoint, model.arrays(sampler.draw(20_000)))
    return model.arrays(sampler.draw(50_000))


def run_command(
    name: str, network: Callable[[], nn.Module], load: Callable[[Arrays], PoseAutoencoder], steps: int
) -> None:
    parser = argparse.ArgumentParser(description=f"Train the pose prior {name}.")
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=FOLDER / f"{name}.npz")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    sampler = PoseSampler(load_corpus(arguments.data), arguments.seed)
    arrays = train(network(), sampler, arguments.steps, arguments.output)
    save_weights(arguments.output, arrays)
    error = reconstruction_error(load(arrays), load_corpus(arguments.validation))
    save_record(
        arguments.output,
        command=f"python -m training.{name} --steps {arguments.steps}",
        seed=arguments.seed,
        data=Path(arguments.data).name,
        cpu_seconds=time.process_time(),
        score={"validation_joint_error_mm": error},
    )
    print(f"validation joint error {error:.1f} mm")
