"""The names of the IK controls, by which they are found again."""

from bpy.types import Object

CONSTRAINT_PREFIX = "Kinesolve "
MECHANISM_PREFIX = "MCH-"
CONTROL_JOINTS = {
    "pelvis_control": "pelvis",
    "chest_control": "spine3",
    "head_control": "head",
    **{
        f"{side}_{control}": f"{side}_{joint}"
        for side in ("left", "right")
        for control, joint in (
            ("hand_ik", "wrist"),
            ("foot_ik", "ankle"),
            ("elbow_pole", "elbow"),
            ("knee_pole", "knee"),
        )
    },
}


def has_controls(obj: Object | None) -> bool:
    return obj is not None and obj.type == "ARMATURE" and bool(obj.data.get("mocap_controls"))


def control_bones(obj: Object) -> list[str]:
    """The controls and their mechanism."""
    return list(obj.data.get("mocap_controls", {}).get("bones", "").split())
