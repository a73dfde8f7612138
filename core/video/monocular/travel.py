"""The path of a camera that travels: from the ground's flow, and from the performer's planted feet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...body.motion import Motion
from ...body.supports import Supports
from ...geometry.cameras import Camera
from ..background.scenery import Flow
from .settings import MONOCULAR


def camera_shift(
    motion: Motion,
    path: np.ndarray,
    planted: np.ndarray,
    velocity: np.ndarray,
    floor: float,
    ground: np.ndarray,
) -> np.ndarray:
    """(F, 3) to add to the camera's `path` and to the body.

    `planted` (F, S) are chances, and `velocity` (F, 3) is the network's guess for the hips.
    `ground` (F, 2) is the camera's own velocity where `velocity_over_ground` knows it.
    """
    frames, fps, supports = len(motion), motion.fps, Supports.of(motion.skeleton)
    if frames < 4:
        return np.zeros((frames, 3))
    centres = supports.centres.positions(motion)
    eye = sparse.identity(frames, format="csr")
    speed = (eye[1:] - eye[:-1]) * fps
    acceleration = (speed[1:] - speed[:-1]) * fps
    held, resting = np.minimum(planted[1:], planted[:-1]) ** 4, planted**4
    slides = (
        np.einsum("fs,fsa->fa", held, np.diff(centres, axis=0)) * fps / (held.sum(1, keepdims=True) + 1e-9)
    )
    heights = np.sum(resting * (supports.heights(centres) - floor), axis=1) / (resting.sum(1) + 1e-9)
    shift = np.zeros((frames, 3))
    for axis in range(3):
        # The ground's flow is measured, where the body's stride along the view is only guessed.
        guessed = np.where(np.isfinite(ground[1:, 0]) & (axis < 2), MONOCULAR.stride_share, 1.0)
        # Each row: the shift's effect, the error that it should cancel, and one over its sigma.
        rows = [
            (
                acceleration,
                acceleration @ path[:, axis],
                np.full(frames - 2, 1 / MONOCULAR.path_acceleration_sigma),
            ),
            (speed, slides[:, axis], guessed * held.max(1) / MONOCULAR.path_velocity_sigma),
            (
                speed,
                speed @ motion.root[:, axis] - velocity[1:, axis],
                guessed / MONOCULAR.path_velocity_sigma,
            ),
            (eye, heights, resting.max(1) / MONOCULAR.path_height_sigma + 1e-3)
            if axis == 2
            else (eye[:1], path[:1, axis], np.ones(1)),
        ]
        if axis < 2:
            known = np.isfinite(ground[1:, axis])
            rows.append(
                (
                    speed,
                    np.nan_to_num(speed @ path[:, axis] - ground[1:, axis]),
                    known / MONOCULAR.path_ground_sigma,
                )
            )
        design = sparse.vstack([sparse.diags(inv_sigma) @ effect for effect, _, inv_sigma in rows])
        errors = np.concatenate([error * inv_sigma for _, error, inv_sigma in rows])
        shift[:, axis] = spsolve((design.T @ design).tocsc(), -design.T @ errors)
    return shift


def velocity_over_ground(
    flows: Sequence[Flow], times: np.ndarray, camera: Camera, roots: np.ndarray, floor: float
) -> np.ndarray:
    """(F, 2) of the camera at `times` (F,) of the footage, NaN where the ground does not show it.

    The performer gives the camera's height, and so the place of each corner that lies on the floor.
    """
    velocity = np.full((len(times), 2), np.nan)
    for flow in flows:
        ends = np.abs(times[:, None] - (flow.start, flow.end)).argmin(0)
        if ends[1] == ends[0] or flow.start < times[0] - 0.02 or flow.end > times[-1] + 0.02:
            continue
        rays, positions = flow.rays @ camera.rotation[ends], camera.position[ends]
        rays = rays[:, (rays[..., 2] < -MONOCULAR.least_depression).all(0)]
        # One height for both ends: the path's own is less sure than a carried camera is steady.
        places = rays[..., :2] * (floor - positions[:, 2].mean()) / rays[..., 2:]
        near = (
            np.linalg.norm(places[0] + positions[0, :2] - roots[ends[0], :2], axis=-1)
            < MONOCULAR.ground_radius
        )
        if near.sum() >= MONOCULAR.fewest_ground_corners:
            moves = (places[0] - places[1])[near] / (flow.end - flow.start)
            middle = np.median(moves, axis=0)
            scatter = np.median(np.linalg.norm(moves - middle, axis=-1))
            if scatter < MONOCULAR.ground_agreement * np.linalg.norm(middle) + MONOCULAR.path_ground_sigma:
                velocity[ends[0] : ends[1] + 1] = middle
    return velocity
