"""Writes a driven rig's keys into its active action, and sees whether the rig obeys them."""

from collections.abc import Collection, Sequence

import numpy as np
from bpy.types import Context, FCurve, Object, PoseBone

from ....core.geometry import quaternions
from ....core.geometry.paths import spaced
from ....core.retarget.binding import Binding
from ....core.retarget.checking import drift, parts_not_following
from ....core.retarget.driving import DrivenRig, held_bones
from ....core.retarget.keys import BoneKeys, Curve, make_keys
from ....core.retarget.mapping.parts import listed
from ....core.retarget.posing import Channels, corrected_channels, involved
from ....core.retarget.rig import NONE
from ....core.retarget.settings import PROBING
from ...settings import TOOLS
from ..animation import actions
from ..animation.beziers import write_bezier
from ..animation.sampling import pose_matrices
from ..animation.transforms import rotation_attribute, write_locations, write_rotations


class RigKeyer:
    def __init__(self, context: Context, obj: Object, binding: Binding, frames: np.ndarray) -> None:
        self.context, self.obj, self.binding, self.frames = context, obj, binding, frames
        self.spots = spaced(np.arange(len(frames)), TOOLS.spot_checks)

    def write(
        self, driven: DrivenRig, tolerance: float, posed: Collection[int], skipped: Collection[int]
    ) -> None:
        """Every bone that matters gets a key, so the action plays the same whatever pose came before it.

        Earlier takes keyed the `posed` bones. The `skipped` ones are left to the animator.
        """
        controls = self.binding.controls
        channels = {bone: own for bone, own in driven.channels.items() if bone not in skipped}
        if self.obj.data.pose_position == "REST" and not self.obj.data.library:
            self.obj.data.pose_position = "POSE"
        for bone in sorted(held_bones(self.binding, channels, posed) - {*channels, *skipped}):
            self._write_bone(bone, None)
        for path, value in controls.switches.items():
            self._write_switch(path, value)
        if controls.sliding is not None:
            channels = self._corrected(driven, channels)
        self._write_channels(channels, tolerance)

    def warnings(self, driven: DrivenRig, skipped: Collection[str]) -> list[str]:
        """Plays a few frames, since only that shows what constraints and drivers make of the keys."""
        joints = {joint: move[self.spots] for joint, move in driven.joints.items() if joint not in skipped}
        poses = self._played(self.binding.deformers.values(), self.spots)
        if not (strays := parts_not_following(self.binding, joints, poses)):
            return []
        return [
            f"These parts of {self.obj.name} do not follow the source: {listed(strays)}. Check their rows "
            "under Bone Map, and mute the constraints or drivers that hold them."
        ]

    def _corrected(self, driven: DrivenRig, channels: dict[int, Channels]) -> dict[int, Channels]:
        """Plays and mends the take where a mechanism does not carry a control as the trials predicted."""
        rig = self.binding.rig
        solved = {bone for end in rig.ik for bone in (end, rig.parents[end])}
        wanted = {
            bone: move for bone, move in driven.moves.items() if bone in channels and bone not in solved
        }
        sliding = [bone for bone in wanted if channels[bone].locations is not None]
        at_spots = {bone: move[self.spots] for bone, move in wanted.items()}
        best, least = channels, np.inf
        for left in range(PROBING.corrections, -1, -1):
            self._write_channels(channels, 0.0)
            error = drift(self.binding, at_spots, sliding, self._played(wanted, self.spots))
            if not error < 0.9 * least:  # a limit or a lock holds the control
                break
            best, least = channels, error
            if error < PROBING.least_effect or not left:
                break
            poses = self._played(involved(rig, wanted), np.arange(len(self.frames)))
            channels = corrected_channels(rig, channels, wanted, poses)
        return best

    def _played(self, bones: Collection[int], rows: np.ndarray) -> dict[int, np.ndarray]:
        """Against the object where it was bound, as root motion, a constraint or a parent may move it."""
        rig, bones = self.binding.rig, sorted(set(bones))
        poses = pose_matrices(self.context, self.obj, [rig.names[bone] for bone in bones], self.frames[rows])
        placed = {bone: rig.placement @ poses[:, column] for column, bone in enumerate(bones)}
        return placed | {NONE: np.tile(rig.placement, (len(rows), 1, 1))}

    def _write_channels(self, channels: dict[int, Channels], tolerance: float) -> None:
        modes = {bone: self.obj.pose.bones[self.binding.rig.names[bone]].rotation_mode for bone in channels}
        for bone, keys in sorted(make_keys(self.binding, channels, modes, tolerance).items()):
            self._write_bone(bone, keys)

    def _write_bone(self, bone: int, own: BoneKeys | None) -> None:
        obj, frames = self.obj, self.frames
        pose_bone = obj.pose.bones[self.binding.rig.names[bone]]
        if own and own.location:
            self._write_curve(pose_bone, "location", own.location)
        else:
            write_locations(pose_bone, frames[:1], np.zeros((1, 3)))
        if own:
            self._write_curve(pose_bone, rotation_attribute(pose_bone), own.rotation)
        else:
            write_rotations(pose_bone, frames[:1], quaternions.identity(1))
        path = pose_bone.path_from_id("scale")
        actions.write_curves(obj, path, frames[:1], np.ones((1, 3)), group=pose_bone.name)

    def _write_curve(self, bone: PoseBone, attribute: str, curve: Curve) -> None:
        path, frames = bone.path_from_id(attribute), self.frames
        if curve.bezier:
            write_bezier(self.obj, path, frames[0], curve.bezier, bone.name)
        else:
            values = curve.values[curve.keyed]
            actions.write_curves(self.obj, path, frames[curve.keyed], values, group=bone.name, sparse=True)

    def _write_switch(self, path: str, value: float) -> None:
        try:
            self.obj.path_resolve(path)
        except ValueError:  # a Rigify limb of another type
            return
        owner = path.rpartition('["')[0]
        group = self.obj.path_resolve(owner).name if owner else ""
        actions.write_curves(
            self.obj, path, self.frames[:1], np.array([value]), group=group, interpolation="CONSTANT"
        )


