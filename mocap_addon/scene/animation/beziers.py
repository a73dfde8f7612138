"""Writes fitted Bézier curves as keys with handles."""

from typing import Any

import numpy as np

from ....core.geometry.bezier import Bezier
from . import actions

_FREE, _ALIGNED = 0, 3  # Blender's numbers for those types of handle
_STILL = 1e-6  # values, and values a frame


def write_bezier(block: Any, data_path: str, first_frame: int, bezier: Bezier, group: str) -> None:
    """Replaces the property's keys. Handles are aligned except at corners. A still channel gets one key."""
    frames, values = first_frame + bezier.frames, bezier.keys[:, 1]
    actions.write_curves(block, data_path, frames, values, group=group, interpolation="BEZIER")
    reach, ends = bezier.handles()
    corners = np.abs(bezier.keys[:, 0] - bezier.keys[:, 2]).max(-1) > _STILL
    for curve in (curve for curve in actions.fcurves(block) if curve.data_path == data_path):
        keys, own = curve.keyframe_points, ends[..., curve.array_index]
        for column, side in enumerate(("left", "right")):
            keys.foreach_set(f"handle_{side}_type", np.where(corners, _FREE, _ALIGNED).astype(np.int32))
            handles = np.column_stack([frames + reach[:, column], own[:, column]])
            keys.foreach_set(f"handle_{side}", handles.astype(np.float32).ravel())
        if np.ptp(own) < _STILL:
            keys.clear()
            keys.insert(frames[0], values[0, curve.array_index])
