"""The parts of the body that can rest on the floor, each as a ball, and where the body's mass is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .contacts import SOLES as SOLES
from .contacts import SUPPORT_NAMES as SUPPORT_NAMES
from .landmarks import Landmarks
from .skeleton import Skeleton
from .soles import sole_points

# Joint, offset on the left side and radius, in leg lengths. They lie just inside the built-in body's skin.
_BALLS = {
    "palm": ("wrist", (0.06, 0.0, 0.0), 0.025),
    "knee": ("knee", (0.0, 0.0, 0.0), 0.06),
    "elbow": ("elbow", (0.0, 0.0, 0.0), 0.045),
    "seat": ("hip", (0.0, 0.0, -0.015), 0.1),
    "shoulder": ("shoulder", (-0.01, 0.0, -0.01), 0.07),
    "back": ("spine3", (0.0, 0.0, 0.02), 0.115),
    "head": ("head", (0.0, 0.045, 0.0), 0.105),
}
# Dempster's shares of the body's mass, each split between the joints at a segment's ends.
_MASSES = {
    "spine2": 0.25, "head": 0.08, "hip": 0.13, "knee": 0.07, "ankle": 0.035, "shoulder": 0.065,
    "elbow": 0.022, "wrist": 0.013,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Supports:
    centres: Landmarks  # named as SUPPORT_NAMES
    radii: np.ndarray  # (S,) metres; zero for the soles

    @classmethod
    def of(cls, skeleton: Skeleton) -> Supports:
        soles, size = sole_points(skeleton), skeleton.leg_length
        bones, offsets, radii = list(soles.bones), list(soles.offsets), [0.0] * len(soles)
        for name in SUPPORT_NAMES[SOLES.stop :]:
            part = name.rpartition("_")[2]
            side, (joint, offset, radius) = name.removesuffix(part), _BALLS[part]
            bones.append(skeleton.index(side + joint))
            offsets.append(size * np.array(offset) * (-1 if side == "right_" else 1, 1, 1))
            radii.append(size * radius)
        return cls(Landmarks(SUPPORT_NAMES, np.array(bones), np.array(offsets)), np.array(radii))

    def heights(self, centres: np.ndarray) -> np.ndarray:
        """(..., S) world Z of the underside of each ball."""
        return centres[..., 2] - self.radii


def mass_points(skeleton: Skeleton) -> tuple[Landmarks, np.ndarray]:
    """Joints and weights whose mean is the centre of mass."""
    names = [name for name in skeleton.names if name.rpartition("_")[2] in _MASSES]
    masses = np.array([_MASSES[name.rpartition("_")[2]] for name in names])
    return Landmarks.at_joints(skeleton, names), masses / masses.sum()
