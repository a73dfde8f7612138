"""The animator's corrections to one camera's 2D points: moved, switched off, or left for right.

Frames are the timeline's, and pixels those of the view's camera.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from ...calibration.settings import TRACKING_2D
from ...observations.gaps import median_of_seen, resampled
from ..association.settings import ASSOCIATION
from ..fit.keypoint_model import LIMBS, part_of, twins

if TYPE_CHECKING:
    from ..association.observations import MultiViewObservations


@dataclass(frozen=True)
class PointCorrection:
    """The point is at `pixel` on `frame`, and keeps that offset from its detection over [start, stop)."""

    point: str
    frame: int
    start: int
    stop: int
    pixel: tuple[float, float] | None  # None switches it off


@dataclass(frozen=True, eq=False)
class SideSwap:
    """Left for right over [start, stop).

    The animator saw the points after the automatic repair, so `wanted` says where they should end up. Without
    it the detector's own sides are exchanged.
    """

    limbs: tuple[str, ...]  # keys of LIMBS
    start: int
    stop: int
    wanted: dict[str, np.ndarray] | None = None  # by point, (stop - start, 2) pixels


@dataclass(frozen=True, eq=False)
class Corrections:
    """Of one performer in one camera."""

    points: tuple[PointCorrection, ...] = ()
    swaps: tuple[SideSwap, ...] = ()
    anchors: tuple[tuple[int, float, float], ...] = ()  # frame, x and y: where that performer is
    # Likewise all through their last solve, by the camera's name.
    paths: Mapping[str, Sequence[tuple[int, float, float]]] = field(default_factory=dict)


def apply_corrections(
    performers: Sequence[MultiViewObservations], by_camera: Sequence[Sequence[Corrections]], first_frame: int
) -> list[MultiViewObservations]:
    """`first_frame` is the timeline frame of the observations' first row."""
    performers = list(performers)
    for camera, corrections in ((c, each) for c, own in enumerate(by_camera) for each in own):
        if (who := _owner(performers, camera, corrections, first_frame)) is not None:
            performers[who] = _corrected(performers[who], camera, corrections, first_frame)
    return performers


