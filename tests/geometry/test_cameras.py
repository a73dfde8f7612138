from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.triangulation import triangulate

from benchmarks.simulation import ring_cameras

POINTS = np.random.default_rng(0).uniform(-1, 1, (5, 12, 3)) + [0, 0, 1]
CAMERA = ring_cameras()[0]
LENSES = [
    ([-0.34, 0.12, 0.002, -0.001], False),
    ([0.4, -0.2, 0.001, 0.002, 0.05, 0.6, -0.1, 0.03], False),
    ([0.1, -0.05, 0.02, -0.003], True),
]


@pytest.mark.parametrize(("terms", "fisheye"), LENSES)
def test_projection_matches_opencv_and_undistortion_undoes_it(terms, fisheye):
    camera, points = replace(CAMERA, distortion=np.array(terms), fisheye=fisheye), POINTS.reshape(-1, 3)
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    expected = project(
        points[None], cv2.Rodrigues(camera.rotation)[0], camera.translation, camera.matrix, camera.distortion
    )
    np.testing.assert_allclose(camera.project(points), expected[0].reshape(-1, 2), atol=1e-6)
    local = camera.to_camera(points)
    np.testing.assert_allclose(
        camera.undistort(camera.project(points)), local[:, :2] / local[:, 2:], atol=1e-8
    )


def test_a_point_behind_the_camera_has_no_pixel():
    assert np.isnan(CAMERA.project(2 * CAMERA.position[None])).all()


def test_a_camera_moved_with_the_world_sees_the_same():
    change = Similarity(quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP), np.array([1.0, 2.0, 3.0]), 0.001)
    np.testing.assert_allclose(
        CAMERA.moved(change).project(change.apply(POINTS)), CAMERA.project(POINTS), atol=1e-6
    )


def test_footage_of_another_shape_is_taken_as_letterboxed():
    calibrated = replace(CAMERA, size=(1088, 1920))
    expected = 0.9926 * calibrated.project(POINTS) + [0, 7.06]
    np.testing.assert_allclose(calibrated.resized((1080, 1920)).project(POINTS), expected, atol=0.1)


@pytest.mark.parametrize("count", [3, 4])
def test_triangulation_drops_the_camera_that_is_wrong(count):
    cameras = ring_cameras(5)[:count]
    pixels = np.stack([camera.project(POINTS) for camera in cameras])
    pixels[1, :, ::2, 1] += 90
    np.testing.assert_allclose(triangulate(cameras, pixels, tolerance=5), POINTS, atol=1e-6)


def test_one_ray_gives_no_point():
    pixels = np.stack([camera.project(POINTS) for camera in ring_cameras()])
    pixels[1:, 0, 0] = np.nan
    assert np.isnan(triangulate(ring_cameras(), pixels)).any(-1).nonzero() == ([0], [0])
