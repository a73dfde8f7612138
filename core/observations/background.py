"""What one camera saw of the scenery, in the footage's pixels."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .gaps import typical


@dataclass(eq=False)
class CornerTracks:
    """From one key picture up to the next."""

    frames: list[int]
    corners: list[np.ndarray]  # (N, 2) for each of `frames`; NaN once lost

    @property
    def shift(self) -> float:
        """How far the middling corner has come."""
        return float(np.nan_to_num(typical(np.linalg.norm(self.corners[-1] - self.corners[0], axis=-1))))


@dataclass(eq=False)
class Background:
    pixel: float  # the footage's pixels in one of the tracked picture
    tracks: list[CornerTracks] = field(default_factory=list)
    lines: dict[int, np.ndarray] = field(default_factory=dict)  # by frame, (N, 2 ends, 2) pixels

    def within(self, frames: range) -> Background:
        """Of one shot. A track that began in the shot before it is dropped, as its corners are lost."""
        tracks = []
        for track in (track for track in self.tracks if track.frames[0] in frames):
            count = sum(frame in frames for frame in track.frames)
            tracks.append(CornerTracks(track.frames[:count], track.corners[:count]))
        return Background(self.pixel, tracks, {at: ends for at, ends in self.lines.items() if at in frames})
