"""Stands a one-camera solve on a level floor, and takes its distance from where the feet touch it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...body.motion import Motion
from ...body.soles import sole_points
from ...calibration.world.align import stand_on_origin
from ...calibration.world.stature import BodyPoints
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...ground.contacts import find_contacts
from ...ground.floor import find_floor
from ..input.camera_pairing import guessed_camera

# A camera that somebody placed is believed unless the performer leans further than this throughout.
_BELIEVABLE_LEAN = np.radians(30)
_ON_FLOOR = 0.15  # metres; a contact above this is on a step
# Standard deviations of: the distance that the picture gives; a planted foot's height and speed;
# the body's acceleration along the view. Metres and seconds.
_SIZE_NOISE, _HEIGHT_NOISE, _SLIDE_NOISE, _ACCELERATION = 0.15, 0.03, 0.15, 2.0


def levelled_world(
    motion: Motion, points: np.ndarray, names: tuple[str, ...], camera: Camera
) -> Similarity | None:
    """The world in which the performer stands on Z = 0; None if the camera's own pose is to be kept."""
    body = BodyPoints(points, names)
    guess = guessed_camera(camera.name, camera.size)
    guessed = np.allclose(camera.rotation, guess.rotation, atol=1e-4)
    if body.upright is None or (not guessed and body.upright.up[2] > np.cos(_BELIEVABLE_LEAN)):
        return None
    change = stand_on_origin(body, body.upright, 1.0)
    floor = find_floor(motion.moved(change)) if body.upright.on_feet else 0.0
    return replace(change, translation=change.translation - np.array([0.0, 0.0, floor]))


def grounded(motion: Motion, camera: Camera) -> Motion:
    """Slides the body along the line of sight, which hardly shows, until planted feet stay put."""
    if len(motion) < 3:
        return motion
    contacts, soles = find_contacts(motion), sole_points(motion.skeleton).positions(motion)
    sight = quaternions.normalize(motion.root - camera.position)
    heights = soles[..., 2] - find_floor(motion, contacts)
    low = contacts & (heights < _ON_FLOOR)
    held = contacts[1:] & contacts[:-1]
    eye = sparse.identity(len(motion), format="csr")
    speed = (eye[1:] - eye[:-1]) * motion.fps
    slides = np.einsum("fsa,fa->fs", np.diff(soles, axis=0), sight[1:]) * motion.fps
    surges = np.einsum("fa,fa->f", np.diff(motion.root, 2, axis=0), sight[1:-1]) * motion.fps**2
    # Each row: the slide's effect, the fault that it should cancel, and the precision.
    rows = (
        (eye, np.zeros(len(motion)), np.full(len(motion), 1 / _SIZE_NOISE)),
        (sparse.diags(sight[:, 2]), _mean_where(heights, low), low.any(1) / _HEIGHT_NOISE),
        (speed, _mean_where(slides, held), held.any(1) / _SLIDE_NOISE),
        ((speed[1:] - speed[:-1]) * motion.fps, surges, np.full(len(surges), 1 / _ACCELERATION)),
    )
    design = sparse.vstack([sparse.diags(inv_sigma) @ effect for effect, _, inv_sigma in rows])
    faults = np.concatenate([fault * inv_sigma for _, fault, inv_sigma in rows])
    slide = spsolve((design.T @ design).tocsc(), -design.T @ faults)
    return replace(motion, root=motion.root + slide[:, None] * sight)


def _mean_where(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return (values * chosen).sum(1) / np.maximum(chosen.sum(1), 1)
