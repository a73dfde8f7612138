"""The animator's own character in a live pose. Its keys are not touched, and it gets its pose back."""

import numpy as np
from bpy.types import Context, Key, Object
from mathutils import Matrix, Quaternion

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ....core.formats.face.face_map import SHAPE
from ....core.live.remote.messages import RigPose
from ....core.retarget.driving import held_bones
from ...properties.controls import has_controls
from ..faces.channels import PATHS
from ..faces.mapping import face_meshes, found_links
from ..faces.showing import bone_channels, bone_gains, stored_links
from ..references import DataBlockRef
from ..rigs.convert import bind_rig
from ..units import metres_per_unit
from .traces import assign, borrow, is_borrowed

_CHANNELS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")


class LiveCharacter:
    def __init__(self, context: Context, obj: Object) -> None:
        if obj.library or obj.name not in context.scene.objects:
            raise InputError(
                f"{obj.name} is linked, or not in this scene. Choose a local rig, or an override."
            )
        if has_controls(obj):
            raise InputError(f"{obj.name} has added controls. Bake them, or choose another character.")
        self.reference, self.binding = DataBlockRef(obj), bind_rig(context, obj)
        links = stored_links(obj) or found_links(context, obj)
        self._bone_gains = bone_gains(context, obj, links)
        self._shape_gains: dict[str, np.ndarray] = {}
        for link in (link for link in links if link.kind == SHAPE):
            self._shape_gains.setdefault(link.target, np.zeros(len(UNITS)))[UNITS.index(link.unit)] += (
                link.gain
            )
        self._meshes = [mesh.name for mesh in face_meshes(context, obj) if mesh.data.shape_keys]

    def origin(self, context: Context) -> np.ndarray:
        """(3,) in metres: the ground under the rig, wherever it has been moved since."""
        place = np.array(self.reference.get().matrix_world.translation)
        return place * (1, 1, 0) * metres_per_unit(context.scene)

    def show(self, context: Context, pose: RigPose) -> None:
        obj, names = self.reference.get(), self.binding.rig.names
        if obj.mode == "EDIT":
            return
        if not is_borrowed(obj):
            self._borrow(obj, pose)
        bones = dict(obj.pose.bones.items())
        for bone, basis in zip(pose.bones.tolist(), pose.bases.tolist(), strict=True):
            if names[bone] not in bones:
                raise InputError(f"{obj.name} has lost its bone {names[bone]}. Start the preview again.")
            bones[names[bone]].matrix_basis = Matrix(basis)
        if pose.face is not None:
            self._show_face(context, obj, pose.face)

    def hold_still(self, obj: Object, pose: RigPose) -> None:
        """Sets what does not move but would bend the result, as a retarget does."""
        for bone in self._held(pose):
            if bone in obj.pose.bones:
                obj.pose.bones[bone].matrix_basis = Matrix()
        for path, value in self.binding.controls.switches.items():
            assign(obj, path, value)

    def _held(self, pose: RigPose) -> list[str]:
        return [self.binding.rig.names[bone] for bone in held_bones(self.binding, pose.bones.tolist())]

    def _borrow(self, obj: Object, pose: RigPose) -> None:
        names = {*self._held(pose), *(self.binding.rig.names[bone] for bone in pose.bones)}
        names |= {name for name, _ in self._bone_gains}
        paths = [
            bone.path_from_id(each) for bone in obj.pose.bones if bone.name in names for each in _CHANNELS
        ]
        borrow(obj, [*paths, *self.binding.controls.switches, *PATHS])
        self.hold_still(obj, pose)

    def _show_face(self, context: Context, obj: Object, weights: np.ndarray) -> None:
        """Shape keys that an earlier take has tied to the face's channels follow those. Others are set."""
        for unit, weight in zip(UNITS, weights.tolist(), strict=True):
            if unit in obj:
                obj[unit] = weight
        gains = {key: gain for key, gain in self._bone_gains.items() if key[0] in obj.pose.bones}
        for bone, locations, rotations in bone_channels(obj, gains, weights[None]):
            if locations is not None:
                bone.location = locations[0]
            elif rotations is not None:
                bone.matrix_basis = Matrix.LocRotScale(bone.location, Quaternion(rotations[0]), bone.scale)
        values = {target: max(float(gain @ weights), 0.0) for target, gain in self._shape_gains.items()}
        for keys in self._shape_keys(context):
            blocks = [block for block in keys.key_blocks if block.name in values]
            borrow(keys, (block.path_from_id("value") for block in blocks))
            for block in blocks:
                block.value = values[block.name]

    def _shape_keys(self, context: Context) -> set[Key]:
        meshes = filter(None, map(context.scene.objects.get, self._meshes))
        return {keys for mesh in meshes if (keys := mesh.data.shape_keys) and not keys.library}
