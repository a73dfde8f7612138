"""Trains SPoser: `python -m training.sposer`."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.priors.sposer import SPoser
from torch import nn

from .corpus import load_corpus
from .poses import JOINTS, PoseSampler, perceptron, reconstruction_error, reconstruction_losses
from .records import save_record, save_weights

LATENT, WIDTH, BATCH = 32, 256, 256
# Noise on the codes keeps the decoder smooth between training poses, where interpolation runs.
CODE_NOISE = 0.006
ANGLE_WEIGHT = 0.5


class SphericalAutoencoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = perceptron(3 * JOINTS, WIDTH, WIDTH, LATENT)
        self.decoder = perceptron(LATENT, WIDTH, WIDTH, 3 * JOINTS)

    def encode(self, poses: torch.Tensor) -> torch.Tensor:
        codes = self.encoder(poses.flatten(1))
        return nn.functional.normalize(codes - codes.mean(-1, keepdim=True), dim=-1)

    def decode(self, codes: torch.Tensor) -> torch.Tensor:
        # Unit codes have small components; the first layer learns faster from components near 1.
        return self.decoder(codes * LATENT**0.5).unflatten(-1, (JOINTS, 3))

    @torch.no_grad()
    def arrays(self, poses: torch.Tensor) -> dict[str, np.ndarray]:
        """The weights for core.priors.sposer, with the statistics of `poses`."""
        arrays = {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}
        arrays["decoder.0.weight"] *= LATENT**0.5
        for name, samples in (("code", self.encode(poses)), ("pose", poses.flatten(1))):
            covariance = np.cov(samples.numpy().T) + 1e-3 * np.eye(samples.shape[1])
            arrays[f"{name}_mean"] = samples.numpy().mean(0, dtype=float)
            arrays[f"{name}_precision"] = np.linalg.inv(covariance)
        return arrays


def train(sampler: PoseSampler, steps: int, checkpoint: Path | None = None) -> dict[str, np.ndarray]:
    model = SphericalAutoencoder()
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps, pct_start=0.1)
    for step in range(1, steps + 1):
        poses = sampler.draw(BATCH)
        codes = model.encode(poses)
        surface, angle = reconstruction_losses(
            poses, model.decode(codes + CODE_NOISE * torch.randn_like(codes))
        )
        optimizer.zero_grad()
        (surface + ANGLE_WEIGHT * angle).backward()
        optimizer.step()
        schedule.step()
        if step % 2000 == 0 and checkpoint is not None:
            print(f"step {step}: surface error {1000 * surface.item():.1f} mm", flush=True)
            save_weights(checkpoint, model.arrays(sampler.draw(20_000)))
    return model.arrays(sampler.draw(50_000))


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the spherical pose prior.")
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=FOLDER / "sposer.npz")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    arrays = train(
        PoseSampler(load_corpus(arguments.data), arguments.seed), arguments.steps, arguments.output
    )
    save_weights(arguments.output, arrays)
    error = reconstruction_error(SPoser.from_arrays(arrays), load_corpus(arguments.validation))
    save_record(
        arguments.output,
        command=f"python -m training.sposer --steps {arguments.steps}",
        seed=arguments.seed,
        data=Path(arguments.data).name,
        cpu_seconds=time.process_time(),
        score={"validation_joint_error_mm": error},
    )
    print(f"validation joint error {error:.1f} mm")


if __name__ == "__main__":
    main()
