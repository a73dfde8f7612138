"""The world of several cameras: its unit and up axis, and what the scenery says about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...calibration.settings import UPRIGHT
from ...calibration.world.align import correct_world
from ...geometry.alignment import Similarity
from ...geometry.quaternions import UP
from ...log import logged_stage
from ..association.observations import MultiViewObservations
from ..background.camera_motion import with_rotations
from ..background.gravity import UprightEdges
from ..background.scenery import Scenery
from ..types import View
from .settings import MULTI_VIEW


@logged_stage("Aligning the world")
def align_world(lead: MultiViewObservations, height: float | None) -> tuple[Similarity | None, list[str]]:
    """new_from_old if the calibration's world is clearly wrong, and notes."""
    sample = lead[lead.excerpt()]
    new_from_old, note = correct_world(sample.triangulated(), lead.names, sample.cameras, height)
    return new_from_old, [note] if note else []


def is_guessed(new_from_old: Similarity | None) -> bool:
    """Whether a corrected world's vertical comes from the body, and is none of the calibration's axes."""
    return new_from_old is not None and not np.isclose(np.abs(new_from_old.rotation[2]).max(), 1.0, 0, 1e-9)


def with_pans(views: Sequence[View], sceneries: Sequence[Scenery]) -> tuple[list[View], list[str]]:
    """The views with the pans that their backgrounds show, from the calibrated pose on, and notes."""
    panned, notes = list(views), []
    for index, (view, scenery) in enumerate(zip(views, sceneries, strict=True)):
        if scenery.rotations is not None:
            panned[index] = replace(view, camera=with_rotations(view.camera, scenery.rotations))
            notes.append(f"{view.camera.name} pans, so its rotation was estimated.")
        elif scenery.travels:
            notes.append(f"{view.camera.name} seems to travel. Track it in Blender, or solve without it.")
    return panned, notes


def upright_edges(sceneries: Sequence[Scenery], new_from_old: Similarity | None) -> list[UprightEdges]:
    """Those of each camera that has enough, in the new world."""
    rotation = np.eye(3) if new_from_old is None else new_from_old.rotation

    def prior(ups: np.ndarray) -> np.ndarray:
        return np.sum(ups[:, :2] ** 2, axis=-1) / MULTI_VIEW.tilt_sigma**2

    pictures = ([ends @ rotation.T for ends in scenery.edges] for scenery in sceneries)
    return [edges for each in pictures if (edges := UprightEdges.among(each, UP, UPRIGHT.trunk_sigma, prior))]
