"""Which frames of a camera the detector looks at.

The solver takes each camera's samples at their own times. So when the cameras take turns, the body is
still seen at nearly every instant, for a fraction of the work. That holds while a limb travels little
between one camera's samples; fast motion gets every frame.
"""

from __future__ import annotations

from dataclasses import dataclass

# In each camera, for one camera, two, and more.
_LEAST_RATES = (30.0, 20.0, 15.0)  # samples a second
_MOST_TRAVELS = (0.16, 0.16, 0.2)  # of a limb between samples, in crop radii: about as many metres


@dataclass(frozen=True)
class Sampling:
    fps: float
    frames: range  # its first and last are always examined
    longest_stride: int = 1
    phase: float = 0.0  # this camera's turn, as a share of the stride
    most_travel: float = _MOST_TRAVELS[0]

    @classmethod
    def staggered(cls, fps: float, frames: range, camera: int, cameras: int) -> Sampling:
        row = min(cameras, len(_LEAST_RATES)) - 1
        stride = max(int(fps / _LEAST_RATES[row] + 0.35), 1)
        return cls(fps, frames, stride, camera / cameras, _MOST_TRAVELS[row])

    def wants(self, frame: int, previous: int, speed: float) -> bool:
        """Whether to examine `frame`, when limbs moved at `speed` radii a second at frame `previous`."""
        stride = max(int(min(self.most_travel * self.fps / max(speed, 1e-6), self.longest_stride)), 1)
        its_turn = frame % stride == int(self.phase * stride)
        return its_turn or frame - previous > stride or frame in (self.frames[0], self.frames[-1])
