"""Works out a marker file's unit and up axis from its points, where the file does not say or is wrong.

Size gives the unit: a body is about a metre across and stands a few metres from the origin, and the
units differ by factors of ten. Up is the axis on which the lowest marker stays near zero and along
which the cloud is as tall as a person, or lies flat on that floor. Neither cue is enough alone (stairs
have no floor, a crouch has no height), so they vote, and the format's habit breaks ties. The origin may
also be at a camera or between the hips, so other votes need no floor at zero: the lowest marker keeps its
level, the cloud is longest that way, and markers that are named for the head are above the feet's.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...geometry.quaternions import normalize
from ...ground.settings import FLOOR
from ...observations.gaps import median_of_seen
from ...observations.marker_take import METRES_PER_UNIT, UP_AXES, FileSpace, split_prefixes
from ...observations.settings import SAMPLES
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
_TOP = re.compile(
    r"head|nose|neck|should|acrom|^[lr]?[fb]?hd|^[lr]sho$|^c7$|asis?$|psis?$|^[lr][fb]wt$", re.I
)
_BOTTOM = re.compile(r"heel|toe|foot|ankle|^[lr]_?(hee|hel|ank|mt[15])$", re.I)


def choose_space(
    points: np.ndarray,
    stated_unit: str,
    usual_up: str,
    unit: str | None,
    up: str | None,
    labels: Sequence[str] = (),
) -> tuple[FileSpace, list[str]]:
    """The space of (F, M, 3) `points`, and a note for each guess. `unit` and `up` override."""
    if unit is not None and unit not in METRES_PER_UNIT:
        raise InputError(f"'{unit}' is not a unit. Use one of {', '.join(METRES_PER_UNIT)}.")
    if up is not None and up not in UP_AXES:
        raise InputError(f"'{up}' is not an axis. Use one of {', '.join(UP_AXES)}.")
    counts = np.isfinite(points[..., 0]).sum(1)
    frames = np.flatnonzero(counts >= max(counts.max() / 2, 1))
    sample, notes = points[frames[:: len(frames) // SAMPLES.frames + 1]], []
    is_body = counts.max() >= SPACE.fewest_for_a_body
    if unit is None:
        unit, guess = read_unit(stated_unit), _unit_by_size(sample)
        if unit is None:
            unit = guess
            notes.append(f"No unit is stated: assumed {unit} from the size.")
        elif is_body and abs(np.log10(METRES_PER_UNIT[unit] / METRES_PER_UNIT[guess])) > SPACE.wrong_unit:
            notes.append(f"The stated unit, {unit}, cannot be right for the size: assumed {guess}.")
            unit = guess
    if up is None:
        up = _up_axis(sample * METRES_PER_UNIT[unit], usual_up, is_body, labels)
        notes.append(f"Assumed that {up} is up.")
    return FileSpace(unit, up), notes


def read_unit(text: str) -> str | None:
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


def _up_axis(points: np.ndarray, usual: str, is_body: bool, labels: Sequence[str]) -> str:
    ends = {axis: _ends(_heights(points, axis)) for axis in UP_AXES}
    extents = {axis: high - low for axis, (low, high) in ends.items()}
    grounded = {a: (low > SPACE.floor_depth) & (low < SPACE.floor_clearance) for a, (low, _) in ends.items()}
    # Seen from the side, whoever stands with their back to a wall lies on it. So standing goes first.
    longest = np.max(list(extents.values()), axis=0)
    stands = np.any([grounded[axis] & (extents[axis] == longest) for axis in ("Y", "Z")], axis=0)
    lying = {axis: _lies(points, axis, extents) & ~stands for axis in ("Y", "Z")}
    lies = lying["Y"] | lying["Z"]
    headward = _headward(points, labels)

    def votes(axis: str) -> float:
        heights, (low, high), on_floor = _heights(points, axis), ends[axis], np.mean(grounded[axis])
        tall = np.interp(extents[axis], SPACE.statures, (0, 1, 1, 0))
        posture = np.mean(np.where(lies, lying.get(axis, 0.0), tall))
        underground = np.mean(low < -FLOOR.near_zero)
        travels = np.ptp(np.nanmedian(heights, axis=1)) > SPACE.statures[2]
        habit = (
            SPACE.usual_vote if axis == usual else -SPACE.doubt_vote if axis[0] == "-" or axis == "X" else 0.0
        )
        if not is_body:
            return float(habit - SPACE.prop_underground_vote * underground)
        # Without feet no marker is near the floor, but all stay above it and within a person's reach.
        in_range = np.mean((low > SPACE.floor_depth) & (high < SPACE.statures[-1])) ** 2
        level = np.mean(np.abs(low - np.median(low)) < -SPACE.floor_depth)
        upright = (extents[axis] == longest) + SPACE.name_vote * _heights(headward, axis)
        flat = (1 + SPACE.name_vote * headward.any(1)) * lying.get(axis, 0.0)
        return float(
            habit
            + np.mean(np.where(lies, flat, upright))
            + SPACE.floor_vote * (level + on_floor + in_range)
            + posture
            - SPACE.doubt_vote * travels
            - SPACE.doubt_vote * underground
        )

    return max(UP_AXES, key=votes)


def _headward(points: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """(F, 3) unit directions from the feet up the body, as far as the names tell. Otherwise zeros."""
    names = [short for _, short in split_prefixes(labels)]
    top, bottom = ([bool(part.search(name)) for name in names] for part in (_TOP, _BOTTOM))
    if not (any(top) and any(bottom)):
        return np.zeros((len(points), 3))
    return normalize(np.nan_to_num(median_of_seen(points[:, top], 1) - median_of_seen(points[:, bottom], 1)))


def _heights(points: np.ndarray, axis: str) -> np.ndarray:
    return points @ FileSpace("m", axis).world_from_file[2]


def _ends(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(F,) the bottom and the top of each frame, without its few outermost points."""
    ordered, counts = np.sort(heights, axis=1), np.isfinite(heights).sum(1)
    low, high = (
        ordered[np.arange(len(ordered)), (share * counts).astype(int)] for share in SPACE.extent_quantiles
    )
    return low, high


def _lies(points: np.ndarray, axis: str, extents: dict[str, np.ndarray]) -> np.ndarray:
    """(F,) whether the cloud is long and flat, and both its halves rest on the floor."""
    first, second = (other for other in "XYZ" if other != axis)
    longer = (extents[first] > extents[second])[:, None]
    along = np.where(longer, _heights(points, first), _heights(points, second))
    along, heights = along - np.mean(_ends(along), axis=0)[:, None], _heights(points, axis)
    lowest = np.array([np.where(half, heights, np.inf).min(1) for half in (along < 0, along > 0)])
    rests = ((lowest > SPACE.lying_clearance[0]) & (lowest < SPACE.lying_clearance[1])).all(0)
    long = np.hypot(extents[first], extents[second]) > SPACE.lying_length
    return rests & long & (extents[axis] < SPACE.lying_thickness)
