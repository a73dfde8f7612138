"""What the fits share that hold a finished motion's contacts: the cost of changing it, and their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..body.freedoms import HINGES
from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..fitting.parameters import ParameterMap
from ..fitting.pose import solve_motion
from ..fitting.posed import Posed, Term
from ..fitting.terms.change import PoseChange
from ..fitting.terms.points import PointTerm, Targets
from ..fitting.terms.rotations import HoldRotations, JointLimits
from ..fitting.terms.smoothness import SmoothPoints
from ..geometry import quaternions
from ..progress import SILENT, Progress

_WINDOW = 360  # frames: `solve_motion` takes so many in one piece
_FIXED = 1e6  # per radian or metre, of a frame that is kept
_LIMIT = 100.0  # per radian beyond a joint's limit


def least_change(motion: Motion, sigmas: np.ndarray, seconds: np.ndarray | float) -> PoseChange:
    """`sigmas` (N,) are for the free joints and then the root, at 30 frames a second.

    A change of one sigma within `seconds`, one or (N,), costs as much as keeping it.
    """
    information = 30 / motion.fps / sigmas**2
    velocity = seconds * np.sqrt(information)
    return PoseChange(motion, information, np.ones(len(motion)), velocity)


def smooth_change(motion: Motion, joints: Sequence[str], sigma: float) -> SmoothPoints:
    """The joints keep their accelerations to `sigma` m/s², so that a contact does not begin with a jolt."""
    landmarks = Landmarks.at_joints(motion.skeleton, joints)
    accelerations = np.zeros((len(motion), len(joints), 3))
    accelerations[:-2] = np.diff(landmarks.positions(motion), 2, axis=0) * motion.fps**2
    return SmoothPoints(landmarks, 1 / sigma, expected=accelerations)


def hinge_term(motion: Motion) -> JointLimits:
    """The limits of knees and elbows, wide enough for what the motion already does."""
    hinges = (hinge for joint, hinge in HINGES.items() if joint in motion.skeleton.names)
    limits = JointLimits.of(motion.skeleton, hinges, _LIMIT)
    bends = limits.angles(motion.rotations)
    return replace(
        limits, least=np.minimum(bends.min(0), limits.least), most=np.maximum(bends.max(0), limits.most)
    )


def keep_frames(motion: Motion, kept: np.ndarray) -> list[Term]:
    """The poses of the `kept` (F,) frames stay as they are."""
    pelvis, firm = (
        Landmarks.at_joints(motion.skeleton, motion.skeleton.names[:1]),
        _FIXED * kept[:, None, None],
    )
    return [HoldRotations(motion.rotations, firm), PointTerm(pelvis, Targets(motion.root[:, None], firm))]


def hinged(motion: Motion, free: np.ndarray, free_root: bool) -> Posed:
    """The start of a fit in which knees and elbows only bend."""
    return Posed(motion, ParameterMap.of(motion.skeleton, free, free_root, HINGES.values()))


def fit_in_turn(
    motion: Motion, terms: Sequence[Term], free: np.ndarray, free_root: bool, progress: Progress = SILENT
) -> Motion:
    """`solve_motion`, with each window starting from a pose that the one before has found.

    Windows that are solved apart would each choose their own place for a long step, and it would slide
    where they meet.
    """
    rotations, root = motion.rotations.copy(), motion.root.copy()
    overlap = min(round(motion.fps / 2), _WINDOW // 3)
    for start in range(0, max(len(motion) - overlap, 1), _WINDOW - overlap):
        frames = slice(start, start + _WINDOW)
        part = replace(motion[frames], rotations=rotations[frames], root=root[frames])
        own = [term.window(frames) for term in terms]
        own += keep_frames(part, np.arange(len(part)) == 0) if start else []
        part = solve_motion(hinged(part, free, free_root), own, iterations=10, tolerance=1e-2).state
        rotations[frames], root[frames] = part.rotations, part.root
        progress(min(frames.stop / len(motion), 1.0))
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root)
