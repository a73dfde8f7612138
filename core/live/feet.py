"""Keeps feet planted without knowing what comes next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import Contacts
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..body.soles import sole_points
from ..geometry import quaternions
from ..ground.leg_ik import both, place_feet
from ..video.fit.settings import CONTACT_FIT
from .settings import LIVE


class Feet:
    """A sole is anchored where it comes down, and settles on the floor at Z = 0, until it lets go."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.soles = sole_points(skeleton)
        self.anchors = np.full((len(self.soles), 3), np.nan)  # NaN where a sole is free
        # What takes each foot from the solve's to the held one: a turn about its ankle, and a shift.
        self._turns, self._shifts = np.zeros((2, 3)), np.zeros((2, 3))

    def step(self, pose: Motion, chances: np.ndarray, seconds: float) -> Motion:
        """The `pose` with its feet held, `seconds` after the last. Its soles are planted by `chances`."""
        (joints, matrices), bones = pose.forward(), both(pose.skeleton, "ankle")
        ankles, solved = joints[0, bones, None], self.soles.place(joints, matrices)[0].reshape(2, 2, 3)
        left, anchors = np.exp(-seconds / LIVE.release_seconds), self.anchors.reshape(2, 2, 3)

        def turned() -> np.ndarray:
            return ankles + quaternions.rotate(quaternions.from_rotvec(self._turns[:, None]), solved - ankles)

        anchored = np.isfinite(anchors[..., 0])
        places = np.where(anchored[..., None], anchors, turned() + self._shifts[:, None])
        places[..., 2] = np.maximum(places[..., 2], 0.0) * left**2
        # A foot that the solve has carried a step away has let go, whatever the network says.
        near = np.linalg.norm(places * (1, 1, 0) - solved, axis=-1) < CONTACT_FIT.step_height
        planted = near & (chances.reshape(2, 2) > np.where(anchored, *LIVE.planted_chances))
        self.anchors = np.where(planted[..., None], places, np.nan).reshape(-1, 3)

        # A foot that stands on both soles cannot swivel.
        flat = quaternions.between(solved[:, 1] - solved[:, 0], places[:, 1] - places[:, 0])
        self._turns = np.where(planted.all(1)[:, None], quaternions.to_rotvec(flat), left * self._turns)
        soles, weights = turned(), planted[..., None]
        held = np.sum(weights * (places - soles), axis=1) / np.maximum(weights.sum(1), 1)
        self._shifts = np.where(weights.any(1), held, left * self._shifts)
        self._shifts[:, 2] = np.maximum(self._shifts[:, 2], -soles[..., 2].min(1))
        quats = quaternions.multiply(
            quaternions.from_rotvec(self._turns), quaternions.from_matrix(matrices[:, bones])
        )
        placed = place_feet(pose, joints[:, bones] + self._shifts, quats)
        return replace(placed, contacts=Contacts.of(planted.reshape(1, -1)))
