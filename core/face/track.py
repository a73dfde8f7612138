"""One performer's readings through a take, and the weights that they give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..body.face_units import UNITS
from ..geometry.paths import runs
from .cover import covered, usual_shades
from .curves import sampled, steadied
from .fit import fit_weights
from .measures import Measures
from .neutral import Neutral
from .settings import CURVES

_UPPER = np.char.startswith(UNITS, "eye") | np.char.startswith(UNITS, "brow")
REGION_UNITS = (~_UPPER, _UPPER)  # of the mouth and of the eyes, in the order of `covered`


@dataclass(frozen=True, eq=False)
class FaceTrack:
    times: np.ndarray  # (N,) ascending seconds
    seen: Measures
    covered: np.ndarray  # (N, 2) bool: the mouth, and the eyes

    @classmethod
    def of(cls, times: np.ndarray, seen: Measures, shades: np.ndarray) -> FaceTrack:
        """From one camera, since the light on a face differs between cameras."""
        usual = usual_shades(seen, shades) if len(shades) else np.zeros((2, shades.shape[1]))
        return cls(times, seen, covered(seen, shades, usual))

    @classmethod
    def joined(cls, parts: Sequence[FaceTrack]) -> FaceTrack:
        seen = Measures(*(np.concatenate([getattr(p.seen, f.name) for p in parts]) for f in fields(Measures)))
        times, order = np.unique(np.concatenate([part.times for part in parts]), return_index=True)
        return cls(times, seen[order], np.concatenate([part.covered for part in parts])[order])

    def __len__(self) -> int:
        return len(self.times)

    def near(self, time: float | None) -> np.ndarray:
        """The readings of an uncovered face around that moment."""
        close = np.abs(self.times - (np.inf if time is None else time)) <= 2 * CURVES.smoothing_seconds
        return np.flatnonzero(close & ~self.covered.any(1))

    def weights(self, wanted: np.ndarray, resting: float | None = None) -> np.ndarray:
        """(F, 52) at the `wanted` seconds. The face is neutral at `resting`, if it was read there."""
        clear = ~self.covered.any(1)
        neutral = Neutral.found(self.seen[clear] if clear.any() else self.seen)
        if len(picked := self.near(resting)):
            neutral = neutral.picked(self.seen[picked])
        fitted = np.zeros((len(self), len(UNITS)))
        for row in range(len(self)):
            fitted[row] = fit_weights(self.seen[row], neutral, fitted[row - 1])
        step = float(np.median(np.diff(self.times))) if len(self) > 1 else 1.0
        result = np.zeros((len(wanted), len(UNITS)))
        for hidden, units in zip(self.covered.T, REGION_UNITS, strict=True):
            times, own = self.times[~hidden], fitted[~hidden][:, units]
            for run in runs(np.diff(times) < CURVES.bridged_seconds + step):
                own[run.start : run.stop + 1] = steadied(own[run.start : run.stop + 1], 1 / step)
            result[:, units] = sampled(own, times, wanted)
        return result
