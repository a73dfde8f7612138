"""Repairs frames in which a detector took left for right.

A swap begins and ends with a jump in the picture, and while it lasts the camera disagrees with the
others. Viterbi's algorithm weighs both, for each camera and pair of limbs. Where the two limbs overlap
in the picture neither sign shows, but there a swap does little harm.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.paths import cheapest_states
from ..fit.keypoint_model import LIMBS, part_of, twins
from .observations import MultiViewObservations
from .settings import ASSOCIATION


def repair_swaps(
    observations: MultiViewObservations, reference: np.ndarray | None = None
) -> MultiViewObservations:
    """`reference` (F, K, 3) is where the points are believed to be; it may have gaps."""
    other_side = twins(observations.names)
    limbs = np.array([[part_of(name) in parts for parts in LIMBS.values()] for name in observations.names])
    limbs &= (other_side != np.arange(len(other_side)))[:, None]
    sizes = observations.sizes[:, None, None]

    def extra_if_crossed(expected: np.ndarray) -> np.ndarray:
        """(F, C, limbs). A detection is compared with both sides, so a missing one favours neither."""
        straight, crossed = (
            np.minimum(np.linalg.norm(observations.pixels - side, axis=-1) / sizes, ASSOCIATION.error_cap)
            for side in (expected, expected[:, :, other_side])
        )
        return (np.nan_to_num(crossed - straight) @ limbs).swapaxes(0, 1)

    sampled = observations.confidence.any(-1)
    latest = np.maximum.accumulate(np.where(sampled, np.arange(len(observations)), 0), axis=1)
    previous = observations.pixels[np.arange(len(latest))[:, None], np.pad(latest[:, :-1], ((0, 0), (1, 0)))]
    changing = ASSOCIATION.swap_change_cost + extra_if_crossed(previous)
    staying = np.full(changing.shape, ASSOCIATION.swap_cost_per_second / observations.fps)
    if reference is not None:
        staying += ASSOCIATION.swap_reference_weight * extra_if_crossed(observations.project(reference))
    changing[~sampled.T] = np.inf
    crossed = cheapest_states(staying, changing).swapaxes(0, 1) @ limbs.T
    if (fixed := observations.side_fixed) is not None:
        crossed &= ~(fixed | fixed[:, :, other_side])
    guesses = observations.points_3d
    return replace(
        observations,
        pixels=np.where(crossed[..., None], observations.pixels[:, :, other_side], observations.pixels),
        confidence=np.where(crossed, observations.confidence[:, :, other_side], observations.confidence),
        points_3d=None
        if guesses is None
        else np.where(crossed[0, ..., None], guesses[:, other_side], guesses),
    )