def copy_curves(obj: Object, curves: Sequence[FCurve]) -> None:
    """Into the object's active action, with their handles and modifiers."""
    for path in dict.fromkeys(curve.data_path for curve in curves):
        owner = obj.path_resolve(path.rpartition(".")[0])
        actions.write_curves(obj, path, np.zeros(1), np.array([obj.path_resolve(path)]), group=owner.name)
    copies = {(copy.data_path, copy.array_index): copy for copy in actions.fcurves(obj)}
    for curve in curves:
        copy, count = copies.pop((curve.data_path, curve.array_index)), len(curve.keyframe_points)
        copy.keyframe_points.clear()
        copy.keyframe_points.add(count)
        for name in (
            "interpolation",
            "easing",
            "type",
            "handle_left_type",
            "handle_right_type",
            "co",
            "handle_left",
            "handle_right",
        ):
            pairs = name in ("co", "handle_left", "handle_right")
            values = np.empty(2 * count, np.float32) if pairs else np.empty(count, np.int32)
            curve.keyframe_points.foreach_get(name, values)
            copy.keyframe_points.foreach_set(name, values)
        copy.extrapolation, copy.mute = curve.extrapolation, curve.mute
        for modifier in curve.modifiers:
            twin = copy.modifiers.new(modifier.type)
            for own in modifier.bl_rna.properties:
                if not own.is_readonly:
                    setattr(twin, own.identifier, getattr(modifier, own.identifier))
    # Components that had no curve hold their value, with a key that does not lengthen the take.
    start = min((curve.range()[0] for curve in curves), default=0.0)
    for (path, _), copy in copies.items():
        if any(curve.data_path == path for curve in curves):
            copy.keyframe_points[0].co.x = start
