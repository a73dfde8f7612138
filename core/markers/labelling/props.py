"""Keeps held props out of the labels.

Where a limb has few markers of its own, a prop's can pass for them. A labelling that shows signs of this is
made again without the suspects.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...body.motion import Motion
from ...geometry.paths import spaced
from ...observations.marker_take import PINNED, MarkerTake, unique_names
from ...observations.settings import SAMPLES
from ...progress import Progress
from ..subject.attachment import local_positions
from ..subject.carried import on_legs, swung_by_a_hand, unsteadiness
from ..subject.settings import CARRIED
from .labelled_take import LabelledTake
from .plausibility import NoBodyError


@dataclass(frozen=True, eq=False)
class _Body:
    """One labelled performer in the sampled frames."""

    poses: Motion
    bones: np.ndarray  # (P,)
    positions: np.ndarray  # (F, P, 3)

    def on(self, side: str, *joints: str) -> np.ndarray:
        return np.isin(self.bones, self.poses.skeleton.indices(*(f"{side}_{joint}" for joint in joints)))

    def drifts(self) -> np.ndarray:
        """(P,) metres that each marker wanders on its bone; 0 if it is seldom seen."""
        drifts = np.linalg.norm(
            unsteadiness(local_positions(self.poses, self.bones, self.positions)), axis=-1
        )
        return np.where(np.isfinite(drifts), drifts, 0.0)

    def arm_misfit(self, side: str) -> float:
        return float(self.drifts()[self.on(side, "shoulder", "elbow")].max(initial=0.0))


def without_props(
    take: MarkerTake,
    label: Callable[[MarkerTake, Progress], LabelledTake],
    keep_names: bool,
    progress: Progress,
) -> LabelledTake:
    """What `label` makes of the take, with the points of held props left off every body."""
    frames = spaced(np.arange(len(take)), SAMPLES.frames)
    found, props = label(take, progress), np.zeros((len(take), 0, 3))

    def attempt(suspects: np.ndarray) -> tuple[LabelledTake, np.ndarray] | None:
        gone = np.concatenate([props, suspects], axis=1)
        if (take.flags[_samples_of(take.positions, gone)] & PINNED).any():
            return None
        return label(_hidden(take, gone), progress.part(1.0, 1.0)), gone

    for _ in range(CARRIED.rounds):
        clubs = _taken_for_legs(_bodies(found, frames), (_hidden(take, props), found.take), frames)
        if clubs is None or not (tried := attempt(clubs)):
            break
        found, props = tried
    for row in range(len(found.layouts)):
        for side in ("left", "right"):
            body = _bodies(found, frames)[row]
            for suspects in _taken_for_a_hand(body, side, (take, found.take), frames):
                with suppress(NoBodyError):
                    tried = attempt(suspects)
                    if tried and _is_better(body, _bodies(tried[0], frames), row, side, suspects[frames]):
                        found, props = tried
                        break
    if not props.shape[1]:
        return found
    return replace(found, take=take if keep_names else _with_unlabelled(found.take, props))


def _bodies(found: LabelledTake, frames: np.ndarray) -> list[_Body]:
    take, bodies = found.take, []
    for subject, layout in found.layouts.items():
        columns = np.array(
            [c for c in take.subjects.get(subject, ()) if take.short_names[c] in layout.names], int
        )
        bones = layout.landmarks.bones[[layout.names.index(take.short_names[column]) for column in columns]]
        bodies.append(_Body(found.motions[subject][frames], bones, take.positions[frames][:, columns]))
    return bodies


def _samples_of(positions: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """(F, M) bool: which of the `positions` are points of the (F, N, 3) `tracks`."""
    same = np.zeros(positions.shape[:2], dtype=bool)
    for track in tracks.swapaxes(0, 1):
        same |= (positions == track[:, None]).all(-1)
    return same


def _hidden(take: MarkerTake, tracks: np.ndarray) -> MarkerTake:
    if not tracks.shape[1]:
        return take
    return replace(
        take, positions=np.where(_samples_of(take.positions, tracks)[..., None], np.nan, take.positions)
    )


def _lasting(take: MarkerTake, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that are mostly seen, and their positions in `frames`.

    Suspects are looked for in the file's own tracks, which may be in fragments, and then in the labelled
    ones, which may change from one point of a prop to another.
    """
    sample = take[frames]
    columns = np.flatnonzero(sample.seen.mean(0) > 0.5)
    return columns, sample.positions[:, columns]


