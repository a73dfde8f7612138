"""A hand on what it holds: where it grips, how the arm takes it there, and how its fingers close."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..body.contacts import PALMS, Kind
from ..body.fingers import with_fingers, with_hand
from ..body.freedoms import HINGES
from ..body.hand import HAND_POSES, SIDES, Hand
from ..body.landmarks import Landmarks
from ..body.model import BodyModel
from ..body.motion import Motion
from ..body.props import Prop
from ..body.skeleton import Skeleton
from ..geometry import quaternions, two_bone
from ..geometry.paths import smoothstep
from ..geometry.quaternions import conjugate, multiply, rotate
from .settings import HOLDS


def grip_points(skeleton: Skeleton) -> Landmarks:
    """The middle of each fist: under the knuckles, where a handle passes through it."""
    wrists, palms = (skeleton.indices(f"left_{joint}", f"right_{joint}") for joint in ("wrist", "hand"))
    offsets = skeleton.offsets[palms].copy()
    offsets[:, 1] -= HOLDS.grip_depth * np.linalg.norm(offsets, axis=-1)
    return Landmarks(("left_grip", "right_grip"), wrists, offsets)


def hand_poses(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """Both hands' `grip_points` (F, 2, 3) and quaternions (F, 2, 4) in the world."""
    grips = grip_points(motion.skeleton)
    count = grips.bones.max() + 1
    joints, matrices = motion.skeleton.first(count).forward(motion.rotations[:, :count], motion.root)
    return grips.place(joints, matrices), quaternions.from_matrix(matrices[:, grips.bones])


def place_hands(motion: Motion, places: np.ndarray, quats: np.ndarray) -> Motion:
    """The motion with those `hand_poses`. A hand whose place is out of reach falls short."""
    skeleton, grips = motion.skeleton, grip_points(motion.skeleton)
    chain = [
        skeleton.indices(*(f"{side}_{joint}" for side in SIDES)) for joint in ("shoulder", "elbow", "wrist")
    ]
    joints, world = motion.joints(), skeleton.to_world(motion.rotations)
    hinges = rotate(world[:, chain[0]], np.array([HINGES[f"{side}_elbow"].axis for side in SIDES], float))
    goals = places - rotate(quats, grips.offsets)
    turns = two_bone.solve(joints[:, chain[0]], joints[:, chain[1]], joints[:, chain[2]], goals, hinges)
    posed = [world[:, np.take(skeleton.parents, chain[0])]]
    posed += [*(multiply(turn, world[:, bones]) for turn, bones in zip(turns, chain)), quats]
    rotations = motion.rotations.copy()
    for bones, parent, child in zip(chain, posed[:-1], posed[1:], strict=True):
        rotations[:, bones] = multiply(conjugate(parent), child)
    return replace(motion, rotations=quaternions.make_continuous(rotations))


def eased(mask: np.ndarray, fps: float) -> tuple[np.ndarray, np.ndarray]:
    """(F,) each: 1 on the `mask` and fading to 0 beside it, and the nearest frame that is on it."""
    if not mask.any():
        return np.zeros(len(mask)), np.arange(len(mask))
    distance, (nearest,) = distance_transform_edt(~mask, return_indices=True)
    return smoothstep(1 - distance / (HOLDS.release * fps)), nearest


def closed_on_holds(motion: Motion, model: BodyModel, sides: Collection[str] = SIDES) -> Motion:
    """The fingers of those `sides` close round a handle, and cup a bulky prop or a partner's hand."""
    if motion.contacts is None:
        return motion
    closure = np.zeros((len(motion), 2))
    for partner, touching in motion.contacts.touches().items():
        held = touching[:, PALMS] & np.isin(SIDES, list(sides))
        if partner.kind is Kind.PROP and held.any():
            handle = _is_handle(motion.props[partner.name], hand_poses(motion)[0], held)
            closure[held] = 1.0 if handle else HOLDS.cupped
        elif partner.part.endswith("wrist"):
            closure[held] = HOLDS.cupped
    for side, shares in zip(SIDES, closure.T, strict=True):
        if shares.any():
            motion, (weights, nearest) = with_fingers(motion, model), eased(shares > 0, motion.fps)
            hand = Hand(motion.skeleton, side)
            angles = hand.angles(motion.rotations[:, hand.joints])
            angles += (weights * shares[nearest])[:, None, None] * (HAND_POSES["grip"] - angles)
            motion = with_hand(motion, side, angles)
    return motion


def _is_handle(prop: Prop, hands: np.ndarray, held: np.ndarray) -> bool:
    """Whether its markers and the hands on it make something slender or small."""
    local = prop.bridged().to_local(hands)
    grips = [np.median(local[held[:, side], side], axis=0) for side in np.flatnonzero(held.any(0))]
    points = np.vstack([prop.points, grips])
    length, width = np.ptp(points @ np.linalg.svd(points - points.mean(0))[2][:2].T, axis=0)
    return bool(width < max(HOLDS.reach / 2, HOLDS.slender * length))
