"""The worker that puts live poses on a character. It is a process of its own, so capture never waits."""

from __future__ import annotations

import time
from contextlib import closing
from pathlib import Path

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ...retarget.binding import Binding
from ...retarget.driving import drive
from ...retarget.transfer.following import Follower
from ...retarget.transfer.travel import RootMotion
from .messages import Mailboxes, RigPose

_WAIT = 0.002  # seconds between looks for a new pose


def run_posing(folder: Path, binding: Binding, in_place: bool, plant_feet: bool) -> None:
    """It runs until it is ended from outside."""
    follower = Follower(binding, plant_feet)
    with closing(Mailboxes(folder)) as boxes:
        while True:
            if (pose := boxes.poses.get()) is None:
                time.sleep(_WAIT)
            else:
                boxes.rig_poses.put(rig_pose(follower, pose, in_place))


def rig_pose(follower: Follower, pose: Motion, in_place: bool = False) -> RigPose:
    motion = follower.step(pose)
    channels = drive(follower.binding, motion, RootMotion("IN_PLACE" if in_place else "HIPS")).channels
    bases = np.tile(np.eye(4), (len(channels), 1, 1))
    bases[:, :3, :3] = quaternions.to_matrix(np.array([own.rotations[0] for own in channels.values()]))
    bases[:, :3, 3] = [(0, 0, 0) if own.locations is None else own.locations[0] for own in channels.values()]
    shift = np.r_[motion.root[0, :2] * in_place, np.zeros(5)]
    props = {name: prop.poses[0] - shift for name, prop in motion.props.items()}
    return RigPose(np.array([*channels]), bases, None if pose.face is None else pose.face[0], props)
