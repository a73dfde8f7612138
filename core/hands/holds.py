"""Finds when a hand holds a prop: it is near, it keeps its place on the prop, and it carries it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..body.contacts import PALMS, Kind, Partner
from ..body.motion import Motion
from ..body.props import Prop
from ..geometry.paths import blur, cheapest_states, runs, spaced
from ..ground.limb_contacts import contacts_of
from ..ground.support import velocity
from ..observations.settings import MOVEMENT
from .grips import hand_poses
from .settings import HOLDS

_WORST = 3.0  # that one frame counts against a hold, where one that fits perfectly counts 1 for it


def find_holds(
    motion: Motion, props: Mapping[str, Prop], guessed: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """(F, 2) bool for each prop that is held. A hand holds one at a time: the nearest.

    A hold lasts through the frames on which its prop is unknown. `guessed` (F, 2) bool says where a hand
    was not measured, and so may well be somewhere else.
    """
    if not props or len(motion) < 2:
        return {}
    hands = hand_poses(motion)[0]
    slack = np.where(np.zeros((len(motion), 2), bool) if guessed is None else guessed, HOLDS.guessed, 1.0)
    distances = np.array([_held_distances(motion, hands, prop, slack) for prop in props.values()])
    held = np.isfinite(distances) & (distances.argmin(0) == np.arange(len(props))[:, None, None])
    return {name: own for name, own in zip(props, held, strict=True) if own.any()}


def with_touches(motion: Motion, touches: Mapping[Partner, np.ndarray]) -> Motion:
    """With the hands on those partners, each for its (F, 2) frames. One on a prop stays on it."""
    if not touches:
        return motion
    contacts = contacts_of(motion)
    for partner, held in touches.items():
        contacts = contacts.with_touch(
            partner, held & (contacts.planted_on(Kind.PROP)[:, PALMS] < 0.5), PALMS
        )
    return replace(motion, contacts=contacts)


def holds_of(motion: Motion) -> dict[str, np.ndarray]:
    """As `find_holds` gives them, from the contacts that the motion carries."""
    holds: dict[str, np.ndarray] = {}
    for partner, mask in () if motion.contacts is None else motion.contacts.touches().items():
        if partner.kind is Kind.PROP and mask[:, PALMS].any():
            holds[partner.name] = mask[:, PALMS] | holds.get(partner.name, False)
    return holds


def _held_distances(motion: Motion, hands: np.ndarray, prop: Prop, slack: np.ndarray) -> np.ndarray:
    """(F, 2) each hand's usual distance from the prop during a hold; infinite outside one."""
    fps, known, prop = motion.fps, prop.known, prop.bridged()
    found, frames = np.full(slack.shape, np.inf), MOVEMENT.flicker / 2 * fps
    if not known.any():
        return found
    local = prop.to_local(hands)
    # Few markers leave much of a prop bare, so the points halfway between them count too.
    pairs = np.array(list(combinations_with_replacement(spaced(prop.points, 8), 2)))
    distance = np.linalg.norm(local[:, :, None] - pairs.mean(1), axis=-1).min(2)
    slips = prop.to_world(velocity(blur(local, frames), fps)) - prop.places[:, None]
    # If it has moved in a gap, a hand that has the same grip afterwards has carried it there.
    for gap in (gap for gap in runs(~known) if np.ptp(prop.places[gap], axis=0).max() > HOLDS.touch / 8):
        slips[gap] = 0.0
    carried = velocity(blur(hands, frames), fps) - slips
    swung = carried - velocity(blur(motion.root, frames), fps)[:, None]
    # A grip gives more the harder the prop is swung, but not the faster the performer walks.
    allowed = HOLDS.slip + HOLDS.slip_share * np.linalg.norm([carried, swung], axis=-1).min(0)
    costs = np.maximum(np.linalg.norm(slips, axis=-1) / allowed, distance / HOLDS.reach) / slack - 1
    sure = minimum_filter1d(known, 2 * round(frames) + 1) & motion.shown
    held = cheapest_states(np.minimum(costs, _WORST) * sure[:, None], np.full(costs.shape, 2 * frames))
    gaps = [gap for gap in runs(~sure) if gap.start and gap.stop < len(sure)]
    for side in range(2):
        for gap in gaps:  # the hand may have let go in there, so what is on either side is judged apart
            jump = np.linalg.norm(local[gap.start - 1, side] - local[gap.stop, side])
            held[gap, side] &= jump < HOLDS.touch * slack[gap, side].max()
        for run in runs(held[:, side] & motion.shown, 2 * MOVEMENT.flicker * fps):
            if not len(rows := run.start + np.flatnonzero(known[run])):
                continue
            usual = np.median(distance[rows, side])
            moved, swing = (_extent(np.cumsum(each[run, side], axis=0)) / fps for each in (carried, swung))
            # A free hand also goes along when the other carries something still.
            nearest = usual < np.median(distance[rows].min(1)) + HOLDS.touch
            carries = moved > HOLDS.least_carry and (nearest or swing > HOLDS.least_carry)
            if usual < (HOLDS.reach * slack[run, side].mean() ** 0.5 if carries else HOLDS.touch):
                found[run, side] = usual
        for gap in gaps:
            found[gap, side] = _through(gap, found[:, side], prop, hands[:, side])
    return found


def _through(gap: slice, found: np.ndarray, prop: Prop, hand: np.ndarray) -> np.ndarray | float:
    """A hold on one side of a gap lasts until the hand has brought the prop to its place on the other."""
    ends = np.array([gap.start - 1, gap.stop])
    holding, other = ends[np.argsort(found[ends])]
    if np.isfinite(found[other]) or np.isinf(found[holding]):
        return float(found[holding])
    grip = prop[np.array([other])].to_world(prop[np.array([holding])].to_local(hand[holding]))[0]
    frames = np.arange(gap.start, gap.stop)
    last = frames[np.linalg.norm(hand[gap] - grip, axis=-1).argmin()]
    return np.where(frames <= last if holding < other else frames >= last, found[holding], np.inf)


def _extent(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.ptp(path, axis=0)))
