"""Unit quaternions (w x y z) on the last axis. Every function broadcasts over the other axes."""

from __future__ import annotations

import numpy as np

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
# Maps (x, y, z) to (x, -z, y): stands a Y-up body that faces +Z upright, facing -Y.
Z_UP_FROM_Y_UP = np.array([np.sqrt(0.5), np.sqrt(0.5), 0.0, 0.0])
UP = np.array([0.0, 0.0, 1.0])  # of the world


def identity(*shape: int) -> np.ndarray:
    return np.tile(IDENTITY, (*shape, 1))


def normalize(vectors: np.ndarray) -> np.ndarray:
    """Unit length along the last axis; a zero vector stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return vectors / np.maximum(lengths, 1e-12)[..., None]


def conjugate(q: np.ndarray) -> np.ndarray:
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The rotation `b` followed by `a`."""
    aw, ax, ay, az = a[..., 0], a[..., 1], a[..., 2], a[..., 3]
    bw, bx, by, bz = b[..., 0], b[..., 1], b[..., 2], b[..., 3]
    return np.stack(
        [
            aw * bw - ax * bx - ay * by - az * bz,
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
        ],
        axis=-1,
    )


def rotate(q: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    # By components, which takes half the time of two calls to np.cross.
    w, x, y, z = q[..., 0], q[..., 1], q[..., 2], q[..., 3]
    a, b, c = np.moveaxis(np.asarray(vectors), -1, 0)
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return np.stack(
        [a + w * i + (y * k - z * j), b + w * j + (z * i - x * k), c + w * k + (x * j - y * i)], axis=-1
    )


def from_rotvec(rotvec: np.ndarray) -> np.ndarray:
    half = 0.5 * np.linalg.norm(rotvec, axis=-1, keepdims=True)
    return np.concatenate([np.cos(half), 0.5 * np.sinc(half / np.pi) * rotvec], axis=-1)


def about_z(angles: np.ndarray | float) -> np.ndarray:
    return from_rotvec(np.multiply.outer(angles, UP))


def twist(q: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The radians by which each rotation turns about the direction `axis`, the short way round."""
    return 2 * np.arctan2(q[..., 1:] @ normalize(axis) * np.copysign(1.0, q[..., 0]), np.abs(q[..., 0]))


def to_rotvec(q: np.ndarray) -> np.ndarray:
    """Axis times angle, the short way round."""
    sine = np.maximum(np.linalg.norm(q[..., 1:], axis=-1, keepdims=True), 1e-12)
    angle = 2.0 * np.arctan2(sine, np.abs(q[..., :1]))
    return q[..., 1:] * (np.where(q[..., :1] < 0, -angle, angle) / sine)


def difference(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The rotation vector, in the axes of `start`, that turns `start` into `end`."""
    return to_rotvec(multiply(conjugate(start), end))


def angle_between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.linalg.norm(difference(a, b), axis=-1)


def slerp(start: np.ndarray, end: np.ndarray, fraction: np.ndarray | float) -> np.ndarray:
    """Interpolates the short way round. `fraction` has no axis for the four components."""
    return multiply(start, from_rotvec(np.asarray(fraction)[..., None] * difference(start, end)))


def to_matrix(q: np.ndarray) -> np.ndarray:
    w, x, y, z = q[..., 0], q[..., 1], q[..., 2], q[..., 3]
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.stack([entry for row in rows for entry in row], -1).reshape(*q.shape[:-1], 3, 3)


def from_matrix(matrix: np.ndarray) -> np.ndarray:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(matrix, (-2, -1), (0, 1))
    # Each row is the quaternion times one of its components; the largest loses the fewest digits.
    rows = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    best = np.argmax(np.einsum("ii...->i...", rows), axis=0)
    chosen = np.take_along_axis(rows, np.asarray(best)[None, None], axis=0)[0]
    return normalize(np.moveaxis(chosen, 0, -1))


def rotation_part(matrices: np.ndarray) -> np.ndarray:
    """Of (..., 4, 4) matrices that may be scaled."""
    return from_matrix(normalize(matrices[..., :3, :3].swapaxes(-1, -2)).swapaxes(-1, -2))


def between(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The smallest rotation that turns the direction `source` into `target`."""
    source, target = np.broadcast_arrays(normalize(source), normalize(target))
    w = 1.0 + np.sum(source * target, axis=-1, keepdims=True)
    any_normal = np.cross(source, np.eye(3)[np.argmin(np.abs(source), axis=-1)])
    axis = np.where(w < 1e-10, any_normal, np.cross(source, target))
    return normalize(np.concatenate([w, axis], axis=-1))


def make_continuous(q: np.ndarray) -> np.ndarray:
    """Flips signs along the first axis so that neighbouring frames never take the long way."""
    flips = np.where(np.sum(q[1:] * q[:-1], axis=-1, keepdims=True) < 0, -1.0, 1.0)
    return np.concatenate([q[:1], q[1:] * np.cumprod(flips, axis=0)])


def cross_matrix(vectors: np.ndarray) -> np.ndarray:
    """(..., 3, 3) matrices M with M @ u = vector x u."""
    matrix = np.zeros((*vectors.shape, 3))
    for row, column, axis in ((2, 1, 0), (0, 2, 1), (1, 0, 2)):
        matrix[..., row, column] = vectors[..., axis]
        matrix[..., column, row] = -vectors[..., axis]
    return matrix


def rotvec_jacobian(rotvec: np.ndarray) -> np.ndarray:
    """(..., 3, 3): how a rotation vector changes as its rotation turns about its own axes."""
    angle = np.maximum(np.linalg.norm(rotvec, axis=-1), 1e-4)[..., None, None]
    cross = cross_matrix(rotvec)
    return np.eye(3) + 0.5 * cross + (1 - 0.5 * angle / np.tan(0.5 * angle)) / angle**2 * (cross @ cross)


def rotation_jacobian(rotvec: np.ndarray) -> np.ndarray:
    """(..., 3, 3): the inverse of `rotvec_jacobian`."""
    angle = np.maximum(np.linalg.norm(rotvec, axis=-1), 1e-4)[..., None, None]
    cross = cross_matrix(rotvec)
    return (
        np.eye(3)
        - (1 - np.cos(angle)) / angle**2 * cross
        + (angle - np.sin(angle)) / angle**3 * (cross @ cross)
    )
