"""Rotates the keypoints of footage that is 90° off its calibration, as phone video often does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...observations.keypoints import Keypoints
from ..association.associate import matched_support
from ..types import View
from .timeline import Timeline, frame_count

_TRIAL_SECONDS = 2.0
_MOST_TRIED_TOGETHER = 4


def undo_image_rotations(
    views: Sequence[View], keypoints: Sequence[Keypoints], fps: float
) -> tuple[list[Keypoints], list[str]]:
    """The keypoints turned as calibrated, and notes. The cameras' agreement tells which way."""
    turned = [
        c for c, (view, found) in enumerate(zip(views, keypoints, strict=True)) if _is_rotated(view, found)
    ]
    if not turned:
        return list(keypoints), []
    middle, radius = frame_count(views, keypoints, fps) // 2, round(_TRIAL_SECONDS * fps / 2)
    frames = range(max(middle - radius, 0), middle + radius)

    def turned_back(clockwise: Sequence[bool]) -> list[Keypoints]:
        ways = dict(zip(turned, clockwise, strict=True))
        return [_rotated_90(found, ways[c]) if c in ways else found for c, found in enumerate(keypoints)]

    together = len(turned) <= _MOST_TRIED_TOGETHER
    choices = (
        product((True, False), repeat=len(turned))
        if together
        else [(way,) * len(turned) for way in (True, False)]
    )
    best = max(choices, key=lambda ways: matched_support(Timeline.of(views, turned_back(ways), fps, frames)))
    return turned_back(best), [
        f"{views[c].camera.name}'s footage was turned to match its calibration." for c in turned
    ]


def _is_rotated(view: View, found: Keypoints) -> bool:
    (width, height), calibrated = found.size or (0, 0), view.camera.size
    return (
        0 not in (width, height, *calibrated)
        and width != height
        and abs(np.log(height / width * calibrated[1] / calibrated[0])) < 0.03
    )


def _rotated_90(found: Keypoints, clockwise: bool) -> Keypoints:
    assert found.size is not None
    width, height = found.size
    rotation = (
        np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
        if clockwise
        else np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    )
    affine = np.column_stack([rotation[:2, :2], (height - 1, 0) if clockwise else (0, width - 1)])
    points = found.points @ affine[:, :2].T + affine[:, 2]
    guesses = None if found.points_3d is None else found.points_3d @ rotation.T
    return replace(found, points=points, size=(height, width), points_3d=guesses, from_footage=affine)
