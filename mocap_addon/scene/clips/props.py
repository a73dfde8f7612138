"""A character's props as bones under its root, which is how an engine plays them with its clips."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object

from ....core.geometry import quaternions
from ....core.markers.props.rigid_body import unused_name
from ..animation.sampling import world_matrices
from ..props import linked_props, play_linked
from ..units import metres_per_unit


def own_props(rig: Object) -> list[Object]:
    """Those of the takes that it plays, and those that were retargeted with its other takes."""
    twins = [obj for scene in rig.users_scene for obj in scene.objects if obj.mocap_prop.character == rig]
    return [obj for obj in dict.fromkeys([*linked_props(rig).values(), *twins]) if obj.visible_get()]


@dataclass(frozen=True, eq=False)
class PropBones:
    objects: list[Object]
    names: list[str]

    @classmethod
    def of(cls, rig: Object, taken: Sequence[str]) -> "PropBones":
        objects, names = own_props(rig), list[str]()
        for obj in objects:
            names.append(unused_name(obj.mocap_prop.name[:40], [*taken, *names]))
        return cls(objects, names)

    @property
    def rest(self) -> np.ndarray:
        """(P, 4, 4) above each other on the middle plane, so that each is its own mirror image."""
        rest = np.tile(np.eye(4), (len(self.names), 1, 1))
        rest[:, 2, 3] = 0.1 * np.arange(len(self.names))
        return rest

    def read(self, context: Context, rig: Object, frames: np.ndarray) -> np.ndarray:
        """(F, P, 4, 4) in the world, in metres and without scale."""
        poses = np.tile(np.eye(4), (len(frames), len(self.objects), 1, 1))
        with ExitStack() as undo:
            play_linked(rig, undo)
            for column, obj in enumerate(self.objects):
                world = world_matrices(context, obj, frames)
                poses[:, column, :3, :3] = quaternions.to_matrix(quaternions.rotation_part(world))
                poses[:, column, :3, 3] = world[:, :3, 3] * metres_per_unit(context.scene)
        return poses

    def meshes(self, context: Context) -> Iterator[tuple[Object, str, np.ndarray]]:
        """Each mesh that hangs from a prop, with its bone, and its matrix in metres while that is at rest."""
        for obj, name, rest in zip(self.objects, self.names, self.rest, strict=True):
            size = np.diag([*(np.array(obj.matrix_world.to_scale()) * metres_per_unit(context.scene)), 1.0])
            for mesh in obj.children_recursive:
                if mesh.type == "MESH" and mesh.visible_get():
                    yield mesh, name, rest @ size @ np.array(obj.matrix_world.inverted() @ mesh.matrix_world)
