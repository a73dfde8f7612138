"""A made-up control rig with mechanism, deform and control bones, whose names say nothing.

It has what studio rigs have: deforming bones side by side that copy a mechanism, limbs that a property
blends between FK and IK, foot roll, space switches, a spine that two controls bend, a head that does not
hang from the neck, and a face of many bones.
"""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np
from kinesolve.mocap_addon.scene.objects import add_object, select_only

from .characters import Character, SkinnedFigure
from .retarget_scores import JOINTS

_LIMBS = {"leg": ("hip", "knee", "ankle"), "arm": ("shoulder", "elbow", "wrist")}
_SIDES = ("left", "right")


def control_rig(
    *, ik: bool = True, shapes: bool = True, face: int = 20, seed: int = 0, bones: int = 0
) -> Character:
    """`ik` is where its limbs' switches stand. Without `shapes`, nothing marks a control.

    It is filled up to that many `bones` with what a film rig has besides.
    """
    figure = SkinnedFigure.built()
    builder = _Builder(figure)
    builder.trunk(face)
    for side in _SIDES:
        for kind in _LIMBS:
            builder.limb(side, kind)
    builder.fill_up(bones)
    numbers = np.random.default_rng(seed).permutation(len(builder.bones))
    names = {role: f"b{number}" for role, number in zip(builder.bones, numbers, strict=True)}
    obj = builder.armature(names, ik, shapes)
    for role, name in names.items():
        obj.data.bones[name]["role"] = role  # for whoever reads a result; the add-on never does
    figure.skin(obj, {role: names[f"def {role}"] for role in figure.weights})
    return Character(obj, tuple(names[f"def {joint}"] for joint in JOINTS))


