"""Works out a marker file's unit and up axis from its points, where the file does not say or is wrong.

Size gives the unit: a body is about a metre across and stands a few metres from the origin, and the
units differ by factors of ten. Up is the axis on which the lowest marker stays near zero and along
which the cloud is as tall as a person. Neither cue is enough alone (stairs have no floor, floor work
has no height), so they vote, and the format's habit breaks ties.
"""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...observations.marker_take import METRES_PER_UNIT, UP_AXES, FileSpace
from .settings import SPACE

_SPELLINGS = {
    "milli": "mm",
    "centi": "cm",
    "deci": "dm",
    "met": "m",
    "inch": "in",
    "feet": "ft",
    "foot": "ft",
}


def choose_space(
    points: np.ndarray, stated_unit: str, usual_up: str, unit: str | None, up: str | None
) -> tuple[FileSpace, list[str]]:
    """The space of (F, M, 3) `points`, and a note for each guess. `unit` and `up` override."""
    if unit is not None and unit not in METRES_PER_UNIT:
        raise InputError(f"'{unit}' is not a unit. Use one of {', '.join(METRES_PER_UNIT)}.")
    if up is not None and up not in UP_AXES:
        raise InputError(f"'{up}' is not an axis. Use one of {', '.join(UP_AXES)}.")
    counts = np.isfinite(points[..., 0]).sum(1)
    frames = np.flatnonzero(counts >= max(counts.max() / 2, 1))
    sample, notes = points[frames[:: len(frames) // SPACE.sampled_frames + 1]], []
    is_body = counts.max() >= SPACE.fewest_for_a_body
    if unit is None:
        unit, guess = _read_unit(stated_unit), _unit_by_size(sample)
        if unit is None:
            unit = guess
            notes.append(f"No unit is stated: assumed {unit} from the size.")
        elif is_body and abs(np.log10(METRES_PER_UNIT[unit] / METRES_PER_UNIT[guess])) > SPACE.wrong_unit:
            notes.append(f"The stated unit, {unit}, cannot be right for the size: assumed {guess}.")
            unit = guess
    if up is None:
        up = _up_axis(sample * METRES_PER_UNIT[unit], usual_up, is_body)
        notes.append(f"Assumed that {up} is up.")
    return FileSpace(unit, up), notes


def _read_unit(text: str) -> str | None:
    text = text.strip().lower()
    spelt = (unit for start, unit in _SPELLINGS.items() if text.startswith(start))
    return text if text in METRES_PER_UNIT else next(spelt, None)


def _unit_by_size(points: np.ndarray) -> str:
    radius = np.nanmedian(np.linalg.norm(points - np.nanmedian(points, axis=1, keepdims=True), axis=-1))
    distance = np.nanmedian(np.linalg.norm(points, axis=-1))
    size = max(np.sqrt(radius * distance) if radius > 0 else distance, 1e-12)
    # Centimetres are rare, so they have to fit better than the others.
    handicaps = {"mm": 0.0, "cm": SPACE.centimetre_handicap, "m": 0.0}
    return min(
        handicaps, key=lambda u: abs(np.log10(size * METRES_PER_UNIT[u] / SPACE.typical_size)) + handicaps[u]
    )


def _up_axis(points: np.ndarray, usual: str, is_body: bool) -> str:
    def votes(axis: str) -> float:
        heights = points @ FileSpace("m", axis).world_from_file[2]
        ordered = np.sort(heights, axis=1)
        counts = np.isfinite(heights).sum(1)
        low, high = (
            ordered[np.arange(len(ordered)), (share * counts).astype(int)] for share in SPACE.extent_quantiles
        )
        on_floor = np.mean((low > SPACE.floor_depth) & (low < SPACE.floor_clearance))
        upright = np.mean(np.interp(high - low, SPACE.statures, (0, 1, 1, 0)))
        underground = np.mean(low < SPACE.underground)
        travels = np.ptp(np.nanmedian(heights, axis=1)) > SPACE.most_travel
        habit = (
            SPACE.usual_vote if axis == usual else SPACE.rare_vote if axis[0] == "-" or axis == "X" else 0.0
        )
        if not is_body:
            return habit - SPACE.prop_underground_vote * underground
        # Without feet no marker is near the floor, but all stay above it and within a person's reach.
        in_range = np.mean((low > SPACE.floor_depth) & (high < SPACE.highest)) ** 2
        return (
            habit
            + on_floor
            + upright
            + in_range
            - SPACE.travel_vote * travels
            - SPACE.underground_vote * underground
        )

    return max(UP_AXES, key=votes)
