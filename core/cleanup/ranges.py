"""Runs of frames, and confining a tool's result to some frames and joints."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.motion import Motion
from ..errors import InputError
from ..geometry import quaternions
from ..geometry.paths import smoothstep


def runs(mask: np.ndarray, shortest: float = 0) -> list[slice]:
    """The unbroken stretches of True in (F,) `mask`, of at least `shortest` frames."""
    edges = np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2) if stop - start >= shortest]


def fade_weights(count: int, frames: slice, fade: int) -> np.ndarray:
    """(count,) 0 outside `frames`, rising to 1 over `fade` frames inside. The clip's own ends do not fade."""
    at = np.arange(count)
    start, stop, _ = frames.indices(count)
    inside = np.minimum(
        at - start + 1 if start else np.inf, stop - at if stop < count else np.full(count, np.inf)
    )
    return smoothstep(inside / (min(fade, max(stop - start - 1, 0) // 2) + 1))


def mix(before: Motion, after: Motion, weights: np.ndarray, joints: np.ndarray | None = None) -> Motion:
    """`before` moved toward `after` by (F,) `weights`, in the (J,) bool `joints`; the root's is first."""
    shares = weights[:, None] * (np.ones(len(before.skeleton)) if joints is None else joints)
    return replace(
        before,
        rotations=quaternions.slerp(before.rotations, after.rotations, shares),
        root=before.root + shares[:, :1] * (after.root - before.root),
        present=before.present if after.present is None else after.present,
    )


def require_finite(motion: Motion) -> None:
    good = np.isfinite(motion.rotations).all((1, 2)) & np.isfinite(motion.root).all(1)
    if not good.all():
        raise InputError(
            f"The motion's pose number {good.argmin() + 1} holds a value that is not a number. "
            "Delete or correct the keys there."
        )
