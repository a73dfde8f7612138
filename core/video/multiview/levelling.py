"""Finds the small tilt of a calibrated world: from footprints, balance and the scenery's upright edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.motion import Motion
from ...body.soles import sole_points
from ...body.supports import mass_points
from ...fitting.losses import GemanMcClure
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...geometry.paths import runs
from ...ground.floor import find_floor
from ...ground.support import velocity
from ...log import LOG, logged_stage
from ..background.gravity import UprightEdges, search_directions
from .settings import MULTI_VIEW

_Z = np.array([0.0, 0.0, 1.0])
_MOST_FOOTPRINTS = 30


@logged_stage("Levelling the world")
def level_world(
    motion: Motion, touching: np.ndarray, edges: Sequence[UprightEdges]
) -> tuple[Similarity | None, list[str]]:
    """new_from_old and a note, if the world is clearly tilted. `edges` are in the world's axes."""
    soles = sole_points(motion.skeleton).positions(motion)
    prints = [_footprints(soles[:, foot], touching[:, foot]) for foot in (slice(0, 2), slice(2, 4))]
    lean = _lean(motion, soles, touching)

    def cost(ups: np.ndarray) -> np.ndarray:
        total = np.sum(ups[:, :2] ** 2, axis=-1) / MULTI_VIEW.tilt_sigma**2
        for own in filter(len, prints):  # foot by foot, since each has a lasting error of its own
            heights = ups @ own.T
            heights -= np.percentile(heights, 35, axis=1, keepdims=True)
            total += GemanMcClure(2.0)((heights / MULTI_VIEW.footprint_sigma) ** 2)[0].sum(1)
        if lean is not None:
            total += np.sum((ups - lean) ** 2, axis=-1) / MULTI_VIEW.balance_sigma**2
        return total + sum(np.sum(each.residuals(ups) ** 2, axis=-1) for each in edges)

    up = search_directions(cost, _Z, MULTI_VIEW.widest_tilt)
    tilt, (before, after) = float(np.arccos(min(up[2], 1.0))), cost(np.stack([_Z, up]))
    LOG.debug("A tilt of %.1f° takes the cost from %.1f to %.1f", np.degrees(tilt), before, after)
    if tilt < MULTI_VIEW.least_tilt or before - after < MULTI_VIEW.least_evidence:
        return None, []
    rotation, centre = quaternions.to_matrix(quaternions.between(up, _Z)), np.median(motion.root, axis=0)
    shift = (centre - rotation @ centre) * (1, 1, 0) - find_floor(motion, touching, up) * _Z
    note = (
        f"The calibration's world was tilted by {np.degrees(tilt):.1f}°. "
        "It was levelled, and the cameras moved with it."
    )
    return Similarity(rotation, shift), [note]


def reset_floor(
    motion: Motion, cameras: Sequence[Camera], given: Sequence[Camera]
) -> tuple[Similarity | None, list[str]]:
    """For `cameras` that the solve has moved, which leaves the floor's height a little off.

    A floor that is further from Z = 0 than their move explains is a beam or a stage, and stays.
    """
    place, (least, most) = motion.root[:1], MULTI_VIEW.floor_errors
    moved = max(
        np.linalg.norm(new.at(0).to_camera(place) - old.at(0).to_camera(place))
        for new, old in zip(cameras, given, strict=True)
    )
    if moved <= least or not least < abs(floor := find_floor(motion)) < min(most, float(moved)):
        return None, []
    note = f"The floor was then at Z = {floor:.2f} m. It was put at 0, and the cameras moved with it."
    return Similarity(np.eye(3), -floor * _Z), [note]


def _footprints(soles: np.ndarray, touching: np.ndarray) -> np.ndarray:
    """(N, 3) of one foot: standing on one spot again and again says no more about the slope."""
    lower = soles[np.arange(len(soles)), soles[..., 2].argmin(1)]
    prints = [np.median(lower[step], axis=0) for step in runs(touching.any(1))]
    places = np.reshape(prints, (-1, 3))
    _, first = np.unique(np.floor(places / MULTI_VIEW.footprint_size), axis=0, return_index=True)
    return places[first[:: len(first) // _MOST_FOOTPRINTS + 1]]


def _lean(motion: Motion, soles: np.ndarray, touching: np.ndarray) -> np.ndarray | None:
    """From the feet to the centre of mass, while the performer stands still on both."""
    points, masses = mass_points(motion.skeleton)
    centres = masses @ points.positions(motion)
    leans = centres - soles.mean(1)
    still = touching.reshape(-1, 2, 2).any(-1).all(-1) & (
        np.linalg.norm(velocity(centres, motion.fps), axis=-1) < 0.25
    )
    still &= leans[:, 2] > motion.skeleton.leg_length
    return quaternions.normalize(np.median(leans[still], axis=0)) if still.sum() > 0.3 * motion.fps else None
