"""Corrects a calibration's world to metres, level and Z up, from the performer's body.

A body gives size to a few per cent and up to a few degrees, which is worse than any real calibration.
So a world is changed only when it is clearly wrong, and by an exact unit or right angle if one fits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.model import built_in_body
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...geometry.quaternions import UP
from ...log import logged_stage
from ...observations.gaps import median_of_seen, typical
from ...observations.settings import CHOICE, SAMPLES
from ..camera_rig import cameras_up
from ..settings import UPRIGHT, WORLD
from .stature import BodyPoints, Upright

_UNITS = {"metres": 1.0, "millimetres": 0.001, "centimetres": 0.01}
_AXES = {"Z": (0, 0, 1), "-Z": (0, 0, -1), "Y": (0, 1, 0), "-Y": (0, -1, 0), "X": (1, 0, 0), "-X": (-1, 0, 0)}


@logged_stage("Checking the world's units and axes")
def correct_world(
    points: np.ndarray, names: Sequence[str], cameras: Sequence[Camera], height: float | None = None
) -> tuple[Similarity | None, str]:
    """new_from_old or None, and a note or "". `points` (F, K, 3) may have gaps; `height` is in metres."""
    body = BodyPoints(points[:: len(points) // SAMPLES.dense_frames + 1], list(names), cameras)
    if not body.stature > 0:
        return None, ""
    scale, unit_note = _scale(body.stature, height)
    upright = body.upright
    if upright is None or _rests_on_the_floor(body, upright, cameras, scale):
        upright = Upright(UP, 0.0, 0.0, on_feet=False)
    tolerance = max(UPRIGHT.camera_sigma, 3 * upright.sigma)
    axis = max(_AXES, key=lambda name: upright.up @ _AXES[name])
    if upright.up[2] > WORLD.climbing and _cameras_confirm(body, UP, upright.up, scale):
        axis = "Z"
    stated = np.array(_AXES[axis], dtype=float)
    tilt = _angle(upright.up, stated)
    on_axis = tilt < tolerance or (tilt < WORLD.steepest_lean and body.shows_level(stated))
    on_axis = on_axis or _cameras_confirm(body, stated, upright.up, scale)
    up = stated if on_axis else upright.up
    floor = scale * (body.floor_along(up) if upright.on_feet else upright.floor)
    grounded = WORLD.near_floor[0] < floor < WORLD.near_floor[1]
    if on_axis and axis == "Z" and scale == 1:
        far = upright.on_feet and not grounded
        return (
            None,
            f"The feet are at Z = {floor:.2f} m. If they are on the floor, use Set Floor." if far else "",
        )
    # Another axis is only believed if the floor is at its zero: any direction is near some axis.
    if on_axis and (grounded or axis == "Z"):
        axis_note = "" if axis == "Z" else "was upside down" if axis == "-Z" else f"had {axis} up"
        change = Similarity(upright_rotation(up), (0.0 if grounded else -floor) * UP, scale)
    else:
        axis_note = f"was tilted by {np.degrees(_angle(upright.up, UP)):.0f}°"
        change = stand_on_origin(body, upright, scale)
    faults = " and ".join(filter(None, (unit_note, axis_note)))
    rough = (
        " The legs are not seen standing, so check the floor." if axis_note and not upright.on_feet else ""
    )
    return (
        change,
        f"The calibration's world {faults}. It was corrected, and the cameras moved with it.{rough}",
    )


def stand_on_origin(body: BodyPoints, upright: Upright, scale: float) -> Similarity:
    """The world with its origin on the floor, in the middle of where the performer was."""
    rotation = upright_rotation(upright.up)
    x, y, _ = rotation @ median_of_seen(body.points.reshape(-1, 3), 0)
    return Similarity(rotation, -scale * np.array([x, y, upright.floor]), scale)


def upright_rotation(up: np.ndarray) -> np.ndarray:
    """The least rotation that takes `up` to +Z; about X for a world that is upside down."""
    if up[2] < -1 + 1e-9:
        return np.diag([1.0, -1.0, -1.0])
    return quaternions.to_matrix(quaternions.between(up, UP))


def _scale(stature: float, height: float | None) -> tuple[float, str]:
    low, high = (
        (height / WORLD.height_tolerance, height * WORLD.height_tolerance) if height else WORLD.statures
    )
    for unit, metres in _UNITS.items():
        if low <= stature * metres <= high:
            return metres, "" if metres == 1 else f"was in {unit}"
    wanted = height or built_in_body().height()
    return wanted / stature, f"had no known unit (the performer is taken to be {wanted:.2f} m tall)"


def _rests_on_the_floor(body: BodyPoints, upright: Upright, cameras: Sequence[Camera], scale: float) -> bool:
    """Whether the performer lies, crawls or stands on their hands in a world that is sound."""
    lowest = typical(np.fmin.reduce(body.points[..., 2], axis=1)) * scale
    above = all(camera.position[..., 2].min() > 0 for camera in cameras)
    along_z = bool(cameras) and cameras_up(cameras) @ (UP - upright.up) >= 0
    return (
        _angle(upright.up, UP) > WORLD.steepest_lean
        and WORLD.near_floor[0] < lowest < WORLD.near_floor[1]
        and above
        and along_z
    )


def _cameras_confirm(body: BodyPoints, stated: np.ndarray, found: np.ndarray, scale: float) -> bool:
    """Whether the cameras' heights and rolls fit the `stated` vertical, whatever the body's lean."""
    if (
        not body.cameras
        or typical(np.fmin.reduce(body.points @ stated, axis=1)) * scale < WORLD.near_floor[0]
    ):
        return False
    cameras = [camera.at(0) for camera in body.cameras]
    if min(camera.position @ stated for camera in cameras) <= 0:
        return False
    # How far the cameras would be rolled off level or off their side, in either world.
    rolls = np.abs(np.array([camera.rotation[:2] for camera in cameras]) @ np.column_stack([stated, found]))
    as_stated, as_found = rolls.min(1).mean(0)
    return bool(as_stated < CHOICE.tie * as_found + UPRIGHT.camera_roll)


def _angle(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.arccos(np.clip(a @ b, -1, 1)))
