"""Builds core/assets/face_landmarks.npz: `python -m training.face_landmarks`.

The face network reads pictures of the built-in head in random expressions. That shows where its landmarks
lie on a face at rest, and how they move with each unit.
"""

from __future__ import annotations

import numpy as np
from kinesolve.core.body.face_units import GAZE, UNITS, columns, mirror_unit
from kinesolve.core.video.faces.network import FaceNetwork
from kinesolve.core.video.hands.network import square

from .portraits import Sitter, facing_camera

_SIZE, _FACE_PIXELS, _DISTANCE, _POSES_A_SITTER = (224, 256), 140.0, 1.0, 5


def expression(random: np.random.Generator) -> np.ndarray:
    """A few units, mostly on both sides, and both eyes on one point."""
    weights = random.uniform(0.2, 1.0, len(UNITS)) * (random.random(len(UNITS)) < 0.08)
    twins = columns(*map(mirror_unit, UNITS))
    paired = [unit.endswith(("Left", "Right")) and len(unit) > len("mouthRight") for unit in UNITS]
    if random.random() < 0.6:
        weights = np.where(paired, np.maximum(weights, weights[twins]), weights)
    left, up = random.normal(0, 0.3, 2).clip(-1, 1)
    weights[columns(*GAZE)] = np.maximum([-up, -up, -left, left, left, -left, up, up], 0)
    jaw, close = columns("jawOpen", "mouthClose")
    weights[jaw] = random.uniform(0, 0.9) * (random.random() < 0.35)
    weights[close] = weights[jaw] * random.random() * (random.random() < 0.2)
    return weights


def readings(count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights (N, 52), the head's rotation vectors (N, 3), and the landmarks (N, 478, 3) in pixels."""
    network, camera, rows = FaceNetwork(), facing_camera(_SIZE, _FACE_PIXELS, _DISTANCE), []
    window = square(np.divide(_SIZE, 2), np.array([0.0, -1.0]), 1.5 * _SIZE[1])
    sitters = (Sitter.drawn(random, variety=0.0) for _ in range(count // _POSES_A_SITTER))
    for sitter in (sitter for sitter in sitters for _ in range(_POSES_A_SITTER)):
        weights, rotvec = expression(random), random.normal(0, (0.15, 0.22, 0.05))
        picture = sitter.picture(weights, rotvec, camera, random)
        for crop in network.find(picture, window)[:1]:
            rows.append((weights, rotvec, network.read(picture, network.read(picture, crop).crop).points))
    weights, rotvecs, points = map(np.array, zip(*rows, strict=True))
    return weights, rotvecs, points
