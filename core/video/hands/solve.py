"""Adds fingers to solved performances, and sets their wrists by them."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from ...body.fingers import with_fingers
from ...body.hand import SIDES
from ...body.model import BodyModel
from ...geometry.cameras import Camera
from ...hands.floor import opened_on_floor
from ...log import logged_stage
from ...observations.keypoints import Keypoints
from ...observations.settings import SAMPLES
from ...progress import SILENT, Progress
from ...threads import usable_cores
from ..cache import cache_file
from ..detection.settings import DETECTION
from ..input.footage import Reader, is_footage, open_footage
from ..input.timeline import nearest
from ..types import Performance, View
from .arms import ArmsInView
from .fit import HandInViews, fit_hand
from .kept import kept_or_read
from .network import HandNetwork
from .reading import pick_from_file, read_footage
from .settings import READING


@logged_stage("Solving fingers")
def add_fingers(
    performances: Sequence[Performance],
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    cameras: Sequence[Camera | None],
    first_frame: int,
    model: BodyModel,
    progress: Progress = SILENT,
    cache_folder: Path | None = None,
) -> tuple[tuple[Performance, ...], list[str]]:
    """The performances, which start at `first_frame` of the timeline, with fingers; and notes.

    `cameras` are the views' in the performances' world, with a pose for each of their frames if they
    move; None for a view that the solve left out. `keypoints` have times.
    """
    usable = {
        index: camera
        for index, (view, found, camera) in enumerate(zip(views, keypoints, cameras, strict=True))
        if camera is not None and (found.hands is not None or is_footage(view.footage))
    }
    if not usable or not performances:
        return tuple(performances), []
    motions = [with_fingers(performance.motion, model) for performance in performances]
    fps, rate = motions[0].fps, SAMPLES.rate if len(usable) == 1 else DETECTION.least_rates[-1]
    frames = np.arange(0, len(motions[0]), max(round(fps / rate), 1))
    arms = [
        ArmsInView.of(camera, c, keypoints[c], performances, motions, frames) for c, camera in usable.items()
    ]
    rows = [footage_rows(views[c], keypoints[c], first_frame + frames, fps, 1 / rate) for c in usable]
    in_picture = np.array(
        [_in_picture(own) & (row >= 0)[:, None] for own, row in zip(arms, rows, strict=True)]
    )
    lengths = np.where(in_picture, [own.lengths for own in arms], 0.0)
    wanted = (lengths >= READING.least_pixels) & (np.argsort(np.argsort(-lengths, 0), 0) < READING.most_views)
    network = HandNetwork(max(min(usable_cores() // len(usable), 4), 1))
    done, stopped = np.zeros(len(usable)), Event()

    def read(slot: int) -> np.ndarray:
        view, found = views[list(usable)[slot]], keypoints[list(usable)[slot]]
        if found.hands is not None:
            return pick_from_file(found.hands[rows[slot]], arms[slot], wanted[slot])
        with closing(Reader(footage := open_footage(view.footage))) as reader:

            def picture_at(frame: int) -> np.ndarray | None:
                done[slot] = frame / len(frames)
                if stopped.is_set():
                    raise CancelledError
                return reader.read(int(rows[slot][frame]))

            file = cache_file(cache_folder, "hands", footage.fingerprint)
            fresh = partial(read_footage, picture_at, arms[slot], network)
            return kept_or_read(file, rows[slot], arms[slot], wanted[slot], fresh)

    with ThreadPoolExecutor(min(len(usable), usable_cores())) as pool:
        futures = [pool.submit(read, slot) for slot in range(len(usable))]
        try:
            while wait(futures, timeout=0.25).not_done:
                progress(0.85 * done.mean(), "Reading hands")
        finally:
            stopped.set()  # so that a cancelled solve ends at once
    readings = [future.result() for future in futures]
    has_depth = np.array([keypoints[c].hands is None for c in usable])
    results, notes = [], []
    for number, (performance, motion) in enumerate(zip(performances, motions, strict=True)):
        progress(0.85 + 0.15 * number / len(motions), "Fitting fingers")
        shares = []
        for hand, side in enumerate(SIDES, start=2 * number):
            motion, used = fit_hand(motion, side, _in_views(hand, frames, arms, readings, has_depth))
            shares.append(used.sum() / max(motion.shown[frames].sum(), 1))
        motion = opened_on_floor(motion if any(shares) else performance.motion, model)
        results.append(replace(performance, motion=motion))
        largest = lengths[..., 2 * number : 2 * number + 2].max(0)
        notes.append(f"Performer {number + 1}: " * (len(motions) > 1) + _note(shares, largest[largest > 0]))
    return tuple(results), notes


def footage_rows(view: View, found: Keypoints, frames: np.ndarray, fps: float, step: float) -> np.ndarray:
    """(F,) the footage's frame for each of the timeline's; -1 where it has none or is muted."""
    assert found.times is not None
    times = frames / fps - view.offset
    rows = nearest(found.times, times)
    usable = np.abs(found.times[rows] - times) <= max(step, 1 / fps) / 2 + 1e-6
    for start, stop in view.muted:
        usable &= (frames < start) | (frames >= stop)
    return np.where(usable, rows, -1)


def _in_picture(arms: ArmsInView) -> np.ndarray:
    """(F, H) bool"""
    pixels = arms.knuckles @ arms.camera_from_footage[:, :2].T + arms.camera_from_footage[:, 2]
    size = np.inf if 0 in arms.camera.size else np.array(arms.camera.size)
    return ((pixels >= 0) & (pixels < size)).all(-1) & np.isfinite(arms.wrists + arms.elbows).all(-1)


def _in_views(
    hand: int,
    frames: np.ndarray,
    arms: Sequence[ArmsInView],
    readings: Sequence[np.ndarray],
    has_depth: np.ndarray,
) -> HandInViews:
    points, directions = zip(
        *(own.in_world(hand, read[:, hand, :, :3]) for own, read in zip(arms, readings, strict=True)),
        strict=True,
    )
    confidence = np.stack([read[:, hand, :, 3] for read in readings], axis=1)
    pixels = np.stack([own.lengths[:, hand] for own in arms], axis=1)
    return HandInViews(frames, np.stack(points, 1), np.stack(directions, 1), confidence, has_depth, pixels)


def _note(shares: Sequence[float], lengths: np.ndarray) -> str:
    """`lengths` are the hands' in pixels, in the frames that show them."""
    small = lengths < READING.least_pixels
    if len(lengths) and small.all():
        return (
            f"The hands are too small to read, about {np.median(lengths):.0f} px long where "
            f"{READING.least_pixels:.0f} are needed, so they are relaxed. Film closer, or in more pixels."
        )
    note = f"The left hand was read in {shares[0]:.0%} of the frames and the right in {shares[1]:.0%}."
    return note + (
        f" In {small.mean():.0%} they are too small to read." if small.sum() > 0.05 * len(small) else ""
    )
