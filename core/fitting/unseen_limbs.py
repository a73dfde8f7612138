"""Poses limbs for the time that no marker or camera shows them.

RVPoser guesses a limb from the rest of the body. It also does so just outside the gap, where its error is
known, and a Gaussian process carries that error into the gap. So the limb leaves and returns without a
jump, and a bag or a limp is not forgotten at once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.freedoms import HINGES
from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..geometry import quaternions
from ..geometry.paths import runs, spaced
from ..priors.autoencoder import PRIOR_JOINTS
from ..priors.completion import LIMBS, load_completion, standing_height


@dataclass(frozen=True)
class UnseenLimbSettings:
    """In seconds, metres and radians. The times and shares were chosen on training motion."""

    least_lever: float = 0.08  # from its joint, at which a landmark shows where a bone points
    shortest_gap: float = 0.15  # a shorter one is left to the fit's smoothing
    context: float = 1.5  # on either side of a gap
    context_poses: int = 48  # that are taken from it
    quick: float = 0.3  # over which the quick part of the error is forgotten
    slow: float = 4.0  # likewise the rest
    quick_share: float = 0.6  # of the error's variance
    noise_share: float = 0.002  # likewise, of the fit's own jitter
    blur: float = 0.04  # sigma on the guess
    standing: tuple[float, float] = (0.85, 1.15)  # of the pelvis's usual height: Z = 0 is then the floor


UNSEEN = UnseenLimbSettings()
# From the trunk outward: each is guessed given those before it. Hands and feet keep the fit's pose.
GUESSED_JOINTS = np.transpose(LIMBS)[:2].ravel()


def seen_joints(skeleton: Skeleton, landmarks: Landmarks, seen: np.ndarray) -> np.ndarray:
    """(F, J) bool: whether the joint swings any of the landmarks that are `seen` (F, P)."""
    from_joints = skeleton.rest[landmarks.bones] + landmarks.offsets - skeleton.rest[:, None]
    swings = skeleton.moves[:, landmarks.bones] & (np.linalg.norm(from_joints, axis=-1) > UNSEEN.least_lever)
    return seen @ swings.T


def lost_joints(seen: np.ndarray, joints: np.ndarray, fps: float) -> np.ndarray:
    """(F, J) bool: where those `joints` are not `seen` (F, J) for more than a moment."""
    lost = np.zeros_like(seen)
    for joint in joints:
        for gap in runs(~seen[:, joint], UNSEEN.shortest_gap * fps):
            lost[gap, joint] = True
    return lost


def with_unseen_limbs(motion: Motion, seen: np.ndarray) -> Motion:
    """`motion` with the joints of its limbs guessed where they are not `seen` (F, J)."""
    skeleton, joints = motion.skeleton, motion.skeleton.indices(*PRIOR_JOINTS)
    known = ~lost_joints(seen, skeleton.indices(*np.ravel(LIMBS)), motion.fps)
    low, high = UNSEEN.standing
    floor_known = low < np.percentile(motion.root[:, 2], 90) / standing_height(motion) < high
    motion = replace(motion, rotations=motion.rotations.copy())
    reach = round(UNSEEN.context * motion.fps)
    for name in GUESSED_JOINTS:
        joint = skeleton.index(name)
        for gap in runs(~known[:, joint]):
            around = slice(max(gap.start - reach, 0), gap.stop + reach)
            read = ((known[around] | skeleton.moves[:, joint]) & ~skeleton.moves[joint])[:, joints]
            guess = load_completion().guess(motion[around], read, floor_known)[:, PRIOR_JOINTS.index(name)]
            guess = gaussian_filter1d(guess, UNSEEN.blur * motion.fps, axis=0, mode="nearest")
            errors = quaternions.to_rotvec(motion.rotations[around, joint]) - guess
            inside = np.arange(gap.start, gap.stop) - around.start
            rotvecs = guess[inside] + _carried(
                errors, np.flatnonzero(known[around, joint]), inside, motion.fps
            )
            if hinge := HINGES.get(name):
                bends = rotvecs @ hinge.axis
                rotvecs += np.outer(np.clip(bends, *hinge.limits) - bends, hinge.axis)
            motion.rotations[gap, joint] = quaternions.from_rotvec(rotvecs)
    return replace(motion, rotations=quaternions.make_continuous(motion.rotations))


def _carried(errors: np.ndarray, known: np.ndarray, wanted: np.ndarray, fps: float) -> np.ndarray:
    """The likeliest of the (F, 3) `errors` in the frames `wanted`, from those in the frames `known`."""
    edges = np.intersect1d(known, [wanted[0] - 1, wanted[-1] + 1])
    known = np.union1d(spaced(known, UNSEEN.context_poses), edges)

    def covariance(frames: np.ndarray) -> np.ndarray:
        apart = np.abs(frames[:, None] - known) / fps
        quick, slow = (
            (1 + lag) * np.exp(-lag)
            for lag in (np.sqrt(3) * apart / span for span in (UNSEEN.quick, UNSEEN.slow))
        )
        return UNSEEN.quick_share * quick + (1 - UNSEEN.quick_share) * slow

    among = covariance(known) + UNSEEN.noise_share * np.eye(len(known))
    return covariance(wanted) @ np.linalg.solve(among, errors[known])
