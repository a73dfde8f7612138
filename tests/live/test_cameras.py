"""Live capture from cameras. No test here depends on how fast the machine is."""

import shutil
import socket
import threading
import time
from contextlib import closing
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from kinesolve.core.body.hand import HAND_POSES, Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.geometry import quaternions
from kinesolve.core.live.cameras.details import DetailReader, Shares
from kinesolve.core.live.cameras.feeds import Picture, Webcam
from kinesolve.core.live.cameras.film import Film
from kinesolve.core.live.cameras.sightings import Sighting
from kinesolve.core.live.cameras.source import Cameras
from kinesolve.core.live.cameras.tracker import Tracker
from kinesolve.core.live.feet import Feet
from kinesolve.core.live.sources import open_source
from kinesolve.core.video.detection.blazepose import BlazePose, Finder
from kinesolve.core.video.detection.people import inside
from kinesolve.core.video.detection.search import Search
from kinesolve.core.video.detection.weights import LIGHT_LANDMARKS
from kinesolve.core.video.faces.close_up import standing_at_rest
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.input.camera_pairing import guessed_camera, guessed_views, match_calibration
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.types import View

from benchmarks.balance import scored_joints
from benchmarks.live import StandIn, jpegs_of, one_camera
from tests.support.footsteps import footsteps, shaken, soles
from tests.support.one_camera import SIZE, camera_at, centred

WALK = centred(footsteps(3.5, speed=0.5)[0])
CAMERAS = [camera_at(3.0, -3.0, 1.4), camera_at(-3.0, -3.0, 1.6)]
BLANK = np.full((*SIZE[::-1], 3), 128, np.uint8)
MODEL = built_in_body()


def sighted(motion, cameras, frames):
    """For each frame, what the detector would make of the motion in each camera."""
    points = keypoint_landmarks(BlazePose.names, motion.skeleton).positions(motion)
    random = np.random.default_rng(0)

    def sighting(frame, index, camera):
        pixels = camera.project(points[frame]) + random.normal(0, 1.5, (len(BlazePose.names), 2))
        guess = (points[frame] - motion.root[frame]) @ camera.rotation.T
        values = np.column_stack([pixels, 0.95 * inside(pixels, SIZE), guess])
        return Sighting(frame / motion.fps, frame / motion.fps, index, values)

    return [[sighting(frame, *each) for each in enumerate(cameras)] for frame in frames]


def tracked(views, moments, at_once=1, pictures=None):
    """The poses for lists of sightings, which come so many `at_once`."""
    tracker, poses, pictures = Tracker(views, MODEL, None, 30.0), [], pictures or [BLANK] * len(views)
    for start in range(0, len(moments), at_once):
        for sighting in chain(*moments[start : start + at_once]):
            tracker.add(sighting)
        while tracker.is_behind(ended := start + at_once >= len(moments)):
            poses += tracker.step(pictures, ended)
    assert all(pose.motion.skeleton is poses[0].motion.skeleton for pose in poses)
    assert (np.diff([pose.time for pose in poses]) > 0).all()
    return poses


def calibrated(count=2):
    return [View(camera, Path("cam")) for camera in CAMERAS[:count]]


def played(count, frames, at_once=1):
    return tracked(calibrated(count), sighted(WALK, CAMERAS[:count], frames), at_once)


def errors(poses):
    truth = scored_joints(WALK.sampled(np.array([pose.time for pose in poses]) * WALK.fps))
    return np.linalg.norm(np.concatenate([scored_joints(pose.motion) for pose in poses]) - truth, axis=-1)


def joints_of(poses):
    return np.concatenate([pose.motion.joints() for pose in poses])


@pytest.mark.parametrize("cameras, limit", [(1, 0.1), (2, 0.04)])
def test_a_walk_is_followed_on_planted_feet(cameras, limit):
    poses = [pose for pose in played(cameras, range(len(WALK))) if pose.time > 1.1]
    assert len(poses) == len(WALK) - 34 and errors(poses).mean() < limit
    ankles = joints_of(poses)[:, [7, 8]]
    flat = np.concatenate([pose.motion.contacts.planted[:, :4] for pose in poses]).reshape(-1, 2, 2).all(-1)
    held = flat[1:] & flat[:-1]
    assert held.mean() > 0.25 and np.median(np.linalg.norm(np.diff(ankles, axis=0), axis=-1)[held]) < 0.002


