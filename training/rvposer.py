"""Trains RVPoser: `python -m training.rvposer`."""

from __future__ import annotations

import numpy as np
import torch
from kinesolve.core.priors.rvposer import RVPoser
from torch import nn

from .pose_priors import ANGLE_WEIGHT, LATENT, WIDTH, run_command
from .poses import JOINTS, perceptron, reconstruction_losses

DIVERGENCE_WEIGHT = 3e-4


class VariationalAutoencoder(nn.Module):
    """As the thesis asks: no batch normalisation, no dropout and no activation after the last layer."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = perceptron(3 * JOINTS, WIDTH, WIDTH, 2 * LATENT)
        self.decoder = perceptron(LATENT, WIDTH, WIDTH, 3 * JOINTS)

    def loss(self, poses: torch.Tensor, done: float) -> torch.Tensor:
        """Thesis Eq. 4.16. The divergence fades in, so that no dimension dies early."""
        mean, spread = self.encoder(poses.flatten(1)).chunk(2, -1)
        spread = nn.functional.softplus(spread - 1)
        decoded = self.decoder(mean + spread * torch.randn_like(mean)).unflatten(-1, (JOINTS, 3))
        surface, angle = reconstruction_losses(poses, decoded)
        divergence = ((mean.square() + spread.square() - 1) / 2 - spread.log()).sum(-1)
        charbonnier = (1 + divergence.square()).sqrt() - 1
        return surface + ANGLE_WEIGHT * angle + min(1.0, 8 * done) * DIVERGENCE_WEIGHT * charbonnier.mean()

    @torch.no_grad()
    def arrays(self, poses: torch.Tensor) -> dict[str, np.ndarray]:
        """The weights for core.priors.rvposer, with the statistics of the codes of `poses`."""
        codes = self.encoder(poses.flatten(1))[:, :LATENT].numpy()
        return {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()} | {
            "code_mean": codes.mean(0, dtype=float),
            "code_information": np.linalg.inv(np.cov(codes.T) + 1e-2 * np.eye(LATENT)),
        }

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.load_state_dict({name: torch.from_numpy(arrays[name]) for name in self.state_dict()})


if __name__ == "__main__":
    run_command("rvposer", VariationalAutoencoder, RVPoser.from_arrays)
