"""The body, and the props, that show a live pose. They exist only while the preview runs."""

from collections.abc import Mapping

import numpy as np
from bpy.types import Context, Object

from ....core.body.face_units import UNITS
from ....core.body.fingers import with_fingers
from ....core.body.model import BodyModel
from ....core.body.motion import Motion
from ....core.geometry import quaternions
from ...settings import TOOLS
from ..armatures.build import add_body
from ..armatures.motion import bone_values, joint_from_bone, pelvis_carriers
from ..faces.body import add_face
from ..objects import add_object, selection_kept
from ..units import metres_per_unit
from ..viewport import bring_into_view
from .traces import mark_passing, passing, remove_passing


class LiveBody:
    """It is built when a pose needs it: for the first, for another build, and after an undo or a save."""

    def __init__(self, model: BodyModel) -> None:
        self._model, self._name, self._framed = model, "", False
        self._built: Motion | None = None

    def show(self, context: Context, pose: Motion) -> None:
        obj = passing(self._name)
        if obj is None or not self._fits(pose):
            with selection_kept(context):
                obj = self._build(context, pose)
        self._pose(obj, pose)
        if (face := pose.face) is not None:
            for unit, weight in zip(UNITS, face[0].tolist(), strict=True):
                obj[unit] = weight

    def _fits(self, pose: Motion) -> bool:
        if self._built is None or (pose.face is not None and self._built.face is None):
            return False
        rest = self._built.skeleton.rest[: len(pose.skeleton)]
        return bool(np.abs(rest - pose.skeleton.rest).max() < TOOLS.same_build)

    def _pose(self, obj: Object, pose: Motion) -> None:
        joints = np.arange(len(pose.skeleton))  # the fingers come last, and stay as they were if it has none
        locations, rotations = bone_values(pose, joints, self._axes[joints], self._carrier)
        self._quats[self._rows[joints]] = rotations[0]
        obj.pose.bones.foreach_set("rotation_quaternion", self._quats.ravel())
        obj.pose.bones[pose.skeleton.names[0]].location = locations[0]

    def _build(self, context: Context, pose: Motion) -> Object:
        remove_passing()
        self._built = with_fingers(pose, self._model)
        skeleton = self._built.skeleton
        obj = add_body(context, "Live Body", self._model, skeleton, pose.betas)
        if pose.face is not None:
            add_face(context, obj)
        self._axes, self._carrier = (
            joint_from_bone(obj, skeleton.names),
            pelvis_carriers(context, obj, np.ones(1)),
        )
        self._rows = np.array([obj.pose.bones.find(name) for name in skeleton.names])
        self._quats = quaternions.identity(len(obj.pose.bones)).astype(np.float32)
        self._name, obj.mocap_body.format_version = obj.name, 0  # tools must not take it for a solved one
        self._pose(obj, self._built)
        obj.hide_set(True)  # its bones, which also deselects it
        mark_passing(obj, *obj.children)
        if not self._framed:
            bring_into_view(context, pose.joints())
        self._framed = True
        return obj


class LiveProps:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def show(self, context: Context, poses: Mapping[str, np.ndarray], origin: np.ndarray) -> None:
        """Each pose is (7,), from an `origin` in metres. A prop that is not seen stays where it was."""
        unit = metres_per_unit(context.scene)
        for name, pose in poses.items():
            if np.isfinite(pose).all():
                if (obj := passing(self._names.get(name, ""))) is None:
                    mark_passing(obj := add_object(context, f"Live {name}", None))
                    obj.rotation_mode, obj.empty_display_type = "QUATERNION", "ARROWS"
                    obj.empty_display_size, obj.show_name, self._names[name] = 0.15 / unit, True, obj.name
                obj.location, obj.rotation_quaternion = (origin + pose[:3]) / unit, pose[3:]
