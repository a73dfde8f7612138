"""Real clips played live, at their own speed: `python -m benchmarks.live`.

`--again` solves the footage that a stand-in webcam kept, and `--minutes 30` watches the memory.
"""

from __future__ import annotations

import argparse
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.live.cameras.feeds import Feed, Picture, PlayedVideo
from kinesolve.core.live.cameras.sightings import Sighting
from kinesolve.core.live.cameras.source import Cameras
from kinesolve.core.live.cameras.tracker import Tracker
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.settings import LIVE
from kinesolve.core.live.source import Source
from kinesolve.core.live.sources import open_source
from kinesolve.core.observations.gaps import interpolate_gaps
from kinesolve.core.video.input.camera_pairing import guessed_camera, guessed_views
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.input.sources import read_or_detect
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions, View

from training.corpus import data_folder

from .balance import scored_joints
from .footage_scores import errors_on_truths_clock, floor_scores, marker_errors
from .simulation import SCORED

_LONGEST_DELAY, _SECONDS = 0.12, 12  # the target, and how long a short clip is looped for
_LOOPED = ("action/wild/gestures.mp4", "clips/signing_book.mkv", "face/face_jaw.mp4")
_SOLVED_AGAIN = (
    "clips/lab_walk.mp4",
    "clips/lab_sit_to_stand.mp4",
    "clips/signing_book.mkv",
    "face/face_jaw.mp4",
)


class StandIn:
    """A webcam that sends `count` of some JPEG pictures, round and round, which have to be decoded."""

    name = "stand-in"
    file: Path | None = None

    def __init__(self, jpegs: Sequence[np.ndarray], fps: float, count: int | None = None) -> None:
        height, width = _decoded(jpegs[0]).shape[:2]
        self.size, self.fps, self._jpegs, self._count = (width, height), fps, jpegs, count

    def pictures(self, start: float, stop: threading.Event) -> Generator[Picture, None, None]:
        for number, jpeg in enumerate(islice(cycle(self._jpegs), self._count)):
            if stop.wait(max(start + number / self.fps - time.monotonic(), 0.0)):
                return
            yield Picture(number / self.fps, start + number / self.fps, _decoded(jpeg))

    def close(self) -> None:
        pass


def _decoded(jpeg: np.ndarray) -> np.ndarray:
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR))


def jpegs_of(path: Path, fps: float = 30.0, size: tuple[int, int] | None = None) -> list[np.ndarray]:
    """The clip's pictures at about that rate. With a `size` they are shrunk to fit it."""
    footage, jpegs = open_footage(path), []
    for _, picture in footage.pictures(range(0, len(footage), max(round((footage.fps or fps) / fps), 1))):
        if size is not None:
            scale = min(np.divide(size, footage.size))
            picture = cv2.warpAffine(picture, scale * np.eye(2, 3), size)
        jpegs.append(cv2.imencode(".jpg", picture)[1])
    return jpegs


def one_camera(feed: Feed) -> Cameras:
    view = View(guessed_camera(feed.name, feed.size), Path(feed.name), guessed_lens=True, guessed_pose=True)
    return Cameras([feed], [view], built_in_body(), None)


@dataclass(frozen=True)
class Recording:
    take: Motion
    kept: list[Path]
    times: np.ndarray  # of each pose
    shown: np.ndarray  # when it was given, on the same clock
    delays: np.ndarray
    readings: np.ndarray  # (N, 3) the time of each sighting, and how many faces and hands were read in it


def recorded(source: Source, folder: Path) -> Recording:
    """To the source's end. A webcam's footage is kept meanwhile, which is part of the load."""
    recorder, rows = Recorder(folder / "take.npz", built_in_body()), []
    readings, add = [], Tracker.add

    def counting(tracker: Tracker, sighting: Sighting) -> None:
        readings.append((sighting.time, sighting.face is not None, len(sighting.hands)))
        add(tracker, sighting)

    with closing(source), patch.object(Tracker, "add", counting):
        kept = source.keep(recorder.path)
        while not source.ended:
            poses, now = source.read(0.1), time.monotonic()
            recorder.add(poses, now)
            rows += [(pose.time, now - pose.arrived) for pose in poses]
    take, (times, delays) = recorder.finish(), np.transpose(rows)
    assert take is not None
    return Recording(take, kept, times, times + delays, delays, np.array(readings))


def jitter(joints: np.ndarray) -> float:
    """Millimetres of second difference at 30 frames a second, from the body's middle."""
    centred = joints - joints.mean(1, keepdims=True)
    return 1000 * float(np.linalg.norm(np.diff(centred, 2, axis=0), axis=-1).mean())


def speed_cells(recording: Recording) -> list[str]:
    """The rate and the delay count from the first pose that is on time."""
    on_time = np.flatnonzero(recording.delays <= _LONGEST_DELAY)
    first = int(on_time[0]) if len(on_time) else 0
    times, delays = recording.times[first:], recording.delays[first:]
    seconds, readings = max(np.ptp(times), 1e-9), recording.readings
    return [
        f"{(len(times) - 1) / seconds:.0f}",
        "{:.0f} / {:.0f}".format(*readings[readings[:, 0] > times[0], 1:].sum(0) / seconds),
        "{:.0f} / {:.0f}".format(*np.percentile(1000 * delays, [50, 95])),
        f"{1000 * (recording.shown[first] - recording.shown[0]):.0f}" if len(on_time) else "never",
    ]


