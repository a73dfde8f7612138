"""Trains KineST, or with `--network gru` its baseline: `python -m training.kinest`."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

import torch
from kinesolve.core.assets import FOLDER

from ..budget import seconds_so_far
from ..corpus import load_corpus
from ..records import CHECKPOINTS, load_state, save_record, save_state
from ..selection import describe, load_for_training
from .export import export
from .loop import train
from .networks import Regressor, Sizes
from .scores import network_scores
from .windows import WindowSampler


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the network that turns VR trackers into poses.")
    parser.add_argument("--network", choices=("kinest", "gru"), default="kinest")
    parser.add_argument("--minutes", type=float, default=120.0, help="of CPU time")
    parser.add_argument("--rate", type=float, default=4e-3, help="the highest learning rate")
    parser.add_argument("--resume", action="store_true", help="train the weights in --checkpoint further")
    parser.add_argument("--data", default="train", help="a folder of take files; both corpora by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--hold-out", nargs="*", default=[], metavar="SUBJECT", help="for tuning the fit on")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, help="training/checkpoints/kinest.npz or runs/gru.npz")
    parser.add_argument("--output", type=Path, help="core/assets/kinest.onnx or runs/gru.onnx by default")
    for name, size in asdict(Sizes()).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=size)
    arguments = parser.parse_args()
    kind = arguments.network
    output = arguments.output or (FOLDER if kind == "kinest" else Path("runs")) / f"{kind}.onnx"
    state = arguments.checkpoint or (CHECKPOINTS if kind == "kinest" else Path("runs")) / f"{kind}.npz"

    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    model = Regressor(kind, Sizes(**{name: getattr(arguments, name) for name in asdict(Sizes())}))
    before = 0.0
    if arguments.resume:
        load_state(model, state)
        before = seconds_so_far(state)
    clips = [clip for clip in load_for_training(arguments.data) if clip.subject not in arguments.hold_out]
    sampler, watched = WindowSampler(clips, arguments.seed + round(before)), load_corpus(arguments.validation)
    del clips

    def checkpoint(average: Regressor, seconds: float) -> None:
        save_state(average, state)
        export(average, output)
        score = network_scores(output, watched)
        command = f"python -m training.kinest --network {kind} --minutes {arguments.minutes:g}"
        save_record(
            output,
            command=f"{command} --rate {arguments.rate:g}" + " --resume" * arguments.resume,
            seed=arguments.seed,
            data=describe(arguments.data),
            cpu_seconds=before + seconds,
            score=score,
        )
        state.with_suffix(".json").write_text(output.with_suffix(".json").read_text())
        print(f"{(before + seconds) / 60:.0f} minutes:", *(f"{v:.2f}" for v in score.values()), flush=True)

    train(
        model,
        sampler,
        seconds=60 * arguments.minutes,
        peak_rate=arguments.rate,
        scan_from=0.0 if arguments.resume else 0.65,
        checkpoint=checkpoint,
    )


if __name__ == "__main__":
    main()
