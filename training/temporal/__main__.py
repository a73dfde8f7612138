"""Trains the video solve's temporal network: `python -m training.temporal`."""

from __future__ import annotations

import numpy as np
import torch
from kinesolve.core.assets import FOLDER

from ..budget import leg_parser, seconds_so_far, spend
from ..muon import Muon
from ..records import load_state, save_record, save_state
from ..selection import describe, load_for_training
from .network import TemporalRegressor, losses, total
from .sequences import Sequences
from .windows import KeypointSampler

BATCH = 28
MADE_UP = 0.15  # of the windows are acrobatic routines. Validation has none.


def main() -> None:
    parser = leg_parser(__doc__, 60.0, FOLDER / "temporal.npz")
    parser.add_argument("--rate", type=float, default=3e-3, help="the highest learning rate")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    torch.set_flush_denormal(True)
    model, before = TemporalRegressor(), 0.0
    if arguments.resume:
        load_state(model, arguments.output)
        before = seconds_so_far(arguments.output)
    seed = arguments.seed + round(before)
    sampler = KeypointSampler(Sequences.of(load_for_training(arguments.data), seed, MADE_UP), seed)
    watched = KeypointSampler(Sequences.of(load_for_training(arguments.validation), 0), 0).draw(256)

    def checkpoint(seconds: float) -> None:
        with torch.no_grad():
            scores = {name: float(part) for name, part in losses(model(watched.features), watched).items()}
        score = {
            "validation_up_degrees": float(np.degrees(scores["up"])),
            "validation_point_error_mm": 1000 * scores["positions"],
            "validation_velocity_error_m_per_s": scores["velocity"],
            "validation_contact_loss": scores["contacts"],
        }
        save_state(model, arguments.output)
        save_record(
            arguments.output,
            command=f"python -m training.temporal --minutes {arguments.minutes:g}"
            + " --resume" * arguments.resume,
            seed=arguments.seed,
            data=describe(arguments.data),
            cpu_seconds=before + seconds,
            score=score,
        )
        print(
            f"{(before + seconds) / 60:.0f} minutes:",
            *(f"{value:.3f}" for value in score.values()),
            flush=True,
        )

    matrices = {
        p: None
        for name, p in model.named_parameters()
        if name.endswith(("first.weight", "expand.weight", "project.weight"))
    }
    others = [p for p in model.parameters() if p not in matrices]
    optimizers = Muon(matrices, 0.05), torch.optim.AdamW(others, betas=(0.9, 0.98), fused=True)
    for _ in spend(60 * arguments.minutes, optimizers, arguments.rate, checkpoint):
        batch = sampler.draw(BATCH)
        model.zero_grad()
        total(losses(model(batch.features), batch)).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True, foreach=True)
        for optimizer in optimizers:
            optimizer.step()


if __name__ == "__main__":
    main()
