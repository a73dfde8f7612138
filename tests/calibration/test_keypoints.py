from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.calibration.board.pattern import Board
from kinesolve.core.calibration.board.poses import BoardPoses
from kinesolve.core.calibration.bundle_adjustment import Bundle, BundleAdjustment, LensFreedom
from kinesolve.core.calibration.keypoints.calibrate import calibrate_from_performer
from kinesolve.core.calibration.keypoints.linked_points import LinkedPoints
from kinesolve.core.errors import InputError
from kinesolve.core.formats.keypoints import read_keypoints
from kinesolve.core.observations.keypoints import COCO_17
from kinesolve.core.video.input.camera_pairing import guessed_camera

from benchmarks.balance import balance_views
from benchmarks.calibration import camera_errors, rolled, started_late
from benchmarks.simulation import capture, ring_cameras
from tests.support.derivatives import assert_gradient
from tests.support.shoots import circling, waved

HEIGHT, RING = built_in_body().height(), ring_cameras(3)


def test_unsynchronised_rolled_cameras_with_a_bystander():
    cameras, points = [rolled(camera, degrees) for camera, degrees in zip(RING, (20, -90, 12))], circling()
    seen = capture(cameras, [points, np.broadcast_to(points[0] + (1.2, 1.2, 0), points.shape)], 30.0)
    rig = calibrate_from_performer(cameras, [started_late(*each) for each in zip(seen, (0, 20, 7))], HEIGHT)
    distance, tilt, scale = camera_errors(rig.cameras, cameras)
    assert distance < 0.05 and tilt < 2 and abs(scale - 1) < 0.02 and not rig.warnings
    np.testing.assert_allclose([camera.position[2] for camera in rig.cameras], 1.8, atol=0.1)
    np.testing.assert_allclose(30 * np.array(rig.offsets), (0, 20, 7), atol=0.25)


def test_unknown_lenses():
    guesses = [guessed_camera(camera.name, camera.size) for camera in RING]
    rig = calibrate_from_performer(
        guesses, capture(RING, [circling(radius=1.5)], 30.0), HEIGHT, find_lenses=True
    )
    np.testing.assert_allclose([camera.focal_length for camera in rig.cameras], 1400, rtol=0.04)


def test_two_cameras():
    rig = calibrate_from_performer(RING[:2], capture(RING[:2], [circling(90)], 30.0), HEIGHT)
    apart = [np.linalg.norm(first.position - second.position) for first, second in (rig.cameras, RING[:2])]
    assert apart[0] == pytest.approx(apart[1], rel=0.03)


def test_a_still_performer_is_warned_of():
    rig = calibrate_from_performer(RING, capture(RING, [circling(2)[[0] * 60]], 30.0), HEIGHT)
    assert any("almost still" in warning for warning in rig.warnings)


def test_a_camera_without_the_performer_is_named():
    seen = capture(RING, [circling(30)], 30.0)
    with pytest.raises(InputError, match="No person was found in cam03"):
        calibrate_from_performer(
            RING, [*seen[:2], replace(seen[2], confidence=0 * seen[2].confidence)], HEIGHT
        )


def test_real_keypoints(data):
    views = balance_views(data, "keypoints")
    cameras = [view.camera for view in views]
    seen = [replace(read_keypoints(view.footage), times=np.arange(100) / 60) for view in views]
    assert camera_errors(calibrate_from_performer(cameras, seen, 1.72).cameras, cameras)[0] < 0.07


@pytest.mark.parametrize("fisheye", [False, True])
@pytest.mark.parametrize("kind", ["body", "board"])
def test_bundle_gradient(kind, fisheye):
    random = np.random.default_rng(0)
    cameras = [replace(c, distortion=np.array([-0.1, 0.02, 0.01, 0.01]), fisheye=fisheye) for c in RING]
    scene = BoardPoses(Board(5, 4, 0.1).corners, waved(3))
    if kind == "body":
        scene = LinkedPoints.of_body(circling(3), COCO_17, 1.9)
    pixels = np.stack([camera.project(scene.points) for camera in cameras])
    pixels += random.normal(0, 8, pixels.shape)
    pixels[1, 0, :4] = np.nan
    problem = BundleAdjustment(
        pixels, np.full(pixels.shape[:-1], 0.3), LensFreedom(0.1, 0.1, 0.1, (0.1, 0.0, 0.1))
    )
    assert_gradient(problem, Bundle(tuple(cameras), scene, random.normal(0, 0.1, (3, 7))), tolerance=1e-3)
