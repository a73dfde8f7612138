"""Trains KineST, or with `--network gru` its baseline: `python -m training.kinest`."""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

import torch
from kinesolve.core.assets import FOLDER

from ..corpus import load_corpus
from ..records import save_record
from .export import export
from .loop import Training
from .networks import Regressor, Sizes
from .scores import network_scores


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the network that turns VR trackers into poses.")
    parser.add_argument("--network", choices=("kinest", "gru"), default="kinest")
    parser.add_argument("--minutes", type=float, default=120.0, help="of CPU time")
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--hold-out", nargs="*", default=["cmu_016", "cmu_127", "cmu_135"], metavar="SUBJECT")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, help="resumed if it exists; runs/NETWORK.pt by default")
    parser.add_argument("--output", type=Path, help="core/assets/kinest.onnx or runs/gru.onnx by default")
    for name, size in asdict(Sizes()).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=size)
    arguments = parser.parse_args()
    kind = arguments.network
    output = arguments.output or (FOLDER if kind == "kinest" else Path("runs")) / f"{kind}.onnx"
    clips = load_corpus(arguments.data)

    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    model = Regressor(kind, Sizes(**{name: getattr(arguments, name) for name in asdict(Sizes())}))
    training = Training(model, arguments.checkpoint or Path("runs") / f"{kind}.pt")
    training.run(clips, arguments.hold_out, 60 * arguments.minutes, arguments.seed)
    export(training.average, output)

    save_record(
        output,
        command=" ".join(["python -m training.kinest", *sys.argv[1:]]),
        seed=arguments.seed,
        data=Path(arguments.data).name,
        cpu_seconds=training.seconds,
        score=network_scores(output, load_corpus(arguments.validation)),
    )


if __name__ == "__main__":
    main()