def test_a_standing_foot_neither_creeps_nor_swivels():
    standing = standing_at_rest(MODEL, 40, 30.0, np.zeros(0))
    wobbly, feet = shaken(replace(standing, root=standing.root - (0, 0, 0.03)), 0.5), Feet(standing.skeleton)
    held = np.concatenate([soles(feet.step(wobbly[row : row + 1], np.ones(4), 1 / 30)) for row in range(40)])
    assert np.ptp(soles(wobbly), axis=0).max() > 0.05 and np.ptp(held[10:], axis=0).max() < 0.003


def test_sightings_that_queue_up_share_a_step():
    poses = [pose for pose in played(2, range(len(WALK)), at_once=9) if pose.time > 1.2]
    assert len(poses) < len(WALK) / 3 and poses[-1].time == (len(WALK) - 1) / WALK.fps
    assert errors(poses).mean() < 0.05


def test_a_long_queue_is_skipped():
    times = np.array([pose.time for pose in played(1, range(len(WALK)), at_once=len(WALK))])
    assert np.sum(times > 1.1) < 9 and times[-1] == (len(WALK) - 1) / WALK.fps


def test_a_performer_who_returns_keeps_body_and_world():
    poses = played(2, [*range(40), *range(70, len(WALK))])
    assert not any(40 < pose.time * WALK.fps < 69 for pose in poses)
    assert errors(poses[-15:]).mean() < 0.05


@pytest.mark.parametrize("gone", [0, 1])
def test_one_camera_carries_on_when_the_other_goes(gone):
    """The performer also leaves and returns meanwhile."""
    moments = sighted(WALK, CAMERAS, [*range(55), *range(75, len(WALK))])
    poses = tracked(calibrated(), [*moments[:40], *([both[1 - gone]] for both in moments[40:])])
    alone = [pose for pose in poses if pose.time > 1.5]
    assert alone[-1].time == (len(WALK) - 1) / WALK.fps and errors(alone).mean() < 0.1


def test_a_cameras_stated_delay_is_applied():
    views = [calibrated()[0], replace(calibrated()[1], offset=0.2)]
    early = [[a, replace(b, time=b.time - 0.2)] for a, b in sighted(WALK, CAMERAS, range(60))]
    assert errors(tracked(views, early)[-20:]).mean() < 0.04


def test_a_performer_steps_back_from_the_desk_and_returns():
    walk = footsteps(3.0, speed=0.8)[0]
    way = quaternions.normalize((walk.root[-1] - walk.root[0]) * (1, 1, 0))
    camera = camera_at(*(walk.root[-1] + 0.7 * way)[:2], 1.35, (*walk.root[0, :2], 1.1))
    rows = np.arange(len(walk))
    motion = walk[np.r_[[-1] * 25, rows[::-1], [0] * 35, rows, [-1] * 35]]
    view = View(guessed_camera("cam", SIZE), Path("cam"), guessed_lens=True, guessed_pose=True)
    poses = tracked([view], sighted(motion, [camera], range(len(motion))))
    joints, times = joints_of(poses), np.array([pose.time for pose in poses])
    assert np.ptp(joints[times < 0.8][:, [0, 7, 8]], axis=0).max() < 0.005 and joints[0, 0, 2] > 0.9
    assert (
        np.ptp(joints[-8:, [0, 7, 8]], axis=0).max() < 0.01
        and np.abs(joints[-1, 0] - joints[0, 0]).max() < 0.5
    )
    assert (
        np.ptp(joints[:, 0, 1]) > 1.5
        and np.linalg.norm(np.diff(joints[:, :22], axis=0), axis=-1).max() < 0.25
    )
    # On the way back the legs are solved, so they stride.
    assert np.abs(joints[:, 7, 1] - joints[:, 8, 1])[(times > 5.2) & (times < 6.5)].max() > 0.25


