"""The last check of a marker solve: whether each body is one, and is where its markers are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..body.motion import DOUBT as DOUBT_CHANNEL
from ..body.skeleton import SMPL_NAMES
from ..errors import InputError
from ..ground.doubt import Doubt, lasting, mean_error, motion_doubts
from ..ground.settings import DOUBT
from ..observations.gaps import median_of_seen, spread
from ..observations.marker_take import MarkerTake
from ..observations.settings import MOVEMENT
from .fit.poses import key_stride
from .fit.settings import MISSES
from .settings import MARKERS
from .subject.attachment import bare_limbs, limbs
from .subject.fitted_body import FittedSubject

_ADVICE = "Check the markers and their names there."


def with_doubt(
    take: MarkerTake, performers: Sequence[FittedSubject], expected: np.ndarray
) -> list[FittedSubject]:
    """With the DOUBT channel, measured as a video's is: by how far the body is from what was seen.

    `expected` (F, M, 3) is where the bodies and the props have the take's markers.
    """
    distances, result = np.linalg.norm(take.positions - expected, axis=-1), []
    for performer, strays in zip(performers, _left_over(take, performers, expected), strict=True):
        motion, errors = performer.motion, np.hstack([distances[:, performer.within(take)[1]], strays])
        size = spread(motion.skeleton.rest[: len(SMPL_NAMES)])
        doubt = mean_error(errors / size, np.isfinite(errors), motion.fps) * motion.shown / DOUBT.error
        result.append(_with_channel(performer, doubt))
    return result


def checked(
    take: MarkerTake, performers: Sequence[FittedSubject], expected: np.ndarray
) -> tuple[list[FittedSubject], list[list[Doubt]]]:
    """The performers, whose channel is at least 1 wherever there is a doubt; and the doubts of each."""
    distances, result, doubts = np.linalg.norm(take.positions - expected, axis=-1), [], []
    for performer in with_doubt(take, performers, expected):
        own = marker_doubts(performer, distances[:, performer.within(take)[1]], take.source)
        doubt = performer.motion.channels[DOUBT_CHANNEL]
        named = np.any([np.zeros(len(take), bool), *(each.frames for each in own)], axis=0)
        if (far := lasting((doubt >= 1) & ~named, MISSES.seconds * take.fps)).any():
            advice = "Check the names; if those markers are a prop's, make it one."
            own.append(Doubt("is far from many markers that move with it", advice, far))
        result.append(_with_channel(performer, np.maximum(doubt, named)))
        doubts.append(own)
    return result, doubts


def _with_channel(performer: FittedSubject, doubt: np.ndarray) -> FittedSubject:
    channels = {**performer.motion.channels, DOUBT_CHANNEL: doubt}
    return replace(performer, motion=replace(performer.motion, channels=channels))


def _left_over(take: MarkerTake, performers: Sequence[FittedSubject], expected: np.ndarray) -> np.ndarray:
    """(N, F, P) from each performer to the moving markers that nothing wears; NaN for all but the nearest.

    A body that wears only the markers that suit it has a small residual, so these count against it too.
    """
    lasting_ones = (take.seen.mean(0) > 0.5) & np.isnan(expected[..., 0]).all(0)
    tracks = take.positions[:, lasting_ones]
    steps = median_of_seen(np.linalg.norm(np.diff(tracks, axis=0, append=tracks[-1:]), axis=-1), 0)
    travel = np.linalg.norm(np.fmax.reduce(tracks) - np.fmin.reduce(tracks), axis=-1)
    keys = np.arange(0, len(take), stride := key_stride(take.fps))
    tracks = tracks[keys][:, (steps < MOVEMENT.fastest / take.fps) & (travel > MARKERS.same_marker)]
    away = np.empty((len(performers), *tracks.shape[:2]))
    for own, performer in zip(away, performers, strict=True):
        worn = np.hstack([performer.motion[keys].joints(), expected[keys][:, performer.within(take)[1]]])
        own[:] = np.fmin.reduce(np.linalg.norm(tracks[:, :, None] - worn[:, None], axis=-1), axis=2)
    # What is never near a body is somebody else's.
    ours = (away == away.min(0)) & (np.fmin.reduce(away, axis=1, keepdims=True) < MARKERS.link_distance)
    return np.where(ours, away, np.nan).repeat(stride, axis=1)[:, : len(take)]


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
