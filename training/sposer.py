"""Trains SPoser: `python -m training.sposer`."""

from __future__ import annotations

import numpy as np
import torch
from kinesolve.core.priors.sposer import SPoser
from torch import nn

from .pose_priors import ANGLE_WEIGHT, LATENT, WIDTH, run_command
from .poses import JOINTS, perceptron, reconstruction_losses

# Noise on the codes keeps the decoder smooth between training poses, where interpolation runs.
CODE_NOISE = 0.006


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

    def loss(self, poses: torch.Tensor, _done: float) -> torch.Tensor:
        """Thesis Eq. 6.1."""
        codes = self.encode(poses)
        surface, angle = reconstruction_losses(
            poses, self.decode(codes + CODE_NOISE * torch.randn_like(codes))
        )
        return surface + ANGLE_WEIGHT * angle

    @torch.no_grad()
    def arrays(self, poses: torch.Tensor) -> dict[str, np.ndarray]:
        """The weights for core.priors.sposer, with the statistics of `poses`."""
        arrays = {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}
        arrays["decoder.0.weight"] *= LATENT**0.5
        for name, samples in (("code", self.encode(poses)), ("pose", poses.flatten(1))):
            covariance = np.cov(samples.numpy().T) + 1e-3 * np.eye(samples.shape[1])
            arrays[f"{name}_mean"] = samples.numpy().mean(0, dtype=float)
            arrays[f"{name}_information"] = np.linalg.inv(covariance)
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        arrays["decoder.0.weight"] /= LATENT**0.5
        self.load_state_dict({name: torch.from_numpy(arrays[name]) for name in self.state_dict()})


if __name__ == "__main__":
    run_command("sposer", SphericalAutoencoder, SPoser.from_arrays)
