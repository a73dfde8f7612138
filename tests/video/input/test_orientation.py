from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.observations.silhouette import Silhouette
from kinesolve.core.video.fit.keypoint_model import twins
from kinesolve.core.video.input.camera_pairing import match_calibration
from kinesolve.core.video.input.orientation import orient
from kinesolve.core.video.input.sources import load_keypoints
from kinesolve.core.video.types import Orientation, SolveOptions, View

from benchmarks.balance import balance_views
from benchmarks.simulation import capture, coco_points, ring_cameras, turned_cameras
from tests.support.motions import stroll

CAMERAS = ring_cameras()
VIEWS = [View(camera, Path(camera.name)) for camera in CAMERAS]
SOUND = capture(CAMERAS, [coco_points(stroll(60, fps=30))], 30.0)
SPOILT = {
    "mirrored": lambda x, y: (1919 - x, y),
    "left": lambda x, y: (y, 1919 - x),
    "right": lambda x, y: (1079 - y, x),
    "upside down": lambda x, y: (1919 - x, 1079 - y),
    "mirrored sideways": lambda x, y: (y, x),
}


def spoilt(found, how, renamed=True):
    """As keypoint files are: without the picture's size."""
    order = twins(found.names) if "mirrored" in how and renamed else slice(None)
    points = np.stack(SPOILT[how](*np.moveaxis(found.points, -1, 0)), axis=-1)
    return replace(found, points=points[:, :, order], confidence=found.confidence[:, :, order], size=None)


def assert_restored(found, sound):
    for ours, theirs in zip(found, sound, strict=True):
        np.testing.assert_allclose(ours.points, theirs.points, atol=0.1)
        np.testing.assert_array_equal(ours.confidence, theirs.confidence)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("how", SPOILT)
def test_one_camera_is_put_back(how, count):
    found, _, notes = orient(VIEWS[:count], [spoilt(SOUND[0], how), *SOUND[1:count]], 30.0)
    assert_restored(found, SOUND[:count])
    assert len(notes) == 1 and "cam01" in notes[0] and ("mirrored" in notes[0]) == ("mirrored" in how)


def test_several_at_once_and_points_that_a_script_flipped():
    given = [spoilt(SOUND[0], "mirrored"), spoilt(SOUND[1], "mirrored", False), spoilt(SOUND[2], "left")]
    assert_restored(orient(VIEWS, [*given, SOUND[3]], 30.0)[0], SOUND)


@pytest.mark.parametrize("how", ["left", "right"])
def test_a_single_camera_is_stood_upright(how):
    given = replace(spoilt(SOUND[0], how), size=(1080, 1920))
    assert_restored(orient(VIEWS[:1], [given], 30.0)[0], SOUND[:1])


def test_of_two_cameras_that_face_each_other_either_may_be_the_mirrored_one():
    notes = orient(VIEWS[::2], [spoilt(SOUND[0], "mirrored"), SOUND[2]], 30.0)[2]
    assert "mirrored instead" in notes[1] and all(name in " ".join(notes) for name in ("cam01", "cam03"))


def test_silhouettes_hands_and_depths_follow():
    given = spoilt(SOUND[0], "mirrored")
    hands = np.zeros((60, 1, 2, 21, 3))
    hands[:, :, 0] = 1
    outline = Silhouette(np.zeros((8, 1), np.uint8), np.array([[1.0, 0, 1900], [0, 1, 50]]))
    given = replace(given, hands=hands, silhouettes={0: [outline]}, points_3d=np.ones((60, 1, 17, 3)))
    found = orient(VIEWS, [given, *SOUND[1:]], 30.0)[0][0]
    assert found.hands[0, 0, :, 0, 0].tolist() == [0, 1] and found.points_3d[0, 0, 0].tolist() == [-1, 1, 1]
    assert found.silhouettes[0][0].to_mask(np.array([17.0, 53.0])).tolist() == [2, 3]


@pytest.mark.parametrize("count", [2, 4])
def test_other_faults_are_not_explained_away(data, count):
    real = balance_views(data, "keypoints")[:count]
    for views, found in ((VIEWS[:count], SOUND[:count]), (real, load_keypoints(real, SolveOptions(60.0)))):
        nudged = turned_cameras([view.camera for view in views], 3.0, seed=1)
        for faulty in (
            ([replace(view, camera=camera) for view, camera in zip(views, nudged)], found),
            ([replace(views[0], offset=0.4), *views[1:]], found),
            (views, [found[1], found[0], *found[2:]]),
        ):
            assert orient(*faulty, 60.0)[2] == []


@pytest.mark.parametrize("case", ["mirrored-camera", "turned-keypoints"])
def test_real_keypoints(data, case):
    folder = data / "faults" / "video" / case
    views, _ = match_calibration(folder / "cal.toml", [folder / "keypoints"])
    found, ways, _ = orient(views, load_keypoints(views, SolveOptions(60.0)), 60.0)
    assert [way != Orientation() for way in ways] == [view.camera.name == "cam_02" for view in views]
    (sound,) = load_keypoints(balance_views(data, "keypoints")[1:2], SolveOptions(60.0))
    seen = sound.confidence > 0
    x, y = sound.points[seen].T
    calibrated = (x, y) if case == "mirrored-camera" else (1919 - y, x)  # this calibration lies on its side
    np.testing.assert_allclose(found[1].points[seen].T, calibrated, atol=1.1)