def examined(path, frames, has_time=lambda: True):
    """The sightings of a real clip, and a picture."""
    footage, network, details = (
        open_footage(path),
        BlazePose(weights=LIGHT_LANDMARKS),
        DetailReader(Shares(1), True),
    )
    person, moments = None, []
    for frame, pixels in footage.pictures(frames):
        crop = (
            person.crop if person else network(pixels, Search(Finder(), footage.size).glance(pixels)[0]).crop
        )
        person, picture = network(pixels, crop), Picture(footage.times[frame], 0.0, pixels)
        moments.append([details.read(pixels, Sighting.of(picture, 0, person), has_time)])
    return moments, pixels


def test_a_real_head_alone_winks_and_turns_on_a_body_at_rest(data):
    moments, picture = examined(path := data / "face" / "face_winks.mp4", range(45))
    poses = tracked(guessed_views([path]), moments, pictures=[picture])
    at = {round(30 * pose.time): pose.motion for pose in poses}
    winks = [[at[frame].channels[f"eyeBlink{side}"][0] for side in ("Left", "Right")] for frame in (15, 40)]
    np.testing.assert_allclose(winks, np.eye(2), atol=0.35)
    heads = np.array([pose.motion.skeleton.to_world(pose.motion.rotations)[0, 15] for pose in poses])
    assert np.degrees(quaternions.angle_between(heads[0], heads).max()) > 8
    joints = joints_of(poses)
    assert np.ptp(joints[:, [0, 7, 8]], axis=0).max() < 0.005 and joints[:, [20, 21], 2].max() < 1.0


def test_a_real_fist_is_raised_before_the_body_and_then_relaxes(data):
    moments, picture = examined(path := data / "face" / "face_small_nod.mkv", range(36))
    unread = [[replace(moments[-1][0], time=frame / 30, hands={}, face=None)] for frame in range(36, 80)]
    poses = tracked(guessed_views([path]), moments + unread, pictures=[picture])
    fist, last = next(pose.motion for pose in poses if pose.time > 1.1), poses[-1].motion
    hand, (shoulder, wrist) = Hand(fist.skeleton, "right"), fist.joints()[0, [17, 21]]
    assert np.degrees(hand.angles(fist.rotations[0, hand.joints])[1:12:3, 0]).min() > 45
    assert wrist[1] < shoulder[1] - 0.1 and wrist[2] > shoulder[2] - 0.2
    np.testing.assert_allclose(hand.angles(last.rotations[0, hand.joints]), HAND_POSES["relaxed"], atol=0.02)
    assert last.face.max() < 0.01


def test_without_time_to_spare_the_face_and_the_hands_take_turns(data):
    path = data / "face" / "face_small_nod.mkv"
    seen = [each for (each,) in examined(path, range(20, 40), has_time=lambda: False)[0]]
    faces, hands = np.array([(each.face is not None, len(each.hands)) for each in seen]).T
    assert (faces + hands).max() == 1 and 3 <= faces.sum() <= 5 and 3 <= hands.sum() <= 5


def test_beside_a_face_stream_the_face_network_does_not_run(data, monkeypatch):
    monkeypatch.setattr("kinesolve.core.live.cameras.details.FaceNetwork", None)
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        names = [str(data / "face" / "face_webcam.mp4"), f"livelink://127.0.0.1:{free.getsockname()[1]}"]
    with closing(open_source(names, MODEL)) as source:
        assert poses_of(source, 1)[0].motion.face is None


def poses_of(source, count):
    poses, deadline = [], time.monotonic() + 120
    while len(poses) < count and not source.ended and time.monotonic() < deadline:
        poses += source.read(0.1)
    return poses


def test_the_command_records_a_video_to_its_end(data, tmp_path, capsys):
    assert main(["live", str(data / "clips" / "lab_walk.mp4"), "-o", str(tmp_path / "take.npz")]) == 0
    take = read_take(tmp_path / "take.npz", MODEL)
    assert take.fps == 30 and len(take) <= 39 and take.root[:, 2].min() > 0.7
    assert "lab_walk.mp4" in capsys.readouterr().out and [*tmp_path.iterdir()] == [tmp_path / "take.npz"]


