"""Trains the landmark network: `python -m training.landmarks`."""

from __future__ import annotations

import argparse
import io
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.markers.labelling.seed.depth_maps import SIZE, ViewBox
from kinesolve.core.priors.rvposer import load_rvposer

from .balancing import CURVES, KERNELS, Balancing
from .corpus import load_corpus
from .landmark_unet import LandmarkUNet, landmark_losses
from .marker_clouds import CloudSimulator, CorpusPoses, tumbled
from .records import save_record

BATCH, DRAW = 128, 1920
# Heat maps are a third of the work, and neighbours teach much the same: a step scores only some.
LANDMARKS_A_STEP = 16
SYNTHETIC_SHARE = 0.25
MATRIX_RATE, OTHER_RATE = 6e-3, 3e-3
CHECKPOINT_SECONDS = 30.0


def batches(poses: CorpusPoses, balancing: Balancing, seed: int) -> Iterator[list[torch.Tensor]]:
    """Depth maps, the boxes' proportions, true landmarks in the box, and relevance."""
    random = np.random.default_rng(seed)
    simulate = CloudSimulator(random)
    while True:
        rows = poses.draw(DRAW, random)
        rotations = balancing.oversampled(poses.rotations[rows], SYNTHETIC_SHARE, random)
        relevance = balancing.relevance(rotations)
        clouds, truth = simulate(tumbled(rotations, random), poses.betas[rows])
        for part in random.permutation(DRAW).reshape(-1, BATCH):
            box = ViewBox.around(
                clouds[part], np.pi * random.integers(2, size=BATCH) + random.normal(0, 0.2, BATCH)
            )
            arrays = box.depth_maps(clouds[part]), box.proportions, box.to_box(truth[part]), relevance[part]
            yield [torch.from_numpy(array).float() for array in arrays]


def train(
    model: LandmarkUNet, data: Iterator[list[torch.Tensor]], seconds: float, deadline: float, checkpoint: Path
) -> int:
    """Runs for `seconds` of CPU time or `deadline` seconds on the clock. Returns the samples seen."""
    plain = ("down1", "heat", "rough")
    named = dict(model.named_parameters())
    matrices = [named.pop(n) for n, p in list(named.items()) if p.ndim == 2 and not n.startswith(plain)]
    optimizers = {
        torch.optim.Muon(
            matrices, weight_decay=0.03, ns_steps=4, adjust_lr_fn="match_rms_adamw"
        ): MATRIX_RATE,
        torch.optim.AdamW(named.values(), betas=(0.9, 0.98), weight_decay=0.0, fused=True): OTHER_RATE,
    }
    half_precision = torch.ops.mkldnn._is_mkldnn_bf16_supported()
    start, began, saved, losses = time.process_time(), time.monotonic(), 0.0, []
    while (
        done := max((spent := time.process_time() - start) / seconds, (time.monotonic() - began) / deadline)
    ) < 1:
        maps, proportions, truth, relevance = next(data)
        chosen = torch.randperm(truth.shape[1])[:LANDMARKS_A_STEP]
        with torch.autocast("cpu", enabled=half_precision):
            points, _, marginals = model(maps, proportions, chosen)
        loss = (landmark_losses(points, marginals, truth[:, chosen]) * relevance).sum() / relevance.sum()
        model.zero_grad()
        loss.backward()
        losses.append(loss.item())
        for optimizer, rate in optimizers.items():
            optimizer.param_groups[0]["lr"] = rate * min(len(losses) / 30, 1.0, 1.25 * (1 - done))
            optimizer.step()
        if spent - saved > CHECKPOINT_SECONDS:
            saved = spent
            print(
                f"{spent:.0f} s, {len(losses) * BATCH} samples: loss {np.mean(losses[-50:]):.3f}", flush=True
            )
            torch.save(model.state_dict(), checkpoint)
    torch.save(model.state_dict(), checkpoint)
    return len(losses) * BATCH


def export(model: LandmarkUNet, landmarks: Landmarks, path: Path) -> None:
    """Writes an ONNX file that also says which landmarks it finds."""
    buffer, names = io.BytesIO(), ["maps", "proportions", "points", "spread", "marginals"]
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            model,
            (torch.zeros(2, 2, SIZE, SIZE, 2), torch.zeros(2, 3)),
            buffer,  # type: ignore[arg-type]
            input_names=names[:2],
            output_names=names[2:],
            dynamic_axes={name: {0: "clouds"} for name in names},
            opset_version=17,
            dynamo=False,
        )
    graph = onnx.load_from_string(buffer.getvalue())
    rows = zip(landmarks.names, landmarks.bones.tolist(), landmarks.offsets.round(4).tolist(), strict=True)
    onnx.helper.set_model_props(graph, {"landmarks": json.dumps(list(rows))})
    onnx.save(graph, path)


def validate(weights: Path, poses: CorpusPoses, balancing: Balancing) -> dict[str, float]:
    """Landmark errors of one pass of the exported network, on all poses and on those in the tail."""
    from kinesolve.core.markers.labelling.seed.network import LandmarkNetwork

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
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--minutes", type=float, default=20.0, help="CPU time to train for")
    parser.add_argument("--deadline", type=float, default=np.inf, help="minutes on the clock at most")
    parser.add_argument("--relevance", choices=[*KERNELS, "off"], default="sigmoid")
    parser.add_argument("--oversampling", choices=[*CURVES, "off"], default="squad")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=FOLDER / "landmarks.onnx")
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    poses, random = CorpusPoses(load_corpus(arguments.data)), np.random.default_rng(arguments.seed)
    kernel, curve = (
        None if name == "off" else name for name in (arguments.relevance, arguments.oversampling)
    )
    balancing = Balancing(load_rvposer(), poses.rotations[poses.draw(30_000, random)], kernel, curve)
    landmarks = CloudSimulator(random).landmarks
    model = LandmarkUNet(len(landmarks))
    checkpoint = Path("runs", arguments.output.name).with_suffix(".pt")
    checkpoint.parent.mkdir(exist_ok=True)
    samples = train(
        model,
        batches(poses, balancing, arguments.seed),
        60 * arguments.minutes,
        60 * arguments.deadline,
        checkpoint,
    )
    export(model, landmarks, arguments.output)
    score = validate(arguments.output, CorpusPoses(load_corpus(arguments.validation)), balancing)
    save_record(
        arguments.output,
        command=f"python -m training.landmarks --minutes {arguments.minutes:g}"
        f" --deadline {arguments.deadline:g}"
        f" --relevance {arguments.relevance} --oversampling {arguments.oversampling}",
        seed=arguments.seed,
        data=Path(arguments.data).name,
        cpu_seconds=time.process_time(),
        score=score | {"training_samples": samples},
    )
    print(score)


if __name__ == "__main__":
    main()
