"""What the temporal network makes of the last seconds, from the camera that sees the performer best."""

from __future__ import annotations

import numpy as np

from ...geometry.triangulation import world_rays
from ...video.association.observations import MultiViewObservations
from ...video.monocular.initialise import detector_guesses, sure_confidence
from ...video.temporal.features import POINTS
from ...video.temporal.network import MotionCues, latest_cues
from .sightings import columns

COLUMNS = columns(*POINTS)


def recent_cues(seen: MultiViewObservations, count: int) -> MotionCues:
    """On the last `count` frames."""
    rays = world_rays(seen.cameras[:1], seen.pixels[:1, :, COLUMNS])[1][0]
    sure, guesses = seen.confidence[0][:, COLUMNS] > sure_confidence(seen), detector_guesses(seen)
    assert guesses is not None
    return latest_cues(np.where(sure[..., None], rays, np.nan), guesses[:, COLUMNS], count)
