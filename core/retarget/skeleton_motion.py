"""A BVH or HTR file as a Motion of a body model, without Blender."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..body.fingers import without_fingers
from ..body.model import BodyModel
from ..body.motion import Motion
from ..formats.motion.conversion import on_model
from ..formats.motion.files import read_motions
from ..formats.motion.skeleton_files import SKELETON_SUFFIXES, read_skeleton_file
from ..geometry import quaternions
from .binding import bind
from .mapping.automap import map_bones
from .mapping.parts import check_map
from .playing import motion_from_poses
from .rig import Rig
from .stance import best_stance, is_tangled


def is_skeleton_file(path: Path) -> bool:
    return path.suffix.lower() in SKELETON_SUFFIXES


def read_any_motions(
    path: Path, model: BodyModel, fps: float | None = None
) -> tuple[list[Motion], list[str]]:
    """As `read_motions`, which cannot map a skeleton's bones."""
    if not is_skeleton_file(path):
        return read_motions(path, model, fps)
    poses, notes = read_skeleton_file(path, fps)
    tails = poses.axes[:, :3, 3] + poses.axes[:, :3, 1] * poses.lengths[:, None]
    bones = frozenset(range(len(poses.names)))
    rig = Rig(path.name, poses.names, poses.parents, poses.axes, tails, deforming=bones)
    bone_map = map_bones(rig)
    check_map(bone_map, rig.name, rig.index)
    world = np.tile(poses.axes, (len(poses), 1, 1, 1))
    world[..., :3, :3], world[..., :3, 3] = (
        quaternions.to_matrix(poses.quats) @ world[..., :3, :3],
        poses.heads,
    )
    binding = bind(rig, bone_map, best_stance(rig, bone_map, world) if is_tangled(rig, bone_map) else None)
    own = without_fingers(motion_from_poses(binding, dict(enumerate(world.swapaxes(0, 1))), poses.fps))
    motion = on_model(own, model)
    # The two skeletons put the pelvis at different heights over the hips, and the feet must not move.
    ankles = [each.joints()[:, each.skeleton.indices("left_ankle", "right_ankle")] for each in (own, motion)]
    motion = replace(motion, root=motion.root + np.mean(ankles[0] - ankles[1], axis=1))
    return [motion], [*notes, f"{path.name} holds a skeleton's motion, which was put on the body as it is."]
