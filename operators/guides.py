"""Telling the video solve what it cannot see: contacts, and limbs that are posed by hand."""

from typing import Any

from bpy.props import EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..core.body.limbs import LIMB_JOINTS, PARTS, spoken
from ..core.errors import InputError
from ..mocap_addon.properties.cleanup import selected_bones
from ..mocap_addon.properties.common import active_body
from ..mocap_addon.properties.controls import CONTROL_JOINTS
from ..mocap_addon.properties.solve import preview_range
from .base import MocapOperator
from .solve import objection_to_guiding

CONTACT_KINDS = [
    ("FLOOR", "On the Floor", "The part rests on the floor and stays put", "ALIGN_BOTTOM", 0),
    ("FIXED", "Fixed", "The part stays put somewhere, such as on a bar or a step", "PINNED", 1),
    ("FREE", "Free", "The part touches nothing, whatever the solve has found", "UNPINNED", 2),
]
_THEN = "Solve Range Again follows it"


class GuideOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return objection_to_guiding(context)


class MOCAP_OT_add_contact(GuideOperator):
    bl_idname = "mocap.add_contact"
    bl_label = "Add Contact"
    bl_description = (
        "Tell Solve Range Again that a part of the body is on the floor, fixed somewhere, or free"
    )

    part: StringProperty(
        name="Part",
        description="Such as left_foot, right_hand, left_knee or seat",
        search=lambda _operator, _context, _text: list(PARTS),
        search_options=set(),
    )
    start: IntProperty(name="Start", description="The contact's first frame", options={"SKIP_SAVE"})
    end: IntProperty(name="End", description="The contact's last frame", options={"SKIP_SAVE"})
    kind: EnumProperty(
        name="Kind", description="What the part does", items=CONTACT_KINDS, options={"SKIP_SAVE"}
    )

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        self.start, self.end = self._frames(context)
        self.part = self.part or next(iter(PARTS))
        return context.window_manager.invoke_props_dialog(self)

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.takes.guides import add_contact

        first, last = self._frames(context)
        part = add_contact(context, active_body(context), self.part, self.kind, first, last)
        state = next(label for kind, label, *_ in CONTACT_KINDS if kind == self.kind).lower()
        return f"The {spoken(part)} is {state} from frame {first} to {last}. {_THEN}"

    def _frames(self, context: Context) -> tuple[int, int]:
        """An end that was not given is the preview range's, or else the current frame."""
        shown, given = (
            preview_range(context) or [context.scene.frame_current],
            self.properties.is_property_set,
        )
        return self.start if given("start") else shown[0], self.end if given("end") else shown[-1]


class MOCAP_OT_add_limb_pose(GuideOperator):
    bl_idname = "mocap.add_limb_pose"
    bl_label = "Keep Limb's Pose"
    bl_description = (
        "Have Solve Range Again take the selected limb through the pose that you gave it on this frame, "
        "and mend the rest of the range from it"
    )

    limb: EnumProperty(
        name="Limb",
        description="The limb that you have posed",
        items=[
            ("SELECTED", "Selected", "The limbs of the selected bones"),
            *((limb.upper(), spoken(limb).title(), f"The {spoken(limb)}") for limb in LIMB_JOINTS),
        ],
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.takes.guides import add_pose

        armature, limbs = active_body(context), [self.limb.lower()]
        if self.limb == "SELECTED":
            bones = {CONTROL_JOINTS.get(bone, bone) for bone in selected_bones(armature)}
            limbs = [limb for limb, joints in LIMB_JOINTS.items() if bones.intersection(joints)]
        if not limbs:
            raise InputError(
                "No bone of an arm or a leg is selected. Pose one in Pose Mode, and leave it selected."
            )
        for limb in limbs:
            add_pose(context, armature, limb)
        names = " and the ".join(map(spoken, limbs))
        return f"Kept the pose of the {names} on frame {context.scene.frame_current}. {_THEN}"


class MOCAP_OT_remove_guide(GuideOperator):
    bl_idname = "mocap.remove_guide"
    bl_label = "Remove"
    bl_description = "Forget this contact or pose. The motion stays until its range is solved again"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(name="Row", description="Its place in the list", min=0)

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.takes.guides import remove_guide

        remove_guide(active_body(context), self.index)
