"""A performer who carries a prop, made from formulas."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.contacts import Kind, Partner
from kinesolve.core.body.props import Prop
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import smoothstep
from kinesolve.core.hands.grips import hand_poses, place_hands
from kinesolve.core.hands.holds import with_touches
from kinesolve.core.observations.marker_take import MarkerTake

from .markers import side_by_side, wearing
from .motions import stroll

STAFF = np.array([[0.45, 0, 0.03], [-0.4, 0.02, 0], [0.05, 0.09, 0], [-0.3, 0, -0.07]])
HELD = slice(20, 70)


def carrying(frames=90, fps=30.0):
    """Both hands take a staff from a stand, wave it during HELD, and put it down a little further on."""
    motion, at = stroll(frames, fps, heading=0.0, speed=0.0), np.arange(frames)
    motion.rotations[:, 1:12] = motion.rotations[:1, 1:12]
    lifted = smoothstep((at - HELD.start - 2) / (HELD.stop - HELD.start - 4))
    wave = np.sin(np.pi * lifted) ** 2
    places = motion.root + [0, -0.38, 0.12] + np.column_stack([0.06 * lifted, 0 * wave, 0.12 * wave])
    turns = np.column_stack([-0.3 * wave, 0.3 * wave * np.cos(2 * np.pi * lifted), 0.2 * lifted])
    staff = Prop(np.hstack([places, quaternions.from_rotvec(turns)]), STAFF)
    away = smoothstep((HELD.start - at) / 10) + smoothstep((at - HELD.stop) / 10)
    sides = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    hands = staff.to_world(0.18 * sides) + away[:, None, None] * (0.1 * sides + [0, 0.15, -0.15])
    ahead = quaternions.multiply(quaternions.about_z(-np.pi / 2 * sides[:, 0]), quaternions.Z_UP_FROM_Y_UP)
    motion = place_hands(motion[:1][0 * at], hands, quaternions.multiply(staff.quats[:, None], ahead))
    return replace(motion, props={"Staff": staff})


def holding(**options):
    """`carrying`, with its holds as contacts."""
    motion = carrying(**options)
    held = np.zeros((len(motion), 2), bool)
    held[HELD] = True
    return with_touches(motion, {Partner(Kind.PROP, "Staff"): held})


def with_staff(motion, prefix="Staff:"):
    """The markers of the performer and of the staff."""
    positions = motion.props["Staff"].to_world(STAFF)
    positions += np.random.default_rng(1).normal(0, 2e-4, positions.shape)
    names = tuple(f"{prefix}{number + 1}" for number in range(len(STAFF)))
    return side_by_side(wearing(motion), MarkerTake(names, positions, motion.fps))


def stick_in_hand(motion):
    """The markers of a short staff in the right hand."""
    places, quats = hand_poses(motion)
    positions = Prop(np.hstack([places[:, 1], quats[:, 1]]), STAFF).to_world(0.4 * STAFF[:, [1, 2, 0]])
    return MarkerTake(tuple(f"Stick:{number + 1}" for number in range(len(STAFF))), positions, motion.fps)


def grip_wander(motion, prop, frames=HELD):
    """The most metres by which a hand leaves its usual place on the prop."""
    grips = prop.to_local(hand_poses(motion)[0])[frames]
    return np.linalg.norm(grips - np.median(grips, axis=0), axis=-1).max()
