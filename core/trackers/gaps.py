"""Finds where tracking was lost, however the recorder wrote it, and interpolates the gaps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import gaussian_filter1d, median_filter

from ..errors import InputError
from ..geometry import quaternions
from ..geometry.paths import level_axes, runs
from ..ground.settings import SUPPORT
from ..observations.settings import MOVEMENT
from ..observations.trackers import TRACKER_NAMES, TrackerTake
from .settings import LOSSES


def without_placeholders(take: TrackerTake) -> TrackerTake:
    """Marks as lost what is incomplete, or parked on the origin. Refuses a take with too little left."""
    distances = np.linalg.norm(take.positions, axis=-1)
    # A tracker that also passes within a few centimetres of the origin, in any unit, is there in earnest.
    near = 0.05 * np.linalg.norm(take.positions - take.positions[:, [1, 2, 0]], axis=-1)
    passes = ((distances > 0) & (distances < near)).any(0)
    take = _losing(take, ((distances == 0) & ~passes) | ~take.seen)
    for name, seen in zip(TRACKER_NAMES, take.seen.T, strict=True):
        if seen.sum() < 2:
            raise InputError(
                f"{take.name} has no tracking for the {name}. Record the headset and both hands."
            )
    if not take.seen.all(1).any():
        raise InputError(f"{take.name} never tracks head and both hands at once. Record them together.")
    return take


def without_glitches(take: TrackerTake) -> TrackerTake:
    """Marks as lost a tracker that freezes and then snaps onward, or flies off for an instant."""
    lost = np.zeros((len(take), 3), dtype=bool)
    for tracker, seen in enumerate(take.seen.T):
        frames = np.flatnonzero(seen)
        path = take.positions[frames, tracker]
        speeds = np.linalg.norm(np.diff(path, axis=0), axis=-1) * take.fps / np.diff(frames)
        for frozen in runs(speeds == 0):
            if frozen.stop < len(speeds) and speeds[frozen.stop] > LOSSES.snap_speed:
                lost[frames[frozen.start + 1 : frozen.stop + 1], tracker] = True
        path = path @ level_axes(np.diff(path, axis=0))
        away = np.linalg.norm(path - median_filter(path, (5, 1), mode="nearest"), axis=-1)
        lost[frames[away > LOSSES.spike_distance + MOVEMENT.fastest / take.fps], tracker] = True
    # Where nothing moves the pose was keyed so, as a T-pose put before the take.
    lost[1:][(take.positions[1:] == take.positions[:-1]).all((1, 2))] = False
    return _losing(take, lost)


def interpolate_gaps(take: TrackerTake) -> TrackerTake:
    """The take without gaps. A lost hand goes along with the head's place and heading."""
    seen = take.seen
    if seen.all():
        return take
    positions, rotations = take.positions.copy(), take.rotations.copy()
    head, gaze = _interpolated(positions[:, 0], rotations[:, 0], seen[:, 0], take.fps)
    positions[:, 0], rotations[:, 0] = head, gaze
    heading = head_heading(gaze, take.fps)
    back = quaternions.conjugate(heading)
    for hand in (1, 2):
        relative = quaternions.rotate(back, positions[:, hand] - head)
        places, quats = _interpolated(
            relative, quaternions.multiply(back, rotations[:, hand]), seen[:, hand], take.fps
        )
        positions[:, hand] = head + quaternions.rotate(heading, places)
        rotations[:, hand] = quaternions.multiply(heading, quats)
    return replace(take, positions=positions, rotations=rotations).noted(*_loss_notes(take))


def head_heading(gaze: np.ndarray, fps: float) -> np.ndarray:
    """(F, 4) the smoothed turn about Z of the head's rotations `gaze`, which stands in for the chest's."""
    twist = gaussian_filter1d((gaze[:, 0] + 1j * gaze[:, 3]) ** 2, SUPPORT.smoothing * fps, mode="nearest")
    return quaternions.about_z(np.angle(twist))


def _losing(take: TrackerTake, lost: np.ndarray) -> TrackerTake:
    positions, rotations = (
        np.where(lost[..., None], np.nan, part) for part in (take.positions, take.rotations)
    )
    return replace(take, positions=positions, rotations=rotations)


def _interpolated(
    path: np.ndarray, quats: np.ndarray, seen: np.ndarray, fps: float
) -> tuple[np.ndarray, np.ndarray]:
    """One tracker's (F, 3) and (F, 4), filled in smoothly between seen frames and held beyond them."""
    frames = np.flatnonzero(seen)
    wanted = np.clip(np.arange(len(seen)), frames[0], frames[-1])
    known = np.hstack([path[frames], quaternions.make_continuous(quats[frames])])
    if len(frames) == 1:
        filled = known.repeat(len(seen), axis=0)
    else:
        # A short gap carries on at the speeds beside it; over a long one they would overshoot.
        gaps = np.diff(frames)
        chords = np.diff(known, axis=0) / gaps[:, None]
        weights = 1.0 / gaps[:, None] ** 2
        tangents = (chords[:-1] * weights[:-1] + chords[1:] * weights[1:]) / (weights[:-1] + weights[1:])
        tangents *= np.minimum(1.0, MOVEMENT.coast * fps / np.maximum(gaps[:-1], gaps[1:]))[:, None]
        filled = CubicHermiteSpline(frames, known, np.vstack([chords[:1], tangents, chords[-1:]]))(wanted)
    return filled[:, :3], quaternions.normalize(filled[:, 3:])


def _loss_notes(take: TrackerTake) -> list[str]:
    notes = []
    for name, seen in zip(TRACKER_NAMES, take.seen.T, strict=True):
        gaps = runs(~seen)
        long = [gap for gap in gaps if gap.stop - gap.start > LOSSES.long_loss * take.fps]
        if len(gaps) > len(long):
            count = len(gaps) - len(long)
            notes.append(
                f"Bridged {count} short tracking {'loss' if count == 1 else 'losses'} of the {name}."
            )
        if long:
            spans = [f"{gap.start + take.first_frame} to {gap.stop - 1 + take.first_frame}" for gap in long]
            more = f" and {len(spans) - 4} more stretches" if len(spans) > 4 else ""
            notes.append(f"The {name} was lost in frames {', '.join(spans[:4])}{more}; there it is a guess.")
    return notes
