"""Puts the performers in a world that is metric, level and Z up."""

from __future__ import annotations

import numpy as np

from ...calibration.world.align import correct_world
from ...geometry.alignment import Similarity
from ...log import logged_stage
from .observations import MultiViewObservations


@logged_stage("Aligning the world")
def align_world(
    lead: MultiViewObservations, left_out: np.ndarray, height: float | None
) -> tuple[Similarity | None, list[str]]:
    """new_from_old if the calibration's world is clearly wrong, and notes."""
    sample = lead[lead.excerpt()].without(left_out)
    new_from_old, note = correct_world(sample.triangulated(), lead.names, sample.cameras, height)
    return new_from_old, [note] if note else []