def error_cells(take: Motion, path: Path) -> list[str]:
    """Of a take of that clip, beside the detector's own points in it."""
    (found,) = read_or_detect(guessed_views([path]), SolveOptions(detect_every_frame=True), background=False)
    assert found.points_3d is not None and found.fps is not None
    own = np.where(found.confidence[:, 0].any(-1)[:, None, None], found.points_3d[:, 0], np.nan)
    own = interpolate_gaps(own[:, [found.names.index(name) for name in SCORED]])
    own = own[:: round(found.fps / take.fps)][..., [0, 2, 1]] * (1, 1, -1)  # as if the camera were level
    return [
        "{:.0f} / {:.0f}".format(*marker_errors(take, path.with_suffix(".npz"))),
        f"{jitter(scored_joints(take)):.1f}",
        f"{100 * floor_scores(take).slide:.1f}",
        f"{errors_on_truths_clock(own, take.fps, path.with_suffix('.npz'))[0]:.0f}",
        f"{jitter(own):.1f}",
    ]


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def play_clips(folder: Path) -> None:
    speeds, errors = [], []
    for name in ("lab_sit_to_stand", "lab_walk"):
        # The opening is spent on a lead-in, the clip's start played backwards, so all that is scored is live.
        jpegs = jpegs_of(path := data_folder() / "clips" / f"{name}.mp4")
        lead_in = jpegs[:60][:0:-1]
        lead_in = (lead_in[::-1] + lead_in)[-59:]
        recording = recorded(one_camera(StandIn(lead_in + jpegs, 30.0, len(lead_in + jpegs))), folder)
        speeds.append([name, *speed_cells(recording)])
        errors.append(
            [
                f"{name}, after a lead-in",
                *error_cells(recording.take[round(len(lead_in) - 30 * recording.times[0]) :], path),
            ]
        )
        take = recorded(open_source([str(path)], built_in_body()), folder).take
        errors.append([name, *error_cells(take, path)])
    for name in _LOOPED:
        jpegs = jpegs_of(data_folder() / name)
        recording = recorded(one_camera(StandIn(jpegs + jpegs[::-1], 30.0, 30 * _SECONDS)), folder)
        speeds.append([Path(name).stem, *speed_cells(recording)])
    shot = data_folder() / "video" / "drop-jump-2cam"
    names = [str(shot / "calibration"), *map(str, sorted((shot / "videos").iterdir()))]
    recording = recorded(open_source(names, built_in_body()), folder)
    speeds.append([shot.name, *speed_cells(recording)])
    errors.append(
        [shot.name, "{:.0f} / {:.0f}".format(*marker_errors(recording.take, shot / "truth.npz")), *[""] * 4]
    )
    print_table(
        [
            "Clip",
            "Poses a second",
            "Faces / hands read a second",
            "Delay, median / 95%, ms",
            "Catching up, ms",
        ],
        speeds,
    )
    header = ["Clip", "Pose / world, mm", "Jitter, mm", "Slide a step, cm", "The detector's own pose, mm"]
    print_table([*header, "Its jitter, mm"], errors)


def solve_again(folder: Path) -> None:
    rows = []
    for name in _SOLVED_AGAIN:
        feed = PlayedVideo(path := data_folder() / name)
        feed.file = None  # so it is filmed, as a webcam is
        (kept,) = recorded(one_camera(feed), folder).kept
        own, again = (
            solve_views(guessed_views([each]), SolveOptions()).performances[0].motion for each in (path, kept)
        )
        count = min(len(own), len(again))
        apart = 1000 * np.linalg.norm(own[:count].joints() - again[:count].joints(), axis=-1)[:, :24]
        size = 8e-6 * kept.stat().st_size * own.fps / count
        rows.append([path.stem, f"{len(again)} of {len(own)}", f"{apart.mean():.1f}", f"{size:.0f}"])
    print_table(["Clip", "Frames kept", "Joints apart, mm", "Mbit a second"], rows)


def watch_memory(folder: Path, minutes: float, fps: float) -> None:
    """One long take of a loop: a close-up with hands, a whole body and an empty picture."""
    size, clips = (480, 480), ("signing_book.mkv", "walk_sit_stand.mp4")
    jpegs = [jpeg for name in clips for jpeg in jpegs_of(data_folder() / "clips" / name, fps, size)]
    jpegs += [cv2.imencode(".jpg", np.zeros((*size, 3), np.uint8))[1]] * round(fps)
    recorder, sizes, poses = Recorder(folder / "take.npz", built_in_body()), list[float](), 0
    with closing(one_camera(StandIn(jpegs, fps, round(60 * minutes * fps)))) as source:
        source.keep(recorder.path)
        start = time.monotonic()
        while not source.ended:
            recorder.add(new := source.read(0.1), time.monotonic())
            poses += len(new)
            if time.monotonic() - start >= len(sizes) + 1:
                sizes.append(int(Path("/proc/self/statm").read_text("utf-8").split()[1]) * 4096 / 1e6)
    tenths = [f"{np.median(part):.0f}" for part in np.array_split(sizes, 10)]
    print(f"{poses} poses in {minutes:g} minutes. Megabytes in each tenth of that: {', '.join(tenths)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--again", action="store_true", help="solve kept footage, and the video that it is of"
    )
    parser.add_argument("--minutes", type=float, help="watch the memory of one take of that length, on Linux")
    parser.add_argument("--fps", type=float, default=LIVE.highest_rate, help="of that take's camera")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.minutes:
            watch_memory(Path(folder), arguments.minutes, arguments.fps)
        else:
            (solve_again if arguments.again else play_clips)(Path(folder))


if __name__ == "__main__":
    main()
