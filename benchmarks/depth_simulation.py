"""Rendered infrared and depth frames of three sensors on a 2 m ring, for want of a real recording.

As the thesis describes them, a marker saturates the infrared and blinds the depth, and a ring around
it reads the marker's depth. Here 30% of that ring sees what lies behind instead. Depth has 8 mm of
noise in each pixel and a bias for each sensor, and the body hides markers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.calibration.camera_rig import without_pose
from kinesolve.core.formats.calibration import write_calibration
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.cameras import Camera, aimed_camera

MARKER_RADIUS = 0.007
_NOISE, _BIAS, _SEES_PAST, _RANGE = 0.008, 0.003, 0.3, 5.5
_SKIN_SAMPLES = 50_000


class Sensor:
    def __init__(self, camera: Camera, random: np.random.Generator) -> None:
        self.camera, self.random, self.bias = camera, random, random.normal(0, _BIAS)

    @cached_property
    def floor(self) -> np.ndarray:
        pixels = np.indices(self.camera.size).T.astype(float)
        rays = np.dstack([self.camera.undistort(pixels), np.ones(pixels.shape[:2])]) @ self.camera.rotation
        return np.fmin(self.camera.position[2] / np.maximum(-rays[..., 2], 1e-9), 99.0).astype(np.float32)

    def render(self, markers: np.ndarray, skin: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        camera, depth = self.camera, self.floor.copy()
        if skin is not None:
            x, y = np.clip(np.rint(camera.project(skin)), 0, np.array(camera.size) - 1).astype(int).T
            np.minimum.at(depth, (y, x), camera.to_camera(skin)[:, 2].astype(np.float32))
            depth = cv2.morphologyEx(depth, cv2.MORPH_OPEN, np.ones((4, 4), np.uint8))  # closes the pinholes
        behind, infrared = depth.copy(), 2000 / depth**2
        for (x, y), distance in zip(camera.project(markers), camera.to_camera(markers)[:, 2]):
            if not (6 < x < camera.size[0] - 7 and 6 < y < camera.size[1] - 7):
                continue
            window = np.s_[round(y) - 6 : round(y) + 7, round(x) - 6 : round(x) + 7]
            rows, columns = np.ogrid[window]
            outside = np.hypot(columns - x, rows - y) - MARKER_RADIUS * camera.focal_length / distance - 0.5
            clear = behind[window] > distance - 2 * MARKER_RADIUS
            ring = clear & (outside < 1.5) & (self.random.random(clear.shape) > _SEES_PAST)
            depth[window][ring] = distance - MARKER_RADIUS / 2
            infrared[window][clear & (outside < 0)] = 65535
        depth += self.bias + _NOISE * self.random.standard_normal(depth.shape, dtype=np.float32)
        depth[(infrared == 65535) | (depth > _RANGE)] = 0
        return infrared.astype(np.uint16), np.rint(1000 * depth).astype(np.uint16)


def ring_sensors(seed: int = 0) -> list[Sensor]:
    """With the picture and about the lens of an Azure Kinect's narrow mode, on tripods that are not level."""
    random, sensors = np.random.default_rng(seed), []
    for index, angle in enumerate(np.radians([-90, 30, 150])):
        position = np.array([2 * np.cos(angle), 2 * np.sin(angle), 1.3])
        camera = aimed_camera(f"sensor{index + 1}", position, np.array([0, 0, 0.85]), (640, 576), 504.0)
        roll = quaternions.to_matrix(quaternions.from_rotvec(random.normal(0, 0.04, 3)))
        camera = replace(camera, rotation=roll @ camera.rotation, translation=roll @ camera.translation)
        sensors.append(Sensor(replace(camera, distortion=np.array([-0.1, 0.02, 0, 0, 0])), random))
    return sensors


def wand_path(frames: int) -> np.ndarray:
    """(F, 1, 3)"""
    turn = np.linspace(0, 2 * np.pi, frames)[:, None, None]
    return np.sin(turn * (3, 2, 5) + (0, 1, 2)) * (0.6, 0.6, 0.55) + (0, 0, 1)


def record(
    folder: Path, sensors: Sequence[Sensor], markers: np.ndarray, motion: Motion | None = None
) -> None:
    """Writes (F, M, 3) `markers`, on the body of `motion`, in the layout that Kinesolve reads."""
    model, random = built_in_body(), np.random.default_rng(0)
    a, b, c = model.template[model.faces.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=-1)
    faces = model.faces[random.choice(len(areas), _SKIN_SAMPLES, p=areas / areas.sum())]
    shares = random.dirichlet(np.ones(3), _SKIN_SAMPLES)
    for frame, points in enumerate(markers):
        skin = (
            None
            if motion is None
            else np.einsum("nk,nki->ni", shares, model.skin(motion[frame : frame + 1])[0][faces])
        )
        for sensor in sensors:
            for kind, image in zip(("ir", "depth"), sensor.render(points, skin)):
                (folder / sensor.camera.name / kind).mkdir(parents=True, exist_ok=True)
                cv2.imwrite(str(folder / sensor.camera.name / kind / f"{frame:05}.pgm"), image)
    for sensor in sensors:
        write_calibration(folder / sensor.camera.name / "lens.toml", [without_pose(sensor.camera)])


def world_from_take(positions: np.ndarray, truth: np.ndarray) -> Similarity:
    """A rig cannot know the heading and the origin on the floor, so only those are aligned."""
    from scipy.optimize import minimize

    def moved(change: np.ndarray) -> Similarity:
        return Similarity(
            quaternions.to_matrix(quaternions.from_rotvec(np.array([0, 0, change[0]]))),
            np.append(change[1:], 0),
        )

    def misfit(change: np.ndarray) -> float:
        return float(np.minimum(nearest_errors(moved(change).apply(positions[:4]), truth[:4]), 0.1).mean())

    start = min((np.array([turn, 0, 0]) for turn in np.radians(np.arange(0, 360, 5))), key=misfit)
    return moved(minimize(misfit, start, method="Powell").x)


def nearest_errors(positions: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Metres from every point that was found to the nearest true marker."""
    errors = np.linalg.norm(positions[:, :, None] - truth[:, None], axis=-1).min(-1)
    return errors[np.isfinite(errors)]
