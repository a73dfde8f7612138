"""The performer's face at rest. Faces differ by as much as a smile, so weights count from each one's own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..body.face_units import UNITS
from ..geometry.paths import spaced
from .measures import BROWS, EYES, MOUTH, Measures, built_in_lengths, rows
from .settings import FACE_FIT

_MOST_FRAMES = 600


@dataclass(frozen=True, eq=False)
class Neutral:
    lengths: np.ndarray  # (M,)
    facing: np.ndarray  # (3,) from where it was seen
    slopes: np.ndarray  # (3, M) by `facing`: the network guesses depths, so lengths drift as a head turns

    def seen_from(self, facing: np.ndarray) -> np.ndarray:
        return self.lengths + (facing - self.facing) @ self.slopes

    def picked(self, resting: Measures) -> Neutral:
        """From a few readings in which the face is known to rest."""
        return replace(self, lengths=np.median(resting.lengths, axis=0), facing=resting.facing.mean(0))

    @classmethod
    def found(cls, seen: Measures) -> Neutral:
        """From any readings: what the face returns to most, among what a resting face can look like."""
        seen = seen[spaced(np.arange(len(seen.lengths)), _MOST_FRAMES)]
        (usual, changes), (gap,) = built_in_lengths(), rows("gap")
        away, lengths, slopes = seen.lengths - usual, np.zeros(len(usual)), np.zeros((3, len(usual)))
        parted = np.maximum(seen.lengths[:, gap], 0) / FACE_FIT.face_sigma
        calm = _around_commonest(away[:, MOUTH], 1 / (1 + parted**2) ** 2)
        facing = calm @ seen.facing / calm.sum()
        lengths[MOUTH], slopes[:, MOUTH] = _drift(away[:, MOUTH], seen.facing - facing, calm)

        # Brows and eyes are likeliest to rest while the mouth does, but need not.
        openings = seen.lengths[:, rows("opening")].min(1)
        is_open = openings > FACE_FIT.open_share * max(
            np.quantile(openings, 0.9), usual[rows("opening")[0]] / 2
        )
        chances = (calm / calm.max() + FACE_FIT.restless_share) * (is_open + FACE_FIT.restless_share)
        level = _around_commonest(away[:, BROWS], chances)
        lengths[BROWS], slopes[:, BROWS] = _drift(away[:, BROWS], seen.facing - facing, level)
        if is_open.any():
            lengths[EYES] = np.average(away[:, EYES], axis=0, weights=chances * is_open)

        # A mouth that never rests is shut, and a smile that never ends is still a smile.
        jaw = changes[UNITS.index("jawOpen")]
        lengths[MOUTH] -= max(lengths[gap], 0) / jaw[gap] * jaw[MOUTH]
        slopes[:, gap] = 0
        return cls(usual + lengths.clip(-2 * FACE_FIT.face_sigma, 2 * FACE_FIT.face_sigma), facing, slopes)


def _around_commonest(away: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """(F,) weights of the readings near the likeliest, by their (F, N) lengths less the usual ones."""
    near = _alike(cdist(away, away, "sqeuclidean") / away.shape[1]) * chances
    unusual = np.sum(away**2, axis=1) / (2 * FACE_FIT.face_sigma**2)
    return near[np.argmax(np.log(near.sum(1) * chances) - unusual)]


def _drift(away: np.ndarray, turns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lengths (N,) and slopes (3, N) through the readings with most weight, and then all that lie on them."""
    design, own = np.column_stack([np.ones(len(turns)), turns]), weights
    prior = np.diag([0, 1, 1, 1]) * FACE_FIT.least_turn**2
    for _ in range(4):
        weighted = design.T * own / own.sum()
        terms = np.linalg.solve(weighted @ design + prior, weighted @ away)
        own = (
            _alike(np.mean((away - design @ terms) ** 2, axis=1))
            * (weights + FACE_FIT.restless_share * weights.max())
            + 1e-12 * weights
        )
    return terms[0], terms[1:]


def _alike(squares: np.ndarray) -> np.ndarray:
    return np.exp(-squares / (2 * FACE_FIT.same_expression**2))
