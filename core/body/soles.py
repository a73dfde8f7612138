"""Where the feet touch the floor."""

from __future__ import annotations

import numpy as np

from .landmarks import Landmarks
from .skeleton import Skeleton

# The toe joint is this far above the sole on the built-in body, as a share of the leg's length.
_TOE_CLEARANCE = 0.012
_HEEL_BEHIND_ANKLE = 0.04


def sole_points(skeleton: Skeleton) -> Landmarks:
    """`left_heel`, `left_ball`, `right_heel`, `right_ball`: level with each other in the rest pose."""
    names, bones, offsets = [], [], []
    for side in ("left", "right"):
        ankle, toe = skeleton.indices(f"{side}_ankle", f"{side}_foot")
        ball = skeleton.offsets[toe] - np.array([0.0, _TOE_CLEARANCE * skeleton.leg_length, 0.0])
        names += [f"{side}_heel", f"{side}_ball"]
        bones += [ankle, ankle]
        offsets += [np.array([0.0, ball[1], -_HEEL_BEHIND_ANKLE * skeleton.leg_length]), ball]
    return Landmarks(tuple(names), np.array(bones), np.array(offsets))
