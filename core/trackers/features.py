"""What KineST sees of one window, free of heading, place and body size.

A window spans 96 frames at 60 fps and is sampled every second frame. The odd samples are the 24
knots at which the network gives a pose; their neighbours give the velocities.

Each knot is seen from a frame that follows the head's smoothed heading and path, so the sway of the
head about that path, which shows the steps, stays in the input. Heading is the head's twist about
the vertical. Unlike the direction of gaze it holds when looking at the floor, and is undefined only
upside down, where the smoothing lets neighbouring knots decide.
"""

from __future__ import annotations

import numpy as np

from ..geometry import quaternions

FPS = 60.0
WINDOW = 96
STRIDE = 4
KNOTS = WINDOW // STRIDE
SAMPLE_FRAMES = np.arange(0, WINDOW + 1, STRIDE // 2)
JOINTS = 22
TRACKED = [15, 20, 21]  # head, left wrist, right wrist
# The network's body has its head joint this many metres up in a T-pose.
HEAD_HEIGHT = 1.55

# The paper's 54 (6D rotation, position and the velocity of each), then accelerations, the head as
# each hand sees it, and whether the body's size is known.
FEATURES = 54 + 9 + 6 + 1
# For each knot: 6D world rotations in the heading frame, a contact logit for each foot, ten times the
# log of the body's size over the assumed one, and the log of that estimate's sigma.
ROTATIONS, CONTACTS, SIZE, SIZE_SPREAD, OUTPUTS = slice(0, 132), slice(132, 134), 134, 135, 136


def _smoothing(seconds: float) -> np.ndarray:
    """(K, K): a Gaussian-weighted straight-line fit, which does not lag at the window's ends."""
    lag = (np.arange(KNOTS) - np.arange(KNOTS)[:, None]) * STRIDE / FPS
    weights = np.exp(-0.5 * (lag / seconds) ** 2)
    first, second = ((weights * lag**power).sum(1, keepdims=True) for power in (1, 2))
    weights *= second - first * lag
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


_HEADING_SMOOTHING, _PATH_SMOOTHING = _smoothing(0.13), _smoothing(0.25)


def turned(vectors: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """Vectors (W, K, ..., 3) turned about Z by the angles `heading` (W, K)."""
    rotation = quaternions.to_matrix(quaternions.about_z(-heading)).astype(vectors.dtype)
    return (vectors.reshape(*heading.shape, -1, 3) @ rotation).reshape(vectors.shape)


def window_features(
    positions: np.ndarray, axes: np.ndarray, size_known: np.ndarray | bool
) -> tuple[np.ndarray, np.ndarray]:
    """The features (W, K, FEATURES) and the heading (W, K) that was taken out of them.

    `positions` (W, S, 3, 3) are the tracked joints at SAMPLE_FRAMES, scaled to HEAD_HEIGHT, and `axes`
    (W, S, 3, 3, 3) hold the world direction of each one's X, Y and Z axis as rows.
    """
    before, now, after = positions[:, :-1:2], positions[:, 1::2], positions[:, 2::2]
    axes_before, axes_now, axes_after = axes[:, :-1:2], axes[:, 1::2], axes[:, 2::2]
    left, forward = axes_now[:, :, 0, 0], axes_now[:, :, 0, 2]
    twist = _HEADING_SMOOTHING @ np.stack(
        [left[..., 0] - forward[..., 1], left[..., 1] + forward[..., 0]], -1
    )
    heading = np.arctan2(twist[..., 1], twist[..., 0])
    origin = np.full_like(now[:, :, :1], 0.8 * HEAD_HEIGHT)
    origin[:, :, 0, :2] = _PATH_SMOOTHING @ now[:, :, 0, :2]

    places, velocities, accelerations = now - origin, after - before, after - 2 * now + before
    for vectors in (places, velocities, accelerations):
        vectors[:, :, 1:] -= vectors[:, :, :1]
    # The factors bring each feature to about unit spread; tanh tames the spikes of bad tracking.
    places *= np.array([[20.0, 20.0, 5.0], [4.0, 4.0, 4.0], [4.0, 4.0, 4.0]], dtype=places.dtype)
    turning = (axes_after - axes_before)[..., :2, :]
    world = [2 * axes_now[..., :2, :], places, 8 * turning, 20 * velocities, 200 * accelerations]
    seen = turned(np.concatenate([part.reshape(*heading.shape, -1, 3) for part in world], 2), -heading)
    seen = seen.reshape(*heading.shape, -1)
    seen[..., 27:] = 4 * np.tanh(seen[..., 27:] / 4)
    head_from_hands = 3 * np.einsum("wkhab,wkhb->wkha", axes_now[:, :, 1:], now[:, :, :1] - now[:, :, 1:])
    known = np.broadcast_to(np.reshape(size_known, (-1, 1, 1)), (*heading.shape, 1))
    features = np.concatenate([seen, head_from_hands.reshape(*heading.shape, 6), known], -1)
    return features.astype(np.float32), heading
