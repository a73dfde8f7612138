"""The thesis's UNet (4.2.3) and its loss, made small enough to train on one CPU core."""

from __future__ import annotations

import torch
from kinesolve.core.markers.labelling.seed.depth_maps import SIZE
from torch import Tensor, nn

CELLS = SIZE // 2  # of a marginal; the heat maps have half as many a side
WIDTH = 320  # of the dense layers
_CHANNELS = (32, 48, 64)
_HEAT_SPREAD = 1.4 / CELLS  # of the true heat maps, in the box's -1..1: 0.7 cells
_WELSCH_SCALE = 0.1  # the thesis's 0.05, in a box twice as wide


class Convolution(nn.Module):
    """Keeps its kernel as a matrix, which Muon needs, in the order that channels-last kernels have."""

    def __init__(self, inputs: int, outputs: int, size: int, stride: int = 1, gain: float = 1.4) -> None:
        super().__init__()
        self.size, self.stride = size, stride
        self.weight = nn.Parameter(torch.randn(outputs, size * size * inputs) * gain / (size * inputs**0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, maps: Tensor) -> Tensor:
        kernel = self.weight.unflatten(1, (self.size, self.size, -1)).permute(0, 3, 1, 2)
        return nn.functional.conv2d(maps, kernel, self.bias, self.stride, (self.size - 1) // 2)


def dense_blocks(count: int) -> nn.ModuleList:
    return nn.ModuleList(
        nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH))
        for _ in range(count)
    )


class LandmarkUNet(nn.Module):
    """Both views go through the same layers, and meet in dense layers at the bottom of the U.

    The bottom also says roughly where each landmark is. That weights the heat maps as a Gaussian, so
    their few channels only have to pick the right point nearby.
    """

    def __init__(self, landmarks: int) -> None:
        super().__init__()
        fine, middle, coarse = _CHANNELS
        bottom = 2 * (CELLS // 4) ** 2 * fine
        self.down1 = Convolution(2, fine, 4, 2, gain=4.0)
        self.down2, self.across2 = Convolution(fine, middle, 3, 2), Convolution(middle, middle, 3)
        self.down3, self.squeeze = Convolution(middle, coarse, 3, 2), Convolution(coarse, fine, 1, gain=1.0)
        self.gather, self.dense, self.norm = (
            nn.Linear(bottom + 3, WIDTH),
            dense_blocks(2),
            nn.LayerNorm(WIDTH),
        )
        self.scatter, self.rough = nn.Linear(WIDTH, bottom), nn.Linear(WIDTH, 4 * landmarks)
        self.up, self.heat = Convolution(fine, middle, 3, gain=0.7), nn.Linear(middle, landmarks, bias=False)
        self.rough.weight.data *= 0.1
        self.heat.weight.data *= 0.05
        self.cells: Tensor
        self.register_buffer("cells", torch.linspace(-1, 1, CELLS), persistent=False)

    def forward(self, maps: Tensor, proportions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Landmarks in the box (N, L, 3), their marginals (N, 4, CELLS, L), and the bottom (N, WIDTH)."""
        relu, side = torch.relu, CELLS // 4
        first = relu(self.down1(maps.flatten(0, 1).permute(0, 3, 1, 2)))
        second = relu(self.across2(relu(self.down2(first))))
        third = self.squeeze(relu(self.down3(second)))
        flat = third.permute(0, 2, 3, 1).reshape(-1, self.gather.in_features - 3)
        pose = self.gather(torch.cat([flat, proportions.to(flat.dtype)], 1))
        for block in self.dense:
            pose = pose + block(pose)
        pose = self.norm(pose)
        third = third + self.scatter(pose).reshape(-1, side, side, _CHANNELS[0]).permute(0, 3, 1, 2)
        second = relu(second + _doubled(self.up(third))).permute(0, 2, 3, 1).unflatten(0, (-1, 2))
        rough = self.rough(pose).float().unflatten(1, (4, 1, -1))
        # Each view gives a marginal across and one up. Pooling the channels first spares the full maps.
        logits = self.heat(torch.cat([second.mean(2), second.mean(3)], 1)).float().repeat_interleave(2, 2)
        cells, sharpness = self.cells[:, None], torch.exp(1.5 + 3 * torch.tanh(rough[:, 3:]))
        logits = logits - sharpness * (cells - rough[:, [0, 1, 2, 2]]).square()
        marginals = logits.softmax(2)
        return _fuse_up_axis((marginals * cells).sum(2)), marginals, pose


def _doubled(maps: Tensor) -> Tensor:
    return nn.functional.interpolate(maps, scale_factor=2.0)


def _fuse_up_axis(values: Tensor) -> Tensor:
    """(N, 4, L) -> (N, L, 3)"""
    return torch.cat([values[:, :2], values[:, 2:].mean(1, keepdim=True)], 1).transpose(1, 2)


def heat_map_losses(points: Tensor, marginals: Tensor, truth: Tensor) -> Tensor:
    """(N,): Jensen-Shannon on the marginal heat maps plus Welsch on the coordinates (Eq. 4.14, 4.15)."""
    centres = truth.clamp(-1, 1)[..., [0, 1, 2, 2]].transpose(1, 2)[:, :, None]
    away = (torch.linspace(-1, 1, CELLS)[:, None] - centres) / _HEAT_SPREAD
    wanted = torch.exp(-(0.5 * away.square()).clamp(max=25.0))
    wanted, found = wanted / wanted.sum(2, keepdim=True), marginals + 1e-9
    middle = (wanted + found) / 2
    divergence = (wanted * wanted.log() + found * found.log()) / 2 - middle * middle.log()
    squared = (points - truth).square().sum(-1)
    welsch = 1 - torch.exp(-(squared / (2 * _WELSCH_SCALE**2)).clamp(max=25.0))
    # Both losses level off, and would leave a landmark that starts far away where it is.
    pull = (squared + 1e-3).sqrt()
    return 2 * divergence.sum(2).mean((1, 2)) + (0.3 * welsch + pull).mean(1)
