"""Where each camera should see each hand, from the solved bodies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.hand import SIDES, Hand
from ...body.motion import Motion
from ...calibration.keypoints.tracks_2d import in_calibrated_picture
from ...geometry.cameras import Camera
from ...geometry.quaternions import normalize
from ...observations.keypoints import Keypoints
from ..types import Performance


@dataclass(frozen=True, eq=False)
class Arm:
    """Where one picture should show one hand, in pixels."""

    wrist: np.ndarray  # (2,)
    knuckles: np.ndarray
    elbow: np.ndarray
    length: float  # of the hand, were it seen flat on
    rightness: int  # 1 if it looks like a right hand


@dataclass(frozen=True, eq=False)
class ArmsInView:
    """H hands, left then right of each performer, on F frames. Pixels are the footage's own."""

    camera: Camera  # on those frames
    camera_from_footage: np.ndarray  # (2, 3), between their pixels
    wrists: np.ndarray  # (F, H, 2); NaN while the performer is away
    knuckles: np.ndarray  # (F, H, 2)
    elbows: np.ndarray  # (F, H, 2)
    lengths: np.ndarray  # (F, H) pixels of the hand, were it seen flat on
    distances: np.ndarray  # (F, H) metres from the camera

    @classmethod
    def of(
        cls,
        camera: Camera,
        view: int,
        found: Keypoints,
        performances: Sequence[Performance],
        motions: Sequence[Motion],
        frames: np.ndarray,
    ) -> ArmsInView:
        """`motions` are the performances' with fingers, and `camera` has a pose for each of their frames."""
        camera, affine = camera.at(frames), camera_from_footage(found, camera)
        pixels, lengths, distances = [], [], []
        for performance, whole in zip(performances, motions, strict=True):
            motion, fit = whole[frames], performance.fits[view]
            joints = motion.joints()
            joints[~motion.shown] = np.nan
            for side in SIDES:
                arm = joints[:, motion.skeleton.indices(*(f"{side}_{j}" for j in ("wrist", "hand", "elbow")))]
                projected = camera.project(arm)
                # The detector's wrist lies on the picture even where the body misses it.
                if (name := f"{side}_wrist") in performance.point_names:
                    detected = fit.detected[frames, performance.point_names.index(name)]
                    projected += np.nan_to_num(detected - projected[:, 0])[:, None]
                pixels.append(projected)
                distances.append(np.linalg.norm(camera.to_camera(arm[:, :1])[:, 0], axis=-1))
                focal = camera.matrix[..., 0, 0] / np.hypot(*affine[:, 0])
                lengths.append(Hand(motion.skeleton, side).length * focal / distances[-1])
        in_footage = (np.stack(pixels, axis=2) - affine[:, 2]) @ np.linalg.inv(affine[:, :2]).T
        wrists, knuckles, elbows = in_footage.swapaxes(0, 1)
        return cls(camera, affine, wrists, knuckles, elbows, np.stack(lengths, 1), np.stack(distances, 1))

    def rightness(self, hand: int) -> int:
        """1 if it looks like a right hand in the footage, which may be mirrored."""
        return (hand + int(np.linalg.det(self.camera_from_footage[:, :2]) < 0)) % 2

    def arm(self, frame: int, hand: int) -> Arm:
        wrist, knuckles, elbow = (each[frame, hand] for each in (self.wrists, self.knuckles, self.elbows))
        return Arm(wrist, knuckles, elbow, float(self.lengths[frame, hand]), self.rightness(hand))

    def in_world(self, hand: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(F, 21, 3) pixels and depths as metres in the world's axes, and the direction (F, 3) to them."""
        affine = self.camera_from_footage
        pixels, depths = points[..., :2] @ affine[:, :2].T + affine[:, 2], points[..., 2]
        return hand_in_world(self.camera, pixels, depths * np.hypot(*affine[:, 0]), self.distances[:, hand])


def hand_in_world(
    camera: Camera, pixels: np.ndarray, depths: np.ndarray, distances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `ArmsInView.in_world`, from the camera's own pixels, for a hand at `distances` (F,) from it."""
    angles = np.nan_to_num(depths) / np.reshape(camera.matrix[..., 0, 0], (-1, 1))
    rays = normalize(camera.rays(pixels)) @ camera.rotation
    return rays * (distances[:, None] * (1 + angles))[..., None], normalize(np.nan_to_num(rays).sum(1))


def camera_from_footage(found: Keypoints, camera: Camera) -> np.ndarray:
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    if found.from_footage is not None:
        corners = corners @ found.from_footage[:, :2].T + found.from_footage[:, 2]
    origin, *ends = in_calibrated_picture(corners, found.size, camera)
    return np.column_stack([*(end - origin for end in ends), origin])
