"""Caliscope's xy CSV: a row for each point, with every camera in one file."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.keypoints import Keypoints
from ..io.tables import read_table
from ..io.text import fold
from .skeletons import SKELETONS, empty_values, make_keypoints, with_hands

_NAMES = SKELETONS["BLAZEPOSE_33"]
_IDS = np.r_[: len(_NAMES), 100:121, 200:221]  # the body, the right hand and the left one
_COLUMNS = (("sync_index",), ("cam_id", "port"), ("point_id", "keypoint_id"), ("img_loc_x",), ("img_loc_y",))


def cameras(path: Path) -> list[int]:
    return np.unique(_rows(path, path.stat().st_mtime_ns)[:, 1]).astype(int).tolist()


def read(path: Path, camera: int | None) -> Keypoints:
    held = cameras(path)
    camera = held[0] if camera is None and len(held) == 1 else camera
    if camera not in held:
        raise InputError(f"{path.name} holds cameras {held}. Name one, as in {path.name}#{held[0]}.")
    rows = _rows(path, path.stat().st_mtime_ns)
    frames = (rows[:, 0] - rows[:, 0].min()).astype(int)
    values = empty_values(path, frames.max() + 1, 1, len(_IDS))
    own = (rows[:, 1] == camera) & np.isin(rows[:, 2], _IDS)
    values[frames[own], 0, np.searchsorted(_IDS, rows[own, 2])] = np.column_stack(
        [rows[own, 3:5], np.ones(own.sum())]
    )
    body = make_keypoints(_NAMES, values, _times(frames, rows[:, 5], len(values)))
    return with_hands(body, np.roll(values[:, :, len(_NAMES) :], 21, axis=2))


def _times(frames: np.ndarray, stamps: np.ndarray, count: int) -> np.ndarray | None:
    """One clock for all cameras, since Caliscope has already paired their frames."""
    frames, stamps = frames[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
    known, where = np.unique(frames, return_inverse=True)
    if len(known) < 2:
        return None
    times = np.interp(np.arange(count), known, np.bincount(where, stamps) / np.bincount(where))
    return times - times[0] if (np.diff(times) > 0).all() else None


@lru_cache(maxsize=1)
def _rows(path: Path, modified: int) -> np.ndarray:
    """(N, 6): the columns above, then the time. Cached, because each camera asks in turn."""
    table = read_table(path, limits.MAX_POINT_ROWS)
    header = table.find(lambda cells: "imglocx" in cells)
    if header is None:
        raise KeyError("img_loc_x")
    titles = [fold(cell) for cell in table.rows[header]]
    columns = []
    for names in _COLUMNS:
        if not (found := [titles.index(fold(name)) for name in names if fold(name) in titles]):
            raise KeyError(names[0])
        columns.append(found[0])
    columns += [titles.index(name) if name in titles else len(titles) for name in ("frametime", "objlocx")]
    rows = table.numbers(header + 1, columns)
    rows = rows[(np.abs(rows[:, :3]) < 2**31).all(1)]
    if not len(rows):
        raise ValueError("it has no points")
    if np.isfinite(rows[:, 6]).all() and len(np.unique(rows[:, [2, 6]], axis=0)) == len(
        np.unique(rows[:, 2])
    ):
        raise InputError(f"{path.name} holds the corners of a board. Choose the file with body points.")
    return rows[:, :6]
