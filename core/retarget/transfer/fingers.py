"""Finger poses on another hand: each phalanx points as the source's does, seen from its own palm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.fingers import has_fingers
from ...body.hand import SIDES, Hand
from ...body.motion import Motion
from ...geometry import quaternions
from ...geometry.quaternions import conjugate, multiply, rotate
from ..binding import Binding
from ..finger_alignment import palm_rotation, rest_points


def with_source_fingers(body: Motion, source: Motion, binding: Binding) -> Motion:
    """`body` on the whole skeleton of `binding`. `source` has fingers."""
    skeleton = binding.skeleton
    if not has_fingers(skeleton):
        return body
    motion = body.on_skeleton(skeleton)
    rotations = motion.rotations.copy()
    for side in SIDES:
        ours, theirs = Hand(skeleton, side), Hand(source.skeleton, side)
        palm = palm_rotation(rest_points(source.skeleton), rest_points(skeleton), side)
        swings = quaternions.between(ours.bones, rotate(palm, theirs.bones))
        # In the wrist's frame, with the axes frame, finger and phalanx.
        posed = source.rotations[:, theirs.joints].reshape(-1, 5, 3, 4)
        if np.ptp(posed, axis=0).max() < 1e-6:
            posed = posed[:1]
        posed = multiply(palm, multiply(posed, conjugate(palm)))
        for link in (1, 2):
            posed[:, :, link] = multiply(posed[:, :, link - 1], posed[:, :, link])
        posed = multiply(posed, swings)
        present = (binding.owners[ours.joints] == ours.joints).reshape(5, 3)
        for finger, link in np.argwhere(present[:, :2] & ~present[:, 1:]):
            # A last bone that stands in for the next one as well takes the mean of both.
            posed[:, finger, link] = quaternions.slerp(
                posed[:, finger, link], posed[:, finger, link + 1], 0.5
            )
        local, above = np.empty_like(posed), quaternions.identity(len(posed), 5)
        for link in range(3):
            own = np.where(present[:, link, None], posed[:, :, link], above)
            local[:, :, link], above = multiply(conjugate(above), own), own
        rotations[:, ours.joints] = local.reshape(-1, 15, 4)
    return replace(motion, rotations=rotations)
