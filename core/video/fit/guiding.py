"""Turns the animator's guides into evidence for the fits.

A limb that is posed on one frame says more than that frame. If a camera's detection is elsewhere, the
detector has lost the limb, and is not believed over the guide's range. The solve's own guess is then turned
onto the pose, wholly at its frame and less toward the range's ends, and the fits start from there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...body.limbs import LIMB_JOINTS
from ...body.motion import Motion
from ...fitting.knots import Knots
from ...fitting.posed import Term
from ...fitting.terms.rotations import Orientations
from ...geometry import quaternions
from ..association.observations import MultiViewObservations
from ..association.settings import ASSOCIATION
from ..input.guides import Guides
from .keypoint_model import limb_points
from .settings import FIT

# The legs come first. Hands are left to the detector, which shows them better than a pose by eye.
HINTED_BONES = tuple(
    f"{side}_{bone}" for bone in ("hip", "knee", "ankle", "shoulder", "elbow") for side in ("left", "right")
)


@dataclass(frozen=True, eq=False)
class LimbHint:
    """Where HINTED_BONES are believed to point."""

    bones: np.ndarray  # (N,)
    rotations: np.ndarray  # (F, N, 4) in the world
    inv_sigma: np.ndarray  # (F, N)

    @classmethod
    def silent(cls, motion: Motion) -> LimbHint:
        bones = motion.skeleton.indices(*HINTED_BONES)
        rotations = quaternions.make_continuous(motion.skeleton.to_world(motion.rotations))[:, bones]
        return LimbHint(bones, rotations, np.zeros(rotations.shape[:2]))

    def guided(self, guides: Guides, fps: float) -> Self:
        """Through the posed limbs. A guess at one that is said to touch something only settles its bend."""
        rotations, inv_sigma, frames = (
            self.rotations.copy(),
            self.inv_sigma.copy(),
            np.arange(len(self.rotations)),
        )
        for (limb, joints), touching in zip(LIMB_JOINTS.items(), guides.touching(len(frames)).T, strict=True):
            columns = [HINTED_BONES.index(joint) for joint in joints if joint in HINTED_BONES]
            told = np.ix_(touching, columns)
            inv_sigma[told] = np.minimum(inv_sigma[told], np.sqrt(30 / fps) / FIT.guided_sigma)
            poses = {pose.frame: pose for pose in guides.poses if pose.limb == limb and pose.frame in frames}
            if not poses:
                continue
            keys, turns = sorted(poses), np.zeros((len(frames), len(columns), 3))
            start, stop = poses[keys[0]].start - 1, poses[keys[-1]].stop
            for row, key in enumerate(keys):
                away = quaternions.conjugate(self.rotations[key, columns])
                turn = quaternions.to_rotvec(quaternions.multiply(poses[key].rotations[: len(columns)], away))
                turns += np.interp(frames, keys, np.eye(len(keys))[row])[:, None, None] * turn
            share = np.sin(np.pi / 2 * np.interp(frames, [start, keys[0], keys[-1], stop], [0, 1, 1, 0]))
            turned = quaternions.from_rotvec(share[:, None, None] * turns)
            rotations[:, columns] = quaternions.multiply(turned, self.rotations[:, columns])
            inv_sigma[np.ix_(share > 0, columns)] = np.sqrt(30 / fps) / FIT.guided_sigma
            inv_sigma[np.ix_(keys, columns)] = 1 / FIT.posed_sigma
        return replace(self, rotations=rotations, inv_sigma=inv_sigma)

    def posed(self, motion: Motion) -> Motion:
        """`motion` with its limbs as they are believed to be."""
        world = motion.skeleton.to_world(motion.rotations)
        world[:, self.bones] = self.rotations
        rotations = motion.rotations.copy()
        rotations[:, self.bones] = motion.skeleton.to_local(world)[:, self.bones]
        return replace(motion, rotations=rotations)

    def on(self, knots: Knots) -> list[Term]:
        if self.inv_sigma.max() < 0.1:
            return []
        weights = self.inv_sigma**2 + 1e-9
        rotations = knots.summed(weights[..., None] * quaternions.make_continuous(self.rotations))
        return [Orientations(self.bones, quaternions.normalize(rotations), np.sqrt(knots.summed(weights)))]


def guided_points(guides: Guides, names: tuple[str, ...], count: int) -> np.ndarray:
    """(count, K) bool: the points beyond a limb's root, over the range of each of its poses."""
    guided = np.zeros((count, len(names)), dtype=bool)
    for pose in guides.poses:
        guided[max(pose.start, 0) : max(pose.stop, 0)] |= limb_points(pose.limb, names)
    return guided


def told_points(guides: Guides, names: tuple[str, ...], count: int) -> np.ndarray:
    """Those, and the points of a limb that is said to touch something."""
    on_limbs = np.array([limb_points(limb, names) for limb in LIMB_JOINTS])
    return guided_points(guides, names, count) | (guides.touching(count) @ on_limbs)


def without_overruled_limbs(seen: MultiViewObservations, guides: Guides) -> MultiViewObservations:
    """Without the detections of a limb in each camera that has it elsewhere than the animator."""
    poses = [pose for pose in guides.poses if 0 <= pose.frame < len(seen)]
    if not poses:
        return seen
    detected, lost = seen.filled().pixels, np.zeros(seen.confidence.shape, dtype=bool)
    for pose in poses:
        shown = [row for row, joint in enumerate(LIMB_JOINTS[pose.limb]) if row and joint in seen.names]
        columns = [seen.names.index(LIMB_JOINTS[pose.limb][row]) for row in shown]
        for index, camera in enumerate(seen.cameras):
            apart = camera.at(pose.frame).project(pose.joints[shown]) - detected[index, pose.frame, columns]
            if (np.linalg.norm(apart, axis=-1) > 2 * ASSOCIATION.agreement_gate * seen.sizes[index]).any():
                lost[index] |= guided_points(Guides(poses=(pose,)), seen.names, len(seen))
    if seen.trusted_weight is not None:  # the animator has placed those points too
        lost &= seen.trusted_weight == 0
    return replace(
        seen, pixels=np.where(lost[..., None], np.nan, seen.pixels), confidence=seen.confidence * ~lost
    )
