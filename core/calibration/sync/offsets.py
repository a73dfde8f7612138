"""When each camera started, from the performer's motion.

Every pair of cameras gives evidence for every shift (see `epipolar`), and the offsets with the most
evidence in all are then refined to a fraction of a frame. It needs no camera poses, but is surer
with them. It degenerates when the performer is still, or repeats one movement exactly.

Offsets that were heard (see `sound`) are taken unless the motion contradicts them.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.gaps import inlier_weights, median_of_seen, typical
from ...observations.keypoints import COCO_17, Keypoints
from ...observations.settings import MOVEMENT, SAMPLES
from ..keypoints.tracks_2d import PersonTrack2D, track_people_2d
from ..settings import PERFORMER, SYNC, TRACKING_2D
from . import epipolar

POINTS = ("nose", *COCO_17[5:])
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Sync:
    offsets: np.ndarray  # (C,) seconds at which each footage starts on the first one's timeline
    found: np.ndarray  # (C,) bool; where False, the offset is 0
    tracks: tuple[int, ...]  # which of each camera's tracks is the performer
    notes: tuple[str, ...]


def synchronize(
    cameras: Sequence[Camera], keypoints: Sequence[Keypoints], heard: np.ndarray | None = None
) -> Sync:
    """A camera that is neither `heard` (C,) nor shows enough of the motion gets offset 0 and a note."""
    tracks = [
        track_people_2d(camera, found, POINTS) for camera, found in zip(cameras, keypoints, strict=True)
    ]
    still = all(camera.rotation.ndim == 2 and camera.translation.ndim == 1 for camera in cameras)
    posed = still and len({tuple(camera.position.round(6)) for camera in cameras}) == len(cameras)
    return synchronize_tracks(cameras, tracks, posed, heard)


@logged_stage("Synchronising")
def synchronize_tracks(
    cameras: Sequence[Camera],
    tracks: Sequence[Sequence[PersonTrack2D]],
    posed: bool,
    heard: np.ndarray | None = None,
) -> Sync:
    count = len(cameras)
    heard = np.full(count, np.nan) if heard is None else heard
    duration = max((track.times[-1] for own in tracks for track in own), default=1.0)
    rate = float(np.clip(SAMPLES.dense_frames / duration, *SYNC.coarse_rates))
    signals = [[_Signal(camera.at(0), track) for track in own] for camera, own in zip(cameras, tracks)]
    coarse = [[signal.at(np.arange(int(_end(own) * rate) + 1) / rate) for signal in own] for own in signals]
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(count), 2)
        if min(b - a, count + a - b) <= SYNC.neighbours
    ]
    pairs = [(a, b) for a, b in pairs if tracks[a] and tracks[b]]
    max_lag = int(duration * rate) + 1

    def matrix(first: _Signal, second: _Signal) -> np.ndarray | None:
        essential = epipolar.essential_matrix(first.camera, second.camera)
        return second.ray_from_point.T @ essential @ first.ray_from_point if posed else None

    curves = {}  # (tracks of a, tracks of b, shifts from -reach to reach)
    for a, b in pairs:
        curves[a, b] = np.zeros((len(tracks[a]), len(tracks[b]), 2 * max_lag + 1))
        for i, j in np.ndindex(curves[a, b].shape[:2]):
            found = epipolar.evidence(coarse[a][i], coarse[b][j], matrix(signals[a][i], signals[b][j]))
            weight = (signals[a][i].prominence(signals[a]) * signals[b][j].prominence(signals[b])) ** 0.25
            curves[a, b][i, j, max_lag - len(coarse[b][j]) + 1 : max_lag + len(coarse[a][i])] = weight * found
        # The sound decides among the shifts of a movement that repeats.
        off = np.arange(-max_lag, max_lag + 1) / rate - (heard[b] - heard[a])
        curves[a, b] *= 1 + (np.abs(off) <= SYNC.echo_seconds)
    placed = _most_evident(curves, max_lag)
    shifts = {}
    for a, b in pairs:
        if (
            a in placed
            and b in placed
            and _along(curves, a, placed[a], b, [placed[b][1]])[placed[b][0], 0] > SYNC.least_evidence
        ):
            first, second = signals[a][placed[a][0]], signals[b][placed[b][0]]
            shifts[a, b] = _refine(first, second, (placed[b][1] - placed[a][1]) / rate, matrix(first, second))
    shifts = {pair: found for pair, found in shifts.items() if found[1] > 0}
    seen = np.where(np.isin(np.arange(count), list(shifts)), _consistent(shifts, count), np.nan)
    offsets, remarks = _with_sound([camera.name for camera in cameras], seen, heard)
    linked = np.isfinite(offsets)
    offsets = np.nan_to_num(offsets - offsets[linked.argmax()])
    lost = [camera.name for camera, found in zip(cameras, linked) if not found]
    notes = [
        f"{', '.join(lost)} could not be synchronised: the performer is still, or too little of the same "
        "movement is seen. Set the offsets by hand, or start the take with a jump."
    ]
    chosen = tuple(placed[index][0] if index in placed else 0 for index in range(count))
    return Sync(offsets, linked, chosen, (*notes * bool(lost and count > 1), *remarks))


def _with_sound(names: Sequence[str], seen: np.ndarray, heard: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The offsets that were `heard`, checked against those that were `seen`. Unknown ones are NaN.

    The pictures are what must be in sync, so the motion wins where a camera's sound is early or late.
    """
    gaps, has_sound = heard - seen, np.isfinite(heard)
    if np.isnan(gaps).all():
        if has_sound.sum() < max(np.isfinite(seen).sum(), 1):
            return seen, []
        seen, gaps = heard + np.nan, np.zeros(len(heard))
    agreeing = np.abs(gaps - gaps[:, None]) <= SYNC.heard_tolerance
    seen = seen + gaps[agreeing.sum(1).argmax()]
    wrong, unchecked = np.abs(heard - seen) > SYNC.heard_tolerance, has_sound & np.isnan(seen)
    notes = [
        f"The sound of {names[c]} is {heard[c] - seen[c]:+.3f} s off its motion, so it was synchronised "
        "by the motion. Check it in the camera's view."
        for c in np.flatnonzero(wrong)
    ]
    if unchecked.any():
        listed = ", ".join(np.array(names)[unchecked])
        notes.append(
            f"{listed}: synchronised by the sound alone, since the motion is too slight to check it."
        )
    return np.where(has_sound & ~wrong, heard, seen), notes


