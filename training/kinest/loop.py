"""The training loop. Its schedule runs on CPU time, so two networks can be trained equally long."""

from __future__ import annotations

import copy
import time
from collections.abc import Sequence
from pathlib import Path

import torch

from ..corpus import Clip
from .export import export
from .losses import losses, total
from .networks import KinematicFlow, Regressor
from .windows import Batch, WindowSampler

BATCH, LEARNING_RATE, WEIGHT_DECAY, AVERAGING = 64, 5e-3, 0.2, 0.01
# Shares of the training time. The kinematic scan doubles the cost of a step, so it starts late.
WARM_UNTIL, COOL_FROM, HELD_OUT_UNTIL, SCAN_FROM = 0.01, 0.3, 0.35, 0.65
_CHECKPOINT_SECONDS = 45.0


class Training:
    def __init__(self, model: Regressor, checkpoint: Path) -> None:
        """Goes on from `checkpoint` if there is one."""
        self.model, self.average, self.checkpoint = model, copy.deepcopy(model), checkpoint
        matrices = {p: None for p in model.flows.parameters() if p.ndim == 2 and min(p.shape) >= 32}
        others = [p for p in model.parameters() if p not in matrices]
        self.optimizers = [
            torch.optim.Muon(
                list(matrices),
                weight_decay=WEIGHT_DECAY,
                momentum=0.9,
                ns_steps=4,
                adjust_lr_fn="match_rms_adamw",
            ),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
        ]
        self.parts = [self.model, self.average, *self.optimizers]
        self.seconds, self.steps = 0.0, 0
        if checkpoint.exists():
            self.seconds, self.steps, states = torch.load(checkpoint, weights_only=True)
            for part, state in zip(self.parts, states, strict=True):
                part.load_state_dict(state)

    def run(self, clips: Sequence[Clip], held_out: Sequence[str], seconds: float, seed: int) -> None:
        """The subjects in `held_out` join late. The network that never saw them is kept for tuning."""
        unseen = [clip for clip in clips if clip.subject in held_out]
        if unseen and self.seconds < HELD_OUT_UNTIL * seconds:
            seen = WindowSampler([clip for clip in clips if clip.subject not in held_out], seed + self.steps)
            self._train(seen, WindowSampler(unseen, seed).draw(2 * BATCH), HELD_OUT_UNTIL, seconds)
            export(self.average, self.checkpoint.with_suffix(".held-out.onnx"))
        sampler = WindowSampler(clips, seed + self.steps)
        self._train(sampler, sampler.draw(BATCH), 1.0, seconds)

    def _train(self, sampler: WindowSampler, watched: Batch, until: float, seconds: float) -> None:
        zero = time.process_time() - self.seconds
        while self.seconds < until * seconds:
            pause, errors = min(self.seconds + _CHECKPOINT_SECONDS, until * seconds), []
            while self.seconds < pause:
                errors.append(self._step(sampler.draw(BATCH), self.seconds / seconds))
                self.seconds = time.process_time() - zero
            self._save()
            with torch.no_grad():
                parts = losses(self.average(watched.features), watched)
            figures = " ".join(f"{name} {part:.4f}" for name, part in parts.items())
            trained = sum(errors) / len(errors)
            print(
                f"{self.seconds:.0f} s, step {self.steps}: position {trained:.4f}; watched: {figures}",
                flush=True,
            )

    def _step(self, batch: Batch, progress: float) -> float:
        for flow in (*self.model.flows.children(), *self.average.flows.children()):
            if isinstance(flow, KinematicFlow):
                flow.scanning = progress >= SCAN_FROM
        with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
            outputs = self.model(batch.features)
        parts = losses(outputs, batch)
        self.model.zero_grad()
        total(parts).backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0, error_if_nonfinite=True, foreach=True)
        rate = LEARNING_RATE * min(0.05 + progress / WARM_UNTIL, 1.0, (1 - progress) / (1 - COOL_FROM))
        for optimizer in self.optimizers:
            optimizer.param_groups[0]["lr"] = rate
            optimizer.step()
        self.steps += 1
        with torch.no_grad():
            for mean, latest in zip(self.average.parameters(), self.model.parameters(), strict=True):
                mean.lerp_(latest, max(AVERAGING, min(1.0, 10 / self.steps)))
        return parts["position"].item()

    def _save(self) -> None:
        self.checkpoint.parent.mkdir(parents=True, exist_ok=True)
        partial = self.checkpoint.with_suffix(".partial")
        torch.save((self.seconds, self.steps, [part.state_dict() for part in self.parts]), partial)
        partial.replace(self.checkpoint)
