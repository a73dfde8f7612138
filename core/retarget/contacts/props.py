"""A prop in the characters' hands. It keeps its rotation, and is shifted along with the wrists."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...body.props import Prop
from ...geometry.paths import runs
from ...hands.grips import grip_points
from ...hands.holds import holds_of
from ..mapping.parts import ARMS
from ..settings import CONTACT, SCENE
from .limbs import Costs
from .performance import Actor
from .spacing import Reach


def scaled_prop(prop: Prop, size: float, scale: float) -> Prop:
    """In a scene of that `size`, with the prop itself at `scale`. One that lies on the floor still does."""
    places = size * prop.places
    lying = np.minimum(prop.places[:, 2], np.linalg.norm(prop.points, axis=-1).max())
    places[:, 2] += (scale - size) * lying
    return Prop(np.hstack([places, prop.quats]), scale * prop.points)


@dataclass(frozen=True, eq=False)
class Grip:
    actor: int
    side: int
    held: np.ndarray  # (F,) bool
    places: np.ndarray  # (F, 3) of the wrist that holds the prop where it is before any shift

    def way(self, actors: Sequence[Actor]) -> np.ndarray:
        """(F, 3) the wrist's shift to that place."""
        return self.places - actors[self.actor].ours.place(ARMS[self.side][2])


@dataclass(frozen=True, eq=False)
class CarriedProp:
    path: Prop  # in the characters' world, before any shift
    grips: list[Grip]

    @classmethod
    def of(cls, name: str, source: Prop, actors: Sequence[Actor], size: float, scale: float) -> CarriedProp:
        path, grips = scaled_prop(source, size, scale), []
        for row, actor in enumerate(actors):
            ours, theirs = actor.ours, actor.source.posed
            if (held := holds_of(theirs.motion).get(name)) is None or not source.known.any():
                continue
            hands = grip_points(theirs.skeleton).place(theirs.joints, theirs.matrices)
            places = path.bridged().to_world(scale * source.bridged().to_local(hands))
            places -= grip_points(ours.skeleton).place(0 * ours.joints, ours.matrices)
            held = held & source.known[:, None]
            grips += [
                Grip(row, side, held[:, side], places[:, side]) for side in range(2) if held[:, side].any()
            ]
        return cls(path, grips)

    def reaches(self, actors: Sequence[Actor]) -> Iterator[Reach]:
        """Of each two hands of different actors on it."""
        for first, second in combinations(self.grips, 2):
            if first.actor != second.actor:
                (one, near), (other, far) = (actors[grip.actor].arm(grip.side) for grip in (first, second))
                span = (other - second.places) - (one - first.places)
                yield Reach((first.actor, second.actor), span, near + far, 1.0 * (first.held & second.held))

    def add_to(
        self, costs: Costs, shifts: np.ndarray, own: slice, ways: Sequence[np.ndarray], leg: float
    ) -> None:
        """Its shift is in the columns `own`, after the six of each actor's wrists. `ways` are the grips'."""
        count, eye, firm = len(shifts), np.eye(shifts.shape[1]), (CONTACT.sigma * leg) ** -2
        unit = np.broadcast_to(np.eye(3), (count, 3, 3))
        costs.add_change(own, unit / leg, shifts[:, own] / leg, CONTACT.release)
        # It weighs nothing against the arms that hold it, but a flight keeps its curve.
        flying = (
            ~np.any([grip.held for grip in self.grips], axis=0)[1:-1, None] & ~self.path.resting[1:-1, None]
        )
        bends = flying * np.full(3, (CONTACT.rise_release * costs.fps) ** 4 / leg**2)
        costs.add(own, unit, (np.diff(shifts[:, own], 2, axis=0), bends))
        # What is put down stays put, and at its height. It may be put down where the character can reach it.
        resting = self.path.resting[:, None]
        still = (resting[1:] & resting[:-1]) * np.full(3, firm * costs.fps**2)
        costs.add(
            own, unit, (shifts[:, own], resting * (0, 0, firm)), (np.diff(shifts[:, own], axis=0), still)
        )
        for grip, way in zip(self.grips, ways, strict=True):
            on, first = np.flatnonzero(grip.held), 6 * grip.actor + 3 * grip.side
            for row, away in zip(eye[first : first + 3] - eye[own], way[on].T, strict=True):
                costs.add_rows(on, np.tile(row, (len(on), 1)), shifts[on] @ row - away, SCENE.grip * firm)

    def shifted(self, shifts: np.ndarray) -> Prop:
        places, poses = self.path.places + shifts, self.path.poses
        for run in runs(np.abs(np.diff(poses, axis=0)).max(1) < 1e-6):  # the fit leaves a hair of motion
            places[run.start : run.stop + 1] = places[run.start : run.stop + 1].mean(0)
        return self.path.at(places, self.path.quats)
