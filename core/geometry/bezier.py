"""Bézier curves that are fitted to values on every frame, by least squares on given keys."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

_FIRM, _LOOSE = 1e6, 1e-3  # weights against one frame's: of what must hold, and of a slope that nothing sets


@dataclass(frozen=True, eq=False)
class Bezier:
    """Handles reach a third of the way to the next key, so each span is a cubic in time."""

    frames: np.ndarray  # (K,) ascending
    keys: np.ndarray  # (K, 3, components): the slope that arrives, the value, and the slope that leaves

    @classmethod
    def fitted(cls, values: np.ndarray, keyed: np.ndarray, corners: np.ndarray) -> Bezier:
        """To `values` (F, components), with keys on the (F,) `keyed` frames, which include both ends.

        The curve is smooth but at its `corners` (F,). There and at its ends it has the exact value.
        """
        frames = np.flatnonzero(keyed)
        basis, count = _basis(frames, np.arange(len(values)))[1], len(frames)
        # The unknowns of a span lie side by side: a value, two slopes, and the next value.
        products = np.add.reduceat(basis[:, :, None] * basis[:, None], frames[:-1])
        loads = np.add.reduceat(basis[:, :, None] * values[:, None], frames[:-1])
        exact, band = corners[frames], np.zeros((4, count, 3))
        exact[[0, -1]] = True
        band[0, :, ::2], band[0, :, 1] = _LOOSE + _FIRM * ~exact[:, None], _FIRM * exact
        band[2, :, 0] = -_FIRM * ~exact
        slopes = _LOOSE * np.gradient(values, axis=0)[frames]
        right = np.stack([slopes, _FIRM * exact[:, None] * values[frames], slopes], 1).reshape(3 * count, -1)
        band = band.reshape(4, -1)
        for row in range(4):
            own = slice(1 + row, 1 + row + 3 * (count - 1), 3)
            right[own] += loads[:, row]
            band[: 4 - row, own] += products[:, row, row:].T
        return cls(frames, solveh_banded(band, right, lower=True, check_finite=False).reshape(count, 3, -1))

    def at(self, frames: np.ndarray) -> np.ndarray:
        spans, basis = _basis(self.frames, frames)
        flat = self.keys.reshape(-1, self.keys.shape[-1])
        return np.einsum("fu,fuc->fc", basis, flat[3 * spans[:, None] + np.arange(1, 5)])

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        """For the left and the right one: frames (K, 2) from the key, and values (K, 2, components)."""
        spans = np.pad(np.diff(self.frames) / 3, 1, "edge")
        reach = np.column_stack([-spans[:-1], spans[1:]])
        return reach, self.keys[:, 1:2] + reach[..., None] * self.keys[:, ::2]


def _basis(keys: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's span (F,), and Hermite's weights (F, 4) of its unknowns."""
    spans = np.minimum(np.searchsorted(keys, frames, "right") - 1, len(keys) - 2)
    length = np.diff(keys)[spans]
    t = (frames - keys[spans]) / length
    rise, bulge = t * t * (3 - 2 * t), length * t * (1 - t)
    return spans, np.column_stack([1 - rise, bulge * (1 - t), -bulge * t, rise])
