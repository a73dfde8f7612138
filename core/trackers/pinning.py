"""Bends the network's poses until head and hands are on their trackers and the feet are on the floor.

Every frame is solved on its own. Its targets and weights change smoothly, and so does the result.
Head and wrists end their chains, so they take the trackers' rotations exactly, outside the solver.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..body.soles import sole_points
from ..cleanup.foot_lock import lock_feet
from ..cleanup.legs import both
from ..cleanup.ranges import runs
from ..fitting.losses import SoftL1
from ..fitting.points import PointTerm, Targets
from ..fitting.pose import fit_motion
from ..fitting.posed import Term
from ..fitting.rotations import HoldRotations
from ..geometry import quaternions
from ..observations.trackers import TRACKED_JOINTS, TrackerTake
from ..progress import SILENT, Progress

# How far the solver may take each kind of joint from the network's pose, in radians.
_GIVE = {
    "pelvis": 0.05, "spine1": 0.04, "spine2": 0.04, "spine3": 0.04, "neck": 0.06, "collar": 0.06,
    "shoulder": 0.15, "elbow": (0.05, 0.3, 0.05), "hip": 0.1, "knee": (0.2, 0.02, 0.02), "ankle": 0.1,
}  # fmt: skip
# In metres.
_TRACKER_GIVE, _PELVIS_GIVE, _FOOT_GIVE, _FLOOR_GIVE, _CONTACT_GIVE = 0.003, 0.04, 0.03, 0.01, 0.015
_CLEARANCES = {"pelvis": 0.08, "spine3": 0.08, "knee": 0.04, "elbow": 0.03}  # of joints above the floor
_SHORTEST_STEP_SECONDS = 0.06


@dataclass(frozen=True, eq=False)
class Floor:
    """Keeps points above `heights` (P,), and pulls them down to there with the precisions `pull` (F, P)."""

    heights: np.ndarray
    pull: np.ndarray

    def cost(self, points: np.ndarray) -> np.ndarray:
        gaps, weights = self._gaps(points)
        return 0.5 * np.sum(weights * gaps**2, axis=-1)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps, weights = self._gaps(points)
        up = np.array([0.0, 0.0, 1.0])
        return weights[..., None, None] * np.diag(up), (weights * gaps)[..., None] * up

    def window(self, frames: slice | np.ndarray) -> Floor:
        return replace(self, pull=self.pull[frames])

    def _gaps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = points[..., 2] - self.heights
        return gaps, np.where(gaps < 0, _FLOOR_GIVE**-2, self.pull**2)


def pinned(motion: Motion, take: TrackerTake, contacts: np.ndarray, progress: Progress = SILENT) -> Motion:
    """`contacts` (F, 2) is the chance that each foot stands."""
    skeleton = motion.skeleton
    soles = sole_points(skeleton)
    # A standing foot is pulled down by its lower end.
    heights = soles.positions(motion)[..., 2].reshape(-1, 2, 2)
    lower = 0.5 - 0.5 * np.tanh((heights - heights[..., ::-1]) / 0.02)
    pull = (contacts[..., None] ** 2 * lower).reshape(-1, 4) / _CONTACT_GIVE
    names = [name for name in skeleton.names if _kind(name) in _CLEARANCES]
    joints = Landmarks.at_joints(skeleton, names)
    resting = Landmarks(
        soles.names + joints.names, np.r_[soles.bones, joints.bones], np.r_[soles.offsets, joints.offsets]
    )
    floor = Floor(
        np.r_[np.zeros(4), [_CLEARANCES[_kind(name)] for name in names]],
        np.pad(pull, ((0, 0), (0, len(names)))),
    )
    return _fit(motion, take, np.full(contacts.shape, 1 / _FOOT_GIVE), [PointTerm(resting, floor)], progress)


def with_locked_feet(
    motion: Motion, take: TrackerTake, contacts: np.ndarray, progress: Progress = SILENT
) -> Motion:
    """Foot lock shifts the body, so head and hands are put back afterwards, with the feet held."""
    standing = contacts > 0.5
    for foot in standing.T:
        for step in runs(foot):
            foot[step] = step.stop - step.start >= _SHORTEST_STEP_SECONDS * motion.fps
    locked = lock_feet(motion, _touching(motion, standing))
    feet = both(motion.skeleton, "ankle")
    firmness = gaussian_filter1d(standing.astype(float), 0.05 * motion.fps, axis=0)
    fitted = _fit(locked, take, (1 + 3 * firmness) / _FOOT_GIVE, [], progress)
    return _turned(fitted, feet, motion.skeleton.to_world(locked.rotations)[:, feet])


def _touching(motion: Motion, standing: np.ndarray) -> np.ndarray:
    """(F, 4): the lower end of each standing foot, and both ends where it is nearly level."""
    heights = sole_points(motion.skeleton).positions(motion)[..., 2].reshape(-1, 2, 2)
    return (standing[..., None] & (heights < heights.min(-1, keepdims=True) + 0.015)).reshape(-1, 4)


def _fit(
    motion: Motion, take: TrackerTake, foot_precision: np.ndarray, more: list[Term], progress: Progress
) -> Motion:
    skeleton = motion.skeleton
    held = Landmarks.at_joints(skeleton, ["pelvis", "left_ankle", "right_ankle"])
    precision = np.column_stack([np.full(len(motion), 1 / _PELVIS_GIVE), foot_precision])[..., None]
    free, stiffness = _stiffness(skeleton)
    terms: list[Term] = [
        # A hand far out of reach must not drag the body after it.
        PointTerm(
            Landmarks.at_joints(skeleton, TRACKED_JOINTS),
            Targets(take.positions, 1 / _TRACKER_GIVE, SoftL1(2.0)),
        ),
        PointTerm(held, Targets(held.positions(motion), precision)),
        HoldRotations(motion.rotations, stiffness),
        *more,
    ]
    fitted = fit_motion(motion, terms, free_joints=free, iterations=8, progress=progress)
    return _turned(fitted, skeleton.indices(*TRACKED_JOINTS), take.joint_rotations)


def _turned(motion: Motion, joints: np.ndarray, world: np.ndarray) -> Motion:
    """The motion with `joints` in the world rotations (F, N, 4)."""
    parents = motion.skeleton.to_world(motion.rotations)[:, np.take(motion.skeleton.parents, joints)]
    rotations = motion.rotations.copy()
    rotations[:, joints] = quaternions.multiply(quaternions.conjugate(parents), world)
    return replace(motion, rotations=quaternions.make_continuous(rotations))


def _kind(name: str) -> str:
    return name.removeprefix("left_").removeprefix("right_")


def _stiffness(skeleton: Skeleton) -> tuple[np.ndarray, np.ndarray]:
    """The joints that the solver turns, and (J, 3) precisions."""
    free = [joint for joint, name in enumerate(skeleton.names) if _kind(name) in _GIVE]
    give = [np.broadcast_to(np.array(_GIVE.get(_kind(name), 1.0)), 3) for name in skeleton.names]
    return np.array(free), 1 / np.array(give)
