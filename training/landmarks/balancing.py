"""Makes rare poses count (thesis 4.2.2): weights them up, and makes more of them in RVPoser's space."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from kinesolve.core.geometry import sphere
from kinesolve.core.priors.rvposer import RVPoser
from scipy.special import expit

TAIL_SHARE = 0.1
ANCHOR_NOISE = 0.2


def sigmoid_relevance(distance: np.ndarray, scale: float) -> np.ndarray:
    """Eq. 4.4, from 1 to 2."""
    return 2 * expit(distance / scale)


def exponential_relevance(distance: np.ndarray, scale: float) -> np.ndarray:
    """Eq. 4.5, from 1 to 3."""
    return np.exp(np.minimum(distance / scale, np.log(3)))


KERNELS = {"sigmoid": sigmoid_relevance, "exponential": exponential_relevance}


def _arc(first: np.ndarray, second: np.ndarray, blend: np.ndarray) -> np.ndarray:
    """SLERP for codes that are not of unit length: the direction turns and the length is blended."""
    start, end = (np.linalg.norm(code, axis=-1, keepdims=True) for code in (first, second))
    return sphere.slerp(first / start, second / end, blend) * (start + blend[:, None] * (end - start))


def _weighted(anchors: np.ndarray, *shares: np.ndarray) -> np.ndarray:
    return np.einsum("an,anc->nc", np.array(shares), anchors[: len(shares)])


def lerp(anchors: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Like the other curves: (4, N, size) anchors and (N,) blends -> (N, size). Eq. 4.8 to 4.12."""
    return _weighted(anchors, 1 - b, b)


def slerp(anchors: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _arc(anchors[0], anchors[1], b)


def squad(anchors: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _arc(slerp(anchors, b), slerp(anchors[2:], b), 2 * b * (1 - b))


def bezier(anchors: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _weighted(anchors, (1 - b) ** 3, 3 * (1 - b) ** 2 * b, 3 * (1 - b) * b**2, b**3)


def b_spline(anchors: np.ndarray, b: np.ndarray) -> np.ndarray:
    inner = [3 * t**3 - 6 * t**2 + 4 for t in (b, 1 - b)]
    return _weighted(anchors, (1 - b) ** 3, *inner, b**3) / 6


CURVES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "lerp": lerp, "slerp": slerp, "squad": squad, "bezier": bezier, "b-spline": b_spline,
}  # fmt: skip


def rarity(prior: RVPoser, codes: np.ndarray) -> np.ndarray:
    """(..., size) -> (...): the Mahalanobis distance from the training poses (thesis Eq. 4.2)."""
    centred = codes - prior.code_mean
    return np.sqrt(np.sum(centred @ prior.code_information * centred, axis=-1))


class Balancing:
    """Relevance and tail anchors for a corpus of local rotations (N, J, 4). None switches a part off."""

    def __init__(self, prior: RVPoser, rotations: np.ndarray, kernel: str | None, curve: str | None) -> None:
        self.prior, self.kernel, self.curve = prior, kernel, curve
        codes = prior.encode(rotations)
        distances = rarity(prior, codes)
        # Both kernels rise with the distance, so a threshold on it is one on the relevance (Eq. 4.6).
        self.tail_distance = float(np.quantile(distances, 1 - TAIL_SHARE))
        self.anchors = codes[distances > self.tail_distance]

    def distance(self, rotations: np.ndarray) -> np.ndarray:
        return rarity(self.prior, self.prior.encode(rotations))

    def relevance(self, rotations: np.ndarray) -> np.ndarray:
        """(N,) weights for the poses' losses."""
        if self.kernel is None:
            return np.ones(len(rotations))
        return KERNELS[self.kernel](self.distance(rotations), self.tail_distance)

    def oversampled(self, rotations: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
        """`rotations` with a share of the poses replaced by blends of tail anchors (Eq. 4.7)."""
        if self.curve is None:
            return rotations
        rows = np.flatnonzero(random.random(len(rotations)) < share)
        anchors = self.anchors[random.integers(len(self.anchors), size=(4, len(rows)))]
        codes = CURVES[self.curve](random.normal(anchors, ANCHOR_NOISE), random.random(len(rows)))
        mixed = rotations.copy()
        mixed[rows] = self.prior.decode_into(rotations[rows], codes)
        return mixed
