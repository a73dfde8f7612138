"""Takes the props out of a marker take, before any body is labelled or calibrated."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....formats.markers.settings import TIDY
from ....geometry.paths import spaced
from ....log import logged_stage
from ....observations.marker_take import MarkerTake, unique_names
from ...layouts.names import place_names
from ...props.groups import has_shape, mean_shape, rigid_groups, travel_of
from ...props.rigid_body import RigidBody, name_of, unused_name
from ...props.settings import RIGID
from ..assign.assignment import pick
from ..tracks.tracklets import NONE
from .cloud import Cloud
from .following import Follower
from .trial import Verdict, judge, surest

_MOST_POINTS = 300  # in a frame: the search takes their square


@dataclass(frozen=True, eq=False)
class PropChoice:
    known: Sequence[RigidBody] = ()  # made or saved by the animator; found by their names or their shapes
    search: bool = True  # whether to look for others
    saved: Sequence[RigidBody] = ()  # found likewise, but not missed if the take lacks them


ANY_PROPS = PropChoice()


@dataclass(frozen=True, eq=False)
class FoundProps:
    take: MarkerTake  # with a named column for each marker of a prop
    bodies: list[RigidBody]

    @property
    def own(self) -> np.ndarray:
        """(M,) bool: the props' columns."""
        return np.isin(self.take.names, [name for body in self.bodies for name in body.markers])

    @property
    def rest(self) -> MarkerTake:
        """The take without the props."""
        return self.take.select(np.flatnonzero(~self.own)) if self.bodies else self.take

    def added_to(self, rest: MarkerTake) -> MarkerTake:
        """The props' markers after those of `rest`, which the labeller has made anew."""
        own = self.take.select(np.flatnonzero(self.own))
        return replace(
            rest,
            names=unique_names([*own.names, *rest.names])[len(own.names) :] + own.names,
            positions=np.hstack([rest.positions, own.positions]),
            flags=np.hstack([rest.flags, own.flags]),
        )


@logged_stage("Finding props")
def find_props(take: MarkerTake, choice: PropChoice = ANY_PROPS, *, relabel: bool = False) -> FoundProps:
    """With `relabel`, the only names that count are those of known props."""
    known, search = [*choice.known, *choice.saved], choice.search
    found, unnamed = FoundProps(take, []), []
    for body in known:
        own, columns = body.within(take)
        # Each take has a Prop1 of its own, so a name alone proves nothing.
        if not found.own[columns].any() and has_shape(take.positions[:, columns], own.points):
            found.bodies.append(own)
        else:
            unnamed.append(body)
    if not (search or unnamed) or take.seen.sum(1).max(initial=0) > _MOST_POINTS:
        return found
    for body in unnamed:
        found = _with_followed(found, Cloud.of(found.take, ~found.own, ~_placed(found.take) | relabel), body)
    if search and not relabel:
        found.bodies.extend(sorted(_named_props(found), key=lambda body: body.name))
    if search:
        cloud = Cloud.of(found.take, ~found.own, ~found.take.labelled | relabel)
        for frame, start, shape, play in cloud.props():
            name = unused_name("", [*(body.name for body in (*found.bodies, *known)), *found.take.subjects])
            body = RigidBody(name, tuple(f"{name}:{row + 1}" for row in range(len(shape))), shape)
            found = _with_followed(found, cloud, body, frame, start, play)
    return found


def _placed(take: MarkerTake) -> np.ndarray:
    """(M,) bool: the markers whose names say where on a performer they are."""
    placed = np.zeros(len(take.names), dtype=bool)
    for name, columns in take.subjects.items():
        if not _is_thing(take, name):
            shorts = [take.short_names[column] for column in columns]
            placed[columns] = np.isin(shorts, place_names(shorts).names)
    return placed


def _is_thing(take: MarkerTake, subject: str) -> bool:
    """Whether the file has a subject that is too small for a performer, beside one that is not.

    That may also be a cloud of unlabelled points, unless the subject's names are those of a body's markers.
    """
    sizes, enough = {name: len(own) for name, own in take.subjects.items()}, TIDY.fewest_for_a_performer
    if not subject or sizes[subject] >= enough:
        return False
    return max(sizes.values()) >= enough or (
        take.seen[:, ~take.labelled].sum(1).max() >= enough
        and not len(place_names([take.short_names[column] for column in take.subjects[subject]]))
    )


def _named_props(found: FoundProps) -> Iterator[RigidBody]:
    take, names = found.rest, [body.name for body in found.bodies]
    sample = take.measured().positions[spaced(np.arange(len(take)), RIGID.frames)]
    free = ~_placed(take)
    pending = []
    for subject, columns in take.subjects.items():
        columns = columns[free[columns]]
        pending += [(columns[group], _is_thing(take, subject)) for group in rigid_groups(sample[:, columns])]

    def verdict(group: np.ndarray, declared: bool) -> Verdict | None:
        tracks, others = sample[:, group], np.delete(sample, group, axis=1)
        if not np.isfinite(mean_shape(tracks)).all():
            return None
        if declared:
            return Verdict(0.0, np.ones(len(group), dtype=bool))
        return judge(tracks, others, others) if travel_of(tracks) > RIGID.least_travel else None

    while best := surest([verdict(*each) for each in pending]):
        own = pending.pop(best[0])[0][best[1]]
        markers, shape = tuple(take.names[column] for column in own), mean_shape(sample[:, own])
        names.append(unused_name(name_of(markers, take), names))
        sample[:, own] = np.nan
        yield RigidBody(names[-1], markers, shape - shape.mean(0))


def _with_followed(
    found: FoundProps,
    cloud: Cloud,
    body: RigidBody,
    frame: int = 0,
    start: np.ndarray | None = None,
    play: float = 0.0,
) -> FoundProps:
    """Moves the body's points out of the `cloud`, and into columns of their own."""
    matches = Follower(cloud.tracklets, body.points, play).matches(frame, start)
    tracks = pick(cloud.tracklets.points, matches)
    # A straight limb is rigid too, for a while.
    if not has_shape(tracks, body.points):
        return found
    take, (frames, markers) = found.take, np.nonzero(matches != NONE)
    taken = np.zeros(cloud.columns.shape, dtype=bool)
    taken[frames, matches[frames, markers]] = True
    cloud.tracklets = cloud.tracklets.without(taken)
    positions = take.positions.copy()
    positions[np.nonzero(taken)[0], cloud.columns[taken]] = np.nan
    emptied = take.seen.any(0) & np.isnan(positions[..., 0]).all(0)
    cloud.columns = np.cumsum(~emptied)[cloud.columns] - 1
    rest = replace(take, positions=positions).select(np.flatnonzero(~emptied))
    if set(body.markers) & set(rest.names):
        names = [*rest.names, *(f"{body.name}:{row + 1}" for row in range(len(body.points)))]
        body = replace(body, markers=unique_names(names)[len(rest.names) :])
    own = FoundProps(MarkerTake(body.markers, tracks, take.fps), [body])
    return FoundProps(own.added_to(rest), [*found.bodies, body])
