"""When each camera started, from what the cameras heard (Knapp and Carter's phase transform).

Each frequency counts alike, so microphones may differ, and a hum or the room's echo does not blur the peak.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..settings import SYNC

SAMPLE_RATE = 8000  # speech, steps and claps have most of their energy below half of this
_BANDS = 160  # of 50 Hz each


@dataclass(frozen=True, eq=False)
class Sound:
    samples: np.ndarray  # (N,) at SAMPLE_RATE
    start: float = 0.0  # seconds after the footage's first frame


def heard_offsets(sounds: Sequence[Sound | None]) -> np.ndarray:
    """(C,) seconds at which each footage starts, for the largest group that heard the same; else NaN."""
    waiting, groups = {index: sound for index, sound in enumerate(sounds) if sound}, []
    while waiting:
        first = min(waiting)
        offsets, placed = {first: 0.0}, [(first, waiting.pop(first))]
        for known, sound in placed:  # a camera that shares nothing with the first may with a later one
            for other in list(waiting):
                if (late := delay(sound, waiting[other])) is not None:
                    offsets[other] = offsets[known] + late
                    placed.append((other, waiting.pop(other)))
        groups.append(offsets)
    largest = max((group for group in groups if len(group) > 1), key=len, default={})
    return np.array([largest.get(index, np.nan) for index in range(len(sounds))])


def delay(first: Sound, second: Sound) -> float | None:
    """Seconds by which the second footage starts after the first, or None if no one shift stands out."""
    length = fft.next_fast_len(len(first.samples) + len(second.samples), real=True)
    cross = fft.rfft(_faded(first.samples), length) * fft.rfft(_faded(second.samples), length).conj()
    # A frequency that is far weaker than its neighbours holds only the leakage of the recordings' ends.
    around = np.abs(uniform_filter1d(np.abs(cross), length // _BANDS + 1, output=float))
    match = np.abs(np.roll(fft.irfft(cross / (np.abs(cross) + around + 1e-20), length), len(second.samples)))
    peak, echo = int(match.argmax()), round(SYNC.echo_seconds * SAMPLE_RATE)
    others = np.concatenate([match[: max(peak - echo, 0)], match[peak + echo :]])
    if not len(others) or match[peak] <= SYNC.heard_ratio * others.max():
        return None
    return (peak - len(second.samples)) / SAMPLE_RATE + first.start - second.start


def _faded(samples: np.ndarray) -> np.ndarray:
    """The sudden ends of two recordings would match each other."""
    inside = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1]).astype(np.float32)
    ramp = np.minimum(inside / (SYNC.echo_seconds * SAMPLE_RATE), 1)
    return (samples - samples.mean()) * np.sin(np.pi / 2 * ramp) ** 2
