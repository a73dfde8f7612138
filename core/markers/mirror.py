"""Notices a take in left-handed axes, which no body can fit: its left markers are on the right."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.model import built_in_body
from ..fitting.pose import PoseProblem, body_joints
from ..fitting.posed import Posed
from ..geometry.alignment import align_points
from ..geometry.paths import spaced
from ..observations.marker_take import MarkerTake
from .fit.pose_prior import gaussian_prior
from .fit.poses import marker_term
from .layouts.layout import Layout
from .layouts.names import SOMEWHERE, place_names
from .settings import MARKERS
from .subject.calibrate import NotABodyError, first_fit
from .subject.settings import MISLABELS, SUBJECT

_MIRROR = np.array([-1.0, 1.0, 1.0])
_TRUNK = ("pelvis", "spine1", "spine2", "spine3", "neck", "head", "left_collar", "right_collar")


def unmirrored(take: MarkerTake, layout: Layout | None) -> tuple[MarkerTake, list[str]]:
    """The take, with X negated if every performer is the mirror image of a body; and a note."""
    verdicts = [_is_mirrored(take.select(columns), layout) for columns in take.subjects.values()]
    if True not in verdicts or False in verdicts:
        return take, []
    note = "The markers were a mirror image, as from left-handed axes, so X was negated."
    return replace(take, positions=take.positions * _MIRROR), [note]


def _is_mirrored(take: MarkerTake, layout: Layout | None) -> bool | None:
    """None if the names do not tell. Each ratio is the misfit mirrored, over that as the markers are."""
    known = place_names(take.short_names, layout)
    if len(known) < SUBJECT.mirror_markers:
        return None
    if np.isfinite(ratio := _trunk_ratio(take, known)):
        return ratio <= SUBJECT.mirrored_ratio
    return ratio <= SUBJECT.mirrored_cost_ratio if np.isfinite(ratio := _posed_ratio(take, known)) else None


def _posed_ratio(take: MarkerTake, known: Layout) -> float:
    """Of a whole posed body, for sets with too few markers on the trunk. Its knees and feet tell."""
    take = take.select([take.short_names.index(name) for name in known.names])
    frames = np.flatnonzero(take.seen.sum(1) >= max(SUBJECT.mirror_markers, 0.7 * take.seen.sum(1).max()))
    if not len(frames):
        return np.nan
    take, costs = take[spaced(frames, MISLABELS.frames)], []
    for own in (replace(take, positions=take.positions * _MIRROR), take):
        try:
            poses, landmarks, _ = first_fit(built_in_body(), own, known, None)
        except NotABodyError:
            return np.nan
        markers = marker_term(landmarks, own.positions, np.hypot(known.spread, MARKERS.skin_sigma))
        costs.append(
            np.mean(PoseProblem([markers, gaussian_prior()]).cost(Posed.of(poses, body_joints(poses))))
        )
    return float(costs[0] / max(costs[1], 1e-9))


def _trunk_ratio(take: MarkerTake, known: Layout) -> float:
    """Of a rigid trunk."""
    skeleton = built_in_body().skeleton()
    known = known.at_rows(
        np.flatnonzero(np.isin(known.landmarks.bones, skeleton.indices(*_TRUNK)) & (known.spread < SOMEWHERE))
    )
    positions = take.positions[:, [take.short_names.index(name) for name in known.names]]
    frames = np.flatnonzero(
        np.isfinite(positions[..., 0]).sum(1) >= max(SUBJECT.mirror_markers, 0.7 * len(known))
    )
    if not len(frames):
        return np.nan
    rest, positions = (
        skeleton.rest[known.landmarks.bones] + known.landmarks.offsets,
        positions[spaced(frames, SUBJECT.frames)],
    )
    mirrored, plain = (
        np.median(
            np.nanmean(
                np.linalg.norm(align_points(rest, own, scaled=True).apply(rest) - own, axis=-1), axis=1
            )
        )
        for own in (positions * _MIRROR, positions)
    )
    return float(mirrored / max(plain, 1e-9))
