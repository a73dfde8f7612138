"""A person in one picture, and the crop that a network looks at to see them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...observations.silhouette import Silhouette
from .settings import DETECTION

_FACE = slice(0, 5)  # every skeleton starts with the nose, eyes and ears
_BONES = (("shoulder", "elbow"), ("elbow", "wrist"), ("shoulder", "hip"), ("hip", "knee"), ("knee", "ankle"))
SURE = 0.5  # the confidence from which a point counts as seen and not as guessed


@dataclass(frozen=True, eq=False)
class Crop:
    """A circle around a person, and the direction in which their head lies."""

    centre: np.ndarray  # (2,) pixels
    up: np.ndarray  # (2,) from the centre to the rim

    @property
    def radius(self) -> float:
        return float(np.hypot(*self.up))

    def differs_from(self, other: Crop) -> float:
        """The larger change of place, or of size and direction, in radii."""
        change = max(np.hypot(*(self.centre - other.centre)), np.hypot(*(self.up - other.up)))
        return float(change / max(self.radius, other.radius, 1e-6))

    def cut(self, picture: np.ndarray, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
        """The upright (height, width, 3) RGB cut-out, and the (2, 3) map from its pixels to the picture's."""
        import cv2

        x, y = self.up * (2 * DETECTION.crop_margin / height)
        axes = np.array([[-y, -x], [x, -y]])
        origin = self.centre - axes @ [(width - 1) / 2, (height - 1) / 2]
        # Sampled finer and then averaged: aliasing would reach the points as jitter.
        fine = int(np.clip(round(np.hypot(x, y)), 1, 3))
        sampling = np.column_stack([axes / fine, origin + axes.sum(1) * (1 - fine) / (2 * fine)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        cut = cv2.warpAffine(picture, sampling, (width * fine, height * fine), flags=flags)
        cut = cv2.resize(cut, (width, height), interpolation=cv2.INTER_AREA)
        return cut[..., ::-1].astype(np.float32), np.column_stack([axes, origin])


def transformed(picture_from_cut: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ picture_from_cut[:, :2].T + picture_from_cut[:, 2]


@dataclass(frozen=True, eq=False)
class Person:
    points: np.ndarray  # (K, 2) pixels
    confidence: np.ndarray  # (K,)
    points_3d: np.ndarray  # (K, 3) metres: X and Y along the picture's, Z along the ray; zero if unknown
    crop: Crop  # the one that fits these points best
    silhouette: Silhouette | None = None
    colours: np.ndarray = field(default_factory=lambda: np.full((2, 3), np.nan))  # see clothing_colours

    @property
    def sureness(self) -> float:
        """The mean confidence of the points that are in the picture."""
        return float(self.confidence[self.confidence > 0].mean())

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From each of the seen points to its counterpart in (K, 2) `points`, in radii."""
        apart = np.linalg.norm(self.points - points, axis=-1)[self.confidence > SURE]
        return apart[np.isfinite(apart)] / self.crop.radius

    def is_same(self, other: Person) -> bool:
        """Whether both lie on one body: they share the head, or most points even if sides are crossed."""
        near = DETECTION.same_person * min(self.crop.radius, other.crop.radius)
        if np.hypot(*(self.points[_FACE] - other.points[_FACE]).mean(0)) < near:
            return True
        apart = np.linalg.norm(self.points[self.confidence > SURE, None] - other.points, axis=-1).min(1)
        return bool(len(apart) and np.percentile(apart, 70) < near)

    def lies_on(self, other: Person, names: tuple[str, ...]) -> bool:
        """Whether most of its points are on the other's body.

        Given a poor crop of someone, the network makes up a second, contorted person from their limbs.
        """
        ends = [
            [names.index(f"{side}_{part}") for part in bone] for bone in _BONES for side in ("left", "right")
        ]
        starts, stops = other.points[np.array(ends).T]
        along = starts + np.linspace(0, 1, 7)[:, None, None] * (stops - starts)
        body = np.concatenate([other.points, along.reshape(-1, 2)])
        apart = np.linalg.norm(self.points[self.confidence > SURE, None] - body, axis=-1).min(1)
        return bool(np.mean(apart < DETECTION.on_body * other.crop.radius) >= DETECTION.ghost_share)


class Landmarker(Protocol):
    """A network that places the body points of whoever is in the middle of a crop."""

    names: tuple[str, ...]
    gives_3d: bool

    def __call__(self, picture: np.ndarray, crop: Crop) -> Person | None: ...


def clothing_colours(picture: np.ndarray, person: Person, names: tuple[str, ...]) -> np.ndarray:
    """(2, 3) in 0..1: the median colour of the trunk and of the thighs; NaN where they are not seen."""
    shoulders, hips, knees = (
        person.points[[names.index(f"left_{part}"), names.index(f"right_{part}")]]
        for part in ("shoulder", "hip", "knee")
    )
    inward, along = np.array([[0.7, 0.3], [0.3, 0.7]]), np.linspace(0.2, 0.8, 12)[:, None, None]
    colours = np.full((2, 3), np.nan)
    for row, (top, bottom) in enumerate(((inward @ shoulders, inward @ hips), (hips, knees))):
        samples = (top + along * (bottom - top)).reshape(-1, 2)
        if (seen := inside(samples, picture.shape[1::-1])).mean() > 0.5:
            x, y = samples[seen].astype(int).T
            colours[row] = np.median(picture[y, x], axis=0) / 255
    return colours


def inside(points: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """(...) whether (..., 2) pixels lie in a picture of this width and height."""
    return ((points >= 0) & (points < size)).all(-1)
