"""The pose between two others, on any rig, fast enough for a slider."""

import bpy
import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Matrix, Quaternion

from ....core.cleanup.ranges import mix
from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.priors.blending import in_between
from ..animation import layers
from ..animation.transforms import read_basis, write_locations, write_poses, write_rotations
from ..rigs.rig_motion import Playback
from ..takes.versions import new_version
from .cleanup import chosen_frames, chosen_joints, key_frames

_CHANNELS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle")


def neighbouring_frames(context: Context, obj: Object, take: layers.BaseTake, now: int) -> tuple[int, int]:
    """The ends of the range if it is on, else the keys on either side of `now`, in the action's frames."""
    if context.scene.mocap_cleanup.use_range:
        keys = np.array(chosen_frames(context, obj, take))
        cure = "Move the playhead inside the frame range."
    else:
        keys, cure = key_frames(obj), "Move the playhead between two keys."
    if not ((keys < now).any() and (keys > now).any()):
        raise InputError(
            f"{obj.name} needs a pose before frame {context.scene.frame_current} and one after it. {cure}"
        )
    return int(keys[keys < now][-1]), int(keys[keys > now][0])


class Breakdown:
    """The rig's channels on the current frame for each of `factors`, worked out once."""

    def __init__(self, context: Context, obj: Object, factors: np.ndarray) -> None:
        self._obj, self._factors = obj, factors
        current = context.scene.frame_current
        self._take = layers.editable_takes(obj, (current, current))[-1]
        self.frame = round(float(self._take.action_frames(current)))
        played = {bone.name: bone.matrix_basis.copy() for bone in obj.pose.bones}
        layered = bool(layers.split_stack(obj)[1])
        with self._take.alone(obj):
            self.ends = neighbouring_frames(context, obj, self._take, self.frame)
            playback = Playback.of(context, obj, np.array([*self.ends, self.frame]))
            motion = playback.motion(context)
            now = np.full(len(factors), 2)
            blends = in_between(motion[:2], np.array([0.0, 1.0]), factors)
            blends = mix(
                motion[now], blends, np.ones(len(factors)), chosen_joints(context, obj, motion.skeleton.names)
            )
            self._changes = playback[now].changes(obj, blends)
            # What the layers add on this frame, so that the slider shows it too.
            self._added = {}
            for bone, _ in self._changes if layered else ():
                base = Matrix(read_basis(bone, np.array([self.frame]))[0].tolist())
                self._added[bone.name] = (
                    base.to_quaternion().inverted() @ played[bone.name].to_quaternion(),
                    played[bone.name].translation - base.translation,
                )
        self._before = [
            (bone, name, getattr(bone, name)[:]) for bone, _ in self._changes for name in _CHANNELS
        ]

    def show(self, factor: float) -> None:
        """Poses the rig without keying it."""
        row = int(np.abs(self._factors - factor).argmin())
        for bone, change in self._changes:
            quat, shift = self._added.get(bone.name, (Quaternion(), (0, 0, 0)))
            if change.rotations is not None:
                _set_rotation(bone, Quaternion(change.rotations[row]) @ quat)
            if change.locations is not None:
                bone.location = change.locations[row] + np.array(shift)

    def restore(self) -> None:
        for bone, name, value in self._before:
            setattr(bone, name, value)

    def key(self, factor: float) -> None:
        row, frames = [int(np.abs(self._factors - factor).argmin())], np.array([self.frame])
        self.restore()
        channels = [
            (
                bone,
                None if change.locations is None else change.locations[row],
                None if change.rotations is None else quaternions.normalize(change.rotations[row]),
            )
            for bone, change in self._changes
        ]
        with self._take.alone(self._obj), new_version(bpy.context, self._obj, "Posed", reuse=""):
            if np.isin([self.frame - 1, self.frame + 1], key_frames(self._obj)).all():
                write_poses(self._obj, frames, channels)
                return
            # Between poses that were keyed by hand, a breakdown shapes the curves on either side.
            for bone, locations, rotations in channels:
                if rotations is not None:
                    write_rotations(bone, frames, rotations, keep_outside=True)
                if locations is not None:
                    write_locations(bone, frames, locations, keep_outside=True)


def _set_rotation(bone: PoseBone, rotation: Quaternion) -> None:
    if bone.rotation_mode == "QUATERNION":
        bone.rotation_quaternion = rotation
    elif bone.rotation_mode == "AXIS_ANGLE":
        bone.rotation_axis_angle = (rotation.angle, *rotation.axis)
    else:
        bone.rotation_euler = rotation.to_euler(bone.rotation_mode, bone.rotation_euler)
