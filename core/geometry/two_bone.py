"""Closed-form IK for a leg or an arm, as a correction to the pose that it already has.

The knee turns about its hinge until hip and ankle are the right distance apart, then the whole limb
swings the short way onto the goal, so the knee keeps pointing where it did. The knee's angle changes
infinitely fast with that distance at full extension, which shows as a pop. A limb therefore only
approaches full extension, and falls short of a far goal by a few millimetres. Shortening is exact:
ease a goal in, or a locked knee starts to bend abruptly.

Points are (..., 3) in any one space.
"""

from __future__ import annotations

import numpy as np

from . import quaternions

SOFTNESS = 0.01  # share of the limb's length over which it eases into full extension: 16° of bend
_PLANE_TRUST = 30.0  # the limb's own plane outweighs the hinge from 19° of bend


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def bend_axis(upper: np.ndarray, lower: np.ndarray, hinge: np.ndarray) -> np.ndarray:
    """The unit axis that the bone vectors bend about: their plane's normal, or `hinge` when straight."""
    normal = np.cross(quaternions.normalize(upper), quaternions.normalize(lower))
    return quaternions.normalize(hinge + _PLANE_TRUST * _dot(normal, normal)[..., None] * normal)


def exact_range(hip: np.ndarray, knee: np.ndarray, ankle: np.ndarray) -> np.ndarray:
    """(...,) the distance from the hip up to which `solve` meets its goal exactly."""
    length = np.linalg.norm(knee - hip, axis=-1) + np.linalg.norm(ankle - knee, axis=-1)
    return np.maximum(np.linalg.norm(ankle - hip, axis=-1), (1 - SOFTNESS) * length)


def solve(
    hip: np.ndarray, knee: np.ndarray, ankle: np.ndarray, goal: np.ndarray, hinge: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rotations (..., 4) of thigh and shin that take the ankle to `goal`; none if it is there.

    Multiply them onto the bones' world rotations from the left. `hinge` is the unit axis about which
    a positive rotation bends the knee: the X axis of a `Skeleton`'s hip joint.
    """
    thigh, shin = knee - hip, ankle - knee
    axis = bend_axis(thigh, shin, hinge)
    along = _dot(thigh, axis) * _dot(shin, axis)
    cosine, sine = _dot(thigh, shin) - along, _dot(np.cross(thigh, shin), axis)
    bend = np.arctan2(sine, cosine)
    # distance² = fixed + swing * cos(bend)
    fixed = _dot(thigh, thigh) + _dot(shin, shin) + 2 * along
    swing = np.maximum(2 * np.hypot(sine, cosine), 1e-18)

    longest = np.sqrt(fixed + swing)
    easy = np.minimum(exact_range(hip, knee, ankle), longest)
    room = np.maximum(longest - easy, 1e-12)
    wanted = np.linalg.norm(goal - hip, axis=-1)
    distance = np.where(wanted > easy, easy + room * np.tanh((wanted - easy) / room), wanted)
    new_bend = np.arccos(np.clip((distance**2 - fixed) / swing, -1, 1))

    # A knee that is locked backwards passes through straight as it is asked to bend further.
    locked = np.maximum(-bend, 0)
    new_bend = new_bend * (1 - 2 * (locked / np.maximum(np.maximum(new_bend, locked), 1e-12)) ** 4)

    knee_delta = quaternions.from_rotvec(axis * (new_bend - bend)[..., None])
    thigh_delta = quaternions.between(thigh + quaternions.rotate(knee_delta, shin), goal - hip)
    return thigh_delta, quaternions.multiply(thigh_delta, knee_delta)