def test_each_take_of_a_preview_keeps_its_own_stretch(data, tmp_path):
    """The first is begun before any pose, and the second in the middle."""
    jpegs = jpegs_of(data / "face" / "face_webcam.mp4", 10.0)
    shown = np.array([cv2.imdecode(jpeg, cv2.IMREAD_COLOR) for jpeg in jpegs])
    with closing(one_camera(StandIn(jpegs, 10.0))) as source:
        for name in ("first", "second"):
            (kept,) = source.keep(tmp_path / f"{name}.npz")
            poses = poses_of(source, 6)
            assert source.keep(None) == [] and kept.name == f"{name}_cam01.mkv"
            footage, length = open_footage(kept), poses[-1].time - poses[0].time
            picture = next(footage.pictures())[1]
            assert (picture == shown[round(10 * poses[0].time) % len(jpegs)]).all()
            assert footage.times[-1] > length - 0.01 and poses[0].kept == 0
            poses_of(source, 2)


class Scripted:
    """Stands in for a camera's watcher, and is fed by the test."""

    def __init__(self, feed, camera, found, details):
        self.feed, self.found, self.latest, self.blank, self.kept = feed, found, None, BLANK, None

    def film(self, film):
        self.kept = (self.kept and self.kept.close()) or film

    def show(self, sighting):
        self.latest = Picture(sighting.time, time.monotonic(), BLANK)
        self.found.put(sighting)
        if self.kept:
            self.kept.add(self.latest)

    wait_until_ready = close = play = lambda self, *_: None


def test_calibrated_cameras_keep_footage_that_pairs_and_name_one_that_goes(monkeypatch, tmp_path):
    monkeypatch.setattr("kinesolve.core.live.cameras.source.Watcher", Scripted)
    feeds = [SimpleNamespace(name=f"Camera {number}", fps=30.0, size=SIZE, file=None) for number in range(2)]
    views = [View(replace(camera, name=name), Path(name)) for camera, name in zip(CAMERAS, ("cam2", "cam1"))]
    source, poses = Cameras(feeds, views, MODEL, None), []
    (tmp_path / "take_001_cam01.mkv").touch()
    for frame, sightings in enumerate(sighted(WALK, CAMERAS, range(50))):
        if frame == 36:
            (calibration, *kept), poses = source.keep(tmp_path / "take_002.npz"), []
        for watcher, sighting in zip(source._watchers, sightings, strict=True):
            watcher.show(sighting)
        poses += source.read(0.0) if frame < 46 else []
    source.keep(None)
    assert [len(open_footage(path)) for path in kept] == [len(poses)] * 2 == [10] * 2
    for view, path, camera in zip(match_calibration(calibration, [tmp_path])[0], kept, CAMERAS, strict=True):
        assert view.footage == path and np.allclose(view.camera.position, camera.position)
    source._watchers[0].latest = Picture(0.0, np.inf, BLANK)
    source._watchers[1].latest = Picture(0.0, -np.inf, BLANK)
    assert source.read(0.0) and source.waiting_for == "Camera 1" and "Camera 1 gave no" in source.notes[-1]


def test_kept_footage_never_replaces_the_video_that_plays(data, tmp_path):
    shutil.copy(data / "clips" / "signing_help.mkv", video := tmp_path / "take_cam01.mkv")
    with (
        closing(open_source([str(video)], MODEL)) as source,
        pytest.raises(InputError, match="also an input"),
    ):
        source.read(0.0)
        source.keep(tmp_path / "take.npz")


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
    film, times = Film(tmp_path / "take_cam01.mkv", (321, 241), 30.0), np.r_[:30, 33:90] / 30
    for when in np.r_[-0.2, -0.1, times, 3.1]:
        film.add(Picture(5.0 + when, 0.0, np.full((241, 321, 3), 70 * (when + 0.2), np.uint8)))
        if 0.5 < when < 3:
            film.posed(5.0, 5.0 + when)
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
