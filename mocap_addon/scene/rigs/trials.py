"""Poses a rig for `discover_controls`, and puts everything back."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Matrix

from ....core.retarget.control_rigs.discovery import Discovery, discover_controls
from ....core.retarget.control_rigs.probing import Switch
from ....core.retarget.mapping.parts import BoneMap
from ....core.retarget.rig import Rig
from ..animation import actions

_CHANNELS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")
_DRIVEN = (".influence", ".mute", ".enabled", ".weight")
# The trials take seconds on a large rig, and every tool binds it anew.
_last: dict[int, tuple[Any, Discovery]] = {}


def find_controls(context: Context, obj: Object, rig: Rig, bone_map: BoneMap) -> Discovery:
    key = _fingerprint(obj, bone_map)
    if _last.get(obj.session_uid, (None,))[0] != key:
        with ExitStack() as undo:
            _last[obj.session_uid] = (
                key,
                discover_controls(rig, bone_map, _RigOnTrial(context, obj, rig, undo)),
            )
    return _last[obj.session_uid][1]


def set_property(obj: Object, path: str, value: float) -> None:
    """`path` leads from the object to a custom property, which keeps its type."""
    owner, _, name = path.rpartition('["')
    holder, name = obj.path_resolve(owner) if owner else obj, bpy.utils.unescape_identifier(name[:-2])
    holder[name] = type(holder[name])(value)
    obj.update_tag()


def _switch_values(obj: Object) -> dict[str, float]:
    """The object's and its bones' custom properties that drive constraints."""
    values = {}
    for curve in obj.animation_data.drivers if obj.animation_data else ():
        if ".constraints[" in curve.data_path and curve.data_path.endswith(_DRIVEN):
            for target in (target for variable in curve.driver.variables for target in variable.targets):
                if target.id == obj and target.data_path.endswith('"]'):
                    try:
                        value = obj.path_resolve(target.data_path)
                    except ValueError:
                        continue
                    if isinstance(value, (int, float)):
                        values[target.data_path] = float(value)
    return values


def _fingerprint(obj: Object, bone_map: BoneMap) -> Any:
    rest = np.empty(16 * len(obj.data.bones), np.float32)
    obj.data.bones.foreach_get("matrix_local", rest)
    bones = [
        (bone.name, bone.parent and bone.parent.name, _looks(bone), bone.bone.use_inherit_rotation)
        for bone in obj.pose.bones
    ]
    ties = [
        (tie.type, tie.mute, round(tie.influence, 2), getattr(tie, "subtarget", ""))
        for bone in obj.pose.bones
        for tie in bone.constraints
    ]
    return rest.tobytes(), bones, ties, _switch_values(obj), dict(bone_map)


def _looks(bone: PoseBone) -> int:
    """Above 0 for what an animator would take for a control, and above MARKED with a custom shape."""
    groups = bone.bone.collections
    hidden = bone.bone.hide or getattr(bone, "hide", False)
    shown = not hidden and (not len(groups) or any(group.is_visible for group in groups))
    steered = any(not tie.type.startswith(("LIMIT", "CHILD_OF", "ARMATURE")) for tie in bone.constraints)
    return 4 * (bone.custom_shape is not None) + 2 * shown - 3 * steered - bone.bone.use_deform


class _RigOnTrial:
    """The rig without its animation and its pose, evaluated in a scene of its own, so meshes cost nothing."""

    def __init__(self, context: Context, obj: Object, rig: Rig, undo: ExitStack) -> None:
        self.obj, self.rig = obj, rig
        self.bones = [obj.pose.bones[name] for name in rig.names]
        self.rows = [obj.pose.bones.find(name) for name in rig.names]
        undo.callback(context.view_layer.update)
        undo.callback(obj.update_tag, refresh={"OBJECT", "DATA", "TIME"})
        for name in _CHANNELS:
            values = np.empty(len(self.bones) * len(getattr(self.bones[0], name)), np.float32)
            obj.pose.bones.foreach_get(name, values)
            undo.callback(obj.pose.bones.foreach_set, name, values)
        states: list[tuple[Any, str, Any]] = [(obj.data, "pose_position", "POSE")]
        if animation := obj.animation_data:
            states += [(animation, "use_tweak_mode", False), (animation, "use_nla", False)]
        for owner, name, value in states:
            if getattr(owner, name) != value:
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, value)
        if animation and animation.action:
            undo.callback(actions.assign, animation, *actions.top_action(animation))
            animation.action = None
        for bone in self.bones:
            bone.matrix_basis = Matrix()
        self.scene, watcher = bpy.data.scenes.new("Trials"), bpy.data.objects.new("Trials", None)
        undo.callback(bpy.data.batch_remove, [watcher, self.scene])
        self.scene.collection.objects.link(watcher)
        for name in rig.names:
            tie = watcher.constraints.new("COPY_LOCATION")
            tie.target, tie.subtarget = obj, name
        self.scene.frame_set(context.scene.frame_current)

    def candidates(self) -> dict[int, int]:
        looks = {number: _looks(bone) for number, bone in enumerate(self.bones)}
        locked = [all(bone.lock_rotation) and all(bone.lock_location) for bone in self.bones]
        return {bone: value for bone, value in looks.items() if not locked[bone]}

    def pose(self, bases: Mapping[int, np.ndarray]) -> np.ndarray:
        for bone, basis in bases.items():
            self.bones[bone].matrix_basis = Matrix(basis.tolist())
        self.obj.update_tag()
        graph = self.scene.view_layers[0].depsgraph
        graph.update()
        matrices = np.empty((len(self.bones), 4, 4), np.float32)
        self.obj.evaluated_get(graph).pose.bones.foreach_get("matrix", matrices.ravel())
        for bone in bases:
            self.bones[bone].matrix_basis = Matrix()
        return self.rig.placement @ matrices[self.rows].swapaxes(1, 2)

    def switches(self) -> list[Switch]:
        return [
            Switch(path, other, 0 < value < 1)
            for path, value in _switch_values(self.obj).items()
            for other in (0.0, 1.0)
            if other != value
        ]

    @contextmanager
    def switched(self, switch: Switch) -> Iterator[None]:
        before = self.obj.path_resolve(switch.path)
        set_property(self.obj, switch.path, switch.value)
        try:
            yield
        finally:
            set_property(self.obj, switch.path, before)
