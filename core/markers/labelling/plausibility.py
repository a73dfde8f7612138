"""Whether what was labelled is a body. A skeleton can be bent through almost any cloud, so this is checked.

To get through one that is no body, something has to give: the markers float off the skin, many stay
without a match, they do not ride on their bones, or the proportions are nobody's.
"""

from __future__ import annotations

import numpy as np

from ...body.model import built_in_body
from ..fit.poses import misses
from ..subject.shape import grown
from ..subject.skin import skin_of
from .assign.assignment import pick
from .layout.inference import UNKNOWN_SET
from .model import LabellingModel, Matched
from .tracks.tracklets import NONE

_HEIGHTS = (0.7, 2.6)
# Half a body passes for the whole of a small one, and in a small cloud any layout finds points.
_LEAST_UNPROVEN_HEIGHT = 1.2
_MOST_ASTRAY = 0.043  # metres from the layout's places, for the markers of a small body
_MOST_CLEARANCE, _MOST_MISS = 0.036, 0.018  # metres
_LEAST_MATCHED = 0.75  # of the points or of the layout
_ODDEST_SHAPE = 6.5  # standard deviations, over all coefficients, from the usual person of that height


class NoBodyError(Exception):
    """Says why, in words that follow "because"."""


def check_size(height: float) -> None:
    if not _HEIGHTS[0] < height < _HEIGHTS[1]:
        raise NoBodyError(f"they would make a person {height:.2g} m tall")


def check_body(
    wearer: LabellingModel, found: Matched, clouds: np.ndarray, sizes: np.ndarray, chosen: bool = False
) -> None:
    """`found` is for the (N, P, 3) `clouds`, in which the performer's group has `sizes` (N,) points.

    `chosen` says that the layout was given, not recognised or made up.
    """
    model, matched = built_in_body(), np.sum(found.matches != NONE, axis=1)
    if np.percentile(matched / np.minimum(sizes, len(wearer.layout)), 75) < _LEAST_MATCHED:
        raise NoBodyError("too few of them move with a body")
    if np.nanmedian(misses(found.poses, wearer.landmarks, pick(clouds, found.matches))) > _MOST_MISS:
        raise NoBodyError("they do not move as limbs do")
    places = grown(model, wearer.landmarks, -wearer.betas)
    clearance = np.linalg.norm(skin_of(model).spots(places.bones, places.offsets) - places.offsets, axis=-1)
    if clearance.mean() > _MOST_CLEARANCE:
        raise NoBodyError("they are not on the skin of any pose")
    height, worn = model.height(wearer.betas), (found.matches != NONE).any(0)
    astray = np.median(np.linalg.norm(places.offsets - wearer.layout.landmarks.offsets, axis=-1)[worn])
    proven = chosen or (wearer.layout.name != UNKNOWN_SET and astray < _MOST_ASTRAY)
    if height < _LEAST_UNPROVEN_HEIGHT and not proven:
        raise NoBodyError(
            f"they would make a person only {height:.2f} m tall (for a small child, choose a layout)"
        )
    if np.linalg.norm(wearer.betas - model.shape_for_height(height)) > _ODDEST_SHAPE:
        raise NoBodyError("nobody has such proportions")
