"""Where a track jumps. A spike is a jump and its return, a swap is two tracks that jump to each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...geometry.paths import runs
from ...observations.settings import SAMPLES
from ..settings import MARKERS
from .settings import JUMPS


@dataclass(frozen=True, eq=False)
class Jumps:
    """Row f is about the step from frame f - 1 to frame f."""

    steps: np.ndarray  # (F, 3) the running median of the track's steps; zero where there is none
    excess: np.ndarray  # (F, 3) the step less that median
    frames: np.ndarray  # where the excess is too large for a body
    least: float  # metres: the smallest excess that counts

    @classmethod
    def of(cls, track: np.ndarray, fps: float) -> Jumps:
        """`track` is (F, 3)."""
        raw = np.diff(track.T, prepend=np.nan).astype(np.float32, order="C")
        known = np.flatnonzero(np.isfinite(raw[0]))
        steps, excess = np.zeros((2, 3, len(track)), np.float32)
        least = max(MARKERS.jitter, JUMPS.hardest_impact / fps**2)
        if len(known) < JUMPS.window:
            return cls(steps.T, excess.T, known[:0], least)
        for axis, row in enumerate(raw.take(known, axis=1)):
            usual = median_filter(row, JUMPS.window, mode="mirror")
            steps[axis][known], excess[axis][known] = usual, row - usual
        sizes, speeds = np.linalg.norm(excess, axis=0), np.linalg.norm(steps, axis=0)
        least = max(
            least,
            JUMPS.noise_factor * float(np.median(sizes[known[:: len(known) // SAMPLES.dense_frames + 1]])),
        )
        return cls(steps.T, excess.T, np.flatnonzero(sizes > least + MARKERS.speed_share * speeds), least)


def find_spikes(track: np.ndarray, fps: float) -> list[slice]:
    """The short stretches in which a (F, 3) track leaves its path."""
    jumps, seen = Jumps.of(track, fps), np.isfinite(track[:, 0])
    longest = max(round(JUMPS.longest_spike * fps), 1)
    off_path = np.zeros(len(track), dtype=bool)
    done = -1
    for start in jumps.frames:
        if start <= done:
            continue
        ahead = slice(start, start + longest + 1)
        away = np.linalg.norm(np.cumsum(jumps.excess[ahead], axis=0), axis=-1)
        # The way back is as sudden as the way out, unlike the rebound after an impact.
        back = (away < JUMPS.landing_share * np.maximum.accumulate(away)) & (
            np.diff(away, prepend=0) < -JUMPS.landing_share * away[0]
        )
        back &= np.logical_and.accumulate(seen[ahead])
        gone = np.flatnonzero(~np.append(seen[ahead], False)[: longest + 1])
        came = np.flatnonzero(
            ~np.append(False, seen[max(start - longest - 1, 0) : start])[::-1][: longest + 1]
        )
        if back.any():
            done = start + int(back.argmax())
            off_path[start:done] = True
        elif len(gone):  # markers are least exact as they vanish and appear
            off_path[start : start + gone[0]] = True
        elif len(came):
            off_path[start - came[0] : start] = True
    return runs(off_path)
