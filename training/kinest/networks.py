"""KineST (Zhao, Xiao and Chen, 2026) at a size that a CPU can train, and a GRU to compare it with."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from kinesolve.core.trackers.features import FEATURES, JOINTS, KNOTS, OUTPUTS, TRACKED
from torch import nn
from torch.nn import functional

from .ssd import BiSSD

UNIFIED_KINEMATIC_SCAN = (21, 19, 17, 14, 15, 12, 20, 18, 16, 13, 9, 6, 3, 0, 1, 4, 7, 10, 2, 5, 8, 11)
_HEADS = 4


@dataclass(frozen=True)
class Sizes:
    width: int = 192  # the paper's E, 256
    temporal_modules: int = 2  # N, 2
    kinematic_modules: int = 1  # M, 2
    joint_width: int = 8  # D, 64
    state: int = 16


class Aggregators(nn.Module):
    """The local aggregator (a convolution one frame long), then the global one (a transformer layer)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.local = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width), nn.SiLU())
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width // 2))
        self.attended = nn.Linear(width // 2, width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.SiLU(), nn.Linear(2 * width, width)
        )

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        tokens = tokens + self.local(tokens)
        query, key, value = (
            self.project(tokens).reshape(tokens.shape[0], KNOTS, 3, 2, -1).permute(2, 0, 3, 1, 4)
        )
        weights = functional.softmax(query @ key.transpose(-1, -2) * query.shape[-1] ** -0.5, -1)
        tokens = tokens + self.attended((weights @ value).transpose(1, 2).flatten(2))
        return tokens + self.feed_forward(tokens)


class TemporalFlow(nn.Module):
    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(sizes.width)
        self.scan = BiSSD(sizes.width, sizes.width // 2, _HEADS, sizes.state, KNOTS, memory=12)
        self.aggregators = Aggregators(sizes.width)

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        return self.aggregators(tokens + self.scan(self.norm(tokens)))


class KinematicFlow(nn.Module):
    """The paper's algorithm 1: one scan runs along the kinematic chain, and on into the next knot."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        width = sizes.joint_width
        self.to_joints = nn.Sequential(nn.LayerNorm(sizes.width), nn.Linear(sizes.width, JOINTS * width))
        self.scan = BiSSD(width, width, 1, min(sizes.state, width), JOINTS, memory=JOINTS)
        self.from_joints = nn.Linear(JOINTS * width, sizes.width)
        self.aggregators = Aggregators(sizes.width)
        # The scan adds nothing at first, so training can switch it on late without a jolt.
        self.scanning = True
        nn.init.zeros_(self.from_joints.weight)
        nn.init.zeros_(self.from_joints.bias)

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        if not self.scanning:
            return self.aggregators(tokens)
        batch = tokens.shape[0]
        joints = self.to_joints(tokens).reshape(batch, KNOTS, JOINTS, -1)
        chain = joints.index_select(2, torch.tensor(UNIFIED_KINEMATIC_SCAN)).flatten(1, 2)
        with torch.autocast("cpu", enabled=False):  # narrow products are faster in float32
            scanned = self.scan(chain.float())
        return self.aggregators(tokens + self.from_joints(scanned.reshape(batch, KNOTS, -1)))


class Recurrent(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.GRU(width, width * 3 // 4, num_layers=2, batch_first=True, bidirectional=True)
        self.out = nn.Linear(2 * self.layers.hidden_size, width)

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        return tokens + self.out(self.layers(tokens)[0])


class Regressor(nn.Module):
    """Features (batch, KNOTS, FEATURES) -> outputs (batch, KNOTS, OUTPUTS), as in core.trackers.features."""

    def __init__(self, kind: str, sizes: Sizes) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, sizes.width)
        flows: list[nn.Module] = [TemporalFlow(sizes) for _ in range(sizes.temporal_modules)]
        flows += [KinematicFlow(sizes) for _ in range(sizes.kinematic_modules)]
        self.flows = nn.Sequential(*flows) if kind == "kinest" else Recurrent(sizes.width)
        self.norm = nn.LayerNorm(sizes.width)
        self.regress = nn.Linear(sizes.width, OUTPUTS)
        # It starts as a T-pose whose head and wrists turn with their trackers.
        upright = torch.tensor([1.0, 0.0, 0.0, 0.0, 0.0, 1.0]).repeat(JOINTS, 1)
        upright[TRACKED] = 0.0
        copy = torch.zeros(18, OUTPUTS)
        for tracker, joint in enumerate(TRACKED):
            copy[6 * tracker : 6 * tracker + 6, 6 * joint : 6 * joint + 6] = torch.eye(6) / 2
        self.register_buffer("copy", copy)
        with torch.no_grad():
            self.regress.weight *= 0.1
            self.regress.bias.copy_(functional.pad(upright.flatten(), (0, OUTPUTS - 6 * JOINTS)))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        tokens = self.flows(self.embed(features))
        with torch.autocast("cpu", enabled=False):  # bfloat16 would round the poses visibly
            return self.regress(self.norm(tokens.float())) + features[..., :18] @ self.copy
