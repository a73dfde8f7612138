"""A recording of a headset and two controllers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.alignment import Similarity

TRACKER_NAMES = ("head", "left hand", "right hand")
TRACKED_JOINTS = ("head", "left_wrist", "right_wrist")
AXES = ("auto", "z-up", "unity", "openxr", "steamvr")
GRIPS = ("auto", "wrist", "grip", "aim", "steamvr", "fit")


@dataclass(frozen=True, eq=False)
class TrackerTake:
    """Head, left hand and right hand in metres, Z up, with the floor at Z = 0.

    Once calibrated they are the head and wrist joints, with the identity rotation in a T-pose facing -Y.
    """

    positions: np.ndarray  # (F, 3, 3); NaN while a tracker is lost
    rotations: np.ndarray  # (F, 3, 4); likewise
    fps: float
    name: str = "The recording"  # for messages
    notes: tuple[str, ...] = ()  # what was assumed or put right
    first_frame: int = 0  # the number by which the user knows the first frame
    axes: str = "auto"  # one of AXES, where the file states that they are not ours
    held: bool = False  # whether the wrists were worked out from controllers, without a T-pose

    @classmethod
    def of_motion(cls, motion: Motion) -> TrackerTake:
        """What perfect trackers would record."""
        tracked = motion.skeleton.indices(*TRACKED_JOINTS)
        world = motion.skeleton.to_world(motion.rotations)[:, tracked]
        rotations = quaternions.multiply(world, quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP))
        return cls(motion.joints()[:, tracked], rotations, motion.fps)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def seen(self) -> np.ndarray:
        """(F, 3) bool"""
        return np.isfinite(self.positions).all(-1) & np.isfinite(self.rotations).all(-1)

    @property
    def joint_rotations(self) -> np.ndarray:
        """(F, 3, 4): the world rotations of a `Motion`'s head and wrists."""
        return quaternions.multiply(self.rotations, quaternions.Z_UP_FROM_Y_UP)

    def noted(self, *notes: str) -> TrackerTake:
        return replace(self, notes=self.notes + notes)

    def moved(self, new_from_old: Similarity) -> TrackerTake:
        rotations = quaternions.multiply(quaternions.from_matrix(new_from_old.rotation), self.rotations)
        return replace(self, positions=new_from_old.apply(self.positions), rotations=rotations)

    def remounted(self, quats: np.ndarray, offsets: np.ndarray | None = None) -> TrackerTake:
        """Each tracker rotated by `quats` (3, 4), then moved by `offsets` (3, 3), both in its own axes."""
        rotations = quaternions.multiply(self.rotations, quats)
        shift = 0.0 if offsets is None else quaternions.rotate(rotations, offsets)
        return replace(self, positions=self.positions + shift, rotations=rotations)

    def mirrored(self) -> TrackerTake:
        """With X negated, in the world and in each tracker, which changes the axes' handedness."""
        return replace(self, positions=self.positions * [-1, 1, 1], rotations=self.rotations * [1, 1, -1, -1])

    def swapped(self) -> TrackerTake:
        """Each hand under the other's name."""
        return replace(self, positions=self.positions[:, [0, 2, 1]], rotations=self.rotations[:, [0, 2, 1]])
