"""Which frames of a camera the detector looks at.

The solver takes each camera's samples at their own times. So when the cameras take turns, the body is
still seen at nearly every instant, for a fraction of the work. That holds while a limb travels little
between one camera's samples; fast motion gets every frame.
"""

from __future__ import annotations

from dataclasses import dataclass

from .settings import DETECTION


@dataclass(frozen=True)
class Sampling:
    fps: float
    frames: range  # its first and last are always examined
    longest_stride: int = 1
    phase: float = 0.0  # when this camera samples, as a share of the stride
    most_travel: float = DETECTION.most_travels[0]

    @classmethod
    def staggered(cls, fps: float, frames: range, camera: int, cameras: int) -> Sampling:
        row = min(cameras, len(DETECTION.least_rates)) - 1
        stride = max(int(fps / DETECTION.least_rates[row] + 0.35), 1)
        return cls(fps, frames, stride, camera / cameras, DETECTION.most_travels[row])

    def wants(self, frame: int, previous: int, speed: float) -> bool:
        """Whether to examine `frame`, when limbs moved at `speed` radii a second at frame `previous`."""
        stride = max(int(min(self.most_travel * self.fps / max(speed, 1e-6), self.longest_stride)), 1)
        in_phase = frame % stride == int(self.phase * stride)
        return in_phase or frame - previous > stride or frame in (self.frames[0], self.frames[-1])
