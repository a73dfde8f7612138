"""Trains RVPoser: `python -m training.rvposer`."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.priors.rvposer import RVPoser
from torch import nn

from .corpus import load_corpus
from .poses import JOINTS, PoseSampler, perceptron, reconstruction_error, reconstruction_losses
from .records import save_record, save_weights

LATENT, WIDTH, BATCH = 32, 256, 256
ANGLE_WEIGHT = 0.5
DIVERGENCE_WEIGHT = 3e-4


class VariationalAutoencoder(nn.Module):
    """As the thesis asks: no batch normalisation, no dropout and no activation after the last layer."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = perceptron(3 * JOINTS, WIDTH, WIDTH, 2 * LATENT)
        self.decoder = perceptron(LATENT, WIDTH, WIDTH, 3 * JOINTS)

    def loss(self, poses: torch.Tensor, warmth: float) -> torch.Tensor:
        """Thesis Eq. 4.16. `warmth` fades the divergence in, so that no dimension dies early."""
        mean, spread = self.encoder(poses.flatten(1)).chunk(2, -1)
        spread = nn.functional.softplus(spread - 1)
        decoded = self.decoder(mean + spread * torch.randn_like(mean)).unflatten(-1, (JOINTS, 3))
        surface, angle = reconstruction_losses(poses, decoded)
        divergence = ((mean.square() + spread.square() - 1) / 2 - spread.log()).sum(-1)
        charbonnier = (1 + divergence.square()).sqrt() - 1
        return surface + ANGLE_WEIGHT * angle + warmth * DIVERGENCE_WEIGHT * charbonnier.mean()

    @torch.no_grad()
    def arrays(self, poses: torch.Tensor) -> dict[str, np.ndarray]:
        """The weights for core.priors.rvposer, with the statistics of the codes of `poses`."""
        codes = self.encoder(poses.flatten(1))[:, :LATENT].numpy()
        return {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()} | {
            "code_mean": codes.mean(0, dtype=float),
            "code_precision": np.linalg.inv(np.cov(codes.T) + 1e-2 * np.eye(LATENT)),
        }


def train(sampler: PoseSampler, steps: int, checkpoint: Path | None = None) -> dict[str, np.ndarray]:
    model = VariationalAutoencoder()
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps, pct_start=0.1)
    for step in range(1, steps + 1):
        loss = model.loss(sampler.draw(BATCH), min(1.0, 8 * step / steps))
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        if step % 2000 == 0 and checkpoint is not None:
            print(f"step {step}: loss {loss.item():.4f}", flush=True)
            save_weights(checkpoint, model.arrays(sampler.draw(20_000)))
    return model.arrays(sampler.draw(50_000))


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the variational pose prior.")
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--steps", type=int, default=14_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=FOLDER / "rvposer.npz")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    sampler = PoseSampler(load_corpus(arguments.data), arguments.seed)
    arrays = train(sampler, arguments.steps, arguments.output)
    save_weights(arguments.output, arrays)
    error = reconstruction_error(RVPoser.from_arrays(arrays), load_corpus(arguments.validation))
    save_record(
        arguments.output,
        command=f"python -m training.rvposer --steps {arguments.steps}",
        seed=arguments.seed,
        data=Path(arguments.data).name,
        cpu_seconds=time.process_time(),
        score={"validation_joint_error_mm": error},
    )
    print(f"validation joint error {error:.1f} mm")


if __name__ == "__main__":
    main()
