"""Trains the landmark network: `python -m training.landmarks`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.markers.labelling.seed.depth_maps import ViewBox
from kinesolve.core.markers.labelling.seed.network import LandmarkNetwork
from kinesolve.core.priors.rvposer import load_rvposer

from ..budget import seconds_so_far, spend
from ..corpus import load_corpus
from ..muon import HAS_BFLOAT16, Muon
from ..records import CHECKPOINTS, load_state, save_record, save_state
from ..selection import describe, load_for_training
from .balancing import CURVES, KERNELS, Balancing
from .clouds import CloudSimulator, CorpusPoses, tumbled
from .export import export
from .network import LandmarkRegressor, landmark_losses

BATCH, DRAW = 256, 5120
SYNTHETIC_SHARE, CROWDED_SHARE = 0.25, 0.2


def batches(poses: CorpusPoses, balancing: Balancing, seed: int) -> Iterator[list[torch.Tensor]]:
    """The network's inputs, true landmarks in the box, and relevance."""
    random = np.random.default_rng(seed)
    simulate = CloudSimulator(random, CROWDED_SHARE)
    while True:
        rows = poses.draw(DRAW, random)
        rotations = balancing.oversampled(poses.rotations[rows], SYNTHETIC_SHARE, random)
        relevance = balancing.relevance(rotations)
        clouds, truth = simulate(tumbled(rotations, random), poses.betas[rows])
        # Simulating costs a good part of a step, so each cloud is seen from the front and from behind.
        for heading in (0.0, np.pi):
            for part in random.permutation(DRAW).reshape(-1, BATCH):
                box = ViewBox.around(clouds[part], random.normal(heading, 0.2, BATCH))
                arrays = *box.inputs(clouds[part]).values(), box.to_box(truth[part]), relevance[part]
                yield [torch.from_numpy(array).float() for array in arrays]


def validate(weights: Path, poses: CorpusPoses, balancing: Balancing) -> dict[str, float]:
    """Landmark errors of one pass of the exported network, on all poses and on those in the tail."""
    random, network = np.random.default_rng(0), LandmarkNetwork(weights)
    rare = np.flatnonzero(balancing.distance(poses.rotations) > balancing.tail_distance)
    score: dict[str, float] = {}
    for name, rows in (("all", poses.draw(2000, random)), ("rare", random.choice(rare, 2000))):
        clouds, truth = CloudSimulator(random)(poses.rotations[rows], poses.betas[rows])
        errors = 1000 * np.linalg.norm(network.look(clouds)[0] - truth, axis=-1)
        score |= {f"{name}_mean_mm": errors.mean(), f"{name}_within_70_mm": np.mean(errors < 70)}
    return score


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the network that finds a body in a marker cloud.")
    parser.add_argument("--data", default="train", help="a folder of take files; both corpora by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--minutes", type=float, default=60.0, help="of CPU time")
    parser.add_argument("--rate", type=float, default=3e-3, help="the highest learning rate")
    parser.add_argument("--resume", action="store_true", help="train the weights in --checkpoint further")
    parser.add_argument("--relevance", choices=[*KERNELS, "off"], default="sigmoid")
    parser.add_argument("--oversampling", choices=[*CURVES, "off"], default="squad")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, default=CHECKPOINTS / "landmarks.npz")
    parser.add_argument("--output", type=Path, default=FOLDER / "landmarks.onnx")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(arguments.seed)
    poses = CorpusPoses(load_for_training(arguments.data), by_kind=True)
    watched = CorpusPoses(load_corpus(arguments.validation))
    kernel, curve = (
        None if name == "off" else name for name in (arguments.relevance, arguments.oversampling)
    )
    balancing = Balancing(load_rvposer(), poses.rotations[poses.draw(30_000, random)], kernel, curve)
    landmarks = CloudSimulator(random).landmarks
    model, before = LandmarkRegressor(len(landmarks)), 0.0
    if arguments.resume:
        load_state(model, arguments.checkpoint)
        before = seconds_so_far(arguments.output)

    def checkpoint(seconds: float) -> None:
        save_state(model, arguments.checkpoint)
        export(model, landmarks, arguments.output)
        score = validate(arguments.output, watched, balancing)
        save_record(
            arguments.output,
            command=f"python -m training.landmarks --minutes {arguments.minutes:g} --rate {arguments.rate:g}"
            f" --relevance {arguments.relevance} --oversampling {arguments.oversampling}"
            + " --resume"
            * arguments.resume,
            seed=arguments.seed,
            data=describe(arguments.data),
            cpu_seconds=before + seconds,
            score=score,
        )
        print(f"{(before + seconds) / 60:.0f} minutes:", *(f"{v:.2f}" for v in score.values()), flush=True)

    plain = ("down1.weight", "heat.weight", "rough.weight", "correct.weight")
    matrices = {p: None for name, p in model.named_parameters() if p.ndim == 2 and not name.endswith(plain)}
    others = [p for p in model.parameters() if p not in matrices]
    optimizers = Muon(matrices, 0.05), torch.optim.AdamW(others, betas=(0.9, 0.98), fused=True)
    data = batches(poses, balancing, arguments.seed + round(before))
    for _ in spend(60 * arguments.minutes, optimizers, arguments.rate, checkpoint):
        *inputs, truth, relevance = next(data)
        with torch.autocast("cpu", enabled=HAS_BFLOAT16):
            losses = landmark_losses(model, inputs, truth)
        model.zero_grad()
        ((losses * relevance).sum() / relevance.sum()).backward()
        for optimizer in optimizers:
            optimizer.step()


if __name__ == "__main__":
    main()
