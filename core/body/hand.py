"""A hand's anatomy: its joints, their axes, and poses as angles.

Angles are (..., 15, 3) radians, the same for both hands: each joint's flexion (toward the palm), spread
(toward the thumb's side) and twist. At zero the fingers are straight and parallel. That is not the zero
pose, which is SMPL-H's flat hand with its fingers fanned out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry import quaternions
from .skeleton import Skeleton

SIDES = ("left", "right")
FINGERS = ("index", "middle", "pinky", "ring", "thumb")  # SMPL-H's order
FINGER_NAMES = tuple(f"{side}_{finger}{n}" for side in SIDES for finger in FINGERS for n in (1, 2, 3))
FLEXION, SPREAD, TWIST = range(3)
THUMB = FINGERS.index("thumb")
# The last phalanx's length over that of the one before, measured on the built-in body.
TIP_RATIOS = np.array([1.0, 1.0, 1.25, 1.0, 0.7])
_THUMB_PAD = np.radians(55.0)  # by which the flat thumb's pad is turned from the palm toward the fingers


def _angles(*fingers: tuple[float, ...], thumb: tuple[float, ...]) -> np.ndarray:
    """From degrees. Index to pinky: three flexions and a spread. Thumb: its base's angles, two flexions."""
    angles = np.zeros((5, 3, 3))
    for finger, row in zip(("index", "middle", "ring", "pinky"), fingers, strict=True):
        angles[FINGERS.index(finger), :, FLEXION], angles[FINGERS.index(finger), 0, SPREAD] = row[:3], row[3]
    angles[THUMB, 0], angles[THUMB, 1:, FLEXION] = thumb[:3], thumb[3:]
    return np.radians(angles.reshape(15, 3))


_CLOSED = (80, 92, 52, 0)
# Chosen by eye on the built-in body.
HAND_POSES = {
    "relaxed": _angles(
        (14, 24, 12, 2), (19, 30, 15, -1), (22, 34, 16, -4), (24, 36, 17, -9), thumb=(28, -14, 12, 4, 14)
    ),
    "fist": _angles(_CLOSED, _CLOSED, _CLOSED, _CLOSED, thumb=(54, -12, 32, 26, 50)),
    "flat": _angles((0, 0, 0, 0), (0, 0, 0, 0), (0, 0, 0, -1), (0, 0, 0, -4), thumb=(4, -20, 0, 0, 0)),
    "point": _angles((4, 3, 2, 2), _CLOSED, _CLOSED, _CLOSED, thumb=(52, -18, 32, 26, 42)),
    "grip": _angles(
        (42, 58, 30, 2), (55, 68, 36, 0), (60, 68, 36, -1), (62, 62, 36, -3), thumb=(48, -6, 26, 14, 28)
    ),
}
MEAN_ANGLES = 0.7 * HAND_POSES["relaxed"] + 0.3 * HAND_POSES["grip"]  # of a hand in use


@dataclass(frozen=True, eq=False)
class Hand:
    """One hand of a skeleton that has fingers."""

    skeleton: Skeleton
    side: str

    @cached_property
    def joints(self) -> np.ndarray:
        """(15,)"""
        return self.skeleton.indices(*(name for name in FINGER_NAMES if name.startswith(self.side)))

    @property
    def wrist(self) -> int:
        return self.skeleton.index(f"{self.side}_wrist")

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "left" else -1.0

    @cached_property
    def bones(self) -> np.ndarray:
        """(5, 3, 3) each phalanx in the zero pose, from its joint to the next or to the tip."""
        inner = self.skeleton.offsets[self.joints].reshape(5, 3, 3)[:, 1:]
        return np.concatenate([inner, TIP_RATIOS[:, None, None] * inner[:, 1:]], axis=1)

    @property
    def length(self) -> float:
        """From the wrist to the tip of the straight middle finger."""
        middle = FINGERS.index("middle")
        palm = np.linalg.norm(self.skeleton.offsets[self.joints[3 * middle]])
        return float(palm + np.linalg.norm(self.bones[middle], axis=-1).sum())

    @cached_property
    def closing(self) -> np.ndarray:
        """(5, 4) the rotations that make the fanned fingers parallel. The thumb stays."""
        quats = quaternions.between(self.bones.sum(1), np.tile([self.sign, 0.0, 0.0], (5, 1)))
        quats[THUMB] = quaternions.IDENTITY
        return quats

    @cached_property
    def axes(self) -> np.ndarray:
        """(15, 3, 3): as columns, the axes of the three angles, with the fingers parallel."""
        along = np.tile([self.sign, 0.0, 0.0], (5, 3, 1))
        along[THUMB] = quaternions.normalize(self.bones[THUMB])
        pad = quaternions.normalize(np.array([0.0, -1.0, 0.0]) + along * along[..., 1:2])
        to_fingers = self.sign * np.cross(along[THUMB, 1:], pad[THUMB, 1:])
        pad[THUMB, 1:] = np.cos(_THUMB_PAD) * pad[THUMB, 1:] + np.sin(_THUMB_PAD) * to_fingers
        return np.stack([np.cross(along, pad), self.sign * pad, self.sign * along], axis=-1).reshape(15, 3, 3)

    def rotations(self, angles: np.ndarray) -> np.ndarray:
        """The joints' local quaternions (..., 15, 4)."""
        quats = quaternions.from_rotvec((self.axes @ angles[..., None])[..., 0])
        before, after = self._changes_of_axes
        return quaternions.multiply(quaternions.conjugate(before), quaternions.multiply(quats, after))

    def angles(self, rotations: np.ndarray) -> np.ndarray:
        """The inverse of `rotations`."""
        before, after = self._changes_of_axes
        quats = quaternions.multiply(before, quaternions.multiply(rotations, quaternions.conjugate(after)))
        return (quaternions.to_rotvec(quats)[..., None, :] @ self.axes)[..., 0, :]

    def tips(self, joints: np.ndarray, world: np.ndarray) -> np.ndarray:
        """(..., 5, 3) from the skeleton's forward kinematics."""
        last = self.joints[2::3]
        return joints[..., last, :] + (world[..., last, :, :] @ self.bones[:, 2, :, None])[..., 0]

    @cached_property
    def _changes_of_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """(15, 4) `closing` of each joint's parent, and of the joint itself."""
        own = np.repeat(self.closing, 3, axis=0)
        parents = own.copy()
        parents[::3] = quaternions.IDENTITY
        return parents, own
