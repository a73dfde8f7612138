"""Shows what was just imported. From Blender's first view, markers are specks of under a pixel."""

import numpy as np
from bpy.types import Context
from mathutils import Vector

from .units import metres_per_unit

_HALF_HEIGHT = 22.0  # mm: a viewport's usual half height, on the sensor that its lens is meant for
_LEAST_RADIUS = 1.0  # metres
_SMALLEST, _FRAMED = 0.3, 0.7  # of the viewport's height


def bring_into_view(context: Context, points: np.ndarray) -> None:
    """Frames the first well-seen frame of (F, P, 3) `points` in each viewport where it is small or hidden."""
    seen = np.isfinite(points[..., 0])
    if not seen.any() or context.screen is None:
        return
    first = np.argmax(seen.sum(1) >= seen.sum(1).max() / 2)
    cloud = points[first, seen[first]]
    middle, unit = np.median(cloud, axis=0), metres_per_unit(context.scene)
    radius = max(np.percentile(np.linalg.norm(cloud - middle, axis=-1), 75), _LEAST_RADIUS) / unit
    centre = Vector(middle / unit)
    for area in context.screen.areas:
        space = area.spaces.active
        if area.type != "VIEW_3D" or (view := space.region_3d).view_perspective == "CAMERA":
            continue
        offset = view.view_rotation.inverted() @ (centre - view.view_location)
        depth = view.view_distance - offset.z * (view.view_perspective == "PERSP")
        half_height = depth * _HALF_HEIGHT / space.lens
        if not offset.xy.length < half_height < radius / _SMALLEST:
            view.view_location, view.view_distance = centre, radius / _FRAMED * space.lens / _HALF_HEIGHT
            space.clip_end = max(space.clip_end, 10 * view.view_distance)