class _Builder:
    def __init__(self, figure: SkinnedFigure) -> None:
        self.sketch, self.deforming = figure.sketch, list(figure.weights)
        self.bones: dict[str, tuple[str | None, np.ndarray, np.ndarray]] = {}
        self.ties: list[tuple[str, str, str, dict[str, Any]]] = []

    def add(self, name: str, parent: str | None, like: str, shift: tuple[float, ...] = (0, 0, 0)) -> str:
        heads, children = self.sketch.heads, self.sketch.below(like)
        middle = f"{like.partition('_')[0]}_middle1"
        end = heads[middle if like.endswith("wrist") else children[0]]
        self.bones[name] = parent, heads[like] + shift, end + shift
        return name

    def tie(self, bone: str, kind: str, target: str, **settings: Any) -> None:
        self.ties.append((bone, kind, target, settings))

    def hinge(self, role: str, carrier: str, rotator: str) -> str:
        """A socket that takes its place from one bone and its rotation from another."""
        socket = self.add(f"mch socket {role}", carrier, role)
        self.tie(self.add(f"mch hinge {role}", rotator, role), "COPY_LOCATION", socket)
        return f"mch hinge {role}"

    def trunk(self, face: int) -> None:
        self.bones["ctl master"] = None, np.zeros(3), np.array([0, 0.5, 0])
        self.add("ctl body", "ctl master", "pelvis", (0, 0, 0.05))
        self.add("mch pelvis", self.add("ctl hips", "ctl body", "pelvis"), "pelvis")
        self.add("ctl chest", "ctl body", "spine3")
        above = "mch pelvis"
        for role, share in (("spine1", 0.3), ("spine2", 0.5), ("spine3", 1.0)):
            above = self.add(f"mch {role}", above, role)
            self.tie(above, "COPY_ROTATION", self.add(f"mch goal {role}", "ctl chest", role), influence=share)
        self.add("mch neck1", self.add("ctl neck1", above, "neck1"), "neck1")
        self.add(
            "mch head", self.add("ctl head", self.hinge("head", "mch neck1", "ctl master"), "head"), "head"
        )
        for number in range(face):
            self.add(f"ctl face {number}", "mch head", "head", (0.002 * (number % 20 - 9.5), -0.08, 0.05))
        for role in self.deforming:
            self.tie(self.add(f"def {role}", "ctl master", role), "COPY_TRANSFORMS", f"mch {role}")

    def limb(self, side: str, kind: str) -> None:
        roles, base = [f"{side}_{joint}" for joint in _LIMBS[kind]], "mch pelvis"
        if kind == "arm":
            collar = f"{side}_collar"
            base = self.add(f"mch {collar}", self.add(f"ctl {collar}", "mch spine3", collar), collar)
        forward, inverse, blended = self.hinge(roles[0], base, "ctl body"), base, base
        for role in roles:
            forward = self.add(f"ctl fk {role}", forward, role)
            inverse = self.add(f"mch ik {role}", inverse, role)
            blended = self.add(f"mch {role}", blended, role)
            self.tie(blended, "COPY_ROTATION", forward)
            self.tie(blended, "COPY_ROTATION", inverse, switch=f"{side} {kind}")
        handle = self.add(
            f"ctl ik {roles[2]}", None, roles[2], (0, 0.05, -0.07) if kind == "leg" else (0, 0, 0)
        )
        self.tie(handle, "CHILD_OF", "ctl master" if kind == "leg" else "ctl chest")
        roll = self.add(f"ctl roll {side}", handle, f"{side}_foot") if kind == "leg" else handle
        goal = self.add(f"mch goal {roles[2]}", roll, roles[2])
        pole = self.add(
            f"ctl pole {roles[1]}", "ctl master", roles[1], (0, -0.5 if kind == "leg" else 0.5, 0)
        )
        self.tie(f"mch ik {roles[1]}", "IK", goal, chain_count=2, pole=pole)
        self.tie(inverse, "COPY_ROTATION", goal)
        for role in (role for role in self.sketch.below(roles[2]) if role in self.deforming):
            above = self.sketch.parents[role]
            self.add(f"mch {role}", self.add(f"ctl {role}", f"mch {above}", role), role)

    def fill_up(self, count: int) -> None:
        """A tweak for each body bone, then face controls that drive each other. Most have a slider."""
        for role in self.deforming if count else ():
            tweak = self.add(f"ctl tweak {role}", self.add(f"mch space {role}", f"mch {role}", role), role)
            self.tie(f"mch space {role}", "COPY_SCALE", "ctl master", switch=f"scale {role}", stands=0.5)
            self.ties.remove((f"def {role}", "COPY_TRANSFORMS", f"mch {role}", {}))
            self.tie(f"def {role}", "COPY_TRANSFORMS", tweak)
        for number in range((count - len(self.bones) + 1) // 2):
            shift = (0.002 * (number % 20 - 9.5), -0.08, 0.002 * (number // 20))
            helper = self.add(f"mch cheek {number}", "mch head", "head", shift)
            self.add(f"ctl cheek {number}", helper, "head", shift)
            slider = {"switch": f"cheek {number}", "stands": 0.3} if number % 4 == 0 else {"influence": 0.3}
            self.tie(helper, "COPY_LOCATION", f"ctl cheek {number // 2}" if number else "ctl head", **slider)

    def armature(self, names: dict[str, str], ik: bool, shapes: bool) -> bpy.types.Object:
        obj = add_object(bpy.context, "Studio Rig", bpy.data.armatures.new("Studio Rig"))
        select_only(bpy.context, [obj])
        bpy.ops.object.mode_set(mode="EDIT")
        for role, (_, head, tail) in self.bones.items():
            bone = obj.data.edit_bones.new(names[role])
            bone.head, bone.tail, bone.use_deform = head, tail, role.startswith("def")
            if role.replace("ctl tweak", "def").startswith(
                ("mch ik", "mch left", "mch right", "ctl fk", "mch goal l", "mch goal r", "def l", "def r")
            ):
                bone.align_roll((0, 0, 1) if abs(head[0] - tail[0]) > abs(head[2] - tail[2]) else (1, 0, 0))
        for role, (parent, _, _) in self.bones.items():
            obj.data.edit_bones[names[role]].parent = obj.data.edit_bones[names[parent]] if parent else None
        bpy.ops.object.mode_set(mode="OBJECT")
        widget = bpy.data.objects.new("Widget", None) if shapes else None
        for role in (role for role in self.bones if role.startswith("ctl")):
            obj.pose.bones[names[role]].custom_shape = widget
        for role, kind, target, settings in self.ties:
            tie = obj.pose.bones[names[role]].constraints.new(kind)
            tie.target, tie.subtarget = obj, names[target]
            if kind == "CHILD_OF":
                tie.inverse_matrix, tie.set_inverse_pending = (
                    obj.data.bones[names[target]].matrix_local.inverted(),
                    False,
                )
            if pole := settings.pop("pole", None):
                tie.pole_target, tie.pole_subtarget = obj, names[pole]
                tie.pole_angle = _pole_angle(obj.data.bones[names[role]], obj.data.bones[names[pole]])
            if switch := settings.pop("switch", None):
                obj.pose.bones[names["ctl master"]][switch] = settings.pop("stands", float(ik))
                driver = tie.driver_add("influence").driver
                driver.type, source = "AVERAGE", driver.variables.new().targets[0]
                source.id, source.data_path = obj, f'pose.bones["{names["ctl master"]}"]["{switch}"]'
            for name, value in settings.items():
                setattr(tie, name, value)
        return obj


def _pole_angle(lower: bpy.types.Bone, pole: bpy.types.Bone) -> float:
    """At which the chain stays in its rest pose."""
    upper = lower.parent
    line = np.array((lower.tail_local - upper.head_local).normalized())
    x, wanted = np.array(upper.matrix_local)[:3, 0], np.array(pole.head_local - upper.head_local)
    return float(np.arctan2(np.cross(x, wanted) @ line, x @ wanted - (x @ line) * (wanted @ line))) * -1
