"""Tracker recordings made from formulas."""

import struct
from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.formats.trackers.table import HEADER
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import smoothstep
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.grips import named_grip

from .motions import stroll

T_POSE_FRAME = 2


def walker(frames=130, fps=60.0, height=1.75):
    """A stroll with its lower foot on the floor."""
    motion = stroll(frames, fps, built_in_body().shape_for_height(height))
    lowest = sole_points(motion.skeleton).positions(motion)[..., 2].min(1).mean()
    return replace(motion, root=motion.root - [0, 0, lowest])


def from_t_pose(motion):
    """The motion with its first tenth of a second in a T-pose, which then eases out."""
    rest = built_in_body().t_pose(len(motion), motion.fps, motion.betas)
    rest.rotations[:, 0], rest.root[:, :2] = motion.rotations[0, 0], motion.root[0, :2]
    share = smoothstep((np.arange(len(motion)) / motion.fps - 0.1) / 0.5)[:, None]
    rotations = quaternions.slerp(rest.rotations, motion.rotations, share)
    return replace(motion, rotations=rotations, root=rest.root + share * (motion.root - rest.root))


def devices(motion):
    """A headset before the eyes and controllers in the palms, each with axes of its own."""
    offsets = np.array([[0.0, -0.1, 0.06], [0.08, 0.0, 0.0], [-0.08, 0.0, 0.0]])
    turns = quaternions.from_rotvec(np.array([[1.4, 0.1, 0.2], [0.3, -1.0, 2.0], [-2.0, 0.5, 0.4]]))
    return TrackerTake.of_motion(motion).remounted(quaternions.IDENTITY, offsets).remounted(turns)


def recorded(motion, axes, grip):
    """What a runtime logs: Y up, with devices that point along +Z in Unity and along -Z in the others."""
    held, take = named_grip(grip), TrackerTake.of_motion(motion)
    take = take.remounted(quaternions.IDENTITY, np.vstack([[0.0, -0.11, 0.05], held.places]))
    take = take.remounted(np.vstack([quaternions.IDENTITY, quaternions.conjugate(held.quats)]))
    # Rows are the runtime's X, Y and Z in our axes.
    world = np.array([[-1 if axes == "unity" else 1, 0, 0], [0, 0, 1], [0, -1, 0]])
    device = np.array([[-1, 0, 0], [0, 0, 1], [0, -1 if axes == "unity" else 1, 0]])
    rotations = quaternions.from_matrix(world @ quaternions.to_matrix(take.rotations) @ device.T)
    return replace(take, positions=take.positions @ world.T, rotations=rotations)


def bsor(take, times=None, name="Ann", counts_characters=False, modifiers="", practice=0.0):
    def text(value):
        return struct.pack("<i", len(value if counts_characters else value.encode())) + value.encode()

    info = ["0.9", "1.29", "1", "7", name, "steam", "OpenVR", "Index", "Knuckles", "A1", name, "", "Hard"]
    head = struct.pack("<IBB", 0x442D3D69, 1, 0) + b"".join(map(text, info)) + struct.pack("<i", 99)
    head += b"".join(map(text, ["Standard", "Nice", modifiers])) + struct.pack(
        "<f?4f", 20, 0, 1.8, 0, 0, practice
    )
    poses = np.concatenate([take.positions, take.rotations[..., [1, 2, 3, 0]]], -1).reshape(len(take), -1)
    times = np.arange(len(take)) / take.fps if times is None else times
    frames = [struct.pack("<fi21f", time, 90, *pose) for time, pose in zip(times, poses, strict=True)]
    return head + struct.pack("<Bi", 1, len(take)) + b"".join(frames)


def write_trackers(path, take):
    poses = np.concatenate([take.positions, take.rotations], -1).reshape(len(take), -1)
    rows = np.column_stack([np.arange(len(take)) / take.fps, poses])
    lines = [",".join(f"{value:.6f}" for value in row).replace("nan", "") for row in rows]
    path.write_text("\n".join([",".join(HEADER), *lines, ""]), "utf-8")
