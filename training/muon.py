"""Muon (Jordan and others, 2024). Torch's own always uses bfloat16, which many CPUs only emulate."""

from __future__ import annotations

from collections.abc import Iterable

import torch

HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()
_QUINTIC = (3.4445, -4.775, 2.0315)  # of the Newton-Schulz iteration


class Muon(torch.optim.Optimizer):
    """Steps along the orthogonalised momentum of each matrix, scaled to suit AdamW's learning rates."""

    def __init__(self, matrices: Iterable[torch.Tensor], weight_decay: float, momentum: float = 0.9) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay, "momentum": momentum})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
            mean.lerp_(matrix.grad, 1 - group["momentum"])
            direction = _orthogonalised(matrix.grad.lerp(mean, group["momentum"]))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=group["lr"] * 0.2 * max(matrix.shape) ** 0.5)


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    tall = len(matrix) > matrix.shape[1]
    wide = (matrix.T if tall else matrix) / (matrix.norm() + 1e-12)
    wide = wide.bfloat16() if HAS_BFLOAT16 else wide
    linear, cubic, quintic = _QUINTIC
    for _ in range(4):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return wide.T if tall else wide
