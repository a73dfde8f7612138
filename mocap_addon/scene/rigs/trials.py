"""Poses a rig for `discover_controls`, puts everything back, and keeps the result with the rig."""

import hashlib
import json
from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Matrix

from ....core.retarget.control_rigs.discovery import Discovery, discover_controls
from ....core.retarget.control_rigs.probing import Switch
from ....core.retarget.mapping.parts import BoneMap
from ....core.retarget.rig import Rig
from ...properties.controls import CONSTRAINT_PREFIX, control_bones
from ..animation import actions, layers
from .dependencies import Dependencies

_CHANNELS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")
_DRIVEN = (".influence", ".mute", ".enabled", ".weight")
_VERSION = 1  # of the search and of what is stored. A rig with another is simply tried again.
_STATES = 6  # of a rig's switches and constraints whose results are kept


class ControlSearch:
    def __init__(self, obj: Object, rig: Rig, bone_map: BoneMap) -> None:
        self.obj, self.rig, self.bone_map, self.dependencies = obj, rig, bone_map, Dependencies(obj)
        self.relevant = self.dependencies.upstream(bone_map.values()) & rig.index.keys()
        self.switched = _switched_bones(obj, self.dependencies, self.relevant)

    def stored(self) -> Discovery | None:
        text = json.loads(self.obj.mocap_bone_map.found or "{}").get(self._fingerprint({}))
        return Discovery.from_text(text) if isinstance(text, str) else None

    def result(self, context: Context) -> Discovery:
        if self.stored() is None:
            with ExitStack() as undo:
                context.window_manager.progress_begin(0, 100)
                undo.callback(context.window_manager.progress_end)
                for fraction in self.steps(context):
                    context.window_manager.progress_update(100 * fraction)
        return cast(Discovery, self.stored())

    def steps(self, context: Context) -> Generator[float, None, None]:
        """Yields the share that is done. Closing it early leaves the rig as it was."""
        with ExitStack() as undo:
            found = yield from discover_controls(self.rig, self.bone_map, _RigOnTrial(context, self, undo))
        kept = json.loads(self.obj.mocap_bone_map.found or "{}")
        # A retarget keys the switches that were found, which must not start another search.
        for switches in ({}, {switch.path: switch.value for switch in found.switches}):
            kept[self._fingerprint(switches)] = found.as_text()
        self.obj.mocap_bone_map.found = json.dumps(dict(list(kept.items())[-_STATES:]))

    def _fingerprint(self, switches: Mapping[str, float]) -> str:
        """Of all that the result depends on. Not of what is hidden, which the animator changes all day."""
        animation, bones = (
            self.obj.animation_data,
            [self.obj.pose.bones[name] for name in sorted(self.relevant)],
        )
        driven = {curve.data_path.rpartition(".")[0] for curve in (animation.drivers if animation else ())}
        ties = [
            (
                tie.type,
                getattr(tie, "subtarget", ""),
                tie.path_from_id() in driven or (tie.mute, round(tie.influence, 2)),
            )
            for bone in bones
            for tie in bone.constraints
            if not tie.name.startswith(CONSTRAINT_PREFIX)
        ]
        looks = [
            (_is_locked(bone), bone.custom_shape is None, bone.bone.use_inherit_rotation) for bone in bones
        ]
        rest = np.round([np.array(bone.bone.matrix_local) for bone in bones], 3) + 0.0
        values = {path: round(float(self.obj.path_resolve(path)), 2) for path in self.switched} | dict(
            switches
        )
        facts = _VERSION, self.rig.names, self.rig.parents, ties, looks, values, sorted(self.bone_map.items())
        return hashlib.sha256(repr(facts).encode() + rest.tobytes()).hexdigest()[:16]


def set_property(obj: Object, path: str, value: float) -> None:
    """`path` leads from the object to a custom property, which keeps its type."""
    owner, _, name = path.rpartition('["')
    holder, name = obj.path_resolve(owner) if owner else obj, bpy.utils.unescape_identifier(name[:-2])
    holder[name] = type(holder[name])(value)
    obj.update_tag()


