"""What a take knows of itself. It is stored on the take's action, so copies and other armatures have it too.

A *take frame* is the frame on which a pose was first keyed. All that the record holds is numbered so, and
stays true when the animator slides, scales or trims the keys: the record remembers the keys of one curve,
the witness, and finds them again by their values.
"""

import math
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Action, FCurve, Object, Scene

from ....core.errors import InputError
from ...properties.takes import RECORD
from ..animation import actions
from ..stored import array_view, store_array
from ..units import scene_fps

FORMAT_VERSION = 1
ABSENT, PIN_CHANGES, PIN_COLUMNS = "absent", "pin_changes", 76  # tables that a release stored on their own
_RELEASED_ABSENT, _RELEASED_PINS = "mocap_absent", "mocap_pin_changes"
_SAME_SPEED = 0.01  # keys that are scaled by hand match a frame rate no better than this


class TakeRecord:
    """Settings by name, and tables with a row for some frames. Do not keep one across an undo."""

    def __init__(self, action: Action, slot: int) -> None:
        self.action, self.slot = action, slot
        if self.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{action.name} was saved by a newer Kinesolve. Update the add-on.")
        if _RELEASED_ABSENT in action or _RELEASED_PINS in action:
            self._take_over_released_tables()

    @classmethod
    def of(cls, obj: Object) -> "TakeRecord":
        """That of the active action, which within `BaseTake.alone` is the take's."""
        return cls(obj.animation_data.action, actions.slot_handle(obj.animation_data))

    def get(self, name: str, default: Any = None) -> Any:
        return self.action[RECORD].get(name, default) if RECORD in self.action else default

    def update(self, **values: Any) -> None:
        stored = self._stored()
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                store_array(stored, name, value)
            else:
                stored.pop(name, None)
                stored[name] = value

    def array(self, name: str) -> np.ndarray:
        return np.array(self.get(name, ()), dtype=float)

    def identity(self) -> str:
        """The same for every version and copy of a take."""
        return str(self._stored()["identity"])

    def fps(self, scene: Scene) -> float:
        """The rate at which the keys play in real time. That of a take from elsewhere is the scene's."""
        own = self.get("fps")
        if own is None or math.isclose(own, scene_fps(scene), rel_tol=2e-6):
            return scene_fps(scene)
        stretch = abs(float(np.diff(self.action_frames(np.array([0.0, 1.0])))[0]))
        return scene_fps(scene) if was_fitted(self.get("first_fps"), stretch, scene) else float(own)

    def take_frames(self, action_frames: Any) -> np.ndarray:
        return _through(action_frames, *self._knots)

    def action_frames(self, take_frames: Any) -> np.ndarray:
        return _through(take_frames, *self._knots[::-1])

    def fingerprint(self) -> bytes:
        """Changes when the keys are moved in time."""
        return self._witness_keys().tobytes()

    @contextmanager
    def rewriting(self, scene: Scene) -> Iterator[None]:
        """Put around whatever changes keys but leaves each pose on its frame."""
        fps, _ = self.fps(scene), self._knots  # found while the old keys are there
        yield
        if self.get("fps"):
            self.update(fps=fps)
        self._stored()
        self._remember_witness()

    def inherit(self, other: "TakeRecord") -> None:
        """Becomes a version of that take. Its own tables stay."""
        own = {name: self.rows(name) for name in self.get("tables", ())}
        self.action[RECORD] = other.action[RECORD]
        for name in (ABSENT, PIN_CHANGES):
            self._stored()["tables"].pop(name, None)
        self._knots = other._knots
        self._remember_witness()
        for name, rows in own.items():
            self.write(name, *rows)

    def read(self, table: str, frames: np.ndarray) -> np.ndarray | None:
        """(F, columns) at the action's `frames`, with NaN where it has no row; None without that table."""
        if table not in self.get("tables", ()):
            return None
        (at, values), wanted = self._table(table), self.take_frames(frames)
        after = np.minimum(np.searchsorted(at, wanted - 1e-3), len(at) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(wanted - at[before] < at[after] - wanted, before, after)
        rows, gap = values[nearest].astype(float), np.abs(at[nearest] - wanted)
        between = (gap > 1e-3) & (wanted > at[before]) & (wanted < at[after]) & (at[after] - at[before] < 1.5)
        share = ((wanted - at[before])[between] / (at[after] - at[before])[between])[:, None]
        rows[between] = (1 - share) * values[before[between]] + share * values[after[between]]
        rows[gap > 0.501] = np.nan
        return rows

    def write(self, table: str, frames: np.ndarray, values: np.ndarray | None) -> None:
        """Replaces the rows at the action's `frames`, which follow each other. NaN or None removes them."""
        if not len(frames) or (values is None and table not in self.get("tables", ())):
            return
        tables, at = self._stored()["tables"], self.take_frames(frames)
        low, high = np.sort(self.take_frames([frames[0] - 0.5, frames[-1] + 0.5]))
        parts = []
        if values is not None:
            values = np.reshape(values, (len(frames), -1)).astype(np.float32)
            parts.append((at[known := np.isfinite(values).all(1)], values[known]))
        if table in tables:
            old_at, old = self._table(table)
            parts.append((old_at[kept := (old_at < low) | (old_at > high)], old[kept]))
        at, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        tables.pop(table, None)
        if len(at):
            order, tables[table] = np.argsort(at), {}
            store_array(tables[table], "frames", at[order])
            store_array(tables[table], "values", values[order])

    def rows(self, table: str) -> tuple[np.ndarray, np.ndarray]:
        """The action's frames (N,) that have a row, and the rows (N, columns)."""
        if table not in self.get("tables", ()):
            return np.zeros(0), np.zeros((0, 1))
        at, values = self._table(table)
        return self.action_frames(at), np.array(values)

    def _table(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        at, values = (array_view(self.get("tables")[name], part) for part in ("frames", "values"))
        return at, values.reshape(len(at), -1)

    def _stored(self) -> Any:
        if RECORD not in self.action:
            self.action[RECORD] = {
                "format_version": FORMAT_VERSION,
                "identity": uuid.uuid4().hex,
                "tables": {},
            }
            self._remember_witness()
        return self.action[RECORD]

    def _take_over_released_tables(self) -> None:
        absent = np.array(self.action.pop(_RELEASED_ABSENT, []), dtype=float)
        pins = np.array(self.action.pop(_RELEASED_PINS, []), dtype=float).reshape(-1, 1 + PIN_COLUMNS)
        self.write(ABSENT, absent, np.ones(len(absent)))
        self.write(PIN_CHANGES, pins[:, 0], pins[:, 1:])

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Frames of the action, and their take frames."""
        if self.get("witness_keys") is None:
            return np.zeros(1), np.zeros(1)
        stored = self.action[RECORD]
        then, numbers = array_view(stored, "witness_keys").reshape(-1, 2), self.array("witness_frames")
        now = self._witness_keys()
        if not np.array_equal(now, then) and len(now) > 1:
            (ours, at), (theirs, found) = _rare_pairs(then[:, 1]), _rare_pairs(now[:, 1])
            _, old, new = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
            if len(old) > 1:
                return _straightened(now[found[new], 0], numbers[at[old]])
            if len(now) == len(then):  # the animator changed every value
                return _straightened(now[:, 0], numbers)
        return _straightened(then[:, 0], numbers)

    def _witness_keys(self) -> np.ndarray:
        curves = actions.slot_curves(self.action, self.slot)
        named = (curve for curve in curves if f"{curve.data_path}{curve.array_index}" == self.get("witness"))
        curve = next(named, None) or _choose_witness(curves)  # its bone may have been renamed
        return actions.key_points(curve) if curve else np.zeros((0, 2), np.float32)

    def _remember_witness(self) -> None:
        if curve := _choose_witness(actions.slot_curves(self.action, self.slot)):
            keys = actions.key_points(curve)
            numbers, name = self.take_frames(keys[:, 0]), f"{curve.data_path}{curve.array_index}"
            self.update(witness=name, witness_keys=keys, witness_frames=numbers)


def was_fitted(fps: float, stretch: float, scene: Scene) -> bool:
    """Whether the animator has stretched a take of that rate so that it plays in real time in the scene."""
    return abs(stretch - 1) > 1e-4 and math.isclose(fps * stretch, scene_fps(scene), rel_tol=_SAME_SPEED)


def _choose_witness(curves: list[FCurve]) -> FCurve | None:
    """A rotation with many keys, and of those the first, which is nearest the root."""
    bones = [curve for curve in curves if curve.data_path.startswith("pose.bones")]
    bones = bones or [curve for curve in curves if curve.data_path.startswith('["')]  # a face alone
    most = max((len(curve.keyframe_points) for curve in bones), default=0)
    dense = [curve for curve in bones if len(curve.keyframe_points) > max(most / 2, 1)]
    return min(dense, key=lambda curve: ".rotation_" not in curve.data_path, default=None)


def _rare_pairs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code for each value with the next, where it occurs once, and its index. One value is too common."""
    codes = np.column_stack([values[:-1], values[1:]]).astype(np.float32).view(np.int64)[:, 0]
    codes, first, counts = np.unique(codes, return_index=True, return_counts=True)
    return codes[counts == 1], first[counts == 1]


def _straightened(frames: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Only the ends, if the others lie between them. Blender's frames have single precision."""
    frames, ends = frames.astype(float), [frames.argmin(), frames.argmax()]
    straight = np.abs(_through(frames, frames[ends], numbers[ends]) - numbers).max() < 0.02
    return (frames[ends], numbers[ends]) if straight else (frames, numbers)


def _through(at: Any, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolates, and goes on beyond the ends at the usual slope."""
    known, first = np.unique(known, return_index=True)
    at, values = np.asarray(at, dtype=float), values[first]
    slope = np.median(np.diff(values) / np.diff(known)) if len(known) > 1 else 1.0
    return np.interp(at, known, values) + slope * (at - np.clip(at, known[0], known[-1]))
