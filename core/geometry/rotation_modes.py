"""Quaternions to and from the values of Blender's rotation modes, a whole curve at a time.

A mode is "QUATERNION", "AXIS_ANGLE" or an Euler order such as "XYZ", whose first axis turns first.
"""

from __future__ import annotations

import numpy as np

from . import quaternions

_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
_SAFE_SINE = 0.7  # of a middle angle of 45°


def to_quaternions(values: np.ndarray, mode: str) -> np.ndarray:
    """(F, 4) from (F, 3 or 4) values."""
    if mode == "QUATERNION":
        return np.where(values.any(-1, keepdims=True), quaternions.normalize(values), quaternions.IDENTITY)
    if mode == "AXIS_ANGLE":
        return quaternions.from_rotvec(values[:, :1] * quaternions.normalize(values[:, 1:]))
    rotations = quaternions.identity(len(values))
    for axis in map("XYZ".index, mode):
        rotations = quaternions.multiply(quaternions.from_rotvec(values * np.eye(3)[axis]), rotations)
    return rotations


def from_quaternions(rotations: np.ndarray, mode: str) -> np.ndarray:
    """(F, 3 or 4) values that do not jump between frames, and start as near no rotation as they can."""
    rotations = quaternions.make_continuous(rotations) * np.copysign(1.0, rotations[0, 0])
    if mode == "QUATERNION":
        return rotations
    if mode == "AXIS_ANGLE":
        sines = np.linalg.norm(rotations[:, 1:], axis=-1, keepdims=True)
        axes = np.where(sines > 1e-9, quaternions.normalize(rotations[:, 1:]), (0.0, 1.0, 0.0))
        values = np.column_stack([2 * np.arctan2(sines[:, 0], rotations[:, 0]), axes])
        # Through no rotation the angle changes its sign, and the axis stays.
        flips = np.cumprod(np.where(np.sum(axes[1:] * axes[:-1], axis=-1) < 0, -1.0, 1.0))
        values[1:] *= flips[:, None]
        values[:, 0] = np.unwrap(values[:, 0])
        return values
    return _eulers(rotations, mode)


def steadiest_order(rotations: np.ndarray) -> str:
    """The Euler order in which `rotations` (F, 4) stay furthest from gimbal lock, where curves flip."""
    matrices = np.abs(quaternions.to_matrix(rotations))
    # That entry is the sine of the middle angle. Blender's default wins unless another is clearly better.
    sines = {order: matrices[:, "XYZ".index(order[2]), "XYZ".index(order[0])].max() for order in _ORDERS}
    return min(_ORDERS, key=lambda order: max(sines[order], _SAFE_SINE))


def _eulers(rotations: np.ndarray, order: str) -> np.ndarray:
    axes = ["XYZ".index(axis) for axis in order]
    parity = 1.0 if (axes[1] - axes[0]) % 3 == 1 else -1.0
    w, (a, b, c) = rotations[:, 0], rotations[:, 1:][:, axes].T * np.array([[1.0], [parity], [1.0]])
    # Half the sum and half the difference of the outer angles: each stays exact in its gimbal lock.
    total, difference = np.arctan2(a + c, w - b), np.arctan2(a - c, w + b)
    middle = 2 * np.arctan2(np.hypot(w + b, a - c), np.hypot(w - b, a + c)) - np.pi / 2
    first = _wrapped(np.column_stack([total + difference, parity * middle, total - difference]))
    second = _wrapped(first * (1, -1, 1) + np.pi)
    stay, cross = (np.abs(_wrapped(angles[1:] - first[:-1])).sum(-1) for angles in (first, second))
    crossed = np.concatenate([[0], np.cumsum(cross < stay)]) % 2 == 1
    return np.unwrap(np.where(crossed[:, None], second, first), axis=0)[:, np.argsort(axes)]


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return (angles + np.pi) % (2 * np.pi) - np.pi
