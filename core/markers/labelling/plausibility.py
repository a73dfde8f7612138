"""Whether what was labelled is a body. A skeleton can be bent through almost any cloud, so this is checked.

To get through one that is no body, something has to give: the markers float off the skin, many stay
without a match, they do not ride on their bones, or the proportions are nobody's.
"""

from __future__ import annotations

import numpy as np

from ...body.model import built_in_body
from ..fit.poses import marker_residuals
from ..subject.shape import grown
from ..subject.skin import skin_of
from .assign.assignment import pick
from .layout.inference import UNKNOWN_SET
from .model import LabellingModel, Matched
from .settings import PLAUSIBLE
from .tracks.tracklets import NONE


class NoBodyError(Exception):
    """Says why, in words that follow "because"."""


def check_size(height: float) -> None:
    if not PLAUSIBLE.heights[0] < height < PLAUSIBLE.heights[1]:
        raise NoBodyError(f"they would make a person {height:.2g} m tall")


def check_body(
    labeller: LabellingModel, found: Matched, clouds: np.ndarray, sizes: np.ndarray, chosen: bool = False
) -> None:
    """`found` is for the (N, P, 3) `clouds`, in which the performer's group has `sizes` (N,) points.

    `chosen` says that the layout was given, not recognised or made up.
    """
    model, matched = built_in_body(), np.sum(found.matches != NONE, axis=1)
    if np.percentile(matched / np.minimum(sizes, len(labeller.layout)), 75) < PLAUSIBLE.least_matched:
        raise NoBodyError("too few of them move with a body")
    if (
        np.nanmedian(marker_residuals(found.poses, labeller.landmarks, pick(clouds, found.matches)))
        > PLAUSIBLE.most_residual
    ):
        raise NoBodyError("they do not move as limbs do")
    places = grown(model, labeller.landmarks, -labeller.betas)
    clearance = np.linalg.norm(skin_of(model).spots(places.bones, places.offsets) - places.offsets, axis=-1)
    if clearance.mean() > PLAUSIBLE.most_clearance:
        raise NoBodyError("they are not on the skin of any pose")
    height, worn = model.height(labeller.betas), (found.matches != NONE).any(0)
    astray = np.median(np.linalg.norm(places.offsets - labeller.layout.landmarks.offsets, axis=-1)[worn])
    proven = chosen or (labeller.layout.name != UNKNOWN_SET and astray < PLAUSIBLE.most_misplaced)
    if height < PLAUSIBLE.least_unproven_height and not proven:
        raise NoBodyError(
            f"they would make a person only {height:.2f} m tall (for a small child, choose a layout)"
        )
    if np.linalg.norm(labeller.betas - model.shape_for_height(height)) > PLAUSIBLE.shape_z_limit:
        raise NoBodyError("nobody has such proportions")
