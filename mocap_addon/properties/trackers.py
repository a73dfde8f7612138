"""The three tracker objects, and how to solve them."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty
from bpy.types import Context, Object


class MocapTrackerSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_trackers")

    head: PointerProperty(type=Object, name="Head", description="The object that moves with the headset")
    left_hand: PointerProperty(
        type=Object, name="Left Hand", description="The object that moves with the left controller"
    )
    right_hand: PointerProperty(
        type=Object, name="Right Hand", description="The object that moves with the right controller"
    )
    use_t_pose: BoolProperty(
        name="T-Pose",
        description="Calibrate the height and how the devices are mounted from a frame with a T-pose. "
        "Without one, both are judged from the movement",
        options=set(),
    )
    t_pose_frame: IntProperty(
        name="Frame",
        description="A frame in which the performer stands upright and looks ahead, "
        "with the arms straight out to the sides and the palms down",
        default=1,
        options=set(),
    )
    grip: EnumProperty(
        name="Grip",
        description="Without a T-pose, where the hands' objects sit in the hands",
        items=(
            ("AUTO", "Automatic", "Judge it from the movement"),
            ("WRIST", "Wrists", "They are the wrist joints, unrotated in a T-pose facing -Y"),
            ("GRIP", "OpenXR Grip", "In the palm, pointing along the handle. Also Unity's device pose"),
            ("AIM", "OpenXR Aim", "At the controller's tip, pointing where it aims"),
            ("STEAMVR", "SteamVR", "SteamVR's own controller pose"),
            (
                "FIT",
                "Custom",
                "Measure it from the movement, for a game that turns or shifts the controllers",
            ),
        ),
        options=set(),
    )
    performer_height: FloatProperty(
        name="Height (m)",
        description="The performer's height in metres. 0 estimates it",
        min=0.0,
        max=2.4,
        options=set(),
    )
    lock_feet: BoolProperty(
        name="Lock Feet",
        description="Keep the feet from sliding while they are on the ground",
        default=True,
        options=set(),
    )
    floor: FloatProperty(
        name="Floor Z", description="The height of the floor in the scene", unit="LENGTH", options=set()
    )
    correct: BoolProperty(
        name="Correct Mistakes",
        description="Recognise and put right swapped hands, other axes, other units than metres, "
        "the controllers' grip, and an origin that is not on the floor",
        default=True,
        options=set(),
    )


def chosen_trackers(context: Context) -> list[Object | None]:
    """Head, left hand and right hand; None for one that is not set or was deleted."""
    settings = context.scene.mocap_trackers
    objects = settings.head, settings.left_hand, settings.right_hand
    return [obj if obj and obj.users_scene else None for obj in objects]
