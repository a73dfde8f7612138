"""Finds the small tilt of a calibrated world: from footprints, balance and the scenery's upright edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.motion import Motion
from ...body.soles import sole_points
from ...body.supports import mass_points
from ...calibration.settings import UPRIGHT
from ...fitting.losses import GemanMcClure
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.paths import runs, smoothstep
from ...geometry.quaternions import UP
from ...ground.floor import find_floor
from ...ground.settings import FLOOR
from ...ground.support import velocity
from ...log import LOG, logged_stage
from ..background.gravity import UprightEdges, search_directions
from .settings import MULTI_VIEW

_MOST_FOOTPRINTS = 30


@logged_stage("Levelling the world")
def level_world(
    motion: Motion, touching: np.ndarray, edges: Sequence[UprightEdges], guessed: bool, off_by: float
) -> tuple[Similarity | None, list[str]]:
    """new_from_old and a note. The correction grows from nothing with the evidence for it.

    `edges` are in the world's axes. A world that was only `guessed` from the body has nothing to hold it.
    A floor that is further from Z = 0 than a calibration `off_by` so many metres explains is a beam or a
    stage, and stays.
    """
    soles = sole_points(motion.skeleton).positions(motion)
    # A still foot above the other is on a stair, or swings while the performer glides.
    low = touching & (soles[..., 2] < soles[..., 2].min(1, keepdims=True) + UPRIGHT.foot_sigma)
    prints = [_footprints(soles[:, foot], low[:, foot]) for foot in (slice(0, 2), slice(2, 4))]
    lean = _lean(motion, soles, touching)

    def cost(ups: np.ndarray) -> np.ndarray:
        total = np.sum(ups[:, :2] ** 2, axis=-1) / MULTI_VIEW.tilt_sigma**2
        for own in filter(len, prints):  # foot by foot, since each has a lasting error of its own
            heights = ups @ own.T
            heights -= np.percentile(heights, 35, axis=1, keepdims=True)
            total += GemanMcClure(2.0)((heights / UPRIGHT.foot_sigma) ** 2)[0].sum(1)
        if lean is not None:
            total += np.sum((ups - lean) ** 2, axis=-1) / UPRIGHT.balance_sigma**2
        return total + sum(np.sum(each.residuals(ups) ** 2, axis=-1) for each in edges)

    up = search_directions(cost, UP, UPRIGHT.trunk_sigma)
    tilt, (before, after) = float(np.arccos(min(up[2], 1.0))), cost(np.stack([UP, up]))
    LOG.debug("A tilt of %.1f° takes the cost from %.1f to %.1f", np.degrees(tilt), before, after)
    evidence = 1 / (1 / max(before - after, 1e-9) + (MULTI_VIEW.lasting_tilt_sigma / max(tilt, 1e-9)) ** 2)
    share = 1.0 if guessed else float(smoothstep(np.array(2 * evidence / MULTI_VIEW.tilt_evidence - 1.5)))
    up = quaternions.normalize(UP + share * (up - UP))
    rotation, centre = quaternions.to_matrix(quaternions.between(up, UP)), np.median(motion.root, axis=0)
    stated = float(up @ (centre * (1, 1, 0)))
    floor = find_floor(motion, touching, up) if touching.any() else stated
    explained = min(1.5 * off_by, FLOOR.near_zero)
    trust = max(share, float(smoothstep(4 - 3 * np.abs(floor) / max(explained, 1e-9))) if off_by else 0.0)
    shift = (centre - rotation @ centre) * (1, 1, 0) - (stated + trust * (floor - stated)) * UP
    if share:
        note = f"The calibration's world was tilted by {np.degrees(share * tilt):.1f}°. It was levelled"
    elif shift[2]:
        note = f"The floor was then at Z = {floor:.2f} m. It was moved by {shift[2]:+.2f} m"
    else:
        return None, []
    return Similarity(rotation, shift), [] if guessed else [f"{note}, and the cameras moved with it."]


def _footprints(soles: np.ndarray, touching: np.ndarray) -> np.ndarray:
    """(N, 3) of one foot: standing on one spot again and again says no more about the slope."""
    lower = soles[np.arange(len(soles)), soles[..., 2].argmin(1)]
    prints = [np.median(lower[step], axis=0) for step in runs(touching.any(1))]
    places = np.reshape(prints, (-1, 3))
    _, first = np.unique(np.floor(places / UPRIGHT.footprint), axis=0, return_index=True)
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
