"""Runs the detector over all cameras of a shot at once.

The cameras advance in parallel by a short step of the timeline. Between steps they compare whom they
see, which finds people that one of them missed and tells performers from bystanders. Each camera's
background is tracked on a thread of its own, a few steps behind.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.cameras import Camera
from ...observations.keypoints import Keypoints
from ...progress import SILENT, Progress
from ...threads import usable_cores
from ..background.tracking import BackgroundTracker
from ..cache import cache_file
from ..input.footage import Footage, Reader, open_footage
from ..input.timeline import camera_at
from ..types import ASSUMED_FPS, SolveOptions, View
from .blazepose import BlazePose, Finder
from .follower import CropTracker
from .guidance import agreed_bodies, is_bystander
from .keypoints import to_keypoints
from .people import Crop
from .record import load_record, save_record
from .rtmpose import RTMPose
from .sampling import Sampling
from .search import Search
from .settings import DETECTION
from .weights import LIGHT_LANDMARKS

_SAVE_INTERVAL = 20.0  # so that a cancelled solve keeps most of its detections

_MOST_THREADS_A_NETWORK = 4


@dataclass(frozen=True, eq=False)
class _Source:
    camera: Camera  # in the footage's pixels
    footage: Footage
    follower: CropTracker
    cache_file: Path | None
    background: BackgroundTracker | None

    def frames(self, start: float, stop: float) -> range:
        first, last = np.searchsorted(self.follower.times, [start, stop]).tolist()
        wanted = self.follower.sampling.frames
        return range(max(first, wanted.start), min(last, wanted.stop))

    def advance(self, start: float, stop: float) -> None:
        with _naming(self.camera):
            self.follower.advance(self.frames(start, stop))

    def track_background(self, start: float, stop: float) -> None:
        if self.background and (frames := self.frames(start, stop)):
            people = self.follower.record.people
            self.background.follow(
                {frame: [each.points for each in people.get(frame, ())] for frame in frames}
            )

    def keypoints(self) -> Keypoints:
        with _naming(self.camera):
            background = self.background.result() if self.background else None
        follower = self.follower
        return to_keypoints(
            follower.record, self.footage, self.camera, follower.landmarker, background, follower.times
        )

    def try_crops(self, crops: list[Crop]) -> None:
        with _naming(self.camera):
            self.follower.try_crops(crops)


def detect_views(
    views: Sequence[View], options: SolveOptions, progress: Progress = SILENT, *, background: bool = False
) -> list[Keypoints]:
    """Everybody in each view's video or images, in the footage's own pixels."""
    if not views:
        return []
    cores = usable_cores()
    threads = min(max(cores // len(views), 1), _MOST_THREADS_A_NETWORK)
    sources = _sources(views, options, threads, background)
    with ExitStack() as stack:
        for source in sources:
            stack.enter_context(closing(source.follower.reader))
            if source.background:
                stack.callback(source.background.close)
        # One spare thread keeps the cores busy when the cameras do not divide evenly among them.
        pool = stack.enter_context(ThreadPoolExecutor(min(len(views), cores + len(views) % cores)))
        _run(sources, pool, progress)
        return [source.keypoints() for source in sources]


def _sources(views: Sequence[View], options: SolveOptions, threads: int, background: bool) -> list[_Source]:
    landmarker = RTMPose(options.detector_file, threads) if options.detector_file else BlazePose(threads)
    light = (
        None if options.detector_file or options.detect_every_frame else BlazePose(threads, LIGHT_LANDMARKS)
    )
    finder = Finder(threads)
    footages = []
    for view in views:
        with _naming(view.camera):
            footages.append(open_footage(view.footage, view.capture_fps))
    detector = hashlib.sha256(options.detector_file.read_bytes()).hexdigest() if options.detector_file else ""
    sources = []
    for index, (view, footage) in enumerate(zip(views, footages, strict=True)):
        fps = footage.fps or options.fps or ASSUMED_FPS
        times = view.offset + (np.arange(len(footage)) / fps if footage.times is None else footage.times)
        frames = range(len(footage))
        if options.frames and options.fps and not options.sync:
            margin = DETECTION.range_margin_seconds
            frames = range(
                *np.searchsorted(times, np.array(options.frames) / options.fps + [-margin, margin])
            )
        sampling = Sampling.staggered(fps, frames, index, len(views))
        if options.detect_every_frame:
            sampling = Sampling(fps, frames)
        file = cache_file(
            options.cache_folder,
            footage.fingerprint,
            detector,
            options.performers,
            sampling.longest_stride,
            light is None,
            len(views) == 1,
        )
        record, search = load_record(file, len(footage)), Search(finder, footage.size)
        follower = CropTracker(
            Reader(footage),
            times,
            record,
            landmarker,
            light,
            search,
            sampling,
            options.performers,
            len(views) == 1,
        )
        tracker = None
        if background and frames and not options.settles(view):
            corners = options.camera_motion != "still"
            tracker = BackgroundTracker(footage, times - view.offset, frames, corners, options.cache_folder)
        sources.append(_Source(view.camera.resized(footage.size), footage, follower, file, tracker))
    return sources


def _run(sources: Sequence[_Source], pool: Executor, progress: Progress) -> None:
    rig = _rig_key(sources)
    for source in sources:
        if rig and source.follower.record.rig != rig:
            source.follower.record.rig, source.follower.record.guided[:] = rig, False
    times = np.concatenate([source.follower.times[source.frames(-np.inf, np.inf)] for source in sources])
    # The first step is one frame long, so that the cameras help each other from the start.
    steps = np.unique(np.ceil((times - times.min(initial=np.inf)) / DETECTION.step_seconds - 1e-3))
    saved, changed = time.monotonic(), False
    for index, stop in enumerate(times.min(initial=np.inf) + (steps + 1e-3) * DETECTION.step_seconds):
        progress(index / len(steps), "Detecting people")
        start = stop - DETECTION.step_seconds - 1e-9
        active = [source for source in sources if source.frames(start, stop)]
        records = [(source.follower.record, source.frames(start, stop)) for source in active]
        if not all(
            record.covered[frames].all() and (not rig or record.guided[frames].all())
            for record, frames in records
        ):
            list(pool.map(_Source.advance, active, [start] * len(active), [stop] * len(active)))
            if rig or len(sources) == 1:
                _compare([source for source in active if source.follower.frame >= 0], pool, alone=not rig)
            for record, frames in records:
                record.guided[frames] |= bool(rig)
            changed = True
        for source in active:
            source.track_background(start, stop)
        if changed and time.monotonic() - saved > _SAVE_INTERVAL:
            _save(sources)
            saved = time.monotonic()
    if changed:
        _save(sources)
    progress(1.0, "Detecting people")


def _compare(sources: Sequence[_Source], pool: Executor, alone: bool) -> None:
    cameras = [camera_at(source.camera, np.array(source.follower.frame)) for source in sources]
    bodies = agreed_bodies(cameras, [source.follower.people() for source in sources])
    missed = [
        [crop for body in bodies if index not in body.seen and (crop := body.crop_in(camera))]
        for index, camera in enumerate(cameras)
    ]
    list(pool.map(_Source.try_crops, sources, missed))
    for follower in (source.follower for source in sources):
        for track in follower.tracks:
            outranked = is_bystander(
                track.person,
                track.speed > DETECTION.moving_speed and not track.is_unsure,
                follower.people(),
                bodies,
                follower.performers,
            )
            track.bystander = outranked and (alone or bool(bodies))


def _rig_key(sources: Sequence[_Source]) -> str:
    """Tells one placing of the cameras from another. Empty if they have no usable poses."""
    places = np.array([source.camera.position.reshape(-1, 3)[0] for source in sources])
    if not np.ptp(places, axis=0).max() > 1e-6:
        return ""
    starts = [source.follower.times[0] for source in sources]
    facing = [source.camera.rotation.reshape(-1, 9)[0] for source in sources]
    rounded = np.round(np.column_stack([places, facing, starts]), 2) + 0.0
    return hashlib.sha256(repr(sorted(rounded.tolist())).encode()).hexdigest()


def _save(sources: Sequence[_Source]) -> None:
    for source in sources:
        save_record(source.cache_file, source.follower.record)


@contextmanager
def _naming(camera: Camera) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{camera.name}: {error}") from error
