"""Keeps feet planted without knowing what comes next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import SOLES, SUPPORT_NAMES, Contacts
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..body.soles import sole_points
from ..geometry import quaternions
from ..ground.leg_ik import both, place_feet
from ..video.fit.settings import CONTACT_FIT
from .settings import LIVE


class Feet:
    """A sole is anchored where it comes down on the floor, which is at Z = 0, until it lets go."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.soles = sole_points(skeleton)
        self.anchors = np.full((len(self.soles), 3), np.nan)  # NaN where a sole is free
        self._shifts = np.zeros((2, 3))

    def step(self, pose: Motion, chances: np.ndarray, seconds: float) -> Motion:
        """The `pose` with its feet held, `seconds` after the last. Its soles are planted by `chances`."""
        joints, matrices = pose.forward()
        soles, anchored = self.soles.place(joints, matrices)[0], np.isfinite(self.anchors[:, 0])
        # A foot that the solve has carried a step away has let go, whatever the network says.
        places = np.where(
            anchored[:, None], self.anchors, (soles + self._shifts.repeat(2, axis=0)) * (1, 1, 0)
        )
        near = np.linalg.norm(places - soles, axis=-1) < CONTACT_FIT.step_height
        planted = near & (chances > np.where(anchored, *LIVE.planted_chances))
        self.anchors = np.where(planted[:, None], places, np.nan)

        weights = planted.reshape(2, 2, 1)
        held = np.sum(weights * (places - soles).reshape(2, 2, 3), axis=1) / np.maximum(weights.sum(1), 1)
        self._shifts = np.where(weights.any(1), held, self._shifts * np.exp(-seconds / LIVE.release_seconds))
        self._shifts[:, 2] = np.maximum(self._shifts[:, 2], -soles[:, 2].reshape(2, 2).min(1))
        ankles, touching = both(pose.skeleton, "ankle"), np.zeros((1, len(SUPPORT_NAMES)))
        touching[0, SOLES] = planted
        placed = place_feet(
            pose, joints[:, ankles] + self._shifts, quaternions.from_matrix(matrices[:, ankles])
        )
        return replace(placed, contacts=Contacts.of(touching))
