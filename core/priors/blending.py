"""Blends poses on SPoser's sphere, where the way between two natural poses stays natural.

A pose is split into its code and the rest: the rotation of each joint that the decoder misses, which for
the root and the fingers is their whole rotation. Both travel along the same kind of curve and are put
together again, so a key pose is met exactly however odd it is. Between odd poses the rest carries most
of the change, and the blend tends to plain slerp.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..body.motion import Motion
from ..geometry import quaternions, sphere
from .sposer import load_sposer

Curve = Literal["SLERP", "SIDER2", "SQUAD"]

# Positions ride on a sphere so large that it is flat, and so share the curves of the other parts.
_EARTH_RADIUS = 1e5
# Radians on a sphere beyond which a curve's control points would wrap around it.
_LONGEST_TANGENT, _WIDEST_ARC = 3.0, 1.4


@dataclass(frozen=True, eq=False)
class Latent:
    """Poses as unit vectors."""

    codes: np.ndarray  # (F, 1, size)
    rests: np.ndarray  # (F, J + 1, 4): what the codes miss, and last the root's position

    @classmethod
    def of(cls, motion: Motion) -> Latent:
        prior = load_sposer().on(motion.skeleton)
        codes = prior.encode(motion.rotations)
        decoded = prior.decode_into(quaternions.identity(*motion.rotations.shape[:2]), codes)
        rests = quaternions.make_continuous(
            quaternions.multiply(quaternions.conjugate(decoded), motion.rotations)
        )
        place = np.column_stack([np.ones(len(motion)), motion.root / _EARTH_RADIUS])
        return cls(codes[:, None], quaternions.normalize(np.concatenate([rests, place[:, None]], axis=1)))

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> Latent:
        return Latent(function(self.codes), function(self.rests))

    def posed(self, like: Motion) -> Motion:
        """These poses on the skeleton of `like`."""
        rests, place = self.rests[:, :-1], self.rests[:, -1]
        decoded = (
            load_sposer()
            .on(like.skeleton)
            .decode_into(quaternions.identity(*rests.shape[:2]), self.codes[:, 0])
        )
        rotations, root = quaternions.multiply(decoded, rests), _EARTH_RADIUS * place[:, 1:] / place[:, :1]
        return replace(
            like,
            rotations=quaternions.make_continuous(rotations),
            root=root,
            present=None,
            contacts=None,
            channels={},
            props={},
        )


def squad_with_tangents(
    start: np.ndarray, end: np.ndarray, leaving: np.ndarray, arriving: np.ndarray, t: np.ndarray
) -> np.ndarray:
    """SQUAD whose velocities at the ends are given, each as a change over the whole segment."""

    def neighbour(base: np.ndarray, other: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        offset = sphere.log(base, other) - 2 * tangent
        length = np.linalg.norm(offset, axis=-1, keepdims=True)
        return sphere.exp(base, offset / np.maximum(length / _LONGEST_TANGENT, 1))

    return sphere.squad(neighbour(start, end, leaving), start, end, neighbour(end, start, -arriving), t)


def in_between(keys: Motion, key_times: np.ndarray, times: np.ndarray, curve: Curve = "SLERP") -> Motion:
    """The poses at `times` on the curve through at least two `keys`, which are at ascending `key_times`.

    With SLERP, times outside the keys exaggerate the first or last change.
    """
    key_times, times = np.asarray(key_times, float), np.asarray(times, float)
    segment = np.clip(np.searchsorted(key_times, times, "right") - 1, 0, len(keys) - 2)
    spans = np.diff(key_times)
    t = ((times - key_times[segment]) / spans[segment])[:, None]

    def slerp(points: np.ndarray) -> np.ndarray:
        return sphere.slerp(points[segment], points[segment + 1], t)

    def sider2(points: np.ndarray) -> np.ndarray:
        first = np.minimum(segment - segment % 2, len(keys) - 3)
        # SIDER2 meets its middle key half way, so time is eased to put uneven keys there.
        count = PchipInterpolator(key_times, np.arange(len(keys)))(times)
        start, middle, end, u = points[first], points[first + 1], points[first + 2], (count - first)[:, None]
        back, ahead, s = sphere.log(middle, start), sphere.log(middle, end), u[..., None] - 1
        # Keys that lie too far apart for SIDER2 get the parabola in the middle key's tangent plane.
        parabola = sphere.exp(middle, s * (s - 1) / 2 * back + s * (s + 1) / 2 * ahead)
        width = np.linalg.norm(back, axis=-1) + np.linalg.norm(ahead, axis=-1)
        return sphere.slerp(
            sphere.sider2(start, middle, end, u / 2), parabola, np.clip(3 * width / _WIDEST_ARC - 2, 0, 1)
        )

    def squad(points: np.ndarray) -> np.ndarray:
        velocities = np.zeros_like(points)
        velocities[:-1] += sphere.log(points[:-1], points[1:])
        velocities[1:] -= sphere.log(points[1:], points[:-1])
        velocities /= (np.append(spans, 0) + np.append(0, spans))[:, None, None]
        leaving, arriving = (velocities[segment + end] * spans[segment, None, None] for end in (0, 1))
        return squad_with_tangents(points[segment], points[segment + 1], leaving, arriving, t)

    along = {"SLERP": slerp, "SIDER2": sider2 if len(keys) > 2 else slerp, "SQUAD": squad}[curve]
    latent = Latent.of(keys).mapped(along).posed(keys)
    plain = along(quaternions.make_continuous(keys.rotations))
    return _held_to(
        plain, latent, quaternions.angle_between(keys.rotations[:-1], keys.rotations[1:])[segment]
    )


def cross_fade(first: Motion, second: Motion, shares: np.ndarray) -> Motion:
    """Frame by frame, `first` moved toward `second` by (F,) `shares`."""
    one, other = Latent.of(first), Latent.of(second)
    latent = Latent(
        sphere.slerp(one.codes, other.codes, shares[:, None]),
        quaternions.slerp(one.rests, other.rests, shares[:, None]),
    ).posed(first)
    plain = quaternions.slerp(first.rotations, second.rotations, shares[:, None])
    return _held_to(plain, latent, quaternions.angle_between(first.rotations, second.rotations))


def _held_to(plain: np.ndarray, latent: Motion, changes: np.ndarray) -> Motion:
    """Keeps each joint within half its limb's change (F, J) of `plain`: moving an arm must not stir a leg."""
    changes = np.concatenate([np.zeros_like(changes[:, :1]), changes[:, 1:]], axis=1)
    limit = (changes[:, :, None] * latent.skeleton.moves).max(1) / 2 + 1e-12
    detour = quaternions.angle_between(plain, latent.rotations) + 1e-12
    rotations = quaternions.slerp(plain, latent.rotations, np.tanh(detour / limit) * limit / detour)
    return replace(latent, rotations=quaternions.make_continuous(rotations))