def corrected_path(
    detected: np.ndarray, corrections: Sequence[PointCorrection], first_frame: int, fps: float, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """One point's (F, 2) path after its corrections, and (F,) which frames they touch.

    `size` is the body's spread, in the path's unit. Between two moves the offset from the detector's path is
    interpolated, which keeps the motion in between. Where that path breaks or jumps, the position is.
    """
    path, touched = detected.copy(), np.zeros(len(detected), bool)
    frames = first_frame + np.arange(len(detected))
    guide = resampled(frames, detected[:, None], frames, TRACKING_2D.longest_gap * fps + 1)[:, 0]

    def guide_at(frame: int) -> np.ndarray:
        return guide[frame - first_frame] if 0 <= frame - first_frame < len(guide) else np.full(2, np.nan)

    keys: dict[int, np.ndarray] = {}
    held: list[range] = []
    moves = [move for move in corrections if move.pixel is not None]
    for move in moves:
        held.append(range(move.start, move.stop))
        for end in (move.start, move.stop - 1):
            keys[end] = np.array(move.pixel) + np.nan_to_num(guide_at(end) - guide_at(move.frame))
    keys |= {move.frame: np.array(move.pixel, dtype=float) for move in moves}
    times = np.array(sorted(keys), dtype=int)
    apart = [
        b - a > TRACKING_2D.memory * fps and not any(a in span and b in span for span in held)
        for a, b in zip(times[:-1].tolist(), times[1:].tolist(), strict=True)
    ]
    for chain in np.split(times, np.flatnonzero(apart) + 1) if keys else ():
        pixels = np.array([keys[frame] for frame in chain])
        inside = (frames >= chain[0]) & (frames <= chain[-1])
        path[inside] = (
            CubicSpline(chain, pixels, bc_type="natural")(frames[inside]) if len(chain) > 1 else pixels
        )
        touched |= inside
        offsets = pixels - np.array([guide_at(frame) for frame in chain])
        for key in np.flatnonzero(np.isfinite(offsets[:-1] + offsets[1:]).all(-1)):
            rows = slice(chain[key] - first_frame, chain[key + 1] - first_frame + 1)
            if (np.linalg.norm(np.diff(guide[rows], 2, axis=0), axis=-1) < TRACKING_2D.outlier * size).all():
                path[rows] = guide[rows] + np.linspace(offsets[key], offsets[key + 1], rows.stop - rows.start)
    for off in corrections:
        if off.pixel is None:
            inside = (frames >= off.start) & (frames < off.stop)
            path[inside], touched[inside] = np.nan, True
    return path, touched


def limb_columns(names: Sequence[str], limb: str) -> np.ndarray:
    """The points of both sides of a limb, but for those without a twin."""
    paired = twins(names) != np.arange(len(names))
    return np.flatnonzero(paired & [part_of(name) in LIMBS[limb] for name in names])


def _corrected(
    seen: MultiViewObservations, camera: int, corrections: Corrections, first_frame: int
) -> MultiViewObservations:
    pixels, confidence = seen.pixels.copy(), seen.confidence.copy()
    fixed = np.zeros(confidence.shape, bool) if seen.side_fixed is None else seen.side_fixed.copy()
    weight = np.zeros(confidence.shape) if seen.trusted_weight is None else seen.trusted_weight.copy()
    guesses = None if seen.points_3d is None else seen.points_3d.copy()
    frames, other_side = first_frame + np.arange(len(seen)), twins(seen.names)
    for swap, limb in [(each, limb) for each in corrections.swaps for limb in each.limbs]:
        rows = np.flatnonzero((frames >= swap.start) & (frames < swap.stop))
        columns = limb_columns(seen.names, limb)
        fixed[camera][np.ix_(rows, columns)] = True
        wanted = np.full((len(rows), len(columns), 2), np.nan)
        for at, column in enumerate(columns):
            if swap.wanted and seen.names[column] in swap.wanted:
                wanted[:, at] = swap.wanted[seen.names[column]][frames[rows] - swap.start]
        straight, crossed = (
            np.linalg.norm(pixels[camera][np.ix_(rows, side)] - wanted, axis=-1)
            for side in (columns, other_side[columns])
        )
        rows = rows[np.nansum(straight - crossed, axis=1) >= 0]
        for values in [
            pixels[camera],
            confidence[camera],
            *([guesses] if guesses is not None and not camera else []),
        ]:
            values[np.ix_(rows, columns)] = values[np.ix_(rows, other_side[columns])]
    # A moved point weighs as much as a usual detection. Four times that passed the cameras' own disagreement
    # on to the joint: 33 mm on balance-4cam.
    detected = seen.confidence[seen.confidence > 0]
    usual = float(np.median(detected)) if detected.size else 1.0
    for column, name in enumerate(seen.names):
        if own := [each for each in corrections.points if each.point == name]:
            path, touched = corrected_path(
                pixels[camera, :, column], own, first_frame, seen.fps, seen.sizes[camera]
            )
            placed = np.isfinite(path[touched, 0])
            pixels[camera, :, column], confidence[camera, touched, column] = path, placed
            fixed[camera, touched, column] = True
            weight[camera, touched, column] = usual * placed
    return replace(
        seen, pixels=pixels, confidence=confidence, points_3d=guesses, side_fixed=fixed, trusted_weight=weight
    )


def _owner(
    performers: Sequence[MultiViewObservations], camera: int, corrections: Corrections, first_frame: int
) -> int | None:
    """The performer nearest to the anchors. One whom the camera misses there is the next best.

    The detector may have failed there, so a lone performer is judged by the whole paths.
    """

    def distance(seen: MultiViewObservations, view: int, places: Sequence[tuple[int, float, float]]) -> float:
        distances, margin = [np.nan], round(TRACKING_2D.longest_gap * seen.fps)
        for frame, x, y in places:
            row = frame - first_frame
            nearby = seen.pixels[view, max(row - margin, 0) : max(row + margin + 1, 0)].reshape(-1, 2)
            if len(nearby):
                distances.append(np.linalg.norm(median_of_seen(nearby, axis=0) - (x, y)) / seen.sizes[view])
        return float(np.nan_to_num(median_of_seen(np.array(distances)), nan=ASSOCIATION.same_person))

    costs = [distance(seen, camera, corrections.anchors) for seen in performers]
    if len(performers) == 1:
        paths = [corrections.paths.get(each.name, ()) for each in performers[0].cameras]
        costs = [max(distance(performers[0], view, path) for view, path in enumerate(paths))]
    return int(np.argmin(costs)) if costs and min(costs) <= ASSOCIATION.same_person else None
