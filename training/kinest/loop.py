"""One leg of training. Its schedule runs on CPU time, so two networks can be trained equally long."""

from __future__ import annotations

import copy
from collections.abc import Callable

import torch

from ..budget import spend
from ..muon import HAS_BFLOAT16, Muon
from .losses import losses, total
from .networks import KinematicFlow, Regressor
from .windows import WindowSampler

BATCH, WEIGHT_DECAY, AVERAGING = 96, 0.1, 0.01


def train(
    model: Regressor,
    sampler: WindowSampler,
    *,
    seconds: float,
    peak_rate: float,
    scan_from: float,
    checkpoint: Callable[[Regressor, float], None],
) -> None:
    """`checkpoint` gets the running average of the weights, and the seconds spent.

    The kinematic scan doubles the cost of a step, so it starts at the share `scan_from` of the time.
    """
    average = copy.deepcopy(model)
    matrices = {p: None for p in model.flows.parameters() if p.ndim == 2 and min(p.shape) >= 32}
    others = [p for p in model.parameters() if p not in matrices]
    optimizers = (
        Muon(matrices, WEIGHT_DECAY),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
    )
    schedule = spend(seconds, optimizers, peak_rate, lambda spent: checkpoint(average, spent))
    for step, done in enumerate(schedule, start=1):
        for flow in (*model.flows.children(), *average.flows.children()):
            if isinstance(flow, KinematicFlow):
                flow.scanning = done >= scan_from
        batch = sampler.draw(BATCH)
        with torch.autocast("cpu", enabled=HAS_BFLOAT16):
            outputs = model(batch.features)
        model.zero_grad()
        total(losses(outputs, batch)).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True, foreach=True)
        for optimizer in optimizers:
            optimizer.step()
        with torch.no_grad():
            for mean, latest in zip(average.parameters(), model.parameters(), strict=True):
                mean.lerp_(latest, max(AVERAGING, min(1.0, 10 / step)))
