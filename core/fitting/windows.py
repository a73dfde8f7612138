"""Solves a long take as overlapping windows on all cores, so that time and memory grow in step with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.paths import smoothstep
from ..progress import SILENT, Progress
from ..threads import in_threads


def solve_in_windows(
    motion: Motion, solve: Callable[[slice], Motion], length: int, overlap: int, progress: Progress = SILENT
) -> Motion:
    """Calls `solve` on windows of about `length` frames and cross-fades where they overlap."""
    count = max(1, round(len(motion) / max(length, 2 * overlap)))
    count += count % 2 if count > 1 else 0  # an odd window would leave a core idle
    bounds = np.linspace(0, len(motion), count + 1).astype(int)
    windows = [
        slice(max(start - overlap, 0), stop) for start, stop in zip(bounds[:-1], bounds[1:], strict=True)
    ]
    rotations, root = motion.rotations.copy(), motion.root.copy()
    for index, (window, part) in enumerate(zip(windows, in_threads(solve, windows), strict=True)):
        shared = int(bounds[index]) - window.start
        old, new = slice(window.start, window.start + shared), slice(window.start + shared, window.stop)
        # A window is least sure at its ends, so the fade keeps to the middle of the overlap.
        fade = smoothstep(np.linspace(-0.25, 1.25, shared))[:, None]
        rotations[old] = quaternions.slerp(rotations[old], part.rotations[:shared], fade)
        root[old] += fade * (part.root[:shared] - root[old])
        rotations[new], root[new] = part.rotations[shared:], part.root[shared:]
        progress((index + 1) / count)
    return replace(motion, rotations=quaternions.make_continuous(quaternions.normalize(rotations)), root=root)
