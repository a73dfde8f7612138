"""The state space duality (SSD) scan of Dao and Gu, and the bidirectional block built on it."""

from __future__ import annotations

import math

import torch
from torch import nn
from torch.nn import functional


def _decays(total: torch.Tensor) -> torch.Tensor:
    """(..., L, L) from running sums of log decays: what is left at step i of step j's input."""
    steps = torch.arange(total.shape[-1])
    # The floor keeps denormal numbers, which are very slow on a CPU, out of the products.
    return (total[..., :, None] - total[..., None, :]).clamp(-30.0, 0.0).exp() * (steps[:, None] >= steps)


def scan(
    x: torch.Tensor, log_decay: torch.Tensor, b: torch.Tensor, c: torch.Tensor, chunk: int
) -> torch.Tensor:
    """y[t] = c[t] . h[t] with h[t] = exp(log_decay[t]) h[t-1] + b[t] x[t], in chunked matrix form.

    x is (batch, L, heads, P), log_decay (batch, L, heads), b and c (batch, L, N); `chunk` divides L.
    Inside a chunk the scan is one masked matrix product; only the states at chunk ends are carried.
    """
    length, heads, width = x.shape[1:]
    chunks = length // chunk
    x = x.reshape(-1, chunks, chunk, heads, width).transpose(2, 3)
    b, c = (part.reshape(-1, chunks, 1, chunk, part.shape[-1]) for part in (b, c))
    total = log_decay.reshape(-1, chunks, chunk, heads).transpose(2, 3).float().cumsum(-1)
    y = ((c @ b.transpose(-1, -2)) * _decays(total).to(x.dtype)) @ x
    if chunks > 1:
        to_end = (total[..., -1:] - total).clamp(min=-30.0).exp().to(x.dtype)
        added = (b.transpose(-1, -2) @ (x * to_end[..., None])).transpose(1, 2)
        across = _decays(total[..., -1].transpose(1, 2).cumsum(-1)).to(x.dtype)
        entering = functional.pad(across[:, :, :-1] @ added.flatten(-2), (0, 0, 1, 0))
        entering = entering.reshape(-1, heads, chunks, b.shape[-1], width).transpose(1, 2)
        y = y + (c @ entering) * total.clamp(min=-30.0).exp().to(x.dtype)[..., None]
    return y.transpose(2, 3).reshape(-1, length, heads, width)


class SSDBlock(nn.Module):
    """One direction of the paper's equation 3, on an input that is already normalised."""

    def __init__(self, width: int, inner: int, heads: int, state: int, chunk: int, memory: float) -> None:
        """`memory` is the number of steps that the slowest head starts out remembering."""
        super().__init__()
        self.heads, self.chunk, self.sizes = heads, chunk, [inner, state, state]
        self.streams = nn.Linear(width, sum(self.sizes))
        self.gate = nn.Linear(width, inner)
        self.step = nn.Linear(width, heads)
        # A causal convolution of each channel, two steps long.
        self.present = nn.Parameter(torch.ones(sum(self.sizes)))
        self.past = nn.Parameter(0.5 * torch.randn(sum(self.sizes)))
        self.log_rate = nn.Parameter(torch.linspace(-math.log(memory), 0.0, heads))
        self.norm = nn.LayerNorm(inner)
        self.out = nn.Linear(inner, width)

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        streams = self.streams(tokens)
        earlier = functional.pad(streams[:, :-1], (0, 0, 1, 0))
        streams = streams * self.present.to(streams.dtype) + earlier * self.past.to(streams.dtype)
        x, b, c = functional.silu(streams).split(self.sizes, -1)
        step = functional.softplus(self.step(tokens))
        by_head = x.reshape(-1, x.shape[1], self.heads, self.sizes[0] // self.heads)
        y = scan(by_head * step[..., None], -step * self.log_rate.exp(), b, c, self.chunk).flatten(2)
        return self.out(self.norm((x + y) * functional.silu(self.gate(tokens))))


class BiSSD(nn.Module):
    def __init__(self, width: int, inner: int, heads: int, state: int, chunk: int, memory: float) -> None:
        super().__init__()
        self.onward, self.backward = (SSDBlock(width, inner, heads, state, chunk, memory) for _ in range(2))

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        return self.onward(tokens) + self.backward(tokens.flip(1)).flip(1)
