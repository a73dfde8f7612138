"""Setting the floor, and a calibration's origin and scale, by hand."""

import math

from bpy.props import FloatProperty
from bpy.types import Context, Event, Object

from ..core.errors import InputError
from ..mocap_addon import preferences
from ..mocap_addon.properties.cameras import current_camera, selected_cameras
from ..mocap_addon.properties.common import active_body, is_body, solved_armature
from ..mocap_addon.scene.units import metres_per_unit
from .base import MocapOperator


def _selected(context: Context) -> list[Object]:
    return [obj for obj in context.view_layer.objects.selected if obj]


def _floor_guides(context: Context) -> list[Object]:
    return [obj for obj in _selected(context) if obj.type != "CAMERA"]


def _body_to_ground(context: Context) -> Object | None:
    """Our armature that is active, or whose skin is, unless guides are selected for the cameras."""
    body = active_body(context)
    guides = [obj for obj in _floor_guides(context) if not (is_body(obj) or is_body(obj.parent))]
    return solved_armature(context) or (body if len(guides) < 3 or _no_rig(context) else None)


def _no_rig(context: Context) -> str | None:
    found = solved_armature(context) or selected_cameras(context) or current_camera(context)
    return None if found else "Select a camera, or an armature that was solved from cameras"


class MOCAP_OT_set_floor(MocapOperator):
    bl_idname = "mocap.set_floor"
    bl_label = "Set Floor"
    bl_description = (
        "Bring the floor to Z = 0: under the active armature's feet, or through three or more selected "
        "objects. The cameras or markers that it was solved from move along"
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if _body_to_ground(context):
            return None
        shown = len(_floor_guides(context)) >= 3
        return _no_rig(context) if shown else "Select a Kinesolve armature, or three empties on the floor"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.cameras import world

        if armature := solved_armature(context):
            world.move_world(context, world.floor_under_feet(context, armature))
        elif armature := _body_to_ground(context):
            world.ground_body(context, armature)
        else:
            guides = _floor_guides(context)
            world.move_world(context, world.floor_through(context, guides), guides)
        return "The floor is now at Z = 0"


class MOCAP_OT_set_origin(MocapOperator):
    bl_idname = "mocap.set_origin"
    bl_label = "Set Origin"
    bl_description = (
        "Slide the cameras and their solves along the floor, to bring the 3D cursor over the origin"
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _no_rig(context)

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.geometry.alignment import Similarity
        from ..mocap_addon.scene.cameras import world

        cursor = context.scene.cursor.location
        shift = -np.array([cursor.x, cursor.y, 0.0]) * metres_per_unit(context.scene)
        world.move_world(context, Similarity(np.eye(3), shift))
        cursor.xy = 0, 0
        return "The origin is now under the 3D cursor"


class MOCAP_OT_set_scale(MocapOperator):
    bl_idname = "mocap.set_scale"
    bl_label = "Set Scale"
    bl_description = (
        "Resize the cameras' world and its solves, by the active armature's true height "
        "or the true distance between two selected objects"
    )

    length: FloatProperty(
        name="True Length (m)",
        description="The performer's height, or the distance between the two objects, in metres",
        default=1.75,
        min=0.001,
        max=1000.0,
        precision=3,
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        shown = solved_armature(context) or len(_selected(context)) == 2
        return (
            _no_rig(context) if shown else "Select a solved armature, or two objects whose distance you know"
        )

    def invoke(self, context: Context, _event: Event) -> set[str]:
        try:
            self.length = self._present_length(context)
        except InputError as error:
            return self._refuse(error)
        return context.window_manager.invoke_props_dialog(self)

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.geometry.alignment import Similarity
        from ..mocap_addon.scene.cameras import world

        scale = self.length / self._present_length(context)
        guides = [] if solved_armature(context) else _selected(context)
        world.move_world(context, Similarity(np.eye(3), np.zeros(3), scale), guides)
        return f"Scaled by {scale:.4g}"

    def _present_length(self, context: Context) -> float:
        from ..mocap_addon.scene.cameras import world

        if armature := solved_armature(context):
            length = world.body_height(context, armature, preferences.body_model())
        else:
            length = math.dist(*world.positions(context, _selected(context)))
        if length < 1e-9:
            raise InputError("What is selected has no length. Select two objects that are apart.")
        return length
