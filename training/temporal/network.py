"""The torch twin of core.video.temporal.network, and its losses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import torch
from kinesolve.core.video.temporal import features as layout
from torch import nn

from .windows import KeypointBatch

WIDTH = 192
_WEIGHTS = {"up": 3.0, "velocity": 0.4, "contacts": 1.5, "positions": 10.0, "steps": 12.0, "sigmas": 0.04}


class _Filter(torch.autograd.Function):
    """`values` (B, F, C) plus their filtered copy. As shifted sums, which beat torch's own convolution."""

    @staticmethod
    def forward(ctx: Any, values: torch.Tensor, taps: torch.Tensor, dilation: int) -> torch.Tensor:
        ctx.save_for_backward(values, taps)
        ctx.pairs, result = list(_shifts(values.shape[1], dilation)), values.clone()
        for tap, (here, there) in zip(taps, ctx.pairs, strict=True):
            result[:, here].addcmul_(values[:, there], tap)
        return result

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        (values, taps), by_values = ctx.saved_tensors, gradient.clone()
        for tap, (here, there) in zip(taps, ctx.pairs, strict=True):
            by_values[:, there].addcmul_(gradient[:, here], tap)
        return (
            by_values,
            torch.stack([(gradient[:, a] * values[:, b]).sum((0, 1)) for a, b in ctx.pairs]),
            None,
        )


def _shifts(frames: int, dilation: int) -> Iterator[tuple[slice, slice]]:
    for shift in (dilation * (tap - layout.TAPS // 2) for tap in range(layout.TAPS)):
        yield slice(max(-shift, 0), frames - max(shift, 0)), slice(max(shift, 0), frames - max(-shift, 0))


class TemporalBlock(nn.Module):
    """A dilated filter over time for each channel, then a perceptron across them."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.taps = dilation, nn.Parameter(0.25 * torch.randn(layout.TAPS, width))
        self.expand, self.project = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)
        nn.init.zeros_(self.project.weight)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        plain = nn.functional.layer_norm(values, values.shape[-1:])
        mixed = _Filter.apply(plain, self.taps, self.dilation)
        return values + self.project(nn.functional.silu(self.expand(mixed)))


class TemporalRegressor(nn.Module):
    def __init__(self, width: int = WIDTH) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(layout.FEATURES, width), nn.Linear(width, layout.OUTPUTS)
        self.blocks = nn.Sequential(*(TemporalBlock(width, dilation) for dilation in layout.DILATIONS))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return layout.OUTPUT_SCALE * self.last(self.blocks(self.first(features)))


def losses(outputs: torch.Tensor, batch: KeypointBatch) -> dict[str, torch.Tensor]:
    """Means over the valid frames: radians, m/s, nats and metres."""

    def length(vectors: torch.Tensor) -> torch.Tensor:
        return (vectors.square().sum(-1) + 1e-6).sqrt()

    def laplace(errors: torch.Tensor, log_sigma: torch.Tensor) -> torch.Tensor:
        return errors.detach() * torch.exp(-log_sigma) + log_sigma

    up = length(nn.functional.normalize(outputs[..., layout.UP], dim=-1) - batch.up)
    offsets = outputs[..., layout.POSITIONS].unflatten(-1, (-1, 3)) - batch.positions
    logits = outputs[..., layout.AIRBORNE.start : layout.PLANTED.stop] * layout.LOGIT_SCALE
    entropy = nn.functional.binary_cross_entropy_with_logits(logits, batch.contacts, reduction="none")
    sigmas = laplace(up, layout.log_sigma(outputs[..., layout.UP_LOG_SIGMA][..., 0]))
    sigmas = sigmas + laplace(
        offsets[..., 2].abs(), layout.log_sigma(outputs[..., layout.DEPTH_LOG_SIGMA])
    ).mean(-1)
    sigmas = sigmas + laplace(
        length(offsets[..., :2]), layout.log_sigma(outputs[..., layout.ACROSS_LOG_SIGMA])
    ).mean(-1)
    by_frame = {
        "up": up,
        "velocity": length(outputs[..., layout.VELOCITY] * layout.VELOCITY_SCALE - batch.velocity)
        * batch.true_speed,
        "contacts": entropy.sum(-1) / 8,
        "positions": length(offsets).mean(-1),
        "steps": length(torch.diff(offsets, dim=1, prepend=offsets[:, :1])).mean(-1),
        "sigmas": sigmas,
    }
    return {name: (loss * batch.valid).sum() / batch.valid.sum() for name, loss in by_frame.items()}


def total(parts: dict[str, torch.Tensor]) -> torch.Tensor:
    return torch.stack([_WEIGHTS[name] * part for name, part in parts.items()]).sum()
