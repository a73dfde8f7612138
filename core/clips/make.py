"""One clip from a stretch of a take: closed, given root motion, put on the origin, and mirrored."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..body.cycles import turn_of
from ..body.motion import Motion
from ..cleanup.loops import close_loop
from ..formats.motion.bone_poses import BonePoses
from ..geometry import quaternions
from ..geometry.paths import smoothstep, unit_complex
from ..geometry.quaternions import about_z, conjugate, multiply, rotate
from ..retarget.transfer.travel import ground_path, headings
from .bones import Anatomy
from .settings import CLIPS


@dataclass(frozen=True)
class ClipOptions:
    loop: bool = False
    mirror: bool = False
    at_origin: bool = True  # and facing -Y
    in_place: bool = False
    turn: float = 0.0  # radians to the left in each round of a loop


def make_clip(anatomy: Anatomy, poses: BonePoses, motion: Motion, options: ClipOptions) -> BonePoses:
    """`motion` is the body that `poses` play, in the same world."""
    if options.loop:
        closed = close_loop(motion, len(motion), options.turn)
        poses, (path, angles) = _following(anatomy, poses, motion, closed), _cycle_path(closed)
        poses = replace(poses, face=closed.face)
    else:
        path, angles = ground_path(motion), headings(motion)
    # A root that is at the body's feet keeps its height, as on stairs. Any other says nothing of the floor.
    heights = poses.heads[:, anatomy.root, 2] - poses.axes[anatomy.root, 2, 3]
    path[:, 2] = heights * (abs(heights[0] - motion.joints()[..., 2].min()) < motion.skeleton.leg_length / 2)
    if options.loop:
        path[:, 2] = np.linspace(0, closed.root[-1, 2] - closed.root[0, 2], len(path)) + path[0, 2]
        body = _closed(anatomy.with_root(_undone(poses, angles, path), about_z(0 * angles), 0 * path))
        poses = body.moved(about_z(angles)[:, None], path[:, None])
    if options.at_origin:
        poses = _undone(poses, angles[:1], path[:1])
        path, angles = rotate(about_z(-angles[0]), path - path[0]), angles - angles[0]
    if options.in_place:
        # A single action keeps its turns, as a turn on the spot would be nothing without them.
        poses = _undone(poses, (angles - angles[0]) * options.loop, path).moved(quaternions.IDENTITY, path[0])
        path, angles = 0 * path + path[0], 0 * angles + angles[0]
    poses = anatomy.with_root(poses, about_z(angles), path)
    return anatomy.mirrored(poses) if options.mirror else poses


def _undone(poses: BonePoses, angles: np.ndarray, path: np.ndarray) -> BonePoses:
    """As seen by someone who walks along `path` and turns by `angles`."""
    return poses.moved(about_z(-angles)[:, None], -rotate(about_z(-angles), path)[:, None])


def _following(anatomy: Anatomy, poses: BonePoses, old: Motion, new: Motion) -> BonePoses:
    """Each bone goes with its joint from `old` to `new`, and those outside the body with the pelvis."""
    skeleton = old.skeleton
    joints = [skeleton.index(owner) if owner in skeleton.names else 0 for owner in anatomy.owners]
    quats = multiply(skeleton.to_world(new.rotations), conjugate(skeleton.to_world(old.rotations)))[:, joints]
    return poses.moved(quats, new.joints()[:, joints] - rotate(quats, old.joints()[:, joints]))


def _cycle_path(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """Returns the root's places (F, 3) and headings (F,): a line or an arc, at an even speed."""
    share, facing = np.linspace(0, 1, len(motion)), headings(motion)
    exact = turn_of(motion)
    turn = exact + 2 * np.pi * round((facing[-1] - facing[0] - exact) / (2 * np.pi))
    spin, hips = unit_complex(turn * share), motion.root[:, 0] + 1j * motion.root[:, 1]
    along = (spin - 1) / (spin[-1] - 1) if abs(spin[-1] - 1) > 1e-6 else share
    travel = hips[-1] - hips[0]
    path = hips[0] + travel * along
    path += spin * np.mean((hips - path) / spin)
    heading = float(np.mean(facing - turn * share))
    if abs(travel) > CLIPS.least_travel * motion.skeleton.leg_length * len(motion) / motion.fps:
        # Nobody faces exactly where they walk, and an engine would drift off by the difference.
        askew = (np.angle(travel) - turn / 2 - heading + np.pi / 4) % (np.pi / 2) - np.pi / 4
        heading += askew * (abs(askew) < CLIPS.along_axis)
    return np.column_stack([path.real, path.imag, 0 * share]), heading + turn * share


def _closed(poses: BonePoses) -> BonePoses:
    """Brings what the body's joints do not move, such as tails and twist bones, back to its first pose."""
    (quats, offsets), share = poses.local(), smoothstep(np.linspace(0, 1, len(poses)))[:, None, None]
    quats = multiply(quats, quaternions.from_rotvec(share * quaternions.difference(quats[-1], quats[0])))
    return poses.from_local(quats, offsets + share * (offsets[0] - offsets[-1]))
