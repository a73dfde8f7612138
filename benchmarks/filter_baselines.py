"""The usual jitter filters, each tuned on training motion for the error that ours minimise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from scipy.optimize import minimize
from scipy.signal import butter, sosfiltfilt

# Filters (F, ..., N) vectors at a frame rate, given its settings. Quaternions are normalised afterwards.
Filter = Callable[[np.ndarray, float, np.ndarray], np.ndarray]


def one_euro(values: np.ndarray, fps: float, settings: np.ndarray) -> np.ndarray:
    cutoff, beta, speed_cutoff = settings
    result, speed = values.copy(), np.zeros_like(values[0])
    for frame in range(1, len(values)):
        change = values[frame] - result[frame - 1]
        speed += (change * fps - speed) / (1 + fps / (2 * np.pi * speed_cutoff))
        hertz = cutoff + beta * np.linalg.norm(speed, axis=-1, keepdims=True)
        result[frame] = result[frame - 1] + change / (1 + fps / (2 * np.pi * hertz))
    return result


def constant_pd(values: np.ndarray, fps: float, settings: np.ndarray) -> np.ndarray:
    gain, damping = np.minimum(settings, 1.2)
    result, velocity = values.copy(), np.zeros_like(values[0])
    for frame in range(1, len(values)):
        velocity += gain * (values[frame] - result[frame - 1]) - damping * velocity
        result[frame] = result[frame - 1] + velocity
    return result


def butterworth(values: np.ndarray, fps: float, settings: np.ndarray) -> np.ndarray:
    sections = butter(2, min(settings[0], 0.49 * fps), fs=fps, output="sos")
    return sosfiltfilt(sections, values, axis=0, padlen=min(15, len(values) - 1))


BASELINES: dict[str, tuple[Filter, list[float]]] = {
    "One Euro": (one_euro, [1.0, 1.5, 1.0]),
    "Constant-gain PD": (constant_pd, [0.3, 0.7]),
    "Two-pass Butterworth": (butterworth, [3.5]),
}


def tuned(name: str, truths: Sequence[Motion], noisy: Sequence[Motion]) -> Callable[[Motion], Motion]:
    """The baseline with the best settings, for joints and root apart, on motions of equal length."""
    run, start = BASELINES[name]
    skeleton, fps = truths[0].skeleton, truths[0].fps

    def turn(rotations: np.ndarray, settings: np.ndarray) -> np.ndarray:
        return quaternions.normalize(run(quaternions.make_continuous(rotations), fps, settings))

    def best(errors: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        def cost(logs: np.ndarray) -> float:
            error = errors(np.exp(logs))
            return sum(np.linalg.norm(np.diff(error, order, axis=0), axis=-1).mean() for order in (0, 2))

        simplex = np.log(start) + 0.5 * np.eye(len(start) + 1, len(start), -1)
        options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 2e-5, "maxfev": 70}
        return np.exp(minimize(cost, np.log(start), method="Nelder-Mead", options=options).x)

    true_turns, turns = (np.stack([m.rotations for m in motions], 1) for motions in (truths, noisy))
    true_root, root = (np.stack([m.root for m in motions], 1) for motions in (truths, noisy))
    true_joints = skeleton.forward(true_turns, 0 * root)[0]
    for_joints = best(lambda settings: skeleton.forward(turn(turns, settings), 0 * root)[0] - true_joints)
    for_root = best(lambda settings: run(root, fps, settings) - true_root)
    return lambda m: replace(m, rotations=turn(m.rotations, for_joints), root=run(m.root, fps, for_root))
