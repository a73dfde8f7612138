"""Repairs frames in which a detector took left for right.

A swap begins and ends with a jump in the picture, and while it lasts the camera disagrees with the
others. Viterbi's algorithm weighs both, for each camera and pair of limbs. Where the two limbs overlap
in the picture neither sign shows, but there a swap does little harm.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fit.keypoint_model import LIMBS, part_of, twins
from .observations import MultiViewObservations

# Distances are in body spreads, and count no further than this.
_FAR = 0.4
_COST_OF_CHANGING = 0.1
_COST_A_SECOND_SWAPPED = 1.5
_WEIGHT_OF_REFERENCE = 0.6


def repair_swaps(
    sightings: MultiViewObservations, reference: np.ndarray | None = None
) -> MultiViewObservations:
    """`reference` (F, K, 3) is where the points are believed to be; it may have gaps."""
    other_side = twins(sightings.names)
    limbs = np.array([[part_of(name) in parts for parts in LIMBS.values()] for name in sightings.names])
    limbs &= (other_side != np.arange(len(other_side)))[:, None]
    sizes = sightings.sizes[:, None, None]

    def extra_if_crossed(expected: np.ndarray) -> np.ndarray:
        """(F, C, limbs). A detection is compared with both sides, so a missing one favours neither."""
        straight, crossed = (
            np.minimum(np.linalg.norm(sightings.pixels - side, axis=-1) / sizes, _FAR)
            for side in (expected, expected[:, :, other_side])
        )
        return (np.nan_to_num(crossed - straight) @ limbs).swapaxes(0, 1)

    sampled = sightings.confidence.any(-1)
    latest = np.maximum.accumulate(np.where(sampled, np.arange(len(sightings)), 0), axis=1)
    previous = sightings.pixels[np.arange(len(latest))[:, None], np.pad(latest[:, :-1], ((0, 0), (1, 0)))]
    changing = _COST_OF_CHANGING + extra_if_crossed(previous)
    staying = np.full(changing.shape, _COST_A_SECOND_SWAPPED / sightings.fps)
    if reference is not None:
        staying += _WEIGHT_OF_REFERENCE * extra_if_crossed(sightings.project(reference))
    changing[~sampled.T] = np.inf
    crossed = _cheapest_path(staying, changing).swapaxes(0, 1) @ limbs.T
    guesses = sightings.points_3d
    return replace(
        sightings,
        pixels=np.where(crossed[..., None], sightings.pixels[:, :, other_side], sightings.pixels),
        confidence=np.where(crossed, sightings.confidence[:, :, other_side], sightings.confidence),
        points_3d=None
        if guesses is None
        else np.where(crossed[0, ..., None], guesses[:, other_side], guesses),
    )


def _cheapest_path(staying: np.ndarray, changing: np.ndarray) -> np.ndarray:
    """(F, ...) bool. Being True costs `staying` on each frame, and a change into a frame costs `changing`."""
    lead = np.empty_like(staying)  # of the best path that ends True, over the best that ends False
    lead[0] = staying[0]
    for frame in range(1, len(lead)):
        before, change = lead[frame - 1], changing[frame]
        lead[frame] = staying[frame] + np.minimum(before, change) - np.minimum(0.0, before + change)
    path = np.empty(staying.shape, dtype=bool)
    path[-1] = lead[-1] < 0
    for frame in range(len(lead) - 1, 0, -1):
        path[frame - 1] = lead[frame - 1] < np.where(path[frame], changing[frame], -changing[frame])
    return path