def _end(signals: Sequence[_Signal]) -> float:
    return max(signal.track.times[-1] for signal in signals)


class _Signal:
    """A track's points without spikes or distortion, centred, and in units of its size."""

    def __init__(self, camera: Camera, track: PersonTrack2D) -> None:
        self.camera, self.track = camera, track
        rays = camera.undistort(_without_spikes(track))
        scale, (x, y) = track.size / camera.focal_length, (typical(rays[..., axis]) for axis in (0, 1))
        self.ray_from_point = np.nan_to_num([[scale, 0, x], [0, scale, y], [0, 0, 1]])
        self._grid = np.arange(int(track.times[-1] * SYNC.fine_rate) + 2) / SYNC.fine_rate
        points = replace(track, pixels=(rays - (x, y)) / scale).at(self._grid)[..., :2]
        # Smoothed, or a shift between two samples would win by averaging their noise.
        self._points = _smoothed(points, MOVEMENT.tremor * SYNC.fine_rate)

    def prominence(self, others: Sequence[_Signal]) -> float:
        return self.track.prominence / others[0].track.prominence

    def at(self, times: np.ndarray) -> np.ndarray:
        """(len(times), K, 3) homogeneous, NaN where unseen."""
        frames = times * SYNC.fine_rate
        before = np.clip(np.floor(frames).astype(int), 0, len(self._grid) - 2)
        share = np.where((frames >= 0) & (frames < len(self._grid) - 1), frames - before, np.nan)[
            :, None, None
        ]
        points = (1 - share) * self._points[before] + share * self._points[before + 1]
        return np.dstack([points, 0 * points[..., 0] + 1])


def _without_spikes(track: PersonTrack2D) -> np.ndarray:
    windows = sliding_window_view(np.pad(track.pixels, ((2, 2), (0, 0), (0, 0)), "edge"), 5, axis=0)
    off = np.linalg.norm(track.pixels - median_of_seen(windows), axis=-1, keepdims=True)
    return np.where(off < TRACKING_2D.outlier * track.size, track.pixels, np.nan)


def _smoothed(values: np.ndarray, sigma: float, weights: np.ndarray | float = 1.0) -> np.ndarray:
    weights = np.where(np.isfinite(values), weights, 0.0)
    total, weight = (
        gaussian_filter1d(v, sigma, axis=0, mode="constant")
        for v in (np.nan_to_num(values) * weights, weights)
    )
    return total / np.maximum(weight, 1e-9) + 0 * values


def _along(
    curves: dict[Pair, np.ndarray], known: int, place: Pair, other: int, starts: Sequence[int] | np.ndarray
) -> np.ndarray:
    """(tracks, starts) evidence for `other`, given the track and start of the `known` camera."""
    curve = curves[known, other][place[0]] if known < other else curves[other, known][:, place[0], ::-1]
    max_lag = curve.shape[1] // 2
    return curve[:, np.clip(np.asarray(starts) - place[1] + max_lag, 0, 2 * max_lag)]