def _switched_bones(obj: Object, dependencies: Dependencies, bones: Collection[str]) -> dict[str, set[str]]:
    """For each custom property of the object or its bones, those of `bones` whose constraints it drives."""
    switched: dict[str, set[str]] = {}
    for curve in obj.animation_data.drivers if obj.animation_data else ():
        owner = dependencies.owner(curve.data_path)
        if ".constraints[" in curve.data_path and curve.data_path.endswith(_DRIVEN) and owner in bones:
            for target in (target for variable in curve.driver.variables for target in variable.targets):
                ours = dependencies.owner(target.data_path) in control_bones(obj)
                if target.id == obj and target.data_path.endswith('"]') and not ours:
                    with suppress(ValueError):  # the property is gone
                        if isinstance(obj.path_resolve(target.data_path), (int, float)):
                            switched.setdefault(target.data_path, set()).add(str(owner))
    return switched


def _is_locked(bone: PoseBone) -> bool:
    return all(bone.lock_rotation) and all(bone.lock_location)


def _looks(bone: PoseBone) -> int:
    """Above 0 for what an animator would take for a control, and above MARKED with a custom shape."""
    groups = bone.bone.collections
    hidden = bone.bone.hide or getattr(bone, "hide", False)
    shown = not hidden and (not len(groups) or any(group.is_visible for group in groups))
    steered = any(not tie.type.startswith(("LIMIT", "CHILD_OF", "ARMATURE")) for tie in bone.constraints)
    return 4 * (bone.custom_shape is not None) + 2 * shown - 3 * steered - bone.bone.use_deform


class _RigOnTrial:
    """The rig without its animation and its pose, evaluated in a scene of its own, so meshes cost nothing."""

    def __init__(self, context: Context, search: ControlSearch, undo: ExitStack) -> None:
        obj, rig, self.search = search.obj, search.rig, search
        self.obj, self.rig = obj, rig
        self.bones = [obj.pose.bones[name] for name in rig.names]
        self.rows = [obj.pose.bones.find(name) for name in rig.names]
        undo.callback(context.view_layer.update)
        undo.callback(obj.update_tag, refresh={"OBJECT", "DATA", "TIME"})
        for name in _CHANNELS:
            values = np.empty(len(obj.pose.bones) * len(getattr(self.bones[0], name)), np.float32)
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
        layers.mute_controls(obj, undo)
        for bone in self.bones:
            bone.matrix_basis = Matrix()
        self.scene, watcher = bpy.data.scenes.new("Trials"), bpy.data.objects.new("Trials", None)
        undo.callback(bpy.data.batch_remove, [watcher, self.scene])
        self.scene.collection.objects.link(watcher)
        for name in search.relevant:
            tie = watcher.constraints.new("COPY_LOCATION")
            tie.target, tie.subtarget = obj, name
        self.scene.frame_set(context.scene.frame_current)

    def candidates(self) -> dict[int, int]:
        bones = {self.rig.index[name]: self.obj.pose.bones[name] for name in self.search.relevant}
        return {number: _looks(bone) for number, bone in bones.items() if not _is_locked(bone)}

    def behind(self, switch: Switch) -> set[int]:
        names = self.search.dependencies.upstream(self.search.switched[switch.path])
        return {self.rig.index[name] for name in names if name in self.rig.index}

    def acts_on(self, switch: Switch, bones: Collection[int]) -> bool:
        above = self.search.dependencies.upstream(self.rig.names[bone] for bone in bones)
        return not above.isdisjoint(self.search.switched[switch.path])

    def pose(self, bases: Mapping[int, np.ndarray]) -> np.ndarray:
        for bone, basis in bases.items():
            self.bones[bone].matrix_basis = Matrix(basis.tolist())
        self.obj.update_tag()
        graph = self.scene.view_layers[0].depsgraph
        graph.update()
        matrices = np.empty((len(self.obj.pose.bones), 4, 4), np.float32)
        self.obj.evaluated_get(graph).pose.bones.foreach_get("matrix", matrices.ravel())
        for bone in bases:
            self.bones[bone].matrix_basis = Matrix()
        return self.rig.placement @ matrices[self.rows].swapaxes(1, 2)

    def switches(self) -> list[Switch]:
        return [
            Switch(path, other, 0 < value < 1)
            for path in self.search.switched
            for value in [self.obj.path_resolve(path)]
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
