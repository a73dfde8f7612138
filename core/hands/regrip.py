"""Keeps holds through a change of the body: a carried prop goes with the hands, and they with each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.contacts import PALMS, SHARED, Kind
from ..body.motion import Motion
from ..body.props import Prop
from ..geometry import quaternions
from ..geometry.paths import runs
from ..geometry.quaternions import conjugate, make_continuous, multiply, normalize, rotate
from ..observations.settings import MOVEMENT
from .grips import eased, hand_poses, place_hands
from .settings import HOLDS


def regripped(before: Motion, after: Motion) -> Motion:
    """`after`, which a tool made of `before`, with the same grips and with its props carried along.

    A prop that rests, or that another performer holds too, stays, and so does a hand on a partner.
    """
    touches = {} if before.contacts is None else before.contacts.touches()
    if not touches:
        return after
    (old, old_quats), (new, new_quats), fps = hand_poses(before), hand_poses(after), before.fps
    if np.abs(new - old).max() < 1e-6 and quaternions.angle_between(old_quats, new_quats).max() < 1e-5:
        return replace(after, props=before.props)
    goals, goal_quats, kept, props = (
        old.copy(),
        old_quats.copy(),
        np.zeros(old.shape[:2], bool),
        {**before.props},
    )
    for partner, touching in touches.items():
        kept |= touching[:, PALMS] & (partner.kind is not Kind.PROP)
    for name in dict.fromkeys(partner.name for partner in touches if partner.kind is Kind.PROP):
        own = {p: held[:, PALMS] for p, held in touches.items() if (p.kind, p.name) == (Kind.PROP, name)}
        held, prop = np.any([*own.values()], axis=0), props.get(name)
        fixed = np.any([each.any(1) & (partner.part == SHARED) for partner, each in own.items()], axis=0)
        if prop is not None and prop.known.any():
            _steady(prop.bridged(), held, goals, goal_quats, fps)
            fixed |= prop.resting
        free = 1 - eased(fixed | ~held.any(1), fps)[0]
        # A hand takes its share of the prop gradually.
        weights = np.column_stack([1.001 - eased(~each, fps)[0] for each in held.T]) * (held + 1e-9)
        weights = (weights / weights.sum(1, keepdims=True))[..., None]
        turns = quaternions.to_rotvec(multiply(new_quats, conjugate(goal_quats)))
        turn = quaternions.from_rotvec(free[:, None] * (weights * turns).sum(1))
        centre = (weights * goals).sum(1)
        shift = centre + free[:, None] * ((weights * new).sum(1) - centre) - rotate(turn, centre)
        goals[held] = (rotate(turn[:, None], goals) + shift[:, None])[held]
        goal_quats[held] = multiply(turn[:, None], goal_quats)[held]
        kept |= held
        if prop is not None:
            props[name] = prop.at(rotate(turn, prop.places) + shift, multiply(turn, prop.quats))
    shifts, turns = goals - new, quaternions.to_rotvec(multiply(goal_quats, conjugate(new_quats)))
    for side in range(2):
        weights, nearest = eased(kept[:, side], fps)
        for values in (shifts, turns):
            values[:, side] = weights[:, None] * values[nearest, side]
    moved = place_hands(after, new + shifts, multiply(quaternions.from_rotvec(turns), new_quats))
    return replace(moved, props=props)


def _steady(prop: Prop, held: np.ndarray, hands: np.ndarray, quats: np.ndarray, fps: float) -> None:
    """Takes the jitter out of the grips, lest the prop inherit it. A hand that has left it is let go."""
    grips, turns = prop.to_local(hands), multiply(conjugate(prop.quats[:, None]), quats)
    for side in range(2):
        for run in runs(held[:, side]):
            own = np.hstack([grips[run, side], make_continuous(turns[run, side])])
            if np.median(np.linalg.norm(own[:, :3] - np.median(own[:, :3], axis=0), axis=-1)) > HOLDS.touch:
                held[run, side] = False
                continue
            own = gaussian_filter1d(own, MOVEMENT.flicker * fps, axis=0)
            hands[run, side] = prop[run].to_world(own[:, None, :3])[:, 0]
            quats[run, side] = multiply(prop.quats[run], normalize(own[:, 3:]))
