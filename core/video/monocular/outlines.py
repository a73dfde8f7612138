"""Keeps the limbs inside the performer's silhouette.

A limb that the detector has lost or misplaced is still somewhere in the outline that it drew.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from ...body.landmarks import Landmarks
from ...fitting.knots import Knots, OnKnots
from ...fitting.losses import Cauchy
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm
from ...geometry.cameras import Camera
from ...observations.keypoints import Keypoints
from ...observations.silhouette import Silhouette
from ..detection.people import inside
from ..fit.guiding import told_points
from ..fit.state import Fit
from ..input.guides import Guides
from .settings import MONOCULAR

_JOINTS = tuple(
    f"{side}_{part}" for part in ("elbow", "wrist", "knee", "ankle") for side in ("left", "right")
)
_LOSS, _DIFFERENCE = Cauchy(2.0), 0.004  # metres, which is a part of a mask's pixel


@dataclass(frozen=True, eq=False)
class Outlines:
    """A measurement of how far the `landmarks` stick out, and the hint that it makes."""

    landmarks: Landmarks
    camera: Camera  # for the footage's pixels
    silhouettes: np.ndarray  # (F,) objects; None where the frame has none
    inv_sigma: np.ndarray  # (F, P)

    @classmethod
    def of(cls, fit: Fit, found: Keypoints, times: np.ndarray, guides: Guides) -> Outlines | None:
        """`times` (F,) are the fit's frames in the footage."""
        if not found.silhouettes or found.size is None or found.times is None:
            return None
        landmarks = Landmarks.at_joints(fit.motion.skeleton, _JOINTS)
        camera = fit.observations.cameras[0].resized(found.size)
        pixels, silhouettes = camera.project(landmarks.positions(fit.motion)), np.full(len(times), None)
        numbers = np.rint(np.interp(times, found.times, np.arange(len(found)))).astype(int)
        for frame in np.flatnonzero(fit.observations.confidence.any((0, 2))):
            silhouettes[frame] = _own(found.silhouettes.get(numbers[frame], ()), pixels[frame])
        # The silhouette says nothing of what lies outside the picture, and the animator overrules it.
        counts = inside(pixels, found.size) & ~told_points(guides, _JOINTS, len(times))
        return cls(landmarks, camera, silhouettes, counts / MONOCULAR.outline_sigma)

    def on(self, knots: Knots) -> list[Term]:
        return [PointTerm(self.landmarks, OnKnots([self], knots))]

    def cost(self, points: np.ndarray) -> np.ndarray:
        return 0.5 * _LOSS(self._residuals(points) ** 2)[0].sum(-1)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, steps = self._residuals(points), _DIFFERENCE * np.eye(3)
        slopes = np.stack(
            [self._residuals(points + step) - self._residuals(points - step) for step in steps], -1
        )
        slopes /= 2 * _DIFFERENCE
        weighted = _LOSS(residuals**2)[1][..., None] * slopes
        return weighted[..., None] * slopes[..., None, :], residuals[..., None] * weighted

    def window(self, frames: slice | np.ndarray) -> Outlines:
        return Outlines(
            self.landmarks, self.camera.at(frames), self.silhouettes[frames], self.inv_sigma[frames]
        )

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        residuals, rows = np.zeros(points.shape[:2]), np.flatnonzero(self.silhouettes)
        if len(rows):
            fields, affines = self._fields
            camera = self.camera.at(rows)
            shifted = camera.project(points[rows]) - affines[:, None, :, 2]
            x, y = np.linalg.solve(affines[..., :2], shifted.swapaxes(1, 2)).swapaxes(0, 1)
            pixels = map_coordinates(fields, [np.indices(x.shape)[0], y, x], order=1, mode="nearest")
            metres = pixels * camera.to_camera(points[rows])[..., 2] / camera.focal_length
            residuals[rows] = np.fmax(metres + MONOCULAR.limb_radius, 0.0)
        return residuals * self.inv_sigma

    @cached_property
    def _fields(self) -> tuple[np.ndarray, np.ndarray]:
        """Signed distances from each outline in the picture's pixels, and each mask's place.

        They are large, so they are made only for the window that is being fitted.
        """
        import cv2

        fields, own = [], [each for each in self.silhouettes if each is not None]
        for each in own:
            mask = each.mask.astype(np.uint8)
            out, within = (cv2.distanceTransform(side, cv2.DIST_L2, 3) for side in (1 - mask, mask))
            fields.append((out - within) * np.hypot(*each.picture_from_mask[:, 0]))
        return np.stack(fields), np.stack([each.picture_from_mask for each in own])


def _own(silhouettes: Sequence[Silhouette], pixels: np.ndarray) -> Silhouette | None:
    """The one that covers most of the performer's (P, 2) `pixels`, if any covers a quarter."""

    def covered(silhouette: Silhouette) -> float:
        mask, places = silhouette.mask, np.nan_to_num(silhouette.to_mask(pixels), nan=-1.0)
        x, y = places[inside(places, mask.shape)].astype(int).T
        return mask[y, x].sum() / len(pixels)

    best = max(silhouettes, key=covered, default=None)
    return best if best is not None and covered(best) >= 0.25 else None
