"""Marker takes made from a formula walk, with known truth."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.subject.shape import grown
from kinesolve.core.observations.marker_take import MarkerTake

from .motions import stroll


def wearing(motion, layout="CMU 41", prefix=""):
    """The layout's markers on `motion`, each a few millimetres off its place, with a little noise."""
    places = grown(built_in_body(), built_in_layouts()[layout].landmarks, motion.betas)
    random = np.random.default_rng(0)
    positions = replace(places, offsets=places.offsets + random.normal(0, 0.004, (len(places), 3))).positions(
        motion
    )
    names = tuple(prefix + name for name in places.names)
    return MarkerTake(
        names, positions + random.normal(0, 2e-4, positions.shape), motion.fps, source="walk.c3d"
    )


def walking_take(layout="CMU 41", frames=90, **stroll_options):
    return wearing(stroll(frames, **stroll_options), layout)


def changed(take, name, frames, *, shift=np.nan):
    """The take with one marker shifted in those frames; by default, missing."""
    positions = take.positions.copy()
    positions[frames, take.names.index(name)] += shift
    return replace(take, positions=positions)


def swapped(take, first, second, frames=slice(None)):
    positions, pair = take.positions.copy(), [take.names.index(first), take.names.index(second)]
    positions[frames, pair] = positions[frames, pair[::-1]]
    return replace(take, positions=positions)


def half_of(take, legs):
    """Of a CMU 41 take: the waist with the legs, or with all that is above them."""
    below = [name[1:] in ("THI", "KNE", "SHN", "ANK", "HEE", "TOE", "MT5") for name in take.names]
    return take.select([c for c, name in enumerate(take.names) if below[c] == legs or name.endswith("WT")])


def side_by_side(*takes):
    names = sum((take.names for take in takes), ())
    return replace(
        takes[0], names=names, positions=np.concatenate([take.positions for take in takes], axis=1)
    )


def joint_error(motion, truth):
    """Mean metres, fingers left out."""
    return np.linalg.norm(motion.joints() - truth.joints(), axis=-1)[:, :22].mean()
