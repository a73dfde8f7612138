"""Which parts of a face are covered. The network draws a calm face over a hand, and is as sure as ever."""

from __future__ import annotations

from functools import cache

import numpy as np

from . import landmarks
from .measures import Measures, landmark_model, rows
from .settings import FACE_FIT


def usual_shades(seen: Measures, shades: np.ndarray) -> np.ndarray:
    """(2, 478) of all those readings, and of the ones with an open mouth."""
    is_open = _is_open(seen)
    return np.array(
        [np.median(shades[own] if own.any() else shades, axis=0) for own in (is_open | True, is_open)]
    )


def covered(seen: Measures, shades: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """(..., 2) bool: for the mouth and the eyes, whether the `shades` (..., 478) are unlike the `usual`."""
    likeness = []
    for points, detail in _regions():
        own, known = (np.log(each[..., points] + 10.0) @ detail for each in (shades, usual))
        sizes = np.linalg.norm(known, axis=-1) + 1e-9
        likeness.append(own @ known.T / sizes / np.maximum(np.linalg.norm(own, axis=-1)[..., None], sizes))
    mouth, left, right = likeness
    # Teeth come and go and brows move over their points, so those are allowed to differ more.
    hidden = np.where(_is_open(seen), mouth.max(-1) * 1.5, mouth[..., 0]) < FACE_FIT.least_likeness
    # A side that is turned away looks different without being covered.
    aside, (turned, profile) = seen.facing[..., 0], np.sin(np.radians(FACE_FIT.hiding_degrees))
    eyes = np.minimum(np.where(aside > -turned, left[..., 0], 1), np.where(aside < turned, right[..., 0], 1))
    return np.stack(
        [hidden & (abs(aside) < turned), (eyes * 1.5 < FACE_FIT.least_likeness) & (abs(aside) < profile)], -1
    )


def _is_open(seen: Measures) -> np.ndarray:
    return seen.lengths[..., rows("gap")[0]] > FACE_FIT.face_sigma


@cache
def _regions() -> list[tuple[np.ndarray, np.ndarray]]:
    """The points around the mouth and each eye, and the matrix that takes the light's slope out of them."""
    places, regions = landmark_model()["template"][:, :2], []
    blinking = np.append(landmarks.EYES[:, :16], landmarks.IRISES)
    for centre, radius in ((13, 0.04), (386, 0.03), (159, 0.03)):
        points = np.setdiff1d(
            np.flatnonzero(np.linalg.norm(places - places[centre], axis=1) < radius), blinking
        )
        plane = np.column_stack([np.ones(len(points)), places[points]])
        regions.append((points, np.eye(len(points)) - plane @ np.linalg.pinv(plane)))
    return regions
