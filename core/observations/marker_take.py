"""The tracks of an optical marker take."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

# Bits of MarkerTake.flags. They are stored in .blend files, so their values never change.
FILLED = 1  # made up by a repair, not measured
DOUBTFUL = 2  # measured, but the fit or the labeller does not trust it
PINNED = 4  # the animator gave this sample its name

METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
_Z_UP_FROM = {
    "Z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "Y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "X": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-Z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "-Y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "-X": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
}
UP_AXES = tuple(_Z_UP_FROM)

_UNLABELLED = re.compile(r"(.*:)?\s*(\*.*|(un-?label+ed|unnamed|unidentified|new|u)[ _:#-]*\d*|)", re.I)
_ENDS_IN_SIDE = re.compile(r"(.*_)?([lr]|left|right)", re.I)
_RIGHT = {"Left": "Right", "left": "right", "LEFT": "RIGHT", "L": "R", "l": "r"}
_LEFT = re.compile("|".join(_RIGHT))
_FEWEST_FOR_A_PREFIX = 12
_FEWEST_PAIRS = 4  # of a left and a right marker, on a performer


@dataclass(frozen=True)
class FileSpace:
    """The unit and up axis of the file that a take came from, so that it can be written back alike."""

    unit: str = "mm"
    up: str = "Z"

    @property
    def world_from_file(self) -> np.ndarray:
        """(3, 3), into metres with Z up."""
        return METRES_PER_UNIT[self.unit] * np.array(_Z_UP_FROM[self.up], dtype=float)


@dataclass(frozen=True, eq=False)
class MarkerTake:
    """Names are unique. `Anna:LKNE` belongs to the performer Anna, and `*7` is an unlabelled track."""

    names: tuple[str, ...]
    positions: np.ndarray  # (F, M, 3) metres, Z up; NaN where a marker was not seen
    fps: float
    flags: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))  # (F, M); default: none set
    source: str = "the take"  # what messages call it
    space: FileSpace = FileSpace()
    first_frame: int = 1  # the number of the first frame in the file
    notes: tuple[str, ...] = ()  # what was assumed or mended, for the user
    clock_lead: float = 0.0  # seconds by which the file's clock is ahead of its frame numbers

    def __post_init__(self) -> None:
        if self.flags.shape != self.positions.shape[:2]:
            object.__setattr__(self, "flags", np.zeros(self.positions.shape[:2], np.uint8))

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, frames: slice | np.ndarray) -> MarkerTake:
        return replace(self, positions=self.positions[frames], flags=self.flags[frames])

    def select(self, columns: Sequence[int] | np.ndarray) -> MarkerTake:
        columns = np.asarray(columns, dtype=int)
        names = tuple(self.names[column] for column in columns)
        return replace(self, names=names, positions=self.positions[:, columns], flags=self.flags[:, columns])

    def noted(self, *notes: str) -> MarkerTake:
        return replace(self, notes=self.notes + notes)

    def measured(self) -> MarkerTake:
        """The take with its filled gaps open again."""
        filled = (self.flags & FILLED) > 0
        if not filled.any():
            return self
        positions = np.where(filled[..., None], np.nan, self.positions)
        return replace(self, positions=positions, flags=np.where(filled, np.uint8(0), self.flags))

    @property
    def start_time(self) -> float:
        """Seconds on the file's clock. Frame 1 is at zero, and so is a frame 0."""
        return max(self.first_frame - 1, 0) / self.fps + self.clock_lead

    @property
    def seen(self) -> np.ndarray:
        """(F, M) bool"""
        return np.isfinite(self.positions[..., 0])

    @cached_property
    def labelled(self) -> np.ndarray:
        """(M,) bool"""
        return np.array([not is_unlabelled(name) for name in self.names], dtype=bool)

    @cached_property
    def short_names(self) -> tuple[str, ...]:
        """The names without their subject prefixes."""
        return tuple(short for _, short in split_prefixes(self.names))

    @cached_property
    def subjects(self) -> dict[str, np.ndarray]:
        """The labelled columns of each prefix, in the file's order. Without a prefix the subject is ''."""
        owners = np.array([subject for subject, _ in split_prefixes(self.names)], dtype=object)
        found = dict.fromkeys(owners[self.labelled])
        return {subject: np.flatnonzero((owners == subject) & self.labelled) for subject in found}


def is_unlabelled(name: str) -> bool:
    return _UNLABELLED.fullmatch(name) is not None


def split_subjects(names: Sequence[str]) -> list[tuple[str, str]]:
    """(subject, the rest) for each name. An underscore ends a prefix only if many names share that prefix."""
    heads = [[name[: match.start()] for match in re.finditer("_", name)] for name in names]
    counts = Counter(head for row in heads for head in row if not _ENDS_IN_SIDE.fullmatch(head))
    common = {head for head, count in counts.items() if count >= _FEWEST_FOR_A_PREFIX}
    common -= _sides(common, names)
    parts = []
    for name, row in zip(names, heads, strict=True):
        subject, colon, short = name.rpartition(":")
        shared = [head for head in row if head in common]
        if shared and not colon:
            subject, short = shared[-1], name[len(shared[-1]) + 1 :]
        parts.append((subject.strip(), short.strip()))
    return parts


def split_prefixes(names: Sequence[str]) -> list[tuple[str, str]]:
    """(subject, marker) for each name, without letters that all of the subject's names start with."""
    parts = split_subjects(names)
    groups: dict[str, list[str]] = {}
    for subject, short in parts:
        groups.setdefault(subject, []).append(short)
    glued = {subject: _glued_prefix(shorts) for subject, shorts in groups.items()}
    return [(subject, short.removeprefix(glued[subject]) or short) for subject, short in parts]


def _twins(names: Collection[str]) -> Iterator[tuple[str, str, str]]:
    """Each left name with a right twin: what comes before the side, the left name, and the right one."""
    for name in names:
        for side in _LEFT.finditer(name):
            head = name[: side.start()]
            if (twin := head + _RIGHT[side[0]] + name[side.end() :]) in names:
                yield head, name, twin


def _sides(prefixes: set[str], names: Sequence[str]) -> set[str]:
    """Those such as LegL and LegR. Two performers named so would each have their own left and right."""
    found = set()
    for _, left, right in _twins(prefixes):
        own = {name[len(left) + 1 :] for name in names if name.startswith(f"{left}_")}
        if len(list(_twins(own))) < _FEWEST_PAIRS:
            found |= {left, right}
    return found


def _glued_prefix(names: list[str]) -> str:
    """What nearly all of one subject's names have before their side, as in LL_ASIS and LR_ASIS."""
    labels = {name for name in names if not is_unlabelled(name)}
    for head, pairs in Counter(head for head, _, _ in _twins(labels)).most_common(1):
        shared = sum(label.startswith(head) for label in labels)
        distinct = len({label.removeprefix(head) for label in labels}) == len(labels)
        if pairs >= _FEWEST_PAIRS and shared >= max(_FEWEST_FOR_A_PREFIX, 0.8 * len(labels)) and distinct:
            return head
    return ""


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Repeats become `NAME-2`, `NAME-3`; an empty name becomes `*` and its column."""
    wanted = [name or f"*{column}" for column, name in enumerate(names)]
    taken, repeats, unique = set(wanted), Counter[str](), []
    for name in wanted:
        repeats[name] += 1
        if repeats[name] > 1:
            while f"{name}-{repeats[name]}" in taken:
                repeats[name] += 1
            name = f"{name}-{repeats[name]}"
            taken.add(name)
        unique.append(name)
    return tuple(unique)
