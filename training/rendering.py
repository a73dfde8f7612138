"""Draws the built-in body, clothed and varied, in a room: footage with known truth for the real detector.

Surfaces are dense dots that are painted from the back to the front, which NumPy does in milliseconds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera
from scipy.sparse import csr_array

_DOTS = 90_000
_ROOM = np.array([[-9.0, -9.0, 0.0], [9.0, 9.0, 4.0]])
_TEXELS_A_METRE = 60
_SKINS = np.array([[170, 195, 235], [120, 155, 205], [80, 110, 160], [50, 70, 105]])  # BGR


@cache
def _dots() -> tuple[csr_array, np.ndarray]:
    """Each dot's weights on the vertices, and its face. They lie evenly over the skin."""
    model, random = built_in_body(), np.random.default_rng(0)
    areas = np.linalg.norm(_face_normals(model.template), axis=-1)
    faces = np.searchsorted(np.cumsum(areas), (np.arange(_DOTS) + 0.5) / _DOTS * areas.sum())
    weights = random.dirichlet(np.ones(3), _DOTS).astype(np.float32)
    places = np.repeat(np.arange(_DOTS), 3), model.faces[faces].ravel()
    return csr_array((weights.ravel(), places), shape=(_DOTS, len(model.template))), faces


def _face_normals(vertices: np.ndarray) -> np.ndarray:
    a, b, c = vertices[built_in_body().faces.T]
    return np.cross(b - a, c - a)


@dataclass(frozen=True, eq=False)
class Outfit:
    colours: np.ndarray  # (dots, 3)
    thickness: np.ndarray  # (dots,) metres off the skin

    @classmethod
    def drawn(cls, random: np.random.Generator) -> Outfit:
        """A top, trousers or shorts, shoes, hair and a face."""
        model = built_in_body()
        joint = dict(zip(model.joint_names, model.joint_template, strict=True))
        x, y, z = (_dots()[0] @ model.template).T
        x, head, waist = np.abs(x), joint["head"], joint["pelvis"][1] + random.uniform(-0.08, 0.06)
        colours = np.tile(_SKINS[random.integers(len(_SKINS))] * random.uniform(0.9, 1.05), (_DOTS, 1))
        thickness, on_head = np.zeros(_DOTS), y > head[1] - 0.06
        top = (
            (y > waist)
            & (y < joint["neck"][1] - 0.3 * (z - joint["neck"][2]))
            & (x < random.choice([0.2, 0.33, 0.68]))
        )
        bottom = (y <= waist) & (y > random.choice([-0.55, -1.1, -1.1]))
        hair = on_head & (y > head[1] + np.where(z > head[2] + 0.01, 0.085, 0.04 + 1.5 * (z - head[2])))
        folds = 1 + 0.12 * np.sin(60 * y + 25 * np.sin(30 * x) * random.random() + 40 * z)
        for part, loose in ((top, 0.02), (bottom, 0.015), (y < joint["left_ankle"][1] + 0.01, 0.008)):
            colours[part] = (random.uniform(20, 190) + random.uniform(-45, 45, 3)).clip(12) * folds[
                part, None
            ]
            thickness[part] = loose * random.uniform(0.2, 1.0)
        colours[hair], thickness[hair] = np.array([25, 35, 50]) * random.uniform(0.5, 2.0), 0.01
        for centre, radii, shade in (
            ((0.032, 0.04), (0.013, 0.006), 0.3),
            ((0.034, 0.06), (0.02, 0.004), 0.35),
            ((0.0, -0.03), (0.024, 0.006), 0.6),
        ):
            spot = np.hypot((x - centre[0]) / radii[0], (y - head[1] - centre[1]) / radii[1]) < 1
            colours[spot & (z > head[2] + 0.04)] *= shade
        return cls(colours.astype(np.float32), thickness.astype(np.float32))


def room_texture(random: np.random.Generator) -> np.ndarray:
    """Stains and panels, which give the walls corners to track and upright edges."""
    size = 512
    stains = cv2.resize(random.normal(0, 10, (40, 40, 1)), (size, size), interpolation=cv2.INTER_CUBIC)
    texture = (
        (random.uniform(110, 190) + random.uniform(-15, 15, 3) + stains[..., None])
        .clip(0, 255)
        .astype(np.uint8)
    )
    for _ in range(45):
        x, y, width, height = random.integers((0, 0, 6, 6), (size, size, 70, 90))
        texture[y : y + height, x : x + width] = random.uniform(70, 220) + random.uniform(-25, 25, 3)
    return cv2.GaussianBlur(texture, (0, 0), 1.0)


def render(pose: Motion, outfit: Outfit, texture: np.ndarray, camera: Camera) -> np.ndarray:
    """The (height, width, 3) BGR picture of a one-frame motion. The body may be up to 400 pixels tall."""
    picture, (weights, faces) = render_room(texture, camera), _dots()
    vertices = built_in_body().skin(pose)[0].astype(np.float32)
    normals = quaternions.normalize(_face_normals(vertices))[faces]
    dots = weights @ vertices + normals * outfit.thickness[:, None]
    depths, pixels = camera.to_camera(dots)[:, 2], np.nan_to_num(camera.project(dots), nan=-9.0)
    pixels = np.rint(pixels).astype(int)
    shown = np.all((pixels >= 0) & (pixels < camera.size), axis=1)
    shown &= np.sum(normals * (camera.position - dots), axis=1) > -0.2 * depths
    order = np.flatnonzero(shown)[np.argsort(-depths[shown])]
    light = quaternions.normalize(
        quaternions.normalize(camera.position - dots[0]) + np.array([0.4, 0.3, 0.9])
    )
    colours = outfit.colours[order] * (0.45 + 0.65 * np.maximum(normals[order] @ light, 0))[:, None]
    body = np.zeros((*picture.shape[:2], 4), np.uint8)
    body[pixels[order, 1], pixels[order, 0]] = np.column_stack(
        [colours.clip(0, 255), np.full(len(order), 255)]
    )
    # Closes the pinholes between dots.
    filled = np.where(body[..., 3:] > 0, body, cv2.medianBlur(body, 3))
    return cv2.GaussianBlur(np.where(filled[..., 3:] > 0, filled[..., :3], picture), (0, 0), 0.6)


def render_room(texture: np.ndarray, camera: Camera) -> np.ndarray:
    x, y = np.meshgrid(*(np.arange(size, dtype=np.float32) for size in camera.size))
    rays = np.stack([x, y, np.ones_like(x)], -1) @ (np.linalg.inv(camera.matrix).T @ camera.rotation).astype(
        np.float32
    )
    low, high = (_ROOM - camera.position).astype(np.float32)
    distances = np.abs(np.where(rays > 0, high, low) / np.where(rays == 0, 1e-9, rays))
    wall = distances.argmin(-1)
    hits = (rays * distances.min(-1, keepdims=True) + camera.position.astype(np.float32)) * _TEXELS_A_METRE
    across, down = (
        np.where(wall == 0, hits[..., 1], hits[..., 0]),
        np.where(wall == 2, hits[..., 1], hits[..., 2]),
    )
    return cv2.remap(
        texture,
        across.astype(np.float32),
        down.astype(np.float32),
        cv2.INTER_LINEAR,
        borderMode=cv2.BORDER_WRAP,
    )
