"""Carries a motion from one body model to another, whose zero pose and shape space are different."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...body.hand import SIDES
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry import quaternions
from .settings import SHAPE_FIT

_CHAINS = (("hip", "knee", "ankle"), ("collar", "shoulder", "elbow", "wrist", "hand"))
_LIMBS = [bone for chain in _CHAINS for bone in pairwise(chain)]
_LEVEL = np.array([1.0, 0.0, 1.0])


def on_model(motion: Motion, model: BodyModel) -> Motion:
    """The motion on `model`, in the shape that has its proportions. Neither has fingers."""
    betas = fit_shape(model, motion.skeleton)
    return replace(on_zero_pose(motion, model.skeleton(betas)), betas=betas)


def on_zero_pose(motion: Motion, skeleton: Skeleton) -> Motion:
    """The motion on `skeleton`, with the pelvis where it was and the trunk and limbs pointing as they did."""
    source = skeleton.with_rest_of(motion.skeleton)
    corrections = _corrections(source, skeleton)
    undone = quaternions.conjugate(corrections[list(skeleton.parents)])
    undone[0] = quaternions.IDENTITY
    rotations = quaternions.multiply(
        undone, quaternions.multiply(motion.on_skeleton(source).rotations, corrections)
    )
    return replace(motion, skeleton=skeleton, rotations=rotations)


def fit_shape(model: BodyModel, skeleton: Skeleton) -> np.ndarray:
    """The most ordinary betas that give `model` the proportions of `skeleton`.

    Lengths are compared, not joints: no shape can make up for another zero pose.
    """
    wanted, sigmas = _proportions(model.skeleton().with_rest_of(skeleton)), np.array(SHAPE_FIT.sigmas)
    betas, steps = model.shape(), np.eye(model.shape_count)
    for _ in range(SHAPE_FIT.iterations):
        found = _proportions(model.skeleton(betas))
        jacobian = np.transpose([_proportions(model.skeleton(betas + step)) - found for step in steps])
        jacobian, residuals = jacobian / sigmas[:, None], (wanted - found) / sigmas
        betas = np.linalg.solve(jacobian.T @ jacobian + steps, jacobian.T @ (residuals + jacobian @ betas))
    return betas


def _corrections(source: Skeleton, target: Skeleton) -> np.ndarray:
    """(J, 4) the world rotations that put `target` into the zero pose of `source`.

    The trunk turns as one piece and the neck not at all: where a model puts those joints inside the
    body says nothing about its pose, and to follow them would kink the skin.
    """

    def aligning(start: tuple[str, ...], end: str, axes: np.ndarray | float = 1.0) -> np.ndarray:
        ours, theirs = (s.rest[s.index(end)] - s.rest[s.indices(*start)].mean(0) for s in (target, source))
        return quaternions.between(ours * axes, theirs * axes)

    own = {"pelvis": aligning(("left_hip", "right_hip"), "neck"), "neck": quaternions.IDENTITY}
    for side in SIDES:
        own |= {f"{side}_{a}": aligning((f"{side}_{a}",), f"{side}_{b}") for a, b in _LIMBS}
        own[f"{side}_ankle"] = aligning((f"{side}_ankle",), f"{side}_foot", _LEVEL)  # the sole stays flat
    corrections = quaternions.identity(len(target))
    for joint, (name, parent) in enumerate(zip(target.names, target.parents, strict=True)):
        corrections[joint] = own.get(name, corrections[parent])
    return corrections


def _proportions(skeleton: Skeleton) -> np.ndarray:
    """In the order of `SHAPE_FIT.sigmas`."""

    def bones(joint: str) -> np.ndarray:
        return skeleton.offsets[skeleton.indices(*(f"{side}_{joint}" for side in SIDES))]

    def apart(first: str, second: str) -> float:
        return float(
            np.linalg.norm(skeleton.rest[skeleton.index(first)] - skeleton.rest[skeleton.index(second)])
        )

    limbs = [np.linalg.norm(bones(joint), axis=-1).mean() for joint in ("knee", "ankle", "elbow", "wrist")]
    pelvis_height = skeleton.leg_length - (bones("hip") + bones("foot"))[:, 1].mean()
    widths = apart("left_shoulder", "right_shoulder"), apart("left_hip", "right_hip")
    collars = skeleton.rest[skeleton.indices("left_collar", "right_collar")].mean(0)
    return np.array([pelvis_height, *limbs, np.linalg.norm(collars - skeleton.rest[0]), *widths])
