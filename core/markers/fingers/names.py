"""Which markers are on which finger, by their names and by where they are."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.hand import FINGERS, SIDES
from ...body.skeleton import SMPL_NAMES
from ...geometry.paths import spaced
from ...observations.gaps import typical
from ...observations.marker_take import MarkerTake
from ...observations.settings import SAMPLES
from ..layouts.names import are_keypoints, name_keys, place_names
from ..settings import MARKERS

_SPELLINGS = {
    "thumb": "thumb|thmb|thm|thb",
    "index": "index|indx|idx|ind|pointer",
    "middle": "middle|mid|mdl",
    "ring": "ring|rng",
    "pinky": "pinky|pinkie|pnk|pky|little|ltl|small",
}
# How far out a place is. A number counts the same way.
_PLACES = {
    "cmc": -2, "meta": -2, "base": -1, "knuckle": -1, "mcp": -1, "prox": 1, "proximal": 1, "pip": 2, "mid": 3,
    "middle": 3, "ip": 3, "dip": 4, "dist": 5, "distal": 5, "": 50, "end": 99, "nail": 99, "tip": 99,
}  # fmt: skip
_NAME = re.compile(
    rf"(?P<side>[lr])?(?:hand|h|finger|f)?(?:{'|'.join(f'(?P<{f}>{s})' for f, s in _SPELLINGS.items())})"
    rf"(?:finger)?(?P<place>\d\d?|{'|'.join(_PLACES)})"
)
_ARM = re.compile(r"([lr]).*(elb|wrist|forearm|shoulder).*")


@dataclass(frozen=True)
class FingerSet:
    side: str
    fingers: tuple[tuple[int, ...], ...]  # for each of FINGERS, its markers from the hand outward
    tips: frozenset[int]  # markers that are called tips
    knuckles: frozenset[int]  # likewise
    palm: tuple[int, ...] = ()  # hand markers whose names give no side, in a take of one hand

    @property
    def markers(self) -> list[int]:
        return [marker for finger in self.fingers for marker in finger]


def worn_finger_sets(markers: MarkerTake) -> list[FingerSet]:
    """One performer's `finger_sets` that stay by their arm. Some labs call the toes thumb and pinky."""
    names, sets = markers.short_names, finger_sets(markers.short_names)
    if not sets:
        return []
    fingers = [marker for own in sets for marker in own.markers]
    placed = place_names([name for marker, name in enumerate(names) if marker not in fingers])
    sample, worn = markers.positions[spaced(np.arange(len(markers)), SAMPLES.trial_frames)], []
    for own in sets:
        outer = np.isin(
            placed.landmarks.bones, [SMPL_NAMES.index(f"{own.side}_{j}") for j in ("elbow", "wrist")]
        )
        arm = sample[:, [names.index(placed.names[row]) for row in np.flatnonzero(outer)]]
        apart = np.fmin.reduce(
            np.linalg.norm(sample[:, own.markers, None] - arm[:, None], axis=-1), axis=2, initial=np.nan
        )
        if not typical(apart) > MARKERS.link_distance / 2:
            worn.append(own)
    return worn


def finger_sets(names: Sequence[str]) -> list[FingerSet]:
    """The hands among one performer's marker `names` that have markers on at least two fingers."""
    found: dict[str, list[tuple[int, int, int]]] = {"l": [], "r": [], "": []}
    keys = ["".join(name_keys(name)[-1:]) for name in names]
    # A body estimator's bare `left_index` is a knuckle, and shows only how the hand is turned.
    needs_place = are_keypoints(names)
    for marker, key in enumerate(keys):
        # "ring" is no right "ing", so the side is only taken where a finger's name follows it.
        if (match := _NAME.fullmatch(key)) and (match["place"] or not needs_place):
            finger, place = next(f for f in FINGERS if match[f]), match["place"]
            rank = int(place) if place.isdigit() else _PLACES[place]
            found[match["side"] or ""].append((FINGERS.index(finger), rank, marker))
    arms = {match[1] for key in keys if (match := _ARM.fullmatch(key))}
    lone = arms.pop() if len(arms) == 1 and found[""] and not found["l"] + found["r"] else ""
    sets = []
    for side in SIDES:
        own = sorted(found["" if lone == side[0] else side[0]])
        if len({finger for finger, _, _ in own}) >= 2:
            palm = [m for m, key in enumerate(keys) if lone and re.match("[lr]?(hand|palm)", key)]
            sets.append(
                FingerSet(
                    side,
                    tuple(tuple(m for f, _, m in own if f == finger)[-5:] for finger in range(len(FINGERS))),
                    frozenset(m for _, rank, m in own if rank == _PLACES["tip"]),
                    frozenset(m for _, rank, m in own if rank <= 0),
                    tuple(m for m in palm if m not in {marker for _, _, marker in own}),
                )
            )
    return sets
