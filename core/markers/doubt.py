"""The last check of a marker solve: whether each body is one, and is where its markers are."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..ground.doubt import Doubt, lasting, motion_doubts
from ..observations.gaps import median_of_seen
from .fit.settings import MISSES
from .settings import MARKERS
from .subject.attachment import bare_limbs, limbs
from .subject.fitted_body import FittedSubject

_ADVICE = "Check the markers and their names there."


def marker_doubts(performer: FittedSubject, distances: np.ndarray, source: str) -> list[Doubt]:
    """`distances` (F, P) are from the performer's markers to the body. A hopeless fit is refused."""
    motion, bones = performer.motion, performer.landmarks.bones
    usual = median_of_seen(distances)
    if (far := np.mean(usual[np.isfinite(usual)] > MISSES.hopeless)) > 0.5:
        raise InputError(
            f"No body fits {source}: most markers are over {MISSES.hopeless:g} m from it in {far:.0%} of the "
            "frames. Check the unit, or cut the take to where its markers are whole."
        )
    missed = usual > MARKERS.same_marker
    for first in limbs(motion.skeleton).values():
        if (own := motion.skeleton.moves[first, bones]).any():
            # A single marker that is far off has fallen, and the fit rightly lets it go.
            off, seen = (distances[:, own] > MISSES.limb).sum(1), np.isfinite(distances[:, own]).sum(1)
            missed |= (off > 1) & (off > seen / 2)
    missed = lasting(missed, MISSES.seconds * motion.fps)
    doubts = [Doubt("misses its markers", _ADVICE, missed)] if missed.any() else []
    astray = distances > MISSES.astray
    if not doubts and distances[astray].sum() > MARKERS.same_marker * np.isfinite(distances).sum():
        advice = f"They were not followed; one is {performer.landmarks.names[astray.sum(0).argmax()]}."
        doubts = [Doubt(f"is up to {distances[astray].max():.3g} m from some markers", advice, astray.any(1))]
    grounded = not {"left leg", "right leg"} <= set(bare_limbs(motion.skeleton, bones))
    return doubts + motion_doubts(motion, _ADVICE, grounded=grounded)
