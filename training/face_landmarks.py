"""Builds core/assets/face_landmarks.npz: `python -m training.face_landmarks`.

The face network reads pictures of the built-in head in random expressions. That shows where its landmarks
lie on a face at rest, and how they move with each unit.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from kinesolve.core.assets import FOLDER
from kinesolve.core.body.face_units import GAZE, UNITS, columns, mirror_unit
from kinesolve.core.face import landmarks
from kinesolve.core.face.measures import TO_HEAD_AXES
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import align_points
from kinesolve.core.video.faces.network import FaceNetwork
from kinesolve.core.video.hands.network import square
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .portraits import FACE_WIDTH, Sitter, facing_camera

_SIZE, _FACE_PIXELS, _DISTANCE, _POSES_A_SITTER = (224, 256), 140.0, 1.0, 5
_MIRROR = np.array([-1.0, 1.0, 1.0])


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


def regressed(weights: np.ndarray, rotvecs: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
    """The template, each point's weight in aligning a face to it, and each unit's shifts. In metres.

    The points that move least align the faces, which in turn shows better how little they move.
    """
    points = points * TO_HEAD_AXES * FACE_WIDTH / _FACE_PIXELS
    eyes = points[:, landmarks.EYE_CORNERS.ravel()].mean(1, keepdims=True)
    shapes = (points - eyes) @ quaternions.to_matrix(quaternions.from_rotvec(rotvecs))
    design = np.column_stack([np.ones(len(weights)), weights, rotvecs])
    for _ in range(3):
        terms = np.tensordot(np.linalg.pinv(design), shapes, 1)
        terms[0, :, 0] -= terms[0, :, 0].mean()
        twins = linear_sum_assignment(cdist(terms[0], terms[0] * _MIRROR, "sqeuclidean"))[1]
        template, variance = (terms[0] + terms[0, twins] * _MIRROR) / 2, shapes.var(0).sum(-1)
        steadiness = (variance + variance[twins] + 2 * np.percentile(variance, 10)) ** -2.0
        steadiness[landmarks.IRISES] = 0
        shapes = align_points(points, template, steadiness, scaled=True).apply(points)
    shifts = terms[1 : 1 + len(UNITS)]
    shifts = (shifts + shifts[columns(*map(mirror_unit, UNITS))][:, twins] * _MIRROR) / 2
    return {
        "template": template.astype(np.float32),
        "steadiness": (steadiness / steadiness.sum()).astype(np.float32),
        "twins": twins.astype(np.uint16),
        "shifts": shifts[..., :2].astype(np.float16),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Find how the face network's points move with each unit.")
    parser.add_argument("--pictures", type=int, default=1500)
    parser.add_argument("--output", type=Path, default=FOLDER / "face_landmarks.npz")
    arguments = parser.parse_args()
    arrays = regressed(*readings(arguments.pictures, np.random.default_rng(0)))
    np.savez_compressed(arguments.output, **arrays)  # type: ignore[arg-type]


if __name__ == "__main__":
    main()
