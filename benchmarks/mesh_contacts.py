"""Contacts as Blender plays them, measured on the true mesh and not on the retarget's volumes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np
from kinesolve.core.body.fingers import with_fingers, with_hand
from kinesolve.core.body.hand import HAND_POSES
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions, two_bone
from kinesolve.core.retarget.alignment import HINGES, aim
from kinesolve.mocap_addon.scene.rigs.meshes import skinned_meshes
from mathutils.bvhtree import BVHTree

from .characters import Character

_SAMPLES = 150  # vertices of each hand


class PlayedMesh:
    """A character's skinned meshes, with each vertex labelled by the limb that it mostly follows."""

    def __init__(self, character: Character) -> None:
        self.meshes, bones = skinned_meshes(bpy.context, character.obj), character.obj.data.bones
        tops: dict[str, str] = {}
        for side, own in (("left", character.bones[:7]), ("right", character.bones[7:])):
            tops |= {own[2]: f"{side} foot", own[4]: f"{side} arm", own[6]: f"{side} hand"}
        limbs = {
            bone.name: next((tops[b.name] for b in (bone, *bone.parent_recursive) if b.name in tops), "body")
            for bone in bones
        }
        labels: list[str] = []
        faces = []
        for mesh in self.meshes:
            mesh.data.calc_loop_triangles()
            faces.append(np.array([face.vertices[:] for face in mesh.data.loop_triangles]) + len(labels))
            groups = [max(v.groups, key=lambda link: link.weight).group for v in mesh.data.vertices]
            labels += [limbs.get(mesh.vertex_groups[group].name, "body") for group in groups]
        self.labels, self.faces = np.array(labels), np.concatenate(faces)

    def vertices(self, frame: int) -> np.ndarray:
        bpy.context.scene.frame_set(frame)
        clouds = []
        for mesh in (mesh.evaluated_get(bpy.context.evaluated_depsgraph_get()) for mesh in self.meshes):
            points, matrix = np.empty(3 * len(mesh.data.vertices), np.float32), np.array(mesh.matrix_world)
            mesh.data.vertices.foreach_get("co", points)
            clouds.append(points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3])
        return np.concatenate(clouds)

    def lowest(self, frames: Iterable[int], part: str) -> np.ndarray:
        """(F, 2) the height of the left and the right "foot" or "hand"."""
        masks = [self.labels == f"{side} {part}" for side in ("left", "right")]
        return np.array([[own[mask, 2].min() for mask in masks] for own in map(self.vertices, frames)])

    def hand_depths(self, frames: Iterable[int]) -> np.ndarray:
        """(F,) how deep either hand is inside the body or the other hand."""
        depths = []
        for points in map(self.vertices, frames):
            pairs = [("left hand", "body"), ("right hand", "body"), ("left hand", "right hand")]
            depths.append(max(-self.gap(points, *pair) for pair in (*pairs, pairs[2][::-1])))
        return np.maximum(depths, 0)

    def gap(self, points: np.ndarray, hand: str, other: str) -> float:
        """From the hand's vertices to the other part's surface; negative inside it."""
        own = points[self.labels == hand]
        own = own[:: len(own) // _SAMPLES + 1]
        faces = self.faces[(self.labels[self.faces] == other).any(1)]
        corners = points[faces]
        low, high = own.min(0) - 0.3, own.max(0) + 0.3
        near = faces[((corners > low) & (corners < high)).all(-1).any(1)]
        if not len(near):
            return 0.3
        used, near = np.unique(near, return_inverse=True)
        tree = BVHTree.FromPolygons(points[used].tolist(), near.reshape(-1, 3).tolist())
        hits = [tree.find_nearest(point) for point in own.tolist()]
        places, normals, distances = (np.array([hit[column] for hit in hits]) for column in (0, 1, 3))
        # The normal alone is misled by open edges and by inner layers, so the winding number decides.
        behind = np.flatnonzero(((own - places) * normals).sum(-1) < 0)
        for row in behind[np.argsort(-distances[behind])][:12]:
            if _winding_number(corners - own[row]) > 0.5:
                return float(-distances[row])
        return float(distances.min())


def _winding_number(corners: np.ndarray) -> float:
    a, b, c = quaternions.normalize(corners).swapaxes(0, 1)
    volume = (a * np.cross(b, c)).sum(-1)
    return float(np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(-1)).sum() / (2 * np.pi))


def clapping(frames: int = 45, fps: float = 30.0) -> Motion:
    """Flat hands that meet in front of the chest on every fifteenth frame, from the first."""
    motion = with_fingers(built_in_body().t_pose(frames, fps))
    skeleton, joints = motion.skeleton, motion.joints()
    world = skeleton.to_world(motion.rotations)
    apart = 0.021 + 0.2 * np.sin(np.pi * np.arange(frames) / 15) ** 2  # the first is a palm's half thickness
    for side, sign in (("left", 1.0), ("right", -1.0)):
        arm = skeleton.indices(f"{side}_shoulder", f"{side}_elbow", f"{side}_wrist")
        hanging = quaternions.from_rotvec(np.array([0, sign * 1.3, 0]))
        shoulder, elbow, wrist = (
            joints[:, arm[0]] + quaternions.rotate(hanging, joints[:, j] - joints[:, arm[0]]) for j in arm
        )
        goal = np.column_stack([sign * apart, shoulder[:, 1] - 0.33, shoulder[:, 2] - 0.2])
        start = quaternions.multiply(hanging, world[:, arm[0]])
        hinge = quaternions.rotate(start, HINGES[f"{side}_shoulder"])
        for joint, change in zip(arm, two_bone.solve(shoulder, elbow, wrist, goal, hinge)):
            world[:, joint] = quaternions.multiply(change, start)
        along, palm = np.array([[sign, 0, 0], [0, -1.0, 0]])
        world[:, skeleton.moves[arm[2]]] = aim(along, palm, np.array([0, -1.0, 0.3]), np.array([-sign, 0, 0]))
    motion = replace(motion, rotations=skeleton.to_local(world))
    return with_hand(with_hand(motion, "left", HAND_POSES["flat"]), "right", HAND_POSES["flat"])
