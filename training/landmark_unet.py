"""The landmark network (thesis 4.2.3) and its loss, made small enough to train on one CPU core."""

from __future__ import annotations

import torch
from kinesolve.core.markers.labelling.seed.depth_maps import SIZE
from torch import Tensor, nn

CELLS = SIZE // 2  # the heat maps' side
_WIDTHS, _MIDDLE = (32, 64, 96), 256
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


class LandmarkUNet(nn.Module):
    """Both views go through the same layers, and meet in dense layers at the bottom of the U.

    The bottom also says roughly where each landmark is. That is added to the heat maps' logits as a
    Gaussian, so the few channels at full size only have to pick the right point nearby.
    """

    def __init__(self, landmarks: int) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        bottom = 2 * (CELLS // 4) ** 2 * fine
        self.down1 = Convolution(2, fine, 4, 2, gain=4.0)
        self.down2, self.across2 = Convolution(fine, middle, 3, 2), Convolution(middle, middle, 3)
        self.down3, self.squeeze = Convolution(middle, coarse, 3, 2), Convolution(coarse, fine, 1, gain=1.0)
        self.gather = nn.Linear(bottom + 3, _MIDDLE)
        self.dense = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(_MIDDLE), nn.Linear(_MIDDLE, _MIDDLE), nn.SiLU(), nn.Linear(_MIDDLE, _MIDDLE)
            )
            for _ in range(3)
        )
        self.norm = nn.LayerNorm(_MIDDLE)
        self.scatter, self.rough = nn.Linear(_MIDDLE, bottom), nn.Linear(_MIDDLE, 4 * landmarks)
        self.up3, self.up2 = Convolution(fine, middle, 3, gain=0.7), Convolution(middle, fine, 3, gain=0.7)
        self.up1, self.heat = Convolution(fine, fine, 3), nn.Linear(fine, landmarks, bias=False)
        self.rough.weight.data *= 0.1
        self.heat.weight.data *= 0.05
        self.cells: Tensor
        self.register_buffer("cells", torch.linspace(-1, 1, CELLS))

    def forward(
        self, maps: Tensor, proportions: Tensor, chosen: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Chosen landmarks in the box (N, L, 3), their spread likewise, and marginals (N, 4, CELLS, L)."""
        relu, side, some = torch.relu, CELLS // 4, slice(None) if chosen is None else chosen
        first = relu(self.down1(maps.flatten(0, 1).permute(0, 3, 1, 2)))
        second = relu(self.across2(relu(self.down2(first))))
        third = self.squeeze(relu(self.down3(second)))
        flat = third.permute(0, 2, 3, 1).reshape(-1, self.gather.in_features - 3)
        pose = self.gather(torch.cat([flat, proportions.to(flat.dtype)], 1))
        for block in self.dense:
            pose = pose + block(pose)
        pose = self.norm(pose)
        third = third + self.scatter(pose).reshape(-1, side, side, _WIDTHS[0]).permute(0, 3, 1, 2)
        second = relu(second + _doubled(self.up3(third)))
        first = relu(self.up1(relu(first + _doubled(self.up2(second)))))
        logits = nn.functional.linear(first.permute(0, 2, 3, 1), self.heat.weight[some])
        rough = self.rough(pose).float().unflatten(1, (4, 1, -1))[..., some]
        return self._fused(logits.unflatten(0, (-1, 2)), rough)

    def _fused(self, logits: Tensor, rough: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """`logits` is (N, views, rows, columns, L). Along the up axis the two views are averaged."""
        cells = self.cells[:, None]
        sharpness = torch.exp(1.5 + 3 * torch.tanh(rough[:, 3:]))
        near = torch.exp(-sharpness * (cells - rough[:, :3]).square()) + 1e-9
        heat = torch.exp(6 * torch.tanh(logits))
        # The Gaussian is a product of a row and a column, so the marginals need no full-size softmax.
        across, up = near[:, :2], near[:, 2:]
        columns = (heat * up.to(heat.dtype)[:, :, :, None]).sum(2).float() * across
        rows = (heat * across.to(heat.dtype)[:, :, None]).sum(3).float() * up
        marginals = torch.cat([columns, rows], 1)
        marginals = marginals / marginals.sum(2, keepdim=True)
        mean = (marginals * cells).sum(2)
        variance = (marginals * cells.square()).sum(2) - mean.square()
        return _fuse_up_axis(mean), _fuse_up_axis(variance).clamp(min=1e-6).sqrt(), marginals


def _doubled(maps: Tensor) -> Tensor:
    return nn.functional.interpolate(maps, scale_factor=2.0)


def _fuse_up_axis(values: Tensor) -> Tensor:
    """(N, 4, L) -> (N, L, 3)"""
    return torch.cat([values[:, :2], values[:, 2:].mean(1, keepdim=True)], 1).transpose(1, 2)


def landmark_losses(points: Tensor, marginals: Tensor, truth: Tensor) -> Tensor:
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
