"""From the points that a file stores to a MarkerTake: what every marker reader has in common."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.marker_take import MarkerTake, is_unlabelled, split_prefixes, unique_names
from .placeholders import placeholders
from .settings import TIDY
from .space import choose_space

# Joint centres, model outputs and Cortex's virtual markers. V_Sacral is Helen Hayes's real one.
_COMPUTED = re.compile(
    r"v_(?!sacr).*|.*[hkasew_. ]jc([_. ].*)?|cent(re|er)_?of_?mass.*|(.*_)?com"
    r"|.*(angles|force|moment|power|grf)",
    re.I,
)
# Plug-in Gait stores each bone as an origin and three axis ends: PELO, PELA, PELL, PELP.
_BONE_AXES = re.compile(r"(PEL|HED|TRX|[LR](FE|TI|FO|TO|CL|HU|RA|HN))[OALP]")


@dataclass
class StoredTracks:
    """What a reader found, in the file's own unit and axes."""

    labels: list[str]
    points: np.ndarray  # (F, M, 3); gaps are NaN or zeros
    fps: float | None
    unit: str = ""  # as the file spells it
    usual_up: str = "Z"  # of this format, or as the file hints
    first_frame: int = 1
    computed: set[str] = field(default_factory=set)  # labels that the file says are not markers
    notes: list[str] = field(default_factory=list)
    start_time: float | None = None  # seconds, if the file has a clock beside its frame numbers
    usual_fps: float | None = None  # of a format that need not state a rate


def make_take(
    stored: StoredTracks, path: Path, unit: str | None = None, up: str | None = None, fps: float | None = None
) -> MarkerTake:
    """`unit`, `up` and `fps` override the file."""
    fps, notes = stored.fps if fps is None else fps, list(stored.notes)
    if fps is None and (fps := stored.usual_fps):
        notes.append(f"The file states no frame rate; {fps:g} fps was assumed.")
    if fps is None:
        raise InputError(f"{path.name} states no frame rate. Give one when you import it.")
    limits.check_rate(path, fps)
    labels = [" ".join(label.split()) for label in stored.labels]
    computed = _computed(labels, stored.computed)
    if computed.any():
        notes.append(f"Left out {computed.sum()} computed points, such as {labels[computed.argmax()]}.")
    labels = [label for label, skip in zip(labels, computed, strict=True) if not skip]
    with np.errstate(invalid="ignore"):
        points = stored.points[:, ~computed].astype(float)
        points[placeholders(points)] = np.nan
    if np.isnan(points).all():
        raise InputError(f"{path.name} holds no marker positions. Export the take again with its markers.")

    space, assumed = choose_space(points, stored.unit, stored.usual_up, unit, up, labels)
    points = points @ space.world_from_file.T
    kept = _drop_copies(labels, points, notes)
    kept = _join_namesakes(labels, points, kept, notes)
    kept = _pack_loose_tracks(labels, points, kept, notes)
    names = unique_names(labels[column] or f"*{column}" for column in kept)
    by_number = max(stored.first_frame - 1, 0) / fps
    start = by_number if stored.start_time is None else np.nan_to_num(stored.start_time, nan=by_number)
    return MarkerTake(
        names,
        np.take(points, kept, axis=1),
        fps,
        source=path.name,
        space=space,
        first_frame=stored.first_frame,
        notes=(*assumed, *notes),
        clock_lead=round(float(start - by_number), 6),
    )


def _computed(labels: list[str], declared: set[str]) -> np.ndarray:
    present = set(labels)

    def is_axis(label: str, short: str) -> bool:
        return bool(_BONE_AXES.fullmatch(short)) and all(label[:-1] + end in present for end in "OALP")

    shorts = [short for _, short in split_prefixes(labels)]
    return np.array(
        [
            label in declared or any(map(_COMPUTED.fullmatch, (label, short))) or is_axis(label, short)
            for label, short in zip(labels, shorts, strict=True)
        ],
        dtype=bool,
    )


def _drop_copies(labels: list[str], points: np.ndarray, notes: list[str]) -> list[int]:
    """The columns that are left without exact copies and empty unlabelled tracks. A labelled twin wins."""
    seen, kept, copies = np.isfinite(points[..., 0]), [], []
    by_sum: dict[float, int] = {}
    sums = np.nansum(points, axis=0) @ [1.0, np.e, np.pi]
    for column in sorted(range(len(labels)), key=lambda column: is_unlabelled(labels[column])):
        twin = by_sum.setdefault(sums[column], column)
        if not seen[:, column].any():
            kept += [] if is_unlabelled(labels[column]) else [column]
        elif twin != column and np.array_equal(points[:, twin], points[:, column], equal_nan=True):
            copies.append(labels[column] or f"*{column}")
        else:
            kept.append(column)
    if copies:
        notes.append(f"Left out {len(copies)} exact copies of other tracks, such as {copies[0]}.")
    return sorted(kept)


def _join_namesakes(labels: list[str], points: np.ndarray, kept: list[int], notes: list[str]) -> list[int]:
    """Joins tracks of one name (or NAME and NAME-1) unless they are in two places at once."""
    present, joined, clashes = set(labels), [], []
    homes: dict[str, list[int]] = {}
    for column in sorted(kept, key=lambda column: len(labels[column])):
        label = labels[column]
        if is_unlabelled(label):
            continue
        stem = re.sub(r"-\d+$", "", label)
        namesakes = homes.setdefault(stem if stem in present else label, [])
        for home in namesakes:
            if not (np.linalg.norm(points[:, home] - points[:, column], axis=-1) > TIDY.same_point).any():
                gaps = np.isnan(points[:, home, 0])
                points[gaps, home] = points[gaps, column]
                joined.append(column)
                break
        else:
            clashes += [label] if any(labels[home] == label for home in namesakes) else []
            namesakes.append(column)
    if joined:
        notes.append(f"Joined {len(joined)} partial tracks to their namesakes, such as {labels[joined[0]]}.")
    if len(set(clashes)) >= TIDY.fewest_for_a_performer:
        for label in set(clashes):
            for number, column in enumerate(homes.get(label, ()), 1):
                labels[column] = f"Performer{number}:{label.replace(':', '_')}"
        notes.append(f"{len(clashes)} names are repeated: took them for several performers.")
    elif clashes:
        notes.append(f"Numbered {len(clashes)} repeated names, such as {clashes[0]}.")
    return sorted(set(kept) - set(joined))


def _pack_loose_tracks(labels: list[str], points: np.ndarray, kept: list[int], notes: list[str]) -> list[int]:
    """A raw take may give every fragment a column. Those that never meet in time can share one."""
    loose = [column for column in kept if is_unlabelled(labels[column])]
    if len(loose) <= TIDY.most_loose_tracks:
        return kept
    seen = np.isfinite(points[..., 0])
    starts, stops = seen.argmax(0), len(seen) - seen[::-1].argmax(0)
    ends: dict[int, int] = {}
    for column in sorted(loose, key=lambda column: starts[column]):
        home = next((home for home, end in ends.items() if end < starts[column]), column)
        span = slice(starts[column], stops[column])
        points[span, home], ends[home] = points[span, column], stops[column]
    if len(ends) < len(loose):
        notes.append(f"Packed {len(loose)} unlabelled fragments into {len(ends)} tracks.")
    return sorted(set(kept) - set(loose) | set(ends))
