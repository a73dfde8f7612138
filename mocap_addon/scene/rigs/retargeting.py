"""Keys one armature's motion on another, as a new action."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.contacts import Kind
from ....core.body.fingers import fingers_are_known, has_fingers, without_fingers
from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.geometry.alignment import Similarity
from ....core.geometry.paths import spaced
from ....core.retarget.contacts.keeping import Role
from ....core.retarget.contacts.volumes import Volumes, character_volumes
from ....core.retarget.driving import drive
from ....core.retarget.mapping.fingers import finger_named
from ....core.retarget.mapping.map_checks import map_warnings
from ....core.retarget.mapping.parts import FINGER_LABELS
from ....core.retarget.rig import NONE
from ....core.retarget.transfer.proportions import transfer_scene
from ....core.retarget.transfer.travel import RootMotion, ground_path
from ...properties.common import is_body
from ...settings import TOOLS
from ..animation import actions, layers, nla
from ..animation.sampling import only_keyed, world_matrices
from ..armatures.motion import motion_frames, read_motion
from ..faces.channels import key_face, rest_channels
from ..faces.showing import show_face
from ..props import key_on_character, link_props, linked_props, with_props
from ..takes import versions
from ..takes.annotations import annotate, playing_records
from ..takes.record import TakeRecord
from ..units import metres_per_unit, same_rate, scene_fps
from . import travelling
from .convert import bind_rig, remember_map
from .eulers import euler_orders, switch_to_eulers
from .keying import RigKeyer, copy_curves
from .rig_motion import read_bound_motion


@dataclass(frozen=True, eq=False)
class SourceTake:
    name: str
    motion: Motion  # over a floor at Z = 0, and with fingers only if they say something
    frames: np.ndarray
    origin: np.ndarray  # (3,) where the motion's origin is in the scene, in metres
    volumes: Volumes | None = None  # of a source that is a character itself
    notes: list[str] = field(default_factory=list)
    identity: str | None = None  # of the take, if it has a record and so knows its rate
    props: dict[str, Object] = field(default_factory=dict)  # of the motion's props, if they are in the scene


def retarget(context: Context, source: Object, target: Object, settings: Any) -> tuple[str, list[str]]:
    """Returns a line for the status bar, and warnings."""
    retargeter = Retargeter(context, target, settings)
    take = read_source(context, source, settings)
    warnings = take.notes + retargeter.key(take, f"{take.name} on {target.name}")
    target.mocap_cast.performer = source
    if take.motion.contacts and any(each.kind is Kind.OTHER_BODY for each in take.motion.contacts.touches()):
        warnings.append(f"{source.name} touches another performer. Retarget Scene keeps their touches.")
    return f'Keyed {len(take.frames)} frames on {target.name} as "{retargeter.action_name}"', warnings


def read_source(context: Context, source: Object, settings: Any, whole: bool = False) -> SourceTake:
    frames = _frames(context, source, "ALL" if whole else settings.frames)
    volumes, notes = None, []
    if is_body(source):
        # Fingers are over half of the bones, and mostly say nothing. Still ones show that in one frame.
        moving = _fingers_move(source)
        known = moving or fingers_are_known(read_motion(context, source, frames[:1], fingers=True))
        motion = read_motion(context, source, frames, fingers=known)
        known = known and (fingers_are_known(motion[::100]) or fingers_are_known(motion))
    else:
        binding = bind_rig(context, source)
        motion, notes = (
            read_bound_motion(context, source, binding, frames),
            map_warnings(binding.rig, binding.bone_map),
        )
        volumes = character_volumes(binding) if settings.plant_feet and settings.keep_contacts else None
        known = _fingers_are_posed(source, [binding.bone_map.get(joint) for joint in FINGER_LABELS])
    if not (np.isfinite(motion.rotations).all() and np.isfinite(motion.root).all()):
        raise InputError(f"{source.name} has keys that are not numbers. Delete them in the Graph Editor.")
    origin = _origin(context, source, frames)
    motion = with_props(context, source, motion if known else without_fingers(motion), frames)
    motion = motion.moved(Similarity(np.eye(3), -origin))
    if not same_rate(motion.fps, fps := scene_fps(context.scene)):
        notes.append(
            f"{source.name} has {motion.fps:g} fps and the scene {fps:g}, so the motion was resampled."
        )
        motion = motion.resampled(fps)
        frames = frames[0] + np.arange(len(motion))
    timed = [record.identity() for _, record in playing_records(source) if record.get("fps")]
    name, identity = layers.take_name(source), timed[-1] if timed else None
    return SourceTake(name, motion, frames, origin, volumes, notes, identity, linked_props(source))


class Retargeter:
    """A character that is bound once, for any number of takes."""

    def __init__(self, context: Context, obj: Object, settings: Any) -> None:
        self.context, self.obj, self.settings, self.action_name = context, obj, settings, ""
        self.binding = binding = bind_rig(context, obj)
        if settings.root_motion == "ROOT" and binding.controls.root == NONE:
            travelling.check_can_travel(context, obj)
        self.volumes = character_volumes(binding) if settings.plant_feet and settings.keep_contacts else None
        rig, keyed = binding.rig, binding.controls.bones
        tops = [keyed[joint] for joint in FINGER_LABELS if joint in keyed]
        self._finger_bones = {bone for top in tops for bone in (top, *rig.descendants[top])}
        self._finger_bones |= {
            bone for bone in binding.controls.at_rest if tops and finger_named(rig.names[bone])
        }
        self._finger_paths = {obj.pose.bones[rig.names[bone]].path_from_id() for bone in self._finger_bones}
        self._own_fingers = [curve for curve in actions.fcurves(obj) if _owner(curve) in self._finger_paths]

    @property
    def stage(self) -> np.ndarray:
        """(3,) in metres: where the origin of a motion goes, under the rig's object."""
        return self.binding.rig.placement[:3, 3] * (1, 1, 0)

    def role(self, take: SourceTake) -> Role:
        return Role(take.motion, self.binding, self.volumes, take.volumes)

    def key(self, take: SourceTake, name: str) -> list[str]:
        """Gives the character and its props a new action each, and returns warnings."""
        role, settings = self.role(take), self.settings
        (motion,) = transfer_scene([role], plant_feet=settings.plant_feet, scale_props=settings.scale_props)
        return self.key_motion(motion, take, name, self.key_props(motion, take, name, role.size))

    def key_props(self, motion: Motion, take: SourceTake, name: str, size: float) -> list[Object]:
        """`motion` is the take as transferred to a scene of that `size`."""
        if not motion.props:
            return []
        offset = self.stage + (0, 0, take.origin[2])
        offset = offset - ground_path(motion) if self.settings.root_motion == "IN_PLACE" else offset
        paths = {own: prop.at(prop.places + offset, prop.quats) for own, prop in motion.props.items()}
        scale = size if self.settings.scale_props else 1.0
        return key_on_character(self.context, self.obj, paths, take.props, take.frames, name, scale)

    def key_motion(self, motion: Motion, take: SourceTake, name: str, props: list[Object]) -> list[str]:
        context, obj, binding, settings = self.context, self.obj, self.binding, self.settings
        root_motion = RootMotion(
            settings.root_motion, tuple(settings.root_axes), settings.root_turn, take.origin[2]
        )
        motion = replace(motion, root=motion.root + np.array([0, 0, take.origin[2]]))
        driven = drive(binding, motion, root_motion, lift_tails=settings.plant_feet)

        orders = euler_orders(obj, binding.rig, driven.channels) if settings.euler else {}
        notes = switch_to_eulers(obj, orders, actions.action_of(obj) is not None)
        own_fingers = settings.fingers == "OWN" and not has_fingers(take.motion.skeleton)
        paths = {_owner(curve) for entry in layers.split_stack(obj)[0] for curve in entry.curves}
        posed = {binding.rig.index[bone.name] for bone in obj.pose.bones if bone.path_from_id() in paths}
        home = travelling.home_basis(obj)
        keyer, stacked = RigKeyer(context, obj, binding, take.frames), nla.is_stacked(obj)
        # The same take on the same rig is a new version: it replaces the last, and its pins are still listed.
        identity = take.identity and f"{take.identity} retargeted"
        earlier = [
            record for _, record in playing_records(obj) if identity and record.get("identity") == identity
        ]
        for record in earlier:
            versions.set_aside(record)
        with layers.new_take(obj, name):
            tolerance = settings.tolerance / 1000 if settings.fewer_keys else 0.0
            keyer.write(driven, tolerance, posed, self._finger_bones if own_fingers else ())
            if own_fingers:
                copy_curves(obj, self._own_fingers)
            if driven.travel:
                home = np.array(obj.matrix_basis, dtype=float) if home is None else home
                travelling.key_travel(context, obj, home, driven.travel, take.frames)
            elif home is not None:
                travelling.go_home(context, obj, home, take.frames, stacked)
            actions.reach(obj, take.frames[-1])
            rest_channels(obj)
            if (face := take.motion.face) is not None:
                key_face(context, obj, take.frames, face)
                notes += show_face(context, obj, take.frames)
            annotate(record := TakeRecord.of(obj), motion, take.frames)
            link_props(record, props)
            if identity:
                record.update(identity=identity, fps=float(motion.fps), first_fps=float(motion.fps))
            if earlier:
                versions.succeed(earlier[-1], record)
            self.action_name = obj.animation_data.action.name
            context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
            warnings = notes + keyer.warnings(driven, FINGER_LABELS if own_fingers else ())
        return remember_map(obj, binding) + warnings + (self._finger_warnings() if own_fingers else [])

    def _finger_warnings(self) -> list[str]:
        copied = {curve.data_path for curve in self._own_fingers}
        return [
            f'The fingers of {self.obj.name} still play the NLA strip "{entry.strip.name}". '
            "Mute it, or set Fingers to Relaxed."
            for entry in nla.stack(self.obj)
            if entry.strip
            and entry.action.name != self.action_name
            and any(_owner(c) in self._finger_paths and c.data_path not in copied for c in entry.curves)
        ]


