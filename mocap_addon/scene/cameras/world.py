"""Moving a calibrated rig as a whole: its cameras, and the bodies that were solved from them."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.body.model import BodyModel
from ....core.calibration.world.align import upright_rotation
from ....core.calibration.world.stature import BodyPoints
from ....core.errors import InputError
from ....core.geometry.alignment import Similarity
from ....core.ground.floor import find_floor
from ... import preferences
from ...properties.cameras import current_camera, scene_cameras, selected_cameras
from ...properties.common import is_body, solved_armature
from ...properties.marker_objects import is_take
from ...properties.markers import solved_bodies
from ...settings import TOOLS
from ..animation import actions, sampling
from ..armatures.motion import read_motion
from ..props import linked_props, read_prop, rekey_prop
from ..units import metres_per_unit
from .convert import move_cameras

_UP = np.array([0.0, 0.0, 1.0])


def rig_cameras(context: Context) -> list[Object]:
    """Those of the active solve, else the selected or the current one, and all calibrated with them."""
    body = solved_armature(context)
    chosen = _cameras_of(body) if body else selected_cameras(context) or [current_camera(context)]
    rigs = {obj.data.mocap.rig for obj in chosen if obj} - {""}
    return [obj for obj in scene_cameras(context) if obj in chosen or obj.data.mocap.rig in rigs]


def move_world(context: Context, new_from_old: Similarity, guides: Sequence[Object] = ()) -> None:
    """`guides` are the objects that showed what to change; they move along."""
    cameras = rig_cameras(context)
    bodies = [obj for obj in context.scene.objects if is_body(obj) and set(_cameras_of(obj)) & set(cameras)]
    _move(context, {*bodies, *guides, solved_armature(context)} - {None, *cameras}, cameras, new_from_old)


def ground_body(context: Context, armature: Object) -> None:
    """Stands a body that no camera solved on Z = 0, with its marker take and that take's other bodies."""
    together = {armature}
    for root in filter(is_take, context.scene.objects):
        if armature in (bodies := {body.armature for body in solved_bodies(root)}):
            together |= {root, *bodies}
    # Marker and tracker systems know which way is up better than a posture does.
    is_level = len(together) > 1 or bool(armature.get("mocap_from_trackers"))
    change = floor_under_feet(context, armature, is_level)
    _move(context, together, [], change)
    # Those of a marker take hang from it.
    for obj in (obj for obj in linked_props(armature).values() if obj.parent is None):
        frames = np.unique(
            np.concatenate([actions.key_times(curve) for curve in actions.fcurves(obj)] or [np.zeros(0)])
        )
        if len(frames):
            rekey_prop(context, obj, read_prop(context, obj, frames).moved(change), frames, "Floor")


def _move(context: Context, others: set[Object], cameras: list[Object], new_from_old: Similarity) -> None:
    if animated := sorted(obj.name for obj in others if sampling.may_move(obj)):
        raise InputError(
            f"{', '.join(animated)} is animated as an object, and cannot be moved. Clear that first."
        )
    change = np.eye(4)
    change[:3, :3] = new_from_old.scale * new_from_old.rotation
    change[:3, 3] = new_from_old.translation / metres_per_unit(context.scene)
    context.view_layer.update()
    places = {obj: Matrix(change.tolist()) @ obj.matrix_world for obj in others if obj.parent not in others}
    move_cameras(context, cameras, new_from_old)
    context.view_layer.update()
    for obj, place in places.items():
        obj.matrix_world = place


def positions(context: Context, objects: Sequence[Object]) -> np.ndarray:
    """(N, 3) metres."""
    context.view_layer.update()
    return np.array([obj.matrix_world.translation for obj in objects]) * metres_per_unit(context.scene)


def floor_under_feet(context: Context, armature: Object, is_level: bool = False) -> Similarity:
    """Turns the world only if the motion shows a tilt well beyond its uncertainty."""
    motion = read_motion(context, armature)
    seen = motion if motion.present is None else motion[motion.present]
    upright = BodyPoints(seen[:: len(seen) // TOOLS.floor_frames + 1].joints(), motion.skeleton.names).upright
    tilted = upright is not None and upright.up[2] < np.cos(TOOLS.tilt_sigmas * upright.sigma)
    up = upright.up if upright and tilted and not is_level else _UP
    return _onto_floor(up, find_floor(motion, up=up), seen.root.mean(0))


def floor_through(context: Context, guides: Sequence[Object]) -> Similarity:
    points = positions(context, guides)
    _, spreads, axes = np.linalg.svd(points - points.mean(0))
    if spreads[1] <= TOOLS.least_floor_spread * spreads[0]:
        raise InputError("The selected objects lie on one line. Spread them over the floor.")
    above = positions(context, rig_cameras(context)).mean(0) - points.mean(0)
    up = axes[2] if axes[2] @ above >= 0 else -axes[2]
    return _onto_floor(up, float(points.mean(0) @ up), points.mean(0))


def body_height(context: Context, armature: Object, model: BodyModel) -> float:
    if armature.mocap_body.model != model.name:
        raise InputError(f"{armature.name} was solved with another body file. Choose it in the preferences.")
    context.view_layer.update()
    return model.height(np.array(armature.mocap_body["betas"])) * armature.matrix_world.median_scale


def set_height(context: Context, armature: Object, height: float) -> None:
    """Resizes the solve and its camera's world about the floor, so that the picture still fits."""
    scale = height / body_height(context, armature, preferences.body_model())
    move_world(context, Similarity(np.eye(3), np.zeros(3), scale))


def _onto_floor(up: np.ndarray, height: float, centre: np.ndarray) -> Similarity:
    """`centre` keeps its X and Y."""
    rotation = upright_rotation(up)
    return Similarity(rotation, np.append((centre - rotation @ centre)[:2], -height))


def _cameras_of(armature: Object) -> list[Object]:
    return [entry.camera for entry in armature.mocap_record.cameras if entry.camera]
