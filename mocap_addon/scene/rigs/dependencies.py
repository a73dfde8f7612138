"""What can move each bone of a rig, as its parents, constraints and drivers name it."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import bpy
from bpy.types import Object

_BONE = re.compile(r'(?:pose\.)?bones\["((?:[^"\\]|\\.)*)"\]')
_TARGETS = (("target", "subtarget"), ("pole_target", "pole_subtarget"), ("space_object", "space_subtarget"))
_Node = str | Object  # a bone of the rig, or another object


class Dependencies:
    """It errs toward too many: a bone that it leaves out surely has no effect."""

    def __init__(self, obj: Object) -> None:
        self.obj = obj
        self._inputs: dict[_Node, set[_Node]] = {bone.name: set() for bone in obj.pose.bones} | {obj: set()}
        for bone in obj.pose.bones:
            self._inputs[bone.name] |= {bone.parent.name} if bone.parent else set()
            for tie in bone.constraints:
                chain = [bone, *bone.parent_recursive] if tie.type.endswith("IK") else [bone]
                count = getattr(tie, "chain_count", 0) + (not getattr(tie, "use_tail", True))
                for link in chain[: count if getattr(tie, "chain_count", 0) else None]:
                    self._inputs[link.name] |= {bone.name, *self._targets(tie)}
        for block in (obj, obj.data):
            for curve in block.animation_data.drivers if block.animation_data else ():
                self._inputs[self.owner(curve.data_path)].update(self._variables(curve))

    def owner(self, data_path: str) -> _Node:
        """The bone that a path from the rig leads into, or else the rig."""
        name = bpy.utils.unescape_identifier(match[1]) if (match := _BONE.match(data_path)) else ""
        return name if name in self._inputs else self.obj

    def upstream(self, bones: Iterable[_Node]) -> set[str]:
        """Those bones, and all that can move them."""
        found, waiting = set(), list(bones)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                if node not in self._inputs:
                    self._inputs[node] = set() if isinstance(node, str) else set(self._movers(node))
                waiting += self._inputs[node]
        return {node for node in found if isinstance(node, str)}

    def _node(self, target: Any, bone: str) -> Iterator[_Node]:
        if isinstance(target, Object):
            yield bone if target == self.obj and bone else target

    def _targets(self, tie: Any) -> Iterator[_Node]:
        for holder in (tie, *getattr(tie, "targets", ())):
            for target, bone in _TARGETS:
                yield from self._node(getattr(holder, target, None), getattr(holder, bone, ""))

    def _variables(self, curve: Any) -> Iterator[_Node]:
        for variable in curve.driver.variables:
            for target in variable.targets:
                if variable.type == "SINGLE_PROP" and target.id in (self.obj, self.obj.data):
                    yield self.owner(target.data_path)
                else:
                    yield from self._node(target.id, target.bone_target)

    def _movers(self, helper: Object) -> Iterator[_Node]:
        """Of a curve, lattice or empty that the rig both moves and follows."""
        yield from self._node(helper.parent, helper.parent_bone)
        for tie in helper.constraints:
            yield from self._targets(tie)
        for modifier in helper.modifiers:
            target = getattr(modifier, "object", None)
            groups = helper.vertex_groups.keys() if modifier.type == "ARMATURE" else []
            for bone in (getattr(modifier, "subtarget", ""), *groups):
                yield from self._node(target, bone)
        for curve in helper.animation_data.drivers if helper.animation_data else ():
            yield from self._variables(curve)
