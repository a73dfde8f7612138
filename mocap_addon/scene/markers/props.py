"""The props of a marker take. Each is a keyed empty under the take's, and outlives a new solve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.body.props import Prop
from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.alignment import Similarity
from ....core.markers.labelling.props.finding import PropChoice
from ....core.markers.props.prop_file import read_prop as read_prop_file
from ....core.markers.props.rigid_body import RigidBody
from ....core.markers.props.solve import SolvedProp
from ....core.markers.props.tracking import as_subject
from ....core.markers.subject.fitted_body import FittedSubject
from ...paths import absolute_path
from ...properties.props import props_of
from ..animation import actions, sampling
from ..animation.transforms import read_basis, write_poses
from ..props import body_of, key_prop, new_prop, read_prop, rekey_prop, store_body
from ..takes.versions import new_version
from .takes import world_from_take


def bodies_of(context: Context, root: Object) -> list[RigidBody]:
    """At the size that the take has in the world."""
    scale = _scale(context, root)
    return [replace(body, points=scale * body.points) for body in map(body_of, props_of(root))]


def prop_choice(context: Context, root: Object) -> PropChoice:
    """The take's own props and those of the panel's folder."""
    settings, known = context.scene.mocap_markers, bodies_of(context, root)
    if not settings.find_props:
        made = {obj.mocap_prop.name for obj in props_of(root) if obj.mocap_prop.made}
        known = [body for body in known if body.name in made]
    saved: dict[str, RigidBody] = {}
    if settings.prop_folder:
        if not (folder := absolute_path(settings.prop_folder)).is_dir():
            raise InputError(f"The folder of props, {folder}, is not there. Choose another, or clear it.")
        saved = {body.name: body for body in map(read_prop_file, sorted(folder.glob("*.json")))}
    names = {body.name for body in known}
    return PropChoice(known, settings.find_props, [body for name, body in saved.items() if name not in names])


def write_props(context: Context, root: Object, solved: Sequence[SolvedProp]) -> list[Object]:
    """A new action on each prop's object, so that what the animator has hung from it stays."""
    objects, scale = {obj.mocap_prop.name: obj for obj in props_of(root)}, _scale(context, root)
    stored = root.mocap_take
    frames = np.arange(int((stored.frame_count - 1) / stored.step + 1e-3) + 1)
    for each in solved:
        if (name := each.body.name) not in objects:
            objects[name] = new_prop(context, name, root, root)
        store_body(objects[name], replace(each.body, points=each.body.points / scale))
        path = each.path.sampled(frames * stored.step)
        key_prop(context, objects[name], path, stored.start_frame + frames, f"{root.name} {name}")
    return [objects[each.body.name] for each in solved]


def write_range(context: Context, root: Object, name: str, prop: Prop, first: int, chosen: slice) -> None:
    """`prop` starts on the take's frame `first`. Only its `chosen` frames are keyed."""
    stored = root.mocap_take
    frames = np.arange(stored.scene_frame(first + chosen.start), stored.scene_frame(first + chosen.stop))
    for obj in props_of(root):
        if obj.mocap_prop.name == name and len(frames):
            rekey_prop(
                context,
                obj,
                prop.sampled((frames - stored.start_frame) * stored.step - first),
                frames,
                "Solved",
            )


def read_subjects(context: Context, root: Object) -> list[FittedSubject]:
    """The props on the markers' own frames, for the repairs and the problem list."""
    stored, subjects = root.mocap_take, []
    frames = stored.start_frame + np.arange(stored.frame_count) / stored.step
    for obj in props_of(root):
        if (prop := read_prop(context, obj, frames)).known.any():
            subjects.append(as_subject(replace(body_of(obj), points=prop.points), prop, round(stored.fps, 4)))
    return subjects


def set_pivot(context: Context, obj: Object, world: Matrix, turn: bool) -> None:
    """Puts its origin at `world` on the current frame, and with `turn` its axes too. Nothing else moves."""
    if len(obj.constraints) or not sampling.only_keyed(obj) or not actions.action_of(obj):
        raise InputError(f"{obj.name} is not moved by its own keys alone. Remove its constraints and strips.")
    context.view_layer.update()
    local = np.array(obj.matrix_world.inverted() @ world)
    rotation = quaternions.to_matrix(quaternions.rotation_part(local)) if turn else np.eye(3)
    store_body(obj, body_of(obj).with_pivot(Similarity(rotation, local[:3, 3])))
    local[:3, :3] = rotation
    frames = np.unique(np.concatenate([actions.key_times(curve) for curve in actions.fcurves(obj)]))
    frames = np.union1d(frames, np.arange(np.ceil(frames[0]), frames[-1]))
    basis = read_basis(obj, frames) @ local
    with new_version(context, obj, "Pivot"):
        write_poses(obj, frames, [(obj, basis[:, :3, 3], quaternions.rotation_part(basis))])
    for child in obj.children:
        child.matrix_parent_inverse = Matrix(np.linalg.inv(local).tolist()) @ child.matrix_parent_inverse
    context.scene.frame_set(context.scene.frame_current)


def _scale(context: Context, root: Object) -> float:
    return float(np.cbrt(np.linalg.det(world_from_take(context, root))))
