"""Turns a labelled take into a raw one, and scores the names that it gets back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.markers.layouts.layout import Layout
from kinesolve.core.markers.layouts.names import match_names
from kinesolve.core.markers.subject.fitted_body import FittedSubject
from kinesolve.core.markers.subject.shape import grown
from kinesolve.core.markers.subject.skin import skin_of
from kinesolve.core.observations.marker_take import MarkerTake

_HIDDEN_SECONDS = (0.05, 1.0)
_EXTRA_APART = (0.045, 0.1)  # metres


def stripped(
    take: MarkerTake, hidden: int = 0, ghosts: int = 0, seed: int = 0, flicker: bool = False
) -> MarkerTake:
    """Without names, and in another order in every frame.

    `hidden` markers are missing at a time: each for up to a second, or with `flicker` for one frame.
    Ghosts are drawn anew in each frame from a Gaussian with the cloud's mean and covariance.
    """
    random, positions = np.random.default_rng(seed), take.positions.copy()
    until = np.zeros(positions.shape[1], int)
    for frame, cloud in enumerate(positions):
        seen = np.isfinite(cloud[:, 0])
        free = np.flatnonzero(seen & (until <= frame))
        for marker in random.permutation(free)[: max(hidden - np.sum(until > frame), 0)]:
            until[marker] = frame + (1 if flicker else 1 + int(random.uniform(*_HIDDEN_SECONDS) * take.fps))
        cloud[until > frame] = np.nan
    count = np.maximum(take.seen.sum(1), 1)[:, None, None]
    centre = np.nansum(take.positions, axis=1, keepdims=True) / count
    mix = random.normal(size=(len(take), ghosts, positions.shape[1])) / np.sqrt(count)
    positions = np.hstack([positions, centre + mix @ np.nan_to_num(take.positions - centre)])
    order = random.random(positions.shape[:2]).argsort(1)
    names = tuple(f"*{column}" for column in range(positions.shape[1]))
    shuffled = np.take_along_axis(positions, order[..., None], axis=1)
    return replace(take, names=names, positions=shuffled, flags=np.zeros(0, np.uint8))


def with_more_markers(take: MarkerTake, performer: FittedSubject, count: int, seed: int = 0) -> MarkerTake:
    """With unlabelled markers on the performer's skin, each some centimetres from the nearest other one."""
    model, random, positions = built_in_body(), np.random.default_rng(seed), take.positions
    places = grown(model, performer.landmarks, -performer.motion.betas)
    while positions.shape[1] < len(take.names) + count:
        near = places.select([random.choice(places.names)])
        spot = replace(near, offsets=skin_of(model).spots(near.bones, random.normal(near.offsets, 0.05)))
        track = grown(model, spot, performer.motion.betas).positions(performer.motion)
        if (
            _EXTRA_APART[0]
            < np.nanmean(np.linalg.norm(positions - track, axis=-1), axis=0).min()
            < _EXTRA_APART[1]
        ):
            positions = np.hstack([positions, track])
    return replace(take, names=(*take.names, *(f"*{n}" for n in range(count))), positions=positions)


def origins(truth: MarkerTake, labelled: MarkerTake) -> np.ndarray:
    """(F, M): the column of `truth` that each point of `labelled` came from; -1 for a ghost or no point."""
    found = np.full(labelled.positions.shape[:2], -1)
    ours, theirs = (take.positions @ np.array([1.0, np.e, np.pi]) for take in (labelled, truth))
    for frame in range(len(truth)):
        same = np.abs(ours[frame, :, None] - theirs[frame]) < 1e-10
        found[frame] = np.where(same.any(1), same.argmax(1), -1)
    return found


def right_names(truth: MarkerTake, labelled: MarkerTake, layout: Layout) -> np.ndarray:
    """(F, M) bool for `labelled`: a marker has its own name, and anything else has none of `layout`'s."""
    rows = match_names(truth.short_names, layout)
    wanted = [layout.names[rows[name]] if name in rows else name for name in truth.short_names]
    wanted = [name if known else "" for name, known in zip(wanted, truth.labelled, strict=True)]
    given = np.array([name if name in layout.names else "" for name in labelled.short_names])
    source = origins(truth, labelled)
    right = np.array([*wanted, ""])[source] == given
    if len(truth.subjects) > 1:
        # Each performer that was found stands for the true one whom most of their points are on.
        for columns in labelled.subjects.values():
            owned = [np.isin(source[:, columns], theirs) for theirs in truth.subjects.values()]
            right[:, columns] &= max(owned, key=np.sum)
    return right


def accuracy(truth: MarkerTake, labelled: MarkerTake, layout: Layout) -> float:
    """The share of true markers with the right name. A ghost with a name counts as one more miss."""
    right, source = right_names(truth, labelled, layout), origins(truth, labelled)
    marker = np.append(truth.labelled, False)[source]
    return float(np.sum(right & marker) / np.sum(labelled.seen & (marker | ~right)))
