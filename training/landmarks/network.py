"""The UNet's landmarks, then rounds that move them onto the points themselves.

Depth maps are coarse, and finer ones cost more than one CPU core can train. So each round reads the raw
cloud around every landmark, and corrects all of them together.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from .unet import WIDTH, LandmarkUNet, dense_blocks, heat_map_losses

ROUNDS = 3
_REACHES = (0.03, 0.09)  # of the kernels, in units of the box's half diagonal: about 3.5 and 11 cm
_CUES = len(_REACHES) + 1
_ROUND_WEIGHTS = (1.0, 1.5, 3.0)


class LandmarkRegressor(nn.Module):
    def __init__(self, landmarks: int) -> None:
        super().__init__()
        self.unet = LandmarkUNet(landmarks)
        self.read = nn.Linear((3 + 4 * _CUES) * landmarks, WIDTH)
        self.dense, self.norm = dense_blocks(2), nn.LayerNorm(WIDTH)
        self.correct = nn.Linear(WIDTH, (4 + _CUES) * landmarks)
        self.correct.weight.data *= 0.1

    def forward(self, maps: Tensor, proportions: Tensor, cloud: Tensor) -> tuple[Tensor, Tensor]:
        """Landmarks (N, L, 3) in the box, and their expected error (N, L) over its half diagonal."""
        _, _, points, spread = self.rounds(maps, proportions, cloud)
        return points[-1].transpose(1, 2) / _aspect(proportions).transpose(1, 2), spread

    def rounds(
        self, maps: Tensor, proportions: Tensor, cloud: Tensor
    ) -> tuple[Tensor, Tensor, list[Tensor], Tensor]:
        """The UNet's landmarks and marginals, the landmarks (N, 3, L) after each round, and their spread.

        `cloud` is (N, 4, P): points in the box, and 1 for a point that is there.
        """
        rough, marginals, state = self.unet(maps, proportions)
        aspect = _aspect(proportions)
        cloud = torch.cat([cloud[:, :3] * aspect, cloud[:, 3:]], 1)
        points, found = rough.transpose(1, 2) * aspect, []
        for _ in range(ROUNDS):
            points = points.detach()
            with torch.autocast("cpu", enabled=False):
                offsets, features = _cues(points, cloud)
            state = state + self.read(features)
            for block in self.dense:
                state = state + block(state)
            outputs = self.correct(self.norm(state)).float().unflatten(1, (4 + _CUES, -1))
            points = points + 0.1 * outputs[:, :3] + (outputs[:, 4:, None] * offsets).sum(1)
            found.append(points)
        return rough, marginals, found, torch.exp(outputs[:, 3] - 3.0)


def _aspect(proportions: Tensor) -> Tensor:
    """(N, 3, 1): scales the box's axes back to equal lengths."""
    return nn.functional.normalize(torch.exp(proportions / 2), dim=1)[..., None]


def _cues(points: Tensor, cloud: Tensor) -> tuple[Tensor, Tensor]:
    """Offsets (N, cues, 3, L) from each landmark to the points near it, and the features of a round.

    The last cue is the pull of points that no landmark is near, which finds a limb that was missed.
    """
    places, there = cloud[:, :3], cloud[:, 3:]
    # One product gives every squared distance, and the rest works in place: these arrays are the largest.
    left = torch.cat([-2 * places, places.square().sum(1, keepdim=True), torch.ones_like(there)], 1)
    right = torch.cat([points, torch.ones_like(points[:, :1]), points.square().sum(1, keepdim=True)], 1)
    squared, weighted = left.transpose(1, 2) @ right, cloud * there
    sums: list[Tensor] = []
    for reach in reversed(_REACHES):
        # Close to a Gaussian, and several times cheaper.
        kernel = (squared * (-0.125 / reach**2)).add_(1.0).relu_().square_().square_()
        sums.insert(0, weighted @ kernel)
    shares = squared.add_(_REACHES[1] ** 2).reciprocal_().square_()
    unexplained = torch.exp(-2 * kernel.sum(2)) / shares.sum(2)
    moments = torch.stack([*sums, (weighted * unexplained[:, None]) @ shares], 1)
    mass = moments[:, :, 3:]
    offsets = (moments[:, :, :3] - mass * points[:, None]) / (mass + 0.05)
    scales = torch.tensor([*_REACHES, 2 * _REACHES[1]])[:, None, None]
    cues = torch.cat([1.5 * offsets / scales, torch.log(mass + 0.3)], 2)
    return offsets, torch.cat([3 * points, cues.flatten(1, 2)], 1).flatten(1)


def landmark_losses(model: LandmarkRegressor, inputs: list[Tensor], truth: Tensor) -> Tensor:
    """(N,) for the true landmarks (N, L, 3) in the box."""
    rough, marginals, rounds, spread = model.rounds(*inputs)
    wanted = truth.transpose(1, 2) * _aspect(inputs[1])
    errors = [((points - wanted).square().sum(1) + 1e-5).sqrt() for points in rounds]
    # The likelihood is greatest where the spread is the mean error.
    likelihood = errors[-1].detach() / spread + spread.log()
    refined = torch.stack([weight * error for weight, error in zip(_ROUND_WEIGHTS, errors, strict=True)])
    return heat_map_losses(rough, marginals, truth) + (2 * refined.sum(0) + 0.05 * likelihood).mean(1)
