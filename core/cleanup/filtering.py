"""Removes jitter from a Motion: with our whole-clip smoother by default, or causally with QuaMo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..assets import load_arrays
from ..body.motion import Motion, require_finite
from ..errors import InputError
from ..face.curves import steadied
from ..fitting.windows import solve_in_windows
from ..geometry import quaternions
from ..geometry.paths import level_axes, runs
from ..log import logged_stage
from ..priors.autoencoder import Perceptron
from ..progress import SILENT, Progress
from . import MAX_STRENGTH, quamo, smoother
from .settings import FILTER

_BODY_AXES = np.array([[1.0], [0.0], [0.5]])  # its left and its front: one of them is never vertical


@logged_stage("Filtering")
def filter_motion(
    motion: Motion, strength: float = 1.0, online: bool = False, progress: Progress = SILENT
) -> Motion:
    """Strength 1 removes the noise that the filter finds, 0 nothing; more also softens the motion.

    `online` chooses QuaMo, which sees only the past. Frames that are not `present` stay as they are.
    """
    if not 0 <= strength <= MAX_STRENGTH:
        raise InputError(f"The filter's strength is {strength:g}. Choose one from 0 to {MAX_STRENGTH:g}.")
    require_finite(motion)
    if strength == 0:
        return motion
    arrays = load_arrays("quamo" if online else "quamo_lag_free")
    rotations, root = quaternions.normalize(motion.rotations), motion.root.astype(float)
    for run in runs(motion.shown):
        if run.stop - run.start >= smoother.MIN_FRAMES:
            part = replace(motion[run], rotations=rotations[run])
            axes = _root_axes(part, online)
            part = replace(part, root=part.root @ axes)
            report = progress.part(run.start / len(motion), run.stop / len(motion))
            part = (filter_causal if online else filter_lag_free)(part, arrays, strength, report)
            rotations[run], root[run] = part.rotations, part.root @ axes.T
    if (face := motion.face) is not None:
        motion = motion.with_face(steadied(face, motion.fps, strength, online))
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root)


def _root_axes(motion: Motion, online: bool) -> np.ndarray:
    """The axes (3, 3) along which the root's position is filtered. The take sets them, not the world.

    They follow the noise, which from one camera lies mostly in depth. Online only the first pose is known.
    """
    if not online:
        return level_axes(np.diff(motion.root, 3, axis=0))
    return level_axes(quaternions.to_matrix(motion.rotations[0, 0]).T * _BODY_AXES)


def filter_causal(
    motion: Motion,
    arrays: Mapping[str, np.ndarray],
    strength: float = 1.0,
    progress: Progress = SILENT,
    **ablation: bool,
) -> Motion:
    controller = quamo.Controller(
        Perceptron.from_arrays(arrays, "control"),
        Perceptron.from_arrays(arrays, "init"),
        np,
        max(strength, 1.0),
        **ablation,
    )
    size = motion.skeleton.leg_length
    rotations, root = np.empty(motion.rotations.shape), np.empty(motion.root.shape)
    for start in range(0, len(motion), FILTER.block):
        first = max(start - FILTER.history, 0)
        block = motion[first : start + FILTER.block]
        reference = quamo.observe(block.rotations, block.root / size, motion.fps)
        for frame in range(start, first + len(block)):
            if frame == 0:
                state = controller.start(reference)
            else:
                state = controller.step(state, reference, frame - first)
            rotations[frame], root[frame] = state.rotations, size * state.root[0]
        progress((first + len(block)) / len(motion))
    if strength < 1:
        rotations = quaternions.slerp(motion.rotations, rotations, strength)
        root = motion.root + strength * (root - motion.root)
    return replace(motion, rotations=rotations, root=root)


def filter_lag_free(
    motion: Motion, arrays: Mapping[str, np.ndarray], strength: float = 1.0, progress: Progress = SILENT
) -> Motion:
    network, size = Perceptron.from_arrays(arrays, "smoother"), motion.skeleton.leg_length

    def solve(frames: slice) -> Motion:
        part = motion[frames]
        unrolled = smoother.Unrolled.of(part.rotations, part.root / size)
        weights = smoother.learnt_weights(network, unrolled.values, motion.fps)
        # A weight on the nth difference goes with the 2nth power of the time that it smooths over.
        if strength < 1:
            weights[..., 1:] *= strength ** np.array([2, 4, 6])
        else:
            weights[..., 1:] *= strength**2
            weights[..., 2] += weights[..., 0] * ((strength - 1) * FILTER.forced_smoothing * motion.fps) ** 4
        rotations, root = unrolled.rolled(smoother.track(unrolled.values, weights))
        return replace(part, rotations=rotations, root=size * root)

    return solve_in_windows(motion, solve, FILTER.window, FILTER.overlap, progress)