def _most_evident(curves: dict[Pair, np.ndarray], max_lag: int) -> dict[int, Pair]:
    """Each camera's track and starting frame. Grown from several seeds, since any one pair may mislead."""
    starts = np.arange(-2 * max_lag, 2 * max_lag + 1)
    cameras = sorted({camera for pair in curves for camera in pair})

    def best_place(camera: int, placed: dict[int, Pair]) -> tuple[float, Pair]:
        known = [other for other in placed if (min(other, camera), max(other, camera)) in curves]
        if not known:
            return 0.0, (0, 0)
        total = np.sum([_along(curves, other, placed[other], camera, starts) for other in known], axis=0)
        track, start = np.unravel_index(total.argmax(), total.shape)
        return float(total.max()), (int(track), int(starts[start]))

    best: tuple[float, dict[int, Pair]] = (0.0, {})
    for a, b in sorted(curves, key=lambda pair: -curves[pair].max())[: PERFORMER.starts]:
        i, j, shift = np.unravel_index(curves[a, b].argmax(), curves[a, b].shape)
        placed = {a: (int(i), 0), b: (int(j), int(shift) - max_lag)}
        while waiting := [camera for camera in cameras if camera not in placed]:
            (_, place), camera = max((best_place(camera, placed), camera) for camera in waiting)
            placed[camera] = place
        for camera in 2 * cameras:
            placed[camera] = best_place(camera, placed)[1]
        total = sum(best_place(camera, placed)[0] for camera in cameras)
        best = max(best, (total, placed), key=lambda entry: entry[0])
    return best[1]


def _refine(first: _Signal, second: _Signal, shift: float, matrix: np.ndarray | None) -> tuple[float, float]:
    """The shift near `shift` with the least error, and its weight. Gauss-Newton on the Sampson distances."""
    start, stop = max(0.0, shift), min(first.track.times[-1], second.track.times[-1] + shift)
    rate = min(60.0, max(SAMPLES.dense_frames / max(stop - start, 1e-3), 15.0))
    times = np.arange(start, stop, 1 / rate)
    x, fitted, weight, step = first.at(times), matrix, 0.0, 0.5 / 60
    for _ in range(12):
        y = second.at(times - shift)
        if np.isfinite(x + y).sum() < 60:
            break
        fitted = epipolar.fit_matrix(x, y, fitted, 6 if fitted is None else 2) if matrix is None else matrix
        errors = epipolar.distances(x, y, fitted)
        late, early = (epipolar.distances(x, second.at(times - shift - s), fitted) for s in (step, -step))
        jacobian = (late - early) / (2 * step)
        errors = errors + 0 * jacobian
        weights = inlier_weights(errors, 5)
        errors, jacobian = (v - _smoothed(v, SYNC.bias_smoothing * rate, weights) for v in (errors, jacobian))
        weights = weights * inlier_weights(errors, 5)
        # In slow movement most derivatives are noise. Weighting by their smoothed part leaves that out.
        smoothed = _smoothed(jacobian, SYNC.jacobian_smoothing * rate, weights)
        smoothed *= weights * smoothed**2 / (smoothed**2 + (3 * typical(np.abs(smoothed))) ** 2 + 1e-30)
        hessian = abs(np.nansum(smoothed * jacobian)) + 1e-12
        change = float(np.clip(-np.nansum(smoothed * errors) / hessian, -0.03, 0.03))
        shift, weight = shift + change, hessian / (typical(errors**2) + 1e-12)
        if abs(change) < 5e-4:
            break
    if fitted is None or not _stands_out(x, second, times - shift, fitted, rate):
        return shift, 0.0
    return shift, float(np.nan_to_num(weight))


def _stands_out(x: np.ndarray, second: _Signal, times: np.ndarray, matrix: np.ndarray, rate: float) -> bool:
    """Whether these times fit better than wrong ones by more than chance. Outliers fool the search."""
    shifts = SYNC.memory * np.array([0, -4, -2, 2, 4])  # the wrong ones share no error with the right one
    errors = [epipolar.distances(x, second.at(times + shift), matrix) for shift in shifts]
    right, *others = (own - median_of_seen(own, 0) for own in errors)
    costs = np.log1p(np.minimum(np.abs([right, *others]) / (2 * typical(np.abs(right)) + 1e-9), 4.0) ** 2)
    gains = costs[1:] - costs[0]
    independent = np.isfinite(gains).sum() / len(others) / max(SYNC.memory * rate, 1.0)
    return independent > 1 and np.nanmean(gains) > SYNC.significant / np.sqrt(independent)


def _consistent(shifts: dict[Pair, tuple[float, float]], count: int) -> np.ndarray:
    """The offsets that best explain the pairs' shifts. A pair that the others contradict counts less."""
    offsets = np.zeros(count)
    if shifts:
        design = np.array([np.eye(count)[b] - np.eye(count)[a] for a, b in shifts])
        measured, weights = np.array(list(shifts.values())).T
        scale = weights = np.sqrt(weights / max(weights.max(), 1e-30) + 1e-6)
        for _ in range(5):
            offsets = np.linalg.lstsq(design * scale[:, None], measured * scale, rcond=None)[0]
            scale = weights / np.sqrt(1 + ((design @ offsets - measured) / SYNC.pair_sigma) ** 2)
        linked = design.any(0)
        offsets = np.where(linked, offsets - offsets[linked][0], 0.0)
    return offsets
