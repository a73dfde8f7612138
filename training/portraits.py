"""Draws the built-in body's head with known weights and a known rotation, for the real face network."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.model import BUILT_IN_SHAPES, built_in_body
from kinesolve.core.face.shapes import PARTS, built_in_face
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera
from scipy.sparse import csr_array

FACE_WIDTH = 0.14  # metres from cheek to cheek
_FINER, _EYEBALL_VERTICES = 2, 144
_SKINS = np.array([(165, 190, 235), (130, 160, 210), (95, 125, 175), (65, 88, 130)])  # BGR
_IRISES = np.array([(35, 55, 90), (130, 105, 80), (25, 30, 45), (70, 100, 85)])


def facing_camera(size: tuple[int, int], face_pixels: float, distance: float = 1.0) -> Camera:
    """In the body's rest axes, level with its face and in front of it."""
    centre = built_in_face().vertices.mean(0)
    rotation, focal = np.diag([1.0, -1.0, -1.0]), face_pixels * distance / FACE_WIDTH
    matrix = np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
    position = centre + np.array([0, 0, distance - 0.05])
    return Camera("portrait", size, matrix, rotation=rotation, translation=-rotation @ position)


@dataclass(frozen=True, eq=False)
class Sitter:
    """A head and shoulders. The skin's vertices come first, and then those of the face's parts."""

    vertices: np.ndarray  # (V, 3) at rest
    shifts: np.ndarray  # (52, V, 3)
    faces: np.ndarray
    colours: np.ndarray  # (T, 3, 3) at each triangle's corners
    turning: np.ndarray  # (V,) how far each vertex follows the head
    pivot: np.ndarray
    lamp: np.ndarray
    wall: np.ndarray

    @classmethod
    def drawn(cls, random: np.random.Generator, variety: float = 1.0) -> Sitter:
        """With a `variety` of 0 the head has the mean shape, and only its colours and the light vary."""
        model, betas = built_in_body(), np.zeros(len(BUILT_IN_SHAPES))
        betas[[BUILT_IN_SHAPES.index("sex"), BUILT_IN_SHAPES.index("weight")]] = random.uniform(-1.5, 1.5, 2)
        skin, pivot = (
            model.rest_vertices(variety * betas),
            model.joint_template[model.joint_names.index("head")],
        )
        skin = pivot + (skin - pivot) * (1 + variety * random.normal(0, 0.04, 3))
        face, count = built_in_face().on(skin), len(skin)
        shifts = np.zeros((len(UNITS), count, 3))
        shifts[:, face.rows] = face.skin_shifts
        shown = model.faces[(model.template[model.faces, 1] > pivot[1] - 0.3).all(1)]
        hair, tone = np.array([30, 38, 55]) * random.uniform(0.6, 1.6), _SKINS[random.integers(len(_SKINS))]
        paints = {
            "iris": _IRISES[random.integers(len(_IRISES))], "pupil": (10, 10, 10), "brow": hair,
            "teeth": (205, 215, 222), "tongue": (45, 42, 100),
        }  # fmt: skip
        parts = np.repeat(np.array([paints[name] for name in PARTS], float)[face.parts, None], 3, axis=1)
        weights = model.skin_weights[:, [model.joint_names.index(name) for name in ("head", "neck")]]
        return cls(
            np.vstack([skin, face.vertices]),
            np.hstack([shifts, face.shifts]).astype(np.float32),
            np.vstack([shown, face.faces + count]),
            np.vstack([_skin_colours(tone, hair, random)[shown], parts]).astype(np.float32),
            np.append(weights @ (1.0, 0.4), np.ones(len(face.vertices))),
            pivot,
            quaternions.normalize(random.normal([0, -0.45, -1], 0.25)),
            random.uniform(60, 200, (4, 4, 1)) + random.uniform(-20, 20, 3),
        )

    def posed(self, weights: np.ndarray, rotvec: np.ndarray) -> np.ndarray:
        vertices = self.vertices + np.tensordot(weights.astype(np.float32), self.shifts, 1) - self.pivot
        return (
            quaternions.rotate(quaternions.from_rotvec(np.outer(self.turning, rotvec)), vertices) + self.pivot
        )

    def picture(
        self, weights: np.ndarray, rotvec: np.ndarray, camera: Camera, random: np.random.Generator
    ) -> np.ndarray:
        """(height, width, 3) BGR, with soft edges and sensor noise."""
        vertices, size = self.posed(weights, rotvec), tuple(_FINER * each for each in camera.size)
        corners = camera.to_camera(vertices)[self.faces]
        pixels = ((camera.project(vertices) + 0.5) * _FINER - 0.5)[self.faces]
        flat = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        around = csr_array((np.ones(self.faces.size), (self.faces.ravel(), np.arange(self.faces.size) // 3)))
        normals = quaternions.normalize(around @ flat)[self.faces]
        light = 0.3 + 0.25 * np.abs(normals[..., 2]) + 0.5 * np.maximum(normals @ self.lamp, 0)
        facing = np.flatnonzero(np.sum(flat * corners[:, 0], axis=-1) < 0)
        at, triangles, shares = _rasterized(pixels[facing], corners[facing, :, 2], size)
        picture = cv2.resize(self.wall, size).astype(np.float32)
        lit = (self.colours * light[..., None])[facing]
        picture.reshape(-1, 3)[at] = np.einsum("pc,pcb->pb", shares, lit[triangles])
        small = cv2.GaussianBlur(cv2.resize(picture, camera.size, interpolation=cv2.INTER_AREA), (3, 3), 0.5)
        return np.clip(small + random.normal(0, 2, small.shape), 0, 255).astype(np.uint8)


def _skin_colours(tone: np.ndarray, hair: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """(V, 3) with lips, lashes, eyeballs, a dark mouth, hair and a shirt."""
    model, face = built_in_body(), built_in_face()
    points, colours = model.template, tone * random.normal(1, 0.015, (len(model.template), 1))
    teeth = face.vertices[face.faces[face.parts == PARTS.index("teeth")]].reshape(-1, 3)
    eye = np.abs(points[-_EYEBALL_VERTICES:]).mean(0) * np.sign(points[-1])
    x, y, z = np.abs(points[:, 0]), *points[:, 1:].T

    def paint(share: np.ndarray, colour: np.ndarray) -> None:
        colours[:] += np.clip(share, 0, 1)[:, None] * (colour - colours)

    middle, front = (teeth[:, 1].min() + teeth[:, 1].max()) / 2 - 0.001, teeth[:, 2].max()
    from_mouth, depth = np.hypot(x / 0.024, (y - middle) / 0.0095), front - 22 * x**2 - z
    paint(6 * (1.08 - from_mouth) * (depth < 0.01), tone * (0.62, 0.58, 0.85))
    inside = (np.hypot(x / 0.036, (y - middle) / 0.028) < 1) & (z > front - 0.09)
    paint(inside * (depth + 0.004) / 0.004, np.array([25, 22, 55]))
    from_eye = np.linalg.norm(np.column_stack([x, y, z]) - (abs(eye[0]), *eye[1:]), axis=-1)
    paint((from_eye[-1] + 0.003 - from_eye) / 0.002 * np.where(y > eye[1] - 0.002, 1.0, 0.5), hair)
    colours[-_EYEBALL_VERTICES:] = (215, 220, 225)
    paint((y - eye[1] - np.minimum(0.062, 0.062 + 1.1 * (z - eye[2] + 0.025)).clip(-0.06)) / 0.005, hair)
    paint((eye[1] - 0.17 - y) / 0.005, random.uniform(30, 180, 3))
    return colours


def _rasterized(pixels: np.ndarray, depths: np.ndarray, size: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Each covered pixel's flat index, the nearest of the (T, 3, 2) triangles there, and its weights."""
    low = np.ceil(pixels.min(1)).clip(0, size).astype(int)
    spans = (np.floor(pixels.max(1) + 1).clip(0, size).astype(int) - low).clip(0)
    triangles = np.repeat(np.arange(len(pixels)), counts := spans.prod(1))
    down, across = np.divmod(
        np.arange(len(triangles)) - (counts.cumsum() - counts)[triangles], spans[triangles, 0]
    )
    at = low[triangles] + np.column_stack([across, down])
    x, y = np.moveaxis(pixels.astype(np.float32)[triangles] - at[:, None].astype(np.float32), -1, 0)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    within = np.flatnonzero((areas <= 0).all(1) & areas.any(1))
    shares, triangles = areas[within] / areas[within].sum(1, keepdims=True), triangles[within]
    flat, nearest = at[within] @ (1, size[0]), np.full(size[0] * size[1], np.inf)
    np.minimum.at(nearest, flat, depth := np.sum(shares * depths[triangles], axis=1))
    shown = depth == nearest[flat]
    return flat[shown], triangles[shown], shares[shown]
