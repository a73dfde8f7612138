"""A cloud of points as the landmark network sees it: two orthographic depth maps that share the up axis.

The cloud is turned about Z until its widest side faces the first view, and each axis is scaled by the
cloud's spread along it. So the network sees neither heading (but for front or back) nor size, and a
standing body fills the maps instead of two columns of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

SIZE = 32
_HALF_WIDTH = 2.3  # the maps' half-width, in standard deviations of the cloud


@dataclass(frozen=True, eq=False)
class ViewBox:
    """The part of the world that the maps show, as -1..1 along each axis."""

    centre: np.ndarray  # (N, 3)
    box_from_world: np.ndarray  # (N, 3, 3), a rotation about Z
    half_size: np.ndarray  # (N, 3)

    @classmethod
    def around(cls, clouds: np.ndarray, extra_heading: np.ndarray | float = 0.0) -> ViewBox:
        """For (N, P, 3) clouds with NaN for no point. `extra_heading` is in radians."""
        seen = np.isfinite(clouds[..., :1])
        share = seen / np.maximum(seen.sum(1, keepdims=True), 1)
        filled = np.where(seen, clouds, 0.0)
        centre = (share * filled).sum(1)
        away = filled - centre[:, None]
        spread = (share * away).transpose(0, 2, 1) @ away
        heading = 0.5 * np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1]) + extra_heading
        cos, sin, zero = np.cos(heading), np.sin(heading), np.zeros(len(clouds))
        rotation = np.stack([cos, sin, zero, -sin, cos, zero, zero, zero, zero + 1], -1).reshape(-1, 3, 3)
        variances = np.sum(rotation @ spread * rotation, axis=-1)
        half_size = _HALF_WIDTH * np.sqrt(variances + 0.04 * variances.sum(-1, keepdims=True) + 1e-8)
        return cls(centre, rotation, half_size)

    @property
    def proportions(self) -> np.ndarray:
        """(N, 3): what the scaling hid, for the network."""
        logs = np.log(self.half_size)
        return (2 * (logs - logs.mean(-1, keepdims=True))).astype(np.float32)

    def to_box(self, points: np.ndarray) -> np.ndarray:
        rotated = (points - self.centre[:, None]) @ self.box_from_world.transpose(0, 2, 1)
        return rotated / self.half_size[:, None]

    def to_world(self, points: np.ndarray) -> np.ndarray:
        return (points * self.half_size[:, None]) @ self.box_from_world + self.centre[:, None]

    def inputs(self, clouds: np.ndarray) -> dict[str, np.ndarray]:
        """All that the network takes. Its cloud (N, 4, P) is the points in the box, and which are there."""
        there = np.isfinite(clouds[..., 0])
        # A take has many more tracks than a frame has points.
        order = np.argsort(~there, axis=1, kind="stable")[:, : max(there.sum(1).max(), 1)]
        boxed = self.to_box(np.take_along_axis(clouds, order[..., None], axis=1))
        cloud = np.concatenate([np.nan_to_num(boxed), np.isfinite(boxed[..., :1])], -1).transpose(0, 2, 1)
        return {
            "maps": _depth_maps(boxed),
            "proportions": self.proportions,
            "cloud": cloud.astype(np.float32, order="C"),
        }


def _depth_maps(boxed: np.ndarray) -> np.ndarray:
    """(N, 2 views, SIZE rows up, SIZE columns, 2): coverage, and coverage times depth.

    A point is shared among its four nearest pixels, which keeps its place to a fraction of one.
    """
    sample, column = np.nonzero(np.isfinite(boxed[..., 0]))
    points = np.clip(boxed[sample, column], -1, 1)
    pixels = (points + 1) / 2 * (SIZE - 1.001)
    low = pixels.astype(int)
    shares = np.stack([1 - (pixels - low), pixels - low])
    steps = np.arange(2)[:, None, None, None] * SIZE + np.arange(2)[:, None, None]
    cells = ((2 * sample[:, None] + np.arange(2)) * SIZE + low[:, 2:]) * SIZE + low[:, :2] + steps
    coverage = shares[:, None, :, 2:] * shares[None, :, :, :2]
    maps = np.empty((len(boxed) * 2 * SIZE * SIZE, 2), np.float32)
    for channel, values in enumerate((coverage, coverage * 2 * points[:, 1::-1])):
        maps[:, channel] = np.bincount(cells.ravel(), values.ravel(), len(maps))
    return maps.reshape(-1, 2, SIZE, SIZE, 2)
