"""Notices a take in left-handed axes, which no body can fit: its left markers are on the right."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.model import built_in_body
from ..geometry.alignment import align_points
from ..geometry.paths import spaced
from ..observations.marker_take import MarkerTake
from .layouts.layout import Layout
from .layouts.names import SOMEWHERE, place_names
from .subject.settings import SUBJECT

_MIRROR = np.array([-1.0, 1.0, 1.0])
_TRUNK = ("pelvis", "spine1", "spine2", "spine3", "neck", "head", "left_collar", "right_collar")


def unmirrored(take: MarkerTake, layout: Layout | None) -> tuple[MarkerTake, list[str]]:
    """The take, with X negated if every performer's trunk is the mirror image of a body's; and a note."""
    ratios = [_misfit_ratio(take.select(columns), layout) for columns in take.subjects.values()]
    ratios = [ratio for ratio in ratios if np.isfinite(ratio)]
    if not ratios or max(ratios) > SUBJECT.mirrored_ratio:
        return take, []
    note = "The markers were a mirror image, as from left-handed axes, so X was negated."
    return replace(take, positions=take.positions * _MIRROR), [note]


def _misfit_ratio(take: MarkerTake, layout: Layout | None) -> float:
    """The residual of a rigid trunk on the mirrored markers, over that on the markers as they are."""
    known, skeleton = place_names(take.short_names, layout), built_in_body().skeleton()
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
