"""One hand as a small skeleton of its own, which the body's solver and cost terms can fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..body.freedoms import Freedom
from ..body.hand import MEAN_ANGLES, Hand
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..fitting.parameters import ParameterMap
from ..fitting.pose import solve_motion
from ..fitting.posed import Posed, Term
from ..fitting.terms.rotations import GaussianPose, JointLimits
from ..geometry import quaternions
from .prior import angle_covariance, angle_limits
from .settings import HANDS

WRIST, FIRST_FINGER = 1, 2  # joints of the chain; 0 is the forearm
FINGER_JOINTS = FIRST_FINGER + np.arange(15)
FREE_JOINTS = np.append(WRIST, FINGER_JOINTS)


@dataclass(frozen=True, eq=False)
class HandChain:
    """The forearm, which is given and has no length, the wrist, and the fingers.

    At rest the fingers are parallel, so that a joint's rotation vector is linear in its angles.
    """

    hand: Hand

    @cached_property
    def bones(self) -> np.ndarray:
        """(5, 3, 3) the phalanges at rest."""
        return quaternions.rotate(self.hand.closing[:, None], self.hand.bones)

    @cached_property
    def skeleton(self) -> Skeleton:
        whole = self.hand.skeleton
        bases = whole.offsets[self.hand.joints[::3], None]
        rest = bases + np.cumsum(self.bones, axis=1) - self.bones
        names = ("forearm", "wrist", *(whole.names[joint] for joint in self.hand.joints))
        parents = (-1, 0, *(int(joint) - 1 if row % 3 else WRIST for row, joint in enumerate(FINGER_JOINTS)))
        return Skeleton(names, parents, np.vstack([np.zeros((2, 3)), rest.reshape(15, 3)]))

    def posed(
        self,
        forearm: np.ndarray,
        wrist: np.ndarray,
        root: np.ndarray,
        fps: float,
        angles: np.ndarray = MEAN_ANGLES,
    ) -> Motion:
        """From the forearm's world quaternions (F, 4), the wrist's local ones, and the wrist's positions."""
        fingers = quaternions.from_rotvec((self.hand.axes @ angles[..., None])[..., 0])
        rotations = np.empty((len(root), len(self.skeleton), 4))
        rotations[:, 0], rotations[:, WRIST], rotations[:, FINGER_JOINTS] = forearm, wrist, fingers
        return Motion(self.skeleton, rotations, root, fps)

    def angles(self, motion: Motion) -> np.ndarray:
        """(F, 15, 3), strictly within the limits."""
        rotvecs = quaternions.to_rotvec(motion.rotations[:, FINGER_JOINTS])
        return np.clip((rotvecs[..., None, :] @ self.hand.axes)[..., 0, :], *angle_limits())

    def priors(self, prior_weight: float = 1.0) -> list[Term]:
        """The usual poses of a hand, and its limits."""
        prior, limits = self._priors
        return [replace(prior, information=prior_weight * prior.information), limits]

    def fit(self, start: Motion, terms: Sequence[Term], iterations: int, prior_weight: float = 1.0) -> Motion:
        """The wrist's place and rotation and the fingers, to `terms` under the hand's prior and limits."""
        return solve_motion(
            Posed(start, self._parameters), [*terms, *self.priors(prior_weight)], iterations, 0.005
        ).state

    @cached_property
    def _priors(self) -> tuple[GaussianPose, JointLimits]:
        axes = block_diag(*self.hand.axes)
        information = axes @ np.linalg.inv(angle_covariance()) @ axes.T
        prior = GaussianPose(FINGER_JOINTS, axes @ MEAN_ANGLES.ravel(), information)
        least, most = (limit.ravel() for limit in angle_limits())
        free = _free_angles()  # the prior holds the others
        limits = JointLimits(
            np.repeat(FINGER_JOINTS, 3)[free],
            self.hand.axes.swapaxes(1, 2).reshape(45, 3)[free],
            least[free],
            most[free],
            1 / np.radians(HANDS.limit_sigma),
        )
        return prior, limits

    @cached_property
    def _parameters(self) -> ParameterMap:
        """A joint with one free angle is a hinge, which saves two unknowns."""
        hinges = [
            Freedom({self.skeleton.names[joint]: 1.0}, tuple(own[:, 0]), (-180, 180))
            for joint, own, angles in zip(
                FINGER_JOINTS, self.hand.axes, _free_angles().reshape(15, 3), strict=True
            )
            if not angles[1:].any()
        ]
        return ParameterMap.of(self.skeleton, FREE_JOINTS, True, hinges, np.float32)


def _free_angles() -> np.ndarray:
    """(45,) bool: the angles that the joints really have."""
    least, most = angle_limits()
    return np.ravel(most - least > 2.001 * np.radians(HANDS.play))