def _taken_for_legs(
    bodies: list[_Body], takes: tuple[MarkerTake, ...], frames: np.ndarray
) -> np.ndarray | None:
    """(F, N, 3) tracks that a hand swings and a leg has taken, with the rest of their prop."""
    for take, body in product(takes, bodies):
        columns, sample = _lasting(take, frames)
        swung, legs = swung_by_a_hand(body.poses, sample), on_legs(body.poses.skeleton, body.bones)
        as_leg, as_other = (
            _samples_of(sample, body.positions[:, own]).mean(0) > CARRIED.least_share for own in (legs, ~legs)
        )
        if (swung & as_leg).any():
            return take.positions[:, columns[swung & (as_leg | ~as_other)]]
    return None


def _taken_for_a_hand(
    body: _Body, side: str, takes: tuple[MarkerTake, ...], frames: np.ndarray
) -> Iterator[np.ndarray]:
    """(F, N, 3) tracks that are rigid together and pass for the hand of an arm that fits badly."""
    misfit = body.arm_misfit(side)
    if misfit < CARRIED.arm_misfit or misfit < CARRIED.misfit_factor * np.median(body.drifts()):
        return
    for take in takes:
        columns, sample = _lasting(take, frames)
        as_hand = _samples_of(sample, body.positions[:, body.on(side, "wrist")]).mean(0) > CARRIED.least_share
        groups = [_rigid_group(sample, int(first)) for first in np.flatnonzero(as_hand)]
        if len(group := max(groups, key=len, default=[])) > 1:
            yield take.positions[:, columns[group]]
            return


def _play(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(P, Q) metres by which the distances between two sets of tracks vary."""
    return unsteadiness(np.linalg.norm(first[:, :, None] - second[:, None], axis=-1))


def _rigid_group(positions: np.ndarray, first: int) -> list[int]:
    play, group = _play(positions, positions[:, [first]])[:, 0], [first]
    # The hand that holds a prop is nearly rigid with it, but less so than its own markers.
    limit = np.clip(
        CARRIED.misfit_factor * np.delete(play, first).min(initial=np.inf),
        CARRIED.least_play,
        CARRIED.rigid_play,
    )
    for other in np.argsort(play)[: np.count_nonzero(play < limit)]:
        if other != first and _play(positions[:, [other]], positions[:, group]).max() < limit:
            group.append(int(other))
    # A hand that holds still is rigid with everything that does.
    return group if len(group) <= CARRIED.most_markers else []


def _is_better(old: _Body, bodies: list[_Body], row: int, side: str, suspects: np.ndarray) -> bool:
    """Whether the arm's other markers have moved out along it, none is given up, and it fits far better."""
    if row >= len(bodies):
        return False
    new, kept = bodies[row], np.isfinite(old.positions[..., 0]) & ~_samples_of(old.positions, suspects)
    lost = (kept.sum() - np.isfinite(new.positions[..., 0]).sum()) / len(kept)
    outer = new.positions[:, new.on(side, "elbow", "wrist")]
    moved = np.isfinite(outer[..., 0]).sum() - sum(
        _samples_of(new.positions[:, new.on(side, joint)], old.positions[:, old.on(side, joint)]).sum()
        for joint in ("elbow", "wrist")
    )
    return bool(
        lost < 0.5
        and moved > CARRIED.least_share * len(kept)
        and new.arm_misfit(side) < CARRIED.better_share * old.arm_misfit(side)
    )


def _with_unlabelled(take: MarkerTake, tracks: np.ndarray) -> MarkerTake:
    return replace(
        take,
        names=unique_names([*take.names, *[""] * tracks.shape[1]]),
        positions=np.concatenate([take.positions, tracks], axis=1),
        flags=np.pad(take.flags, ((0, 0), (0, tracks.shape[1]))),
    )
