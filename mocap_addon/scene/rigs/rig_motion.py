"""Motion to and from any armature that can be mapped: a BVH import, a Mixamo character, Rigify, ours."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object, PoseBone

from ....core.body.fingers import without_fingers
from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.retarget import playing
from ....core.retarget.binding import Binding
from ....core.retarget.rig import NONE
from ...properties.common import is_body
from ..animation import actions, layers
from ..animation.sampling import pose_matrices, world_matrices
from ..armatures.motion import key_poses, motion_frames, read_motion, write_motion
from ..takes.annotations import annotated
from ..units import scene_fps
from .convert import bind_rig, placements


@dataclass(frozen=True, eq=False)
class Playback:
    """A foreign rig's sampled bone poses. Playing a control rig is slow, so a tool does that only once."""

    binding: Binding
    poses: dict[int, np.ndarray]

    @classmethod
    def of(cls, context: Context, obj: Object, frames: np.ndarray) -> "Playback":
        binding = bind_rig(context, obj)
        return cls(binding, sample_poses(context, obj, binding, playing.bones_to_sample(binding), frames))

    def __getitem__(self, rows: slice | np.ndarray) -> "Playback":
        return Playback(self.binding, {bone: poses[rows] for bone, poses in self.poses.items()})

    def motion(self, context: Context, *, fingers: bool = False) -> Motion:
        motion = playing.motion_from_poses(self.binding, self.poses, scene_fps(context.scene))
        return motion if fingers else without_fingers(motion)

    def changes(self, obj: Object, motion: Motion) -> list[tuple[PoseBone, playing.Change]]:
        """The channel values with which the rig plays `motion`."""
        names = self.binding.rig.names
        changes = playing.changed_channels(self.binding, self.poses, motion)
        if lost := [names[bone] for bone in changes if names[bone] not in obj.pose.bones]:
            raise InputError(
                f"{obj.name} lost its bone {lost[0]} meanwhile, so nothing was changed. Try again."
            )
        return [(obj.pose.bones[names[bone]], change) for bone, change in changes.items()]


def read_any_motion(
    context: Context, obj: Object, frames: np.ndarray | None = None, *, fingers: bool = False
) -> Motion:
    """As `read_motion`. A foreign rig gets all our joints, on a skeleton of its own proportions."""
    if is_body(obj):
        return read_motion(context, obj, frames, fingers=fingers)
    frames = motion_frames(obj) if frames is None else frames
    motion = read_bound_motion(context, obj, bind_rig(context, obj), frames)
    return motion if fingers else without_fingers(motion)


def read_bound_motion(context: Context, obj: Object, binding: Binding, frames: np.ndarray) -> Motion:
    """With fingers if the rig has any."""
    poses = sample_poses(context, obj, binding, sorted(set(binding.controls.witnesses.values())), frames)
    motion = playing.motion_from_poses(binding, poses, scene_fps(context.scene))
    return annotated(context.scene, obj, motion, frames)


def write_any_motion(
    context: Context,
    obj: Object,
    motion: Motion,
    first_frame: int,
    *,
    new_action: str | None = None,
    playback: Playback | None = None,
) -> None:
    """As `write_motion`. On a foreign rig, a curve that needs no change is not touched."""
    if is_body(obj):
        write_motion(context, obj, motion, first_frame, new_action=new_action)
        return
    layers.require_alone(obj)
    frames = first_frame + np.arange(len(motion))
    changes = (playback or Playback.of(context, obj, frames)).changes(obj, motion)
    if new_action is not None or not actions.action_of(obj):
        actions.new_action(obj, new_action or f"{obj.name}Action", copy=True)
    key_poses(context, obj, motion, frames, [(bone, own.locations, own.rotations) for bone, own in changes])


def bone_joints(context: Context, obj: Object) -> dict[str, str]:
    """Bone name -> the joint that it moves, to turn a selection of bones into joints."""
    binding = bind_rig(context, obj)
    names, controls = binding.rig.names, binding.controls
    followers = {names[follower.bone]: follower.joint or follower.anchor for follower in controls.followers}
    followers |= {names[bone]: joint for bone, joint in controls.rotators.items()}
    return followers | {names[bone]: joint for joint, bone in controls.bones.items()}


def sample_poses(
    context: Context, obj: Object, binding: Binding, bones: list[int], frames: np.ndarray
) -> dict[int, np.ndarray]:
    """(F, 4, 4) world from bone in metres for each of `bones`, and from the armature for NONE."""
    placed = placements(context, obj, world_matrices(context, obj, frames))
    poses = pose_matrices(context, obj, [binding.rig.names[bone] for bone in bones], frames)
    return {NONE: placed} | {bone: placed @ poses[:, column] for column, bone in enumerate(bones)}
