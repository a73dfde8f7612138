"""Finds the bone that a marker rides on from its motion: the one in whose axes it stays most still.

In a take with little motion every bone holds it still, and the nearest skin decides.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...fitting.pose import body_joints
from .settings import ATTACHMENT, MISLABELS
from .skin import skin_of


@dataclass(frozen=True, eq=False)
class Attachment:
    bones: np.ndarray  # (P,)
    offsets: np.ndarray  # (P, 3) on the motion's body
    on_skin: np.ndarray  # (P, 3) the nearest place on the skin of the model's mean body
    on_body: np.ndarray  # (P,) bool; False for reflections, props and markers never seen


def local_positions(motion: Motion, bones: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(F, P, 3) `positions` as offsets from their bones."""
    joints, world = motion.forward()
    return np.einsum("fpab,fpa->fpb", world[:, bones], positions - joints[:, bones])


def mirror_twins(skeleton: Skeleton, places: Landmarks) -> np.ndarray:
    """(P, P) bool: each place and its mirror image, if that is a place too. One on the midline is its own."""
    apart = np.linalg.norm(places.offsets[:, None] * [-1, 1, 1] - places.offsets, axis=-1)
    apart[skeleton.mirror[places.bones][:, None] != places.bones] = np.inf
    return (apart == apart.min(0)) & (apart == apart.min(1)[:, None]) & (apart < MISLABELS.mirror_distance)


def limbs(skeleton: Skeleton) -> dict[str, int]:
    """The first bone of each limb, such as "left arm"."""
    return {
        f"{side} {limb}": skeleton.index(f"{side}_{joint}")
        for limb, joint in (("arm", "shoulder"), ("leg", "hip"))
        for side in ("left", "right")
    }


def bare_limbs(skeleton: Skeleton, marked: np.ndarray) -> dict[str, int]:
    """Those limbs that have none of the `marked` bones."""
    return {limb: bone for limb, bone in limbs(skeleton).items() if not skeleton.moves[bone, marked].any()}


def attach(
    model: BodyModel, motion: Motion, positions: np.ndarray, marked: np.ndarray | None = None
) -> Attachment:
    """The best bone for each of the (F, P, 3) tracks, on a few varied frames of a fitted `motion`.

    `marked` are the bones of the markers that it was fitted to. A limb with none is a guess: it gets nothing.
    """
    skin, count = skin_of(model), positions.shape[1]
    seen = np.isfinite(positions[..., 0]).any(0)
    positions = np.where(seen[:, None], positions, 0.0)
    joints, world = motion.forward()
    # A toe's angle is seldom measured, so its markers go on the foot.
    bones = [bone for bone in body_joints(motion) if not motion.skeleton.names[bone].endswith("_foot")]
    for first in () if marked is None else bare_limbs(motion.skeleton, marked).values():
        bones = [bone for bone in bones if not motion.skeleton.moves[first, bone]]
    offsets, spots, drifts, clearance = [], [], [], []
    for bone in bones:
        local = (positions - joints[:, bone, None]) @ world[:, bone]
        offset, same = np.nanmedian(local, axis=0), np.full(count, bone)
        on_mean_body = offset - skin.growth(same, offset) @ model.shape(motion.betas)
        offsets.append(offset)
        spots.append(skin.spots(same, on_mean_body))
        drifts.append(
            np.nanmean(np.minimum(np.linalg.norm(local - offset, axis=-1), ATTACHMENT.most_clearance), axis=0)
        )
        clearance.append(np.linalg.norm(on_mean_body - spots[-1], axis=-1))
    best = np.argmin(np.array(drifts) + ATTACHMENT.clearance_weight * np.array(clearance), axis=0)
    offset, spot, drift, gap = (
        np.array(v)[best, np.arange(count)] for v in (offsets, spots, drifts, clearance)
    )
    return Attachment(
        np.array(bones)[best],
        offset,
        spot,
        seen & (drift < ATTACHMENT.most_drift) & (gap < ATTACHMENT.most_clearance),
    )
