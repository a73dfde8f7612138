"""A solve's reprojection error as a distance at the performer, and what an animator should make of it."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from bpy.types import Context, Object

from ...settings import TOOLS
from ..units import metres_per_unit


def metres_per_pixel(context: Context, armature: Object, camera: Object) -> float:
    """At the performer's pelvis, on the current frame."""
    pelvis = armature.pose.bones.get("pelvis")
    place = armature.matrix_world @ pelvis.head if pelvis else armature.matrix_world.translation
    distance = (place - camera.matrix_world.translation).length * metres_per_unit(context.scene)
    return float(distance / _focal_length(camera))


def store_scale(context: Context, entry: Any, pelvis_path: Any) -> None:
    """Remembers the median size of a pixel along the (F, 3) path, in metres."""
    unit = metres_per_unit(context.scene)
    offsets = pelvis_path - [unit * value for value in entry.camera.matrix_world.translation]
    entry["metres_per_pixel"] = median(((offsets**2).sum(-1) ** 0.5).tolist()) / _focal_length(entry.camera)


def error_at_performer(context: Context, armature: Object, entry: Any) -> float | None:
    """A camera's median error in metres; None if it saw nobody or is gone."""
    if entry.error < 0 or not ("metres_per_pixel" in entry or entry.camera):
        return None
    return float(
        entry.error * (entry.get("metres_per_pixel") or metres_per_pixel(context, armature, entry.camera))
    )


def error_verdict(names: Sequence[str], errors: Sequence[float | None]) -> tuple[str, bool]:
    """A sentence on the cameras' errors in metres, and whether all is well."""
    known = {name: error for name, error in zip(names, errors, strict=True) if error is not None}
    if not known:
        return "No camera's error is known.", False
    worst = max(known, key=known.__getitem__)
    others = [error for name, error in known.items() if name != worst]
    if others and known[worst] > max(TOOLS.good_error, TOOLS.odd_camera * median(others)):
        return f"{worst} disagrees. Check its sync, place and footage.", False
    typical = median(known.values())
    if typical > TOOLS.fair_error:
        cure = "the calibration and the sync" if others else "the worst frames"
        return f"Poor fit. Check {cure}.", False
    if typical > TOOLS.good_error:
        return "Fair fit. Check the worst frames.", False
    return "Good fit." if others else "Fits the picture. Check the depth from the side.", True


def _focal_length(camera: Object) -> float:
    from .lenses import read_lens

    return max(float(read_lens(camera.data, camera.name).focal_length), 1.0)
