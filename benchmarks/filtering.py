"""Our filters beside the usual ones: `python -m benchmarks.filtering [accuracy|rates|ablation|speed]`."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.cleanup.filtering import filter_causal, filter_motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.geometry.alignment import align_points
from scipy.interpolate import CubicSpline

from training.corpus import Clip, balanced_weights, load_corpus
from training.quamo_data import HEAVY_NOISE, STANDARD_NOISE, Noise, RealNoise, SequenceSampler

from .filter_baselines import BASELINES, tuned
from .foot_lock import slides, true_contacts
from .timing import stopwatch

Method = Callable[[Motion], Motion]
MODES: dict[str, Method] = {
    "QuaMo, causal": partial(filter_motion, online=True),
    "Whole-clip smoother": filter_motion,
}
METRICS = ("MPJPE", "P-MPJPE", "Accel", "G-MPJPE", "GRE", "G-Accel", "FS %")
ABLATIONS: dict[str, dict[str, bool]] = {
    "Whole": {},
    "No bias": {"bias": False},
    "No acceleration term": {"enhancement": False},
    "Euler integration": {"exact_integration": False},
}


def metrics(results: Sequence[Motion], truths: Sequence[Motion]) -> list[float]:
    """The paper's METRICS, in millimetres and frames."""
    rows = []
    for result, truth in zip(results, truths, strict=True):
        joints, true_joints = 1000 * result.joints(), 1000 * truth.joints()
        world = joints - true_joints
        local = world - world[:, :1]
        pairs = zip(joints[::5], true_joints[::5], strict=True)
        aligned = np.array([align_points(ours, theirs).apply(ours) - theirs for ours, theirs in pairs])
        errors = [local, aligned, np.diff(local, 2, axis=0), world, world[:, 0], np.diff(world, 2, axis=0)]
        skating = 100 * ((slides(result) > 0.02) & true_contacts(truth)).any(1)
        rows.append([np.linalg.norm(error, axis=-1).mean() for error in errors] + [skating.mean()])
    return list(np.average(rows, axis=0, weights=[len(truth) for truth in truths]))


def corrupted(truths: Sequence[Motion], noise: Noise | RealNoise) -> list[Motion]:
    random = np.random.default_rng(0)
    return [noise.added_to(truth, random) for truth in truths]


def print_row(*cells: str | float) -> None:
    print("| " + " | ".join(c if isinstance(c, str) else f"{c:.1f}" for c in cells) + " |", flush=True)


def print_table(
    title: str, methods: dict[str, Method], truths: Sequence[Motion], noise: Noise | RealNoise
) -> None:
    noisy = corrupted(truths, noise)
    print()
    print_row(title, *METRICS)
    print_row(*["---"] * (len(METRICS) + 1))
    print_row("Input", *metrics(noisy, truths))
    for name, method in methods.items():
        print_row(name, *metrics([method(motion) for motion in noisy], truths))


def accuracy(truths: Sequence[Motion], training: Sequence[Clip]) -> None:
    clips = [clip for clip in training if len(clip.motion) >= 180 and "jitter" not in clip.flags]
    random, examples = np.random.default_rng(0), []
    for row in random.choice(len(clips), 32, p=balanced_weights(clips)):
        start = random.integers(len(clips[row].motion) - 179)
        examples.append(clips[row].motion[start : start + 180].resampled(30.0))
    cases: tuple[tuple[str, Noise | RealNoise, Noise | RealNoise], ...] = (
        ("Standard noise", STANDARD_NOISE, STANDARD_NOISE),
        ("Heavy noise", HEAVY_NOISE, HEAVY_NOISE),
        ("The detector's errors", RealNoise("train"), RealNoise("val")),
    )
    for title, tuned_on, noise in cases:
        baselines = {name: tuned(name, examples, corrupted(examples, tuned_on)) for name in BASELINES}
        print_table(title, baselines | MODES, truths, noise)


def rates(clips: Sequence[Clip]) -> None:
    print("\nMPJPE / Accel. Clean: how far each mode moves the joints of noise-free motion.\n")
    print_row("fps", "Input", *MODES, "Clean, causal", "Clean, default")
    print_row(*["---"] * 6)
    for fps in (24.0, 30.0, 60.0, 120.0, 240.0):
        truths = [_smoothly_resampled(clip.motion[:240], fps) for clip in clips[::5]]
        noisy = corrupted(truths, STANDARD_NOISE)
        results = [noisy] + [[mode(motion) for motion in noisy] for mode in MODES.values()]
        cells = [f"{row[0]:.1f} / {row[2]:.1f}" for row in (metrics(result, truths) for result in results)]
        print_row(
            f"{fps:.0f}", *cells, *(metrics([mode(m) for m in truths], truths)[3] for mode in MODES.values())
        )


def _smoothly_resampled(motion: Motion, fps: float) -> Motion:
    frames, times = np.arange(len(motion)), np.arange(0, len(motion) - 1, motion.fps / fps)
    rotations, root = (CubicSpline(frames, values)(times) for values in (motion.rotations, motion.root))
    return Motion(motion.skeleton, rotations / np.linalg.norm(rotations, axis=-1, keepdims=True), root, fps)


def ablation(truths: Sequence[Motion], training: Sequence[Clip], steps: int) -> None:
    """Trains each variant from the same start on the same batches."""
    import torch

    from training.quamo import train_causal

    methods: dict[str, Method] = {}
    for name, switches in ABLATIONS.items():
        torch.manual_seed(0)
        arrays = train_causal(SequenceSampler(training, 0), steps, **switches)
        methods[name] = partial(filter_causal, arrays=arrays, **switches)  # type: ignore[arg-type]
    print_table(f"Causal, {steps} steps", methods, truths, STANDARD_NOISE)


def speed(truths: Sequence[Motion]) -> None:
    longest = max(truths, key=len)
    there_and_back = np.abs(np.arange(5000) % (2 * len(longest) - 2) - len(longest) + 1)
    motion = corrupted([longest[there_and_back]], STANDARD_NOISE)[0]
    print()
    print_row("5,000 frames", "Frames a CPU second", "Frames a second")
    print_row(*["---"] * 3)
    for name, method in (MODES | {"Foot lock": lock_feet}).items():
        with stopwatch() as spent:
            method(motion)
        print_row(name, *(f"{len(motion) / seconds:,.0f}" for seconds in (spent.cpu, spent.wall)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["accuracy", "rates", "ablation", "speed"])
    parser.add_argument("--steps", type=int, default=300, help="of training for each ablation")
    arguments = parser.parse_args()
    tables = [arguments.table] if arguments.table else ["accuracy", "rates", "speed"]
    clips = load_corpus("val", "cmu_*")
    truths = [clip.motion.resampled(30.0) for clip in clips]
    if "accuracy" in tables:
        accuracy(truths, load_corpus("train", "cmu_*"))
    if "rates" in tables:
        rates(clips)
    if "ablation" in tables:
        ablation(truths, load_corpus("train", "cmu_*"), arguments.steps)
    if "speed" in tables:
        speed(truths)


if __name__ == "__main__":
    main()
