"""The simulated capture: corpus motion seen by a ring of cameras through a faulty detector.

The points sit on the corpus's own skeleton and not on our body, so the solver cannot match them exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.skeleton import SMPL_NAMES, mirror_name
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera, aimed_camera
from kinesolve.core.observations.keypoints import COCO_17, Keypoints
from scipy.signal import lfilter

SCORED = tuple(
    f"{side}_{part}" for part in ("shoulder", "elbow", "wrist", "knee", "ankle") for side in ("left", "right")
)
# From the head joint, for the left side; Y up, facing +Z.
_FACE = {"nose": (0.0, 0.02, 0.11), "eye": (0.032, 0.055, 0.085), "ear": (0.075, 0.04, 0.0)}
_ARMS, _LEGS = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")


@dataclass(frozen=True)
class Faults:
    white: float = 3.0  # pixels, on each axis
    drift: float = 3.0  # pixels, AR(1)
    drift_memory: float = 0.9
    outlier_share: float = 0.02
    outlier_size: float = 60.0
    missing_share: float = 0.15
    missing_run: int = 20
    swapped_share: float = 0.05
    swapped_run: int = 8


DESIGN_FAULTS = Faults()
NO_FAULTS = Faults(0.0, 0.0, outlier_share=0.0, missing_share=0.0, swapped_share=0.0)


def ring_cameras(count: int = 4, radius: float = 5.0) -> list[Camera]:
    """Evenly spaced on a ring, 1.8 m high, looking at its centre."""
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    positions = np.stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, 1.8)], axis=-1)
    centre = np.array([0.0, 0.0, 1.0])
    return [
        aimed_camera(f"cam{i + 1:02}", at, centre, (1920, 1080), 1400.0) for i, at in enumerate(positions)
    ]


def coco_points(motion: Motion, joints: np.ndarray | None = None) -> np.ndarray:
    """(F, 17, 3) on `joints` (a clip's `source_joints`), with the take centred on the origin."""
    own_joints, world = motion.forward()
    joints = own_joints if joints is None else joints
    head = SMPL_NAMES.index("head")
    points = []
    for name in COCO_17:
        side, _, part = name.rpartition("_")
        if part in _FACE:
            offset = np.array(_FACE[part]) * (-1 if side == "right" else 1, 1, 1)
            points.append(joints[:, head] + world[:, head] @ offset)
        else:
            points.append(joints[:, SMPL_NAMES.index(name)])
    middle = (joints[:, 0].min(0) + joints[:, 0].max(0)) / 2
    return np.stack(points, axis=1) - middle * (1, 1, 0)


def _runs(random: np.random.Generator, shape: tuple[int, ...], share: float, length: int) -> np.ndarray:
    """True on `share` of the first axis, in runs of `length`."""
    starts = random.random((shape[0] + length, *shape[1:])) < 1 - (1 - share) ** (1 / length)
    return lfilter(np.ones(length), 1, starts, axis=0)[length:] > 0.5


def detect(
    camera: Camera,
    people: Sequence[np.ndarray],
    fps: float,
    random: np.random.Generator,
    faults: Faults = DESIGN_FAULTS,
) -> Keypoints:
    """What a detector would report of `people` (each (F, 17, 3), NaN while absent), in no stable order."""
    pixels = np.stack([camera.project(points) for points in people], axis=1)
    frames, count = pixels.shape[:2]
    seen = np.all((pixels >= 0) & (pixels < camera.size), axis=-1)
    swapped = (
        _runs(random, (frames, count), faults.swapped_share / 2, faults.swapped_run),
        _runs(random, (frames, count), faults.swapped_share / 2, faults.swapped_run),
    )
    for parts, where in zip((_ARMS, _LEGS), swapped, strict=True):
        twins = [COCO_17.index(mirror_name(n) if n.endswith(parts) else n) for n in COCO_17]
        pixels[where], seen[where] = pixels[where][:, twins], seen[where][:, twins]
    memory, shocks = faults.drift_memory, random.standard_normal((frames + 50, *pixels.shape[1:]))
    pixels += faults.drift * lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[50:]
    pixels += faults.white * random.standard_normal(pixels.shape)
    outliers = random.random(seen.shape) < faults.outlier_share
    pixels += outliers[..., None] * faults.outlier_size * random.standard_normal(pixels.shape)
    seen &= ~_runs(random, seen.shape, faults.missing_share, faults.missing_run)
    order = np.arange(frames)[:, None], np.argsort(random.random((frames, count)), axis=1)
    points, confidence = np.where(seen[..., None], pixels, 0.0)[order], 0.9 * seen[order]
    return Keypoints(COCO_17, points, confidence, np.arange(frames) / fps, camera.size)


def capture(
    cameras: Sequence[Camera],
    people: Sequence[np.ndarray],
    fps: float = 60.0,
    seed: int = 0,
    faults: Faults = DESIGN_FAULTS,
) -> list[Keypoints]:
    random = np.random.default_rng(seed)
    return [detect(camera, people, fps, random, faults) for camera in cameras]


def turned_cameras(cameras: Sequence[Camera], degrees: float, seed: int) -> list[Camera]:
    """Each rotated on the spot by that much, about a random axis."""
    axes = quaternions.normalize(np.random.default_rng(seed).standard_normal((len(cameras), 3)))
    rotations = quaternions.to_matrix(quaternions.from_rotvec(np.radians(degrees) * axes))
    return [
        replace(c, rotation=r @ c.rotation, translation=r @ c.translation) for c, r in zip(cameras, rotations)
    ]
