"""Trains QuaMo's ControlNet and InitNet, and the lag-free mode's network: `python -m training.quamo`."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from kinesolve.core.assets import FOLDER
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cleanup import quamo, smoother
from kinesolve.core.cleanup.filtering import filter_causal, filter_lag_free
from torch import nn

from .corpus import Clip, load_corpus
from .kinematics import forward_kinematics, matrix_from_quaternion, matrix_from_rotvec
from .poses import perceptron
from .quamo_data import STANDARD_NOISE, FilterBatch, SequenceSampler
from .records import save_record, save_weights

WIDTH = 32
FRAMES, CHUNK = 96, 24  # a sequence, and the part of it that one causal update looks back over
# Each bone's axes count as points this far out, in leg lengths: joints alone do not show a twist.
AXIS_LENGTH = 0.05


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, dtype=np.float32))


class Objective:
    """The paper's local and global losses (Eq. 6) against one batch's truth."""

    def __init__(self, batch: FilterBatch) -> None:
        skeleton = built_in_body().skeleton()
        self._offsets, self._parents = _tensor(skeleton.offsets / skeleton.leg_length), skeleton.parents
        self._truth = self._points(matrix_from_quaternion(_tensor(batch.rotations)), _tensor(batch.root))
        self._weights = _tensor(batch.weights)
        # Second differences shrink with the time step, and would stop counting at high rates.
        self._rate = _tensor(batch.fps / 30)

    def _points(self, local: torch.Tensor, root: torch.Tensor) -> torch.Tensor:
        joints = forward_kinematics(local, self._offsets, self._parents)[0]
        axes = AXIS_LENGTH * local.flatten(-3) / 3
        return torch.cat([joints.flatten(-2), axes, root * joints.shape[-2] / 3], -1)

    def __call__(self, local: torch.Tensor, root: torch.Tensor, frames: slice) -> torch.Tensor:
        errors, weights = self._points(local, root) - self._truth[frames], self._weights[frames]
        local_loss = (errors.abs().sum(-1) * weights).mean()
        global_loss = (errors.diff(n=2, dim=0).abs().sum(-1) * weights[2:] * self._rate).mean()
        return local_loss + global_loss


def _optimize(networks: nn.ModuleDict, losses: Iterator[torch.Tensor], steps: int) -> dict[str, np.ndarray]:
    optimizer = torch.optim.AdamW(networks.parameters(), betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 1e-2, total_steps=steps, pct_start=0.1, cycle_momentum=False
    )
    total = 0.0
    for step, loss in zip(range(1, steps + 1), losses, strict=False):
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(networks.parameters(), 1.0)
        optimizer.step()
        schedule.step()
        total += loss.item()
        if step % 120 == 0:
            print(f"step {step}: loss {total / 120:.3f}, {time.process_time():.0f} CPU s", flush=True)
            total = 0.0
            Path("runs").mkdir(exist_ok=True)
            save_weights(Path("runs") / f"quamo-{next(iter(networks))}.npz", _arrays(networks))
    return _arrays(networks)


def _arrays(networks: nn.ModuleDict) -> dict[str, np.ndarray]:
    return {name: tensor.numpy().copy() for name, tensor in networks.state_dict().items()}


def _network(sizes: tuple[int, int], width: int, start: list[float]) -> nn.Sequential:
    """A network that begins as a filter with constant gains."""
    network = perceptron(sizes[0], width, width, sizes[1])
    weight, bias = network[-1].parameters()
    weight.data *= 0.1
    bias.data = torch.tensor(start)
    return network


def train_causal(sampler: SequenceSampler, steps: int, **ablation: Any) -> dict[str, np.ndarray]:
    control = _network(quamo.CONTROL_SIZES, WIDTH, [0.3, -0.3, -1.5, -1.0, -1.0, -1.0, -1.0])
    init = _network(quamo.INIT_SIZES, 8, [0.0, 0.0])
    controller = quamo.Controller(control, init, torch, **ablation)

    def losses() -> Iterator[torch.Tensor]:
        while True:
            batch = sampler.draw(12, FRAMES + 1)
            objective = Objective(batch)
            seen = quamo.observe(batch.noisy_rotations, batch.noisy_root, batch.fps)
            reference = quamo.NoisyReference(*map(_tensor, seen))
            states = [controller.start(reference)]
            for frame in range(1, FRAMES + 1):
                states.append(controller.step(states[-1], reference, frame))
                if frame % CHUNK == 0:
                    local = matrix_from_quaternion(torch.stack([state.rotations for state in states]))
                    root = torch.stack([state.root[:, 0] for state in states])
                    yield objective(local, root, slice(frame + 1 - len(states), frame + 1))
                    states = [quamo.State(*(part.detach() for part in state)) for state in states[-2:]]

    return _optimize(nn.ModuleDict({"control": control, "init": init}), losses(), steps)


class _Track(torch.autograd.Function):
    """`smoother.track`, differentiated by the weights with one more solve."""

    @staticmethod
    def forward(context: Any, weights: torch.Tensor, values: np.ndarray) -> torch.Tensor:
        context.system = smoother.Tracking(weights.numpy())
        context.values, context.result = values, context.system.solve(weights.numpy()[..., 0] * values)
        return _tensor(context.result)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        adjoint = context.system.solve(gradients[0].numpy().astype(float))
        slopes = np.zeros((*adjoint.shape, 4), np.float32)
        slopes[..., 0] = adjoint * (context.values - context.result)
        for order in (1, 2, 3):
            change = np.diff(adjoint, order, axis=0) * np.diff(context.result, order, axis=0)
            slopes[order // 2 :][: len(change), ..., order] = -change
        return torch.from_numpy(slopes), None


def train_lag_free(sampler: SequenceSampler, steps: int) -> dict[str, np.ndarray]:
    network = _network(smoother.SIZES, WIDTH, [0.0] * 4)
    middle, reach = _tensor(smoother.LOG_MIDDLE), _tensor(smoother.LOG_RANGE)

    def losses() -> Iterator[torch.Tensor]:
        while True:
            batch = sampler.draw(6, FRAMES)
            objective = Objective(batch)
            unrolled = smoother.Unrolled.of(batch.noisy_rotations, batch.noisy_root)
            evidence = smoother.SmootherInputs(unrolled.values, batch.fps)
            path = matrix_from_quaternion(_tensor(unrolled.path))
            estimate = evidence.first_estimate
            for done in range(smoother.PASSES):
                outputs = network(_tensor(evidence.features(estimate, done)))
                result = _Track.apply(torch.exp(middle + reach * torch.tanh(outputs / 4)), unrolled.values)
                local = path @ matrix_from_rotvec(result[..., :-1, :] - _tensor(unrolled.travelled))
                yield objective(local, result[..., -1, :], slice(None))
                estimate = result.detach().numpy()

    return _optimize(nn.ModuleDict({"smoother": network}), losses(), steps)


def score(arrays: dict[str, np.ndarray], clips: list[Clip]) -> dict[str, float]:
    """Errors of the joints relative to the root, at 30 fps under the standard noise."""
    run = filter_causal if "control.0.bias" in arrays else filter_lag_free
    random = np.random.default_rng(0)
    truths = [clip.motion.resampled(30.0)[:300] for clip in clips if clip.rig != "accad"]
    errors = [run(STANDARD_NOISE.added_to(m, random), arrays).joints() - m.joints() for m in truths]
    errors = [1000 * (error - error[:, :1]) for error in errors]
    return {
        name: np.linalg.norm(np.concatenate([np.diff(e, order, axis=0) for e in errors]), axis=-1).mean()
        for name, order in (("validation_joint_error_mm", 0), ("validation_acceleration_error_mm", 2))
    }


_MODES = {"lag-free": (train_lag_free, "quamo_lag_free", 3000), "causal": (train_causal, "quamo", 2200)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the QuaMo filter.")
    parser.add_argument("--mode", choices=list(_MODES), help="train only this mode")
    parser.add_argument("--data", default="train", help="a folder of take files; the corpus by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=FOLDER, help="the folder for the weights")
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    clips = load_corpus(arguments.data)
    for mode in [arguments.mode] if arguments.mode else _MODES:
        train, name, steps = _MODES[mode]
        started, steps = time.process_time(), arguments.steps or steps
        torch.manual_seed(arguments.seed)
        arrays = train(SequenceSampler(clips, arguments.seed), steps)
        path = arguments.output / f"{name}.npz"
        save_weights(path, arrays)
        save_record(
            path,
            command=f"python -m training.quamo --mode {mode} --steps {steps}",
            seed=arguments.seed,
            data=Path(arguments.data).name,
            cpu_seconds=time.process_time() - started,
            score=score(arrays, load_corpus(arguments.validation)),
        )


if __name__ == "__main__":
    main()
