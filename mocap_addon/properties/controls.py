"""The names of the IK controls, by which they are found again."""

from bpy.types import Constraint, Object, PoseBone

STORED = "mocap_controls"  # on the armature's data: "format_version", and "bones", a name a line
CONSTRAINT_PREFIX = "Kinesolve "
MECHANISM_PREFIX = "MCH-"
LOOK_AT = "look_at"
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
    return obj is not None and obj.type == "ARMATURE" and bool(obj.data.get(STORED))


def has_look_at(obj: Object | None) -> bool:
    return obj is not None and LOOK_AT in control_bones(obj)


def control_bones(obj: Object) -> list[str]:
    """The controls and their mechanism."""
    return list(obj.data[STORED]["bones"].splitlines()) if has_controls(obj) else []


def control_constraints(obj: Object) -> list[tuple[PoseBone, Constraint]]:
    """Those through which the controls move the armature's own bones."""
    if not (added := set(control_bones(obj))):
        return []
    own = (bone for bone in obj.pose.bones if bone.name not in added)
    return [
        (bone, each) for bone in own for each in bone.constraints if getattr(each, "subtarget", "") in added
    ]
