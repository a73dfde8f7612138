"""Markers on the skin of a moving body, and the thesis's corruption of them (section 4.3.1)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.markers.layouts.layout import Layout, built_in_layouts
from kinesolve.core.markers.subject.skin import STAND_OFF, skin_of
from kinesolve.core.observations.marker_take import MarkerTake

MOST_OCCLUDED, MOST_GHOSTS = 5, 3
SHIFTED, SHIFT = 10, 0.05  # markers a frame; metres along each axis
_KNOWN_SPREAD = 0.005


def wear_markers(
    motion: Motion, layout_name: str, random: np.random.Generator, misplaced: bool
) -> tuple[MarkerTake, Layout]:
    """Markers that follow the skin, not one bone, and the layout that a fit is told.

    As in the thesis, it knows their vertices; if `misplaced`, each is off by half the layout's spread.
    """
    model, layout = built_in_body(), built_in_layouts()[layout_name]
    skin, places = skin_of(model), layout.landmarks
    astray = misplaced * random.normal(size=places.offsets.shape) * layout.spread[:, None] / 2
    vertices = skin.nearest(places.bones, places.offsets + astray)
    if not misplaced:
        exact = replace(places, offsets=skin.spots(places.bones, places.offsets))
        layout = replace(layout, landmarks=exact, spread=np.full(len(layout), _KNOWN_SPREAD))
    suited = replace(model, template=model.template + STAND_OFF * skin.normals)
    chunks = [suited.skin(motion[start : start + 2000], vertices) for start in range(0, len(motion), 2000)]
    return MarkerTake(layout.names, np.concatenate(chunks), motion.fps), layout


def corrupt(take: MarkerTake, random: np.random.Generator, mislabelled_ghosts: bool) -> MarkerTake:
    """Anew in every frame. A ghost only reaches a fit if it is given the name of a hidden marker."""
    positions = take.positions.copy()
    for frame in positions:
        order = random.permutation(len(frame))
        hidden = order[: random.integers(MOST_OCCLUDED + 1)]
        ghosts = hidden[: random.integers(MOST_GHOSTS + 1)]
        places = random.multivariate_normal(np.median(frame, axis=0), np.cov(frame.T), len(ghosts))
        frame[order[-SHIFTED:]] += random.uniform(-SHIFT, SHIFT, (SHIFTED, 3))
        frame[hidden] = np.nan
        if mislabelled_ghosts:
            frame[ghosts] = places
    return replace(take, positions=positions)
