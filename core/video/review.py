"""Checking a solve: points to draw over the footage, the worst frames, and patching a range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..body.limbs import LIMB_DOUBTS, spoken
from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.cameras import Camera
from ..progress import SILENT, Progress
from .types import Solve, SolveOptions, View, ViewFit

# The last axis of "marks". Positions are undistorted, in picture widths from the centre, Y up.
DETECTED, SOLVED, ERROR, MARK_SIZE = slice(0, 2), slice(2, 4), 4, 5


def solve_for_review(
    views: Sequence[View],
    options: SolveOptions,
    sizes: Sequence[tuple[int, int]],
    progress: Progress = SILENT,
) -> tuple[Solve, np.ndarray]:
    """The solve, and its marks (performers, views, F, K, MARK_SIZE) on pictures of `sizes`."""
    from .solve import solve_views  # not at the top: Blender's own process has no use for the solver

    solve = solve_views(views, options, progress)
    marks = [list(map(_marks, views, sizes, performance.fits)) for performance in solve.performances]
    lean = tuple(replace(performance, fits=()) for performance in solve.performances)
    return replace(solve, performances=lean), np.array(marks, dtype=np.float32)


def frame_errors(marks: np.ndarray) -> np.ndarray:
    """(..., F) mean pixels over the detected points of (..., F, K, MARK_SIZE) marks; 0 if there are none."""
    errors = marks[..., ERROR]
    return np.nansum(errors, axis=-1) / np.maximum(np.isfinite(errors).sum(-1), 1)


def worst_frames(errors: np.ndarray, spacing: int, count: int = 20) -> list[int]:
    """The peaks of (F,) `errors`, worst first, and over `spacing` apart so that a fault counts once."""
    left, peaks = np.array(errors, dtype=float), list[int]()
    while len(peaks) < count and left.max(initial=0.0) > 0:
        peaks.append(int(left.argmax()))
        left[max(peaks[-1] - spacing, 0) : peaks[-1] + spacing + 1] = 0
    return peaks


def guessed_limbs(doubts: Mapping[str, np.ndarray]) -> str:
    """Names the limbs that a motion's channels doubt, if any, as a part of a sentence."""
    counts = {limb: np.count_nonzero(doubts.get(name, 0) >= 1) for limb, name in LIMB_DOUBTS.items()}
    named = [f"{spoken(limb)} in {count}" for limb, count in counts.items() if count]
    return f"guessed: {', '.join(named)} frames" if named else ""


def patched(old: Motion, new: Motion, frames: np.ndarray, chosen: range, blend: int) -> Motion:
    """`new` on the `chosen` of `frames`, easing into `old` over `blend` frames on either side."""
    outside = np.maximum(np.maximum(chosen.start - frames, frames - (chosen.stop - 1)), 0)
    share = 0.5 + 0.5 * np.cos(np.pi * np.minimum(outside / (blend + 1), 1))[:, None]
    return replace(
        old,
        rotations=quaternions.slerp(old.rotations, new.rotations, share),
        root=old.root + share * (new.root - old.root),
        present=np.ones(len(new), dtype=bool) if new.present is None else new.present,
    )


def to_marks(camera: Camera, size: tuple[int, int], pixels: np.ndarray) -> np.ndarray:
    """(..., N, 2) pixels of a camera with a fixed lens, as positions of marks."""
    return (camera.undistort(pixels) * camera.matrix[0, 0] + _centre_shift(camera, size)) * (1, -1) / size[0]


def from_marks(camera: Camera, size: tuple[int, int], marks: np.ndarray) -> np.ndarray:
    """The inverse of `to_marks`."""
    rays = (marks * (1, -1) * size[0] - _centre_shift(camera, size)) / camera.matrix[0, 0]
    at_origin = replace(camera, rotation=np.eye(3), translation=np.zeros(3))
    return at_origin.project(np.concatenate([rays, np.ones_like(rays[..., :1])], axis=-1))


def _centre_shift(camera: Camera, size: tuple[int, int]) -> np.ndarray:
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    return np.array([cx - (size[0] - 1) / 2, (cy - (size[1] - 1) / 2) * fx / fy])


def _marks(view: View, size: tuple[int, int], fit: ViewFit) -> np.ndarray:
    # The lens only serves to take distortion out and is then put back, so a zoom's mean will do.
    camera = replace(view.camera, matrix=view.camera.matrix.reshape(-1, 3, 3).mean(0))
    points = [to_marks(camera, size, pixels) for pixels in (fit.detected, fit.reprojected)]
    return np.concatenate([*points, fit.errors[..., None]], axis=-1)
