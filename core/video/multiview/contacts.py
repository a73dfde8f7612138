"""The contacts of a motion whose depth is known."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import minimum_filter1d

from ...body.contacts import SOLES, Contacts
from ...body.motion import Motion
from ...body.supports import Supports
from ...geometry.paths import runs
from ...ground.contacts import find_contacts
from ...ground.floor import find_floor
from ...ground.support import belt_under
from ..fit.settings import CONTACT_FIT
from ..fit.support import Support
from .settings import MULTI_VIEW


def seen_support(motion: Motion) -> Support:
    """The steps that the motion shows, with the floor that it stands on."""
    supports, touching, fps = Supports.of(motion.skeleton), find_contacts(motion), motion.fps
    centres, floor = supports.centres.positions(motion), find_floor(motion, touching)
    belt = belt_under(motion, centres[:, SOLES], touching)
    over_ground, planted = centres - np.cumsum(belt, axis=0)[:, None] / fps, np.zeros(touching.shape)
    for sole, column in enumerate(touching.T):
        for step in runs(column):
            # A slide that the cameras plainly show is the performer's.
            planted[step, sole] = (
                np.linalg.norm(np.ptp(over_ground[step, sole], axis=0)) < CONTACT_FIT.true_slide
            )
    heights = supports.heights(centres) - floor
    contacts = Contacts.of(planted, touching * (np.abs(heights[:, SOLES]) < CONTACT_FIT.touching_height))
    below = np.where(heights.min(1) < -CONTACT_FIT.least_rise, heights.min(1), 0.0)
    sunken = minimum_filter1d(below, int(CONTACT_FIT.stair_seconds * fps) | 1)
    return Support(motion.skeleton, fps, contacts, floor, sunken, belt, MULTI_VIEW.contact_firmness)
