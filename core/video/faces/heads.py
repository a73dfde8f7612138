"""Heads in the cameras: where the body's keypoints have them, and what the faces say of their rotation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.skeleton import Skeleton
from ...fitting.knots import Knots
from ...fitting.terms.rotations import Orientations
from ...geometry import quaternions
from ...geometry.paths import smoothstep
from ...observations.gaps import interpolate_gaps, median_of_seen
from ..association.observations import MultiViewObservations
from ..detection.people import SURE
from ..detection.settings import DETECTION
from .settings import FACE_READING

# Over a face's width, where BlazePose puts them: from ear to ear, and from the ears to the nose.
_EAR_TO_EAR, _EARS_TO_NOSE = 0.83, 0.6
HEAD_POINTS = ("nose", "left_ear", "right_ear", "left_shoulder", "right_shoulder")


def head_in_picture(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A crop and the cosine of the turn, as in `SeenHeads`, from (F, 5, 2) pixels of HEAD_POINTS."""
    nose, left, right, *shoulders = pixels.swapaxes(0, 1)
    ears, across = (left + right) / 2, (left - right) / _EAR_TO_EAR
    width = np.hypot(*(np.linalg.norm(each, axis=-1) for each in (across, (nose - ears) / _EARS_TO_NOSE)))
    up = quaternions.normalize(np.nan_to_num(ears - np.mean(shoulders, axis=0)) + (0, -1e-6))
    # From behind, the left ear is on the picture's left.
    side = across[:, 1] * up[:, 0] - across[:, 0] * up[:, 1]
    return np.stack([(nose + ears) / 2, up * width[:, None]], axis=1), side / np.maximum(width, 1e-9)


@dataclass(frozen=True, eq=False)
class SeenHeads:
    """One performer's head in each footage, by the body's keypoints."""

    crops: np.ndarray  # (C, F, 2, 2) the face's centre, and its width along its up; NaN where it is unseen
    frontal: np.ndarray  # (C, F) the cosine of its turn from the camera

    @classmethod
    def of(
        cls, seen: MultiViewObservations, cameras: Sequence[int], affines: Sequence[np.ndarray]
    ) -> SeenHeads:
        columns = [seen.names.index(name) for name in HEAD_POINTS]
        filled, crops, frontal = seen.filled(), [], []
        for c, affine in zip(cameras, affines, strict=True):
            pixels = (filled.pixels[c][:, columns] - affine[:, 2]) @ np.linalg.inv(affine[:, :2]).T
            pixels[~(filled.confidence[c][:, columns[0]] > SURE), 0] = np.nan
            crop, cosine = head_in_picture(pixels)
            crops.append(crop)
            frontal.append(cosine * np.sign(np.linalg.det(affine[:, :2])))
        return cls(np.array(crops), np.array(frontal))

    @property
    def widths(self) -> np.ndarray:
        return np.linalg.norm(self.crops[:, :, 1], axis=-1)

    def best(self, filmed: np.ndarray, fps: float) -> np.ndarray:
        """(C, F) bool: the camera with the most pixels on the face, among those that can read it.

        Where the body is not detected the face may still be followed, as when the performer comes close.
        """
        held = interpolate_gaps(np.dstack([self.widths, self.frontal]).swapaxes(0, 1))
        steady = gaussian_filter1d(
            np.nan_to_num(held), FACE_READING.steady_seconds * fps / 2, axis=0, mode="nearest"
        )
        widths, frontal = steady.T
        scores = widths * frontal * filmed * (widths >= FACE_READING.least_pixels)
        scores *= np.where(np.isfinite(self.widths), 1.0, 1e-3)
        return (np.arange(len(scores))[:, None] == scores.argmax(0)) & (scores > 0)

    def why_unread(self) -> str:
        width = float(np.nanmax([0.0, *median_of_seen(self.widths)]))
        if 0 < width < FACE_READING.least_pixels:
            return (
                f"The face is too small to read, about {width:.0f} px wide where "
                f"{FACE_READING.least_pixels:.0f} are needed. Film closer, or import a face video."
            )
        return "The face was not read: it is turned away from the cameras, covered or out of the picture."


def head_terms(seen: MultiViewObservations, skeleton: Skeleton, knots: Knots) -> list[Orientations]:
    """In the world of the cameras as they now stand. None if no face was read."""
    if seen.heads is None:
        return []
    poses = (quaternions.conjugate(quaternions.from_matrix(camera.rotation)) for camera in seen.cameras)
    world = np.array([quaternions.multiply(pose, own) for pose, own in zip(poses, seen.heads, strict=True)])
    known = np.isfinite(world[..., 0])
    read, rotations = known.any(0), np.full((len(seen), 4), np.nan)
    if not read.any():
        return []
    rotations[read] = quaternions.make_continuous(world[known.argmax(0), np.arange(len(seen))][read])
    targets = quaternions.normalize(knots.summed(interpolate_gaps(rotations[:, None])[:, 0]))
    # The face's say fades toward a loss, or the head would jump to where the body's keypoints have it.
    stride = min(
        np.median(np.diff(np.flatnonzero(read))) if read.sum() > 1 else 1,
        seen.fps / DETECTION.least_rates[0] + 1,
    )
    around = gaussian_filter1d(1.0 * read, FACE_READING.steady_seconds * seen.fps / 4, mode="reflect")
    trust = smoothstep(2 * around * stride - 1)
    inv_sigma = np.sqrt(knots.summed(trust**2 / stride)) / FACE_READING.head_sigma
    return [Orientations(skeleton.indices("head"), targets[:, None], inv_sigma[:, None])]
