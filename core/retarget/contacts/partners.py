"""Which hand touches which partner, judged on the performers' own volumes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ...body.contacts import Kind, Partner
from ...body.motion import Motion
from ...geometry.paths import runs, smoothstep
from ...observations.settings import MOVEMENT
from ..mapping.parts import ARMS
from ..settings import CONTACT
from .gaps import PosedVolumes
from .performance import Performance, performer_of

WRISTS = tuple(arm[2] for arm in ARMS)


def within_reach(first: Motion, second: Motion) -> np.ndarray:
    """(F,) bool: where both are present, and their hands could meet."""
    apart = np.linalg.norm(first.root - second.root, axis=-1)
    return (
        (apart < 1.25 * (first.skeleton.leg_length + second.skeleton.leg_length)) & first.shown & second.shown
    )


def partner_gaps(
    source: Performance, other: PosedVolumes, hand: str
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each of the other's parts with its gap (F,) from the hand, and how surely (F,) that is a touch."""
    theirs, far = source.posed, CONTACT.touch[1] * source.posed.skeleton.leg_length
    frames = np.flatnonzero(within_reach(theirs.motion, other.motion))
    clasped = np.zeros(len(theirs.joints))
    for part in (*(wrist for wrist in WRISTS if wrist in other.volumes.skinned), *other.volumes.rigid):
        gaps = np.full(len(theirs.joints), far)
        gaps[frames] = np.minimum(theirs.gaps(hand, part, frames, gaps[frames], other=other)[0], far)
        touch = source.touch(gaps)
        if part not in WRISTS and touch.any():  # a hand that swings past a partner does not touch them
            touch *= source.stillness(theirs.centre_from(hand, part, other=other)[:, None] / 2)[:, 0]
        # Characters of different heights may be far from a touch, so a nearly sure one has to close fully.
        touch = smoothstep(2 * touch)
        # A hand that is in a hand only brushes the forearm.
        yield part, gaps, touch if part in WRISTS else touch * (1 - clasped)
        clasped = np.maximum(clasped, touch * (part in WRISTS))


def find_touches(motions: Sequence[Motion], names: Sequence[str]) -> list[dict[Partner, np.ndarray]]:
    """For each performer, the (F, 2) frames on which each hand is on a part of another."""
    found: list[dict[Partner, np.ndarray]] = [{} for _ in motions]
    near = [
        pair
        for pair in permutations(range(len(motions)), 2)
        if within_reach(*(motions[i] for i in pair)).any()
    ]
    posed = {row: performer_of(motions[row]) for row in {row for pair in near for row in pair}}
    for row, side in ((row, side) for row in posed for side in range(2)):
        source = Performance(posed[row], 1.0, motions[row].skeleton.leg_length, True)
        depths = {
            Partner(Kind.OTHER_BODY, names[other], part): np.where(touch > 0.5, gaps, np.inf)
            for other in (other for own, other in near if own == row)
            for part, gaps, touch in partner_gaps(source, posed[other], WRISTS[side])
        }
        table = np.array([*depths.values()])
        lasting = np.zeros(table.shape[1], bool)
        for run in runs(np.isfinite(table).any(0), MOVEMENT.flicker * motions[row].fps):
            lasting[run] = True
        for at, partner in enumerate(depths):
            if (held := lasting & (table.argmin(0) == at)).any():
                found[row].setdefault(partner, np.zeros((len(held), 2), bool))[:, side] = held
    return found
