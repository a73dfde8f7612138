"""Cameras in OpenCV's convention: X right, Y down, Z forward, the first pixel's centre at (0, 0)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .alignment import Similarity

_UNDISTORT_STEPS = 12


@dataclass(frozen=True, eq=False)
class Camera:
    """A lens and a pose: x_camera = rotation @ x_world + translation.

    A camera that moves or zooms has a leading frame axis on `rotation`, `translation` or `matrix`.
    Points for it are then shaped (frames, N, 2 or 3).
    """

    name: str
    size: tuple[int, int]  # width and height that `matrix` is for; (0, 0) if unknown
    matrix: np.ndarray  # (3, 3), pixels
    distortion: np.ndarray = field(default_factory=lambda: np.zeros(5))  # k1 k2 p1 p2 [k3 [k4 k5 k6]]
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    translation: np.ndarray = field(default_factory=lambda: np.zeros(3))
    fisheye: bool = False  # `distortion` is then k1..k4 of OpenCV's fisheye model

    @property
    def position(self) -> np.ndarray:
        return -np.einsum("...ji,...j->...i", self.rotation, self.translation)

    @property
    def focal_length(self) -> float:
        return float(np.mean(self.matrix[..., 0, 0] + self.matrix[..., 1, 1]) / 2)

    @property
    def camera_from_world(self) -> np.ndarray:
        """(..., 3, 4)"""
        return np.concatenate([self.rotation, self.translation[..., None]], axis=-1)

    def to_camera(self, points: np.ndarray) -> np.ndarray:
        """World points (..., N, 3) in the camera's axes."""
        return points @ np.swapaxes(self.rotation, -1, -2) + self.translation[..., None, :]

    def project(self, points: np.ndarray) -> np.ndarray:
        """World points (..., N, 3) in pixels; NaN behind the camera."""
        local = self.to_camera(points)
        depth = np.where(local[..., 2:] > 1e-6, local[..., 2:], np.nan)
        bent = self._distort(local[..., :2] / depth)
        return bent @ np.swapaxes(self.matrix[..., :2, :2], -1, -2) + self.matrix[..., None, :2, 2]

    def undistort(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels (..., N, 2) as x/z, y/z in the camera's axes; NaN where no ray lands on them."""
        inverse = np.linalg.inv(self.matrix[..., :2, :2])
        bent = (pixels - self.matrix[..., None, :2, 2]) @ np.swapaxes(inverse, -1, -2)
        if not self.fisheye and not self.distortion.any():
            return bent
        rays, step = bent.copy(), 1e-6
        with np.errstate(all="ignore"):
            # Newton's method: the usual fixed-point iteration stalls on strong barrel distortion.
            for _ in range(_UNDISTORT_STEPS):
                here = self._distort(rays)
                ex, ey = np.moveaxis(here - bent, -1, 0)
                if not np.any(np.abs(ex) + np.abs(ey) > 1e-10):
                    break
                a, c = np.moveaxis(self._distort(rays + np.array([step, 0])) - here, -1, 0) / step
                b, d = np.moveaxis(self._distort(rays + np.array([0, step])) - here, -1, 0) / step
                rays -= np.stack([d * ex - b * ey, a * ey - c * ex], -1) / (a * d - b * c)[..., None]
            landed = np.abs(self._distort(rays) - bent).sum(-1, keepdims=True) < 1e-5
        return np.where(landed, rays, np.nan)

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels (..., N, 2) as points at a depth of 1 in the camera's axes."""
        return np.concatenate([self.undistort(pixels), np.ones_like(pixels[..., :1])], axis=-1)

    def at(self, frames: np.ndarray | slice | int) -> Camera:
        """A moving camera at some of its frames. A still one is returned as it is."""
        return replace(
            self,
            matrix=self.matrix[frames] if self.matrix.ndim == 3 else self.matrix,
            rotation=self.rotation[frames] if self.rotation.ndim == 3 else self.rotation,
            translation=self.translation[frames] if self.translation.ndim == 2 else self.translation,
        )

    def moved(self, new_from_old: Similarity) -> Camera:
        """The camera that sees the same picture after the world is transformed."""
        rotation = self.rotation @ new_from_old.rotation.T
        translation = new_from_old.scale * self.translation - rotation @ new_from_old.translation
        return replace(self, rotation=rotation, translation=translation)

    def zoomed(self, factor: float) -> Camera:
        """With `factor` times the focal length."""
        return replace(self, matrix=self.matrix * (factor, factor, 1.0))

    def resized(self, size: tuple[int, int]) -> Camera:
        """The camera for footage that was scaled to fit `size`, with bars if the shapes differ."""
        if size == self.size or 0 in self.size:
            return replace(self, size=size)
        scale = min(size[0] / self.size[0], size[1] / self.size[1])
        scales = np.divide(size, self.size) if self.is_squeezed_from(size) else np.array([scale, scale])
        x, y = (np.array(size) - 1 - scales * (np.array(self.size) - 1)) / 2
        new_from_old = np.array([[scales[0], 0, x], [0, scales[1], y], [0, 0, 1]])
        return replace(self, size=size, matrix=new_from_old @ self.matrix)

    def is_squeezed_from(self, size: tuple[int, int]) -> bool:
        """Whether its pixels are not square, and would be in a picture stretched to `size`."""
        squeeze = float(np.log(np.mean(self.matrix[..., 1, 1] / self.matrix[..., 0, 0])))
        stretch = np.log(size[0] / size[1] * self.size[1] / self.size[0])
        return abs(squeeze) > 0.02 and abs(stretch - squeeze) < abs(squeeze) / 2

    def _distort(self, rays: np.ndarray) -> np.ndarray:
        x, y = rays[..., 0], rays[..., 1]
        r2 = x * x + y * y
        k = np.concatenate([self.distortion, np.zeros(8)])
        if self.fisheye:
            radius = np.maximum(np.sqrt(r2), 1e-12)
            angle = np.arctan(radius)
            bent = angle * np.polyval([k[3], k[2], k[1], k[0], 1.0], angle**2)
            return rays * (bent / radius)[..., None]
        radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
        bent_x = x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x)
        bent_y = y * radial + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y)
        return np.stack([bent_x, bent_y], axis=-1)


def aimed_camera(
    name: str, position: np.ndarray, target: np.ndarray, size: tuple[int, int], focal_length: float
) -> Camera:
    """An upright pinhole camera at `position` that looks at `target`."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, [0.0, 0.0, 1.0])
    right /= np.linalg.norm(right)
    rotation = np.stack([right, np.cross(forward, right), forward])
    matrix = np.array([[focal_length, 0, (size[0] - 1) / 2], [0, focal_length, (size[1] - 1) / 2], [0, 0, 1]])
    return Camera(name, size, matrix, rotation=rotation, translation=-rotation @ position)
