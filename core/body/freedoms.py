"""The skeleton's degrees of freedom and their limits. A joint that the table does not name is a ball."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .skeleton import mirror_name


@dataclass(frozen=True, eq=False)
class Freedom:
    """One angle, which one joint takes whole or which coupled joints share."""

    shares: Mapping[str, float]  # of the angle, by joint
    axis: tuple[float, float, float]  # in the rest pose's axes
    degrees: tuple[float, float]  # the least and the most of each joint

    @property
    def limits(self) -> np.ndarray:
        return np.radians(self.degrees)

    def mirrored(self) -> Freedom:
        x, y, z = self.axis
        return Freedom({mirror_name(n): share for n, share in self.shares.items()}, (x, -y, -z), self.degrees)


# The shares follow the corpus's principal components, and the limits hold 99.8% of its frames or more.
_SPINE, _NECK = {"spine1": 0.5, "spine2": 0.35, "spine3": 0.15}, {"neck": 0.55, "head": 0.45}
_MIDDLE = {
    "lower_back_bend": Freedom({"spine1": 1.0}, (1, 0, 0), (-30, 45)),
    "middle_back_bend": Freedom({"spine2": 1.0}, (1, 0, 0), (-22, 28)),
    "upper_back_bend": Freedom({"spine3": 1.0}, (1, 0, 0), (-22, 28)),
    "spine_twist": Freedom(_SPINE, (0, 1, 0), (-22, 22)),
    "spine_tilt": Freedom(_SPINE, (0, 0, 1), (-22, 22)),
    "neck_bend": Freedom({"neck": 1.0}, (1, 0, 0), (-55, 40)),
    "head_nod": Freedom({"head": 1.0}, (1, 0, 0), (-40, 40)),
    "neck_twist": Freedom(_NECK, (0, 1, 0), (-55, 55)),
    "neck_tilt": Freedom(_NECK, (0, 0, 1), (-55, 55)),
}
_LEFT = {
    "left_knee_bend": Freedom({"left_knee": 1.0}, (1, 0, 0), (-3, 160)),
    "left_elbow_bend": Freedom({"left_elbow": 1.0}, (0, -1, 0), (-3, 160)),
    "left_collar_reach": Freedom({"left_collar": 1.0}, (0, -1, 0), (-20, 30)),
    "left_collar_shrug": Freedom({"left_collar": 1.0}, (0, 0, 1), (-40, 40)),
    "left_toe_bend": Freedom({"left_foot": 1.0}, (-1, 0, 0), (-45, 70)),
}
FREEDOMS = _MIDDLE | _LEFT | {mirror_name(name): each.mirrored() for name, each in _LEFT.items()}
# By joint.
HINGES = {
    f"{side}_{part}": FREEDOMS[f"{side}_{part}_bend"]
    for part in ("knee", "elbow")
    for side in ("left", "right")
}
