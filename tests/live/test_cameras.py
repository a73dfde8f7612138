"""Live capture from cameras. No test here depends on how fast the machine is."""

import threading
import time
from contextlib import closing
from itertools import count
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.live.cameras.feeds import Picture, Webcam
from kinesolve.core.live.cameras.film import Film
from kinesolve.core.live.cameras.sightings import Sighting
from kinesolve.core.live.cameras.source import Cameras
from kinesolve.core.live.sources import open_source
from kinesolve.core.video.detection.blazepose import BlazePose
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.types import View

from benchmarks.balance import scored_joints
from tests.support.footsteps import footsteps
from tests.support.one_camera import SIZE, camera_at, centred

WALK = centred(footsteps(3.5, speed=0.5)[0])
CAMERAS = [camera_at(3.0, -3.0, 1.4), camera_at(-3.0, -3.0, 1.6)]
BLANK = np.full((*SIZE[::-1], 3), 128, np.uint8)


class Scripted:
    """Stands in for a camera's watcher. It is fed sightings of the walk."""

    def __init__(self, feed, camera, found):
        self.feed, self.found, self.latest = feed, found, Picture(0.0, 0.0, BLANK)

    wait_until_ready = close = play = lambda self, *_: None


def played(monkeypatch, cameras, frames, at_once=1):
    """The poses for the walk's `frames`, whose sightings come so many `at_once`."""
    monkeypatch.setattr("kinesolve.core.live.cameras.source.Watcher", Scripted)
    feeds = [type("Feed", (), {"name": "cam", "fps": WALK.fps})() for _ in range(cameras)]
    source = Cameras(
        feeds, [View(camera, Path("cam")) for camera in CAMERAS[:cameras]], built_in_body(), None
    )
    points = keypoint_landmarks(BlazePose.names, WALK.skeleton).positions(WALK)
    found, poses, random = source._watchers[0].found, [], np.random.default_rng(0)
    for start in range(0, len(frames), at_once):
        for frame in frames[start : start + at_once]:
            for index, camera in enumerate(CAMERAS[:cameras]):
                pixels = camera.project(points[frame]) + random.normal(0, 1.5, (len(BlazePose.names), 2))
                guess = (points[frame] - WALK.root[frame]) @ camera.rotation.T
                values = np.column_stack([pixels, np.full(len(pixels), 0.95), guess])
                found.put(Sighting(frame / WALK.fps, 0.0, index, values))
        poses += source.read(0.0)
    for _ in feeds:
        found.put(None)
    while not source.ended:
        poses += source.read(0.0)
    return poses


def errors(poses):
    truth = scored_joints(WALK.sampled(np.array([pose.time for pose in poses]) * WALK.fps))
    return np.linalg.norm(np.concatenate([scored_joints(pose.motion) for pose in poses]) - truth, axis=-1)


@pytest.mark.parametrize("cameras, limit", [(1, 0.1), (2, 0.04)])
def test_a_walk_is_followed_on_planted_feet(monkeypatch, cameras, limit):
    poses = [pose for pose in played(monkeypatch, cameras, range(len(WALK))) if pose.time > 1.1]
    assert len(poses) == len(WALK) - 34 and errors(poses).mean() < limit
    ankles = np.concatenate([pose.motion.joints()[:, [7, 8]] for pose in poses])
    flat = np.concatenate([pose.motion.contacts.planted[:, :4] for pose in poses]).reshape(-1, 2, 2).all(-1)
    held = flat[1:] & flat[:-1]
    assert held.mean() > 0.25 and np.median(np.linalg.norm(np.diff(ankles, axis=0), axis=-1)[held]) < 0.002


def test_sightings_that_queue_up_share_a_step(monkeypatch):
    poses = [pose for pose in played(monkeypatch, 2, range(len(WALK)), at_once=9) if pose.time > 1.2]
    assert len(poses) < len(WALK) / 3 and poses[-1].time == (len(WALK) - 1) / WALK.fps
    assert errors(poses).mean() < 0.05


def test_a_performer_who_returns_keeps_body_and_world(monkeypatch):
    poses = played(monkeypatch, 2, [*range(40), *range(70, len(WALK))])
    assert not any(40 < pose.time * WALK.fps < 69 for pose in poses)
    np.testing.assert_allclose(poses[-1].motion.skeleton.rest, poses[0].motion.skeleton.rest, atol=1e-4)
    assert errors(poses[-15:]).mean() < 0.05


def test_the_command_records_a_video_to_its_end(data, tmp_path, capsys):
    assert main(["live", str(data / "clips" / "lab_walk.mp4"), "-o", str(tmp_path / "take.npz")]) == 0
    take = read_take(tmp_path / "take.npz", built_in_body())
    assert take.fps == 30 and len(take) <= 39 and take.root[:, 2].min() > 0.7
    assert "lab_walk.mp4" in capsys.readouterr().out and [*tmp_path.iterdir()] == [tmp_path / "take.npz"]


class Device:
    """Stands in for OpenCV's camera. It is unplugged after three pictures, and is back at the second look."""

    def __init__(self):
        self.reads, self.opened, self.held = count(), 0, False

    def open(self, number):
        self.opened, self.held = self.opened + 1, number == 0

    def read(self):
        return True, BLANK if self.held and (self.opened > 2 or next(self.reads) < 4) else None

    def release(self):
        self.held = False

    get = set = lambda self, *_: 0.0


def test_a_webcam_is_picked_up_when_it_returns_and_is_freed(monkeypatch):
    device = Device()
    monkeypatch.setattr(cv2, "VideoCapture", lambda: device)
    with closing(Webcam(0)) as webcam:
        pictures = webcam.pictures(time.monotonic(), threading.Event())
        times = [next(pictures).time for _ in range(5)]
    assert np.diff(times).argmax() == 2 and device.opened == 3 and not device.held
    with pytest.raises(InputError, match="Camera 1 gives no picture"):
        open_source(["1"], built_in_body())


def test_a_film_keeps_each_picture_at_its_time_also_when_it_is_cut_off(tmp_path):
    film, times = Film(tmp_path / "take_cam01.mkv", (321, 241), 30.0, 5.0), np.r_[:30, 33:90] / 30
    for when in times:
        film.add(Picture(5.0 + when, 0.0, np.full((241, 321, 3), 80 * when, np.uint8)))
    (cut := tmp_path / "cut.mkv").write_bytes(film.path.read_bytes())
    film.close()
    np.testing.assert_allclose(open_footage(film.path).times, times, atol=1e-3)
    assert open_footage(cut).times[-1] > times[-1] - 1


@pytest.mark.parametrize(
    "names, words",
    [
        (["0", "1"], "need a calibration"),
        (["gone.mp4"], "does not exist"),
        (["{calibration}"], "Name each camera"),
    ],
)
def test_sources_that_cannot_work_are_refused(data, names, words):
    calibration = data / "video" / "balance-4cam" / "calibration" / "Calib.qca.txt"
    with pytest.raises(InputError, match=words):
        open_source([name.format(calibration=calibration) for name in names], built_in_body())
