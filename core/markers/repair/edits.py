"""The animator's edits of a take. Each returns a new take and touches only the given markers and frames."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ...cleanup.ranges import fade_weights
from ...errors import InputError
from ...geometry.paths import runs
from ...observations.marker_take import DOUBTFUL, PINNED, MarkerTake, is_unlabelled, unique_names
from .gaps import fill_gaps
from .jumps import find_spikes
from .swaps import Swap


def undo_swaps(take: MarkerTake, swaps: Iterable[Swap]) -> MarkerTake:
    swaps = list(swaps)
    if not swaps:
        return take
    positions, flags = take.positions.copy(), take.flags.copy()
    for swap in swaps:
        frames, pair = slice(swap.start, swap.stop), [swap.first, swap.second]
        positions[frames, pair] = positions[frames, pair[::-1]]
        flags[frames, pair] = flags[frames, pair[::-1]] & ~np.uint8(DOUBTFUL)
    return replace(take, positions=positions, flags=flags)


def swap_markers(take: MarkerTake, first: int, second: int, frames: slice) -> MarkerTake:
    """The names are then pinned there, so that no automatic step changes them back."""
    take = undo_swaps(take, [Swap(first, second, *frames.indices(len(take))[:2])])
    for column in (first, second):
        if take.labelled[column]:
            take.flags[frames, column] |= np.uint8(PINNED) * take.seen[frames, column]
    return take


def rename_marker(take: MarkerTake, column: int, name: str, frames: slice) -> MarkerTake:
    """Gives `name` to what `column` shows in `frames`. What had that name there becomes unlabelled."""
    name, old = " ".join(name.split()), take.names[column]
    if not name:
        raise InputError("The new name is empty. Type a name, or start it with * to unlabel the marker.")
    if name not in take.names and take.short_names.count(name) == 1:
        name = take.names[take.short_names.index(name)]
    elif take.labelled[column] and ":" not in name and not is_unlabelled(name):
        name = old[: len(old) - len(take.short_names[column])] + name
    moved = np.zeros(len(take), dtype=bool)
    moved[frames] = take.seen[frames, column]
    if name not in take.names and (moved == take.seen[:, column]).all():
        take = replace(take, names=tuple(name if other == old else other for other in take.names))
    elif name not in take.names:
        take = _with_column(take, name)
    source, target = take.names.index(old) if old in take.names else column, take.names.index(name)
    if source != target and (moved & take.seen[:, target]).any():
        take = _moved(_with_column(take, "*0"), target, len(take.names), moved)
    take = _moved(take, source, target, moved)
    return take.select(
        [c for c in range(len(take.names)) if c != source or c == target or take.seen[:, c].any()]
    )


def _with_column(take: MarkerTake, name: str) -> MarkerTake:
    positions = np.pad(take.positions, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    flags = np.pad(take.flags, ((0, 0), (0, 1)))
    return replace(take, names=unique_names([*take.names, name]), positions=positions, flags=flags)


def _moved(take: MarkerTake, source: int, target: int, frames: np.ndarray) -> MarkerTake:
    positions, flags = take.positions.copy(), take.flags.copy()
    positions[frames, source], flags[frames, source] = np.nan, 0
    positions[frames, target] = take.positions[frames, source]
    flags[frames, target] = take.flags[frames, source] & ~np.uint8(DOUBTFUL | PINNED)
    flags[frames, target] |= np.uint8(PINNED if take.labelled[target] else 0)
    return replace(take, positions=positions, flags=flags)


def delete_samples(take: MarkerTake, chosen: np.ndarray) -> MarkerTake:
    """Opens gaps where `chosen` (F, M) is True."""
    positions = np.where(chosen[..., None], np.nan, take.positions)
    return replace(take, positions=positions, flags=np.where(chosen, np.uint8(0), take.flags))


def selection(take: MarkerTake, columns: Sequence[int], frames: slice) -> np.ndarray:
    """(F, M) bool"""
    chosen = np.zeros(take.flags.shape, dtype=bool)
    chosen[frames, list(columns)] = True
    return chosen


def despike(take: MarkerTake, columns: Sequence[int], frames: slice = slice(None)) -> MarkerTake:
    """Cuts spikes out and fills them where it can. Gaps that were there before stay."""
    spikes = np.zeros(take.flags.shape, dtype=bool)
    for column in columns:
        for spike in find_spikes(take.positions[:, column], take.fps):
            spikes[spike, column] = True
    spikes &= selection(take, columns, frames)
    filled = fill_gaps(delete_samples(take, spikes), np.flatnonzero(spikes.any(0)).tolist(), frames)
    return delete_samples(filled, ~take.seen)


def smooth(take: MarkerTake, columns: Sequence[int], frames: slice, cutoff: float) -> MarkerTake:
    """A two-pass Butterworth filter at `cutoff` Hz, faded in at the range's ends to leave no step."""
    if cutoff >= take.fps / 2:
        raise InputError(f"At {take.fps:g} frames a second, the cutoff must be under {take.fps / 2:g} Hz.")
    sections, period = butter(2, cutoff, fs=take.fps, output="sos"), take.fps / cutoff
    start, stop, _ = frames.indices(len(take))
    share = fade_weights(len(take), frames, round(period / 2))[:, None]
    positions = take.positions.copy()
    for column in columns:
        for seen in runs(np.isfinite(positions[:, column, 0])):
            piece = positions[seen, column]
            if len(piece) > 2 and seen.start < stop and seen.stop > start:
                padding = min(round(3 * period), len(piece) - 1)
                piece += share[seen] * (sosfiltfilt(sections, piece, axis=0, padlen=padding) - piece)
    return replace(take, positions=positions)
