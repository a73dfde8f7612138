"""Fingers from video: the error on rendered hands, and with `--real` the share read and the time.

Run it as `python -m benchmarks.fingers`. The fingers should add at most 50% to a solve's time.
"""

from __future__ import annotations

import argparse
import logging
import tempfile
import time
from itertools import repeat
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.fingers import with_fingers, without_fingers
from kinesolve.core.body.hand import SIDES, Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.log import LOG
from kinesolve.core.observations.keypoints import Keypoints
from kinesolve.core.video.hands.solve import add_fingers
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import Performance, SolveOptions, View, ViewFit

from training.corpus import data_folder

from .balance import balance_views
from .rendered_hands import cameras_on, gestures, render

FRAMES = 33
HEADINGS = (0.0, -50.0, 50.0)  # degrees; the first camera alone is the one-camera case
CLIPS = ("signing_book.mkv", "signing_help.mkv", "hip_hop.mp4")


def filmed(truth: Motion, side: str, cameras: list[Camera], folder: Path, seed: int) -> list[View]:
    for camera in cameras:
        (folder / camera.name).mkdir(parents=True)
        for frame, picture in enumerate(render(truth, side, camera, np.random.default_rng(seed))):
            cv2.imwrite(str(folder / camera.name / f"{frame:03}.png"), picture)
    return [View(camera, folder / camera.name) for camera in cameras]


def with_read_fingers(
    body: Motion, views: list[View], hands: list[np.ndarray] | None = None
) -> tuple[Motion, list[str]]:
    """The fingers' stage alone, on a given body. `hands` stand for keypoint files, one for each view."""
    count, nothing = len(body), np.zeros((len(body), 0, 2))
    keypoints = [
        Keypoints(
            (),
            nothing[:, None],
            nothing[:, None, :, 0],
            np.arange(count) / body.fps,
            view.camera.size,
            hands=own,
        )
        for view, own in zip(views, hands or repeat(None))
    ]
    fits = tuple(ViewFit(view.camera.name, nothing, nothing) for view in views)
    given = [Performance(body, (), fits, np.zeros(count, bool), np.zeros(count))]
    solved, notes = add_fingers(given, views, keypoints, [view.camera for view in views], 0, built_in_body())
    return solved[0].motion, notes


def tip_error(motion: Motion, truth: Motion, side: str) -> float:
    """The mean distance in metres between the fingertips, each taken from its wrist in the world's axes."""
    tips = []
    for each in (with_fingers(motion), truth):
        hand, (joints, world) = Hand(each.skeleton, side), each.forward()
        tips.append(hand.tips(joints, world) - joints[:, hand.wrist, None])
    return float(np.linalg.norm(tips[0] - tips[1], axis=-1).mean())


def rendered(seeds: range) -> None:
    rows = []
    for seed in seeds:
        side = SIDES[seed % 2]
        truth, body = gestures(np.random.default_rng(seed), side, FRAMES)
        with tempfile.TemporaryDirectory() as folder:
            views = filmed(truth, side, cameras_on(truth, side, HEADINGS), Path(folder), seed)
            solved = [with_read_fingers(body, views[:count])[0] for count in (1, 3)]
        rows.append([1000 * tip_error(each, truth, side) for each in (body, without_fingers(truth), *solved)])
    print("| Relaxed, on the body's wrist | Relaxed, on the true wrist | One camera | Three cameras |")
    print("| --- | --- | --- | --- |")
    print("| " + " | ".join(f"{value:.1f}" for value in np.mean(rows, axis=0)) + " |")


class StageClock(logging.Handler):
    """Notes the CPU time at which the fingers' stage, the solve's last, starts."""

    started = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() == "Solving fingers":
            self.started = time.process_time()


def real() -> None:
    LOG.addHandler(clock := StageClock())
    LOG.setLevel(logging.INFO)
    print("| Footage | Body, CPU s | Fingers | Added | Note |\n| --- | --- | --- | --- | --- |")
    shots = {clip: guessed_views([data_folder() / "clips" / clip]) for clip in CLIPS}
    for name, views in (shots | {"balance-4cam": balance_views(data_folder(), "videos")}).items():
        start = time.process_time()
        note = solve_views(views, SolveOptions()).notes[-1]
        body, fingers = clock.started - start, time.process_time() - clock.started
        print(f"| {name} | {body:.1f} | {fingers:.1f} | {fingers / body:.0%} | {note} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100, help="the settings were chosen on 0 to 23")
    parser.add_argument("--clips", type=int, default=8)
    parser.add_argument("--real", action="store_true")
    arguments = parser.parse_args()
    real() if arguments.real else rendered(
        range(arguments.first_seed, arguments.first_seed + arguments.clips)
    )


if __name__ == "__main__":
    main()
