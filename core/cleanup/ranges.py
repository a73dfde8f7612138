"""Runs of frames, and confining a tool's result to some frames and joints."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.paths import smoothstep


def fade_weights(count: int, frames: slice, fade: int) -> np.ndarray:
    """(count,) 0 outside `frames`, rising to 1 over `fade` frames inside. The clip's own ends do not fade."""
    at = np.arange(count)
    start, stop, _ = frames.indices(count)
    inside = np.minimum(
        at - start + 1 if start else np.inf, stop - at if stop < count else np.full(count, np.inf)
    )
    return smoothstep(inside / (min(fade, max(stop - start - 1, 0) // 2) + 1))


def mix(before: Motion, after: Motion, weights: np.ndarray, joints: np.ndarray | None = None) -> Motion:
    """`before` moved toward `after` by (F,) `weights`, in the (J,) bool `joints`; the root's is first.

    The face goes with the head.
    """
    shares = weights[:, None] * (np.ones(len(before.skeleton)) if joints is None else joints)
    if (face := after.face) is not None:
        old = 0 * face if before.face is None else before.face
        before = before.with_face(old + shares[:, [before.skeleton.index("head")]] * (face - old))
    return replace(
        before,
        rotations=quaternions.slerp(before.rotations, after.rotations, shares),
        root=before.root + shares[:, :1] * (after.root - before.root),
        present=before.present if after.present is None else after.present,
    )