def _owner(curve: Any) -> str:
    return str(curve.data_path.rpartition(".")[0])


def _fingers_move(obj: Object) -> bool:
    bones = [obj.pose.bones[name] for name in FINGER_LABELS if name in obj.pose.bones]
    if any(bone.constraints for bone in bones) or not only_keyed(obj):
        return True
    paths = {bone.path_from_id() for bone in bones}
    for curve in (curve for curve in actions.fcurves(obj) if _owner(curve) in paths):
        keys = np.empty(2 * len(curve.keyframe_points), np.float32)
        curve.keyframe_points.foreach_get("co", keys)
        if len(curve.modifiers) or (len(keys) and np.ptp(keys[1::2]) > 1e-6):
            return True
    return False


def _fingers_are_posed(obj: Object, bones: list[str | None]) -> bool:
    """A capture without gloves often has finger bones, with keys that leave them at rest."""
    paths = {obj.pose.bones[bone].path_from_id() for bone in bones if bone}
    if any(obj.pose.bones[bone].constraints for bone in bones if bone):
        return True
    for entry in nla.stack(obj):
        for curve in entry.curves:
            if _owner(curve) in paths and ".rotation_" in curve.data_path:
                resting = float(curve.data_path.endswith("quaternion") and curve.array_index == 0)
                first, last = curve.range()
                values = actions.evaluate(curve, np.linspace(first, last, TOOLS.stance_frames).round())
                if np.abs(np.abs(values) - resting).max() > 1e-3:
                    return True
    return False


def _origin(context: Context, source: Object, frames: np.ndarray) -> np.ndarray:
    """Where travel is measured from, in metres: the source's object, unless that travels itself."""
    places = world_matrices(context, source, spaced(frames, TOOLS.spot_checks))[:, :3, 3]
    if np.ptp(places, axis=0).any():
        return np.zeros(3)
    return (
        places[0] * metres_per_unit(context.scene) * (1, 1, is_body(source))
    )  # our objects are at floor level


def _frames(context: Context, source: Object, choice: str) -> np.ndarray:
    scene, frames = context.scene, motion_frames(source)
    if choice == "ALL":
        return frames
    preview = scene.use_preview_range
    first = scene.frame_preview_start if preview else scene.frame_start
    last = scene.frame_preview_end if preview else scene.frame_end
    if frames[0] > last or frames[-1] < first:
        raise InputError(
            f"{source.name} moves from frame {frames[0]} to {frames[-1]}, outside the scene's range. "
            "Change the range, or set Frames to Whole Motion."
        )
    return frames[(frames >= first) & (frames <= last)]
