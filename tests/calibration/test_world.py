import numpy as np
import pytest
from kinesolve.core.calibration.world.align import correct_world
from kinesolve.core.calibration.world.stature import BodyPoints
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.observations.keypoints import COCO_17

from benchmarks.simulation import ring_cameras
from tests.support.shoots import circling

RING = ring_cameras()
POINTS = circling() + np.random.default_rng(0).normal(0, 0.01, (150, 17, 3))
POINTS[np.random.default_rng(1).random((150, 17)) < 0.1] = np.nan


def turn(*degrees):
    return quaternions.to_matrix(quaternions.from_rotvec(np.radians(degrees)))


def corrected(points, rotation=(0, 0, 0), shift=(0, 0, 0), scale=1.0, height=None):
    wrong = Similarity(turn(*rotation), np.array(shift, dtype=float), scale)
    change, note = correct_world(
        wrong.apply(points), COCO_17, [camera.moved(wrong) for camera in RING], height
    )
    return change.apply(wrong.apply(points)), note


@pytest.mark.parametrize(
    ("rotation", "scale", "said"),
    [
        ((0, 0, 0), 1000, "millimetres"),
        ((90, 0, 0), 100, "centimetres and had -Y up"),
        ((-90, 0, 0), 1, "had Y up"),
        ((180, 0, 0), 1000, "upside down"),
    ],
)
def test_units_and_axes_are_undone_exactly(rotation, scale, said):
    on_a_beam = POINTS + (0, 0, 0.1)
    points, note = corrected(on_a_beam, rotation, scale=scale)
    np.testing.assert_allclose(points, on_a_beam, atol=1e-9)
    assert said in note


@pytest.mark.parametrize(
    ("rotation", "shift", "scale"),
    [
        ((10, 0, 0), (0, 0, 0), 1),
        ((100, 20, 40), (1, 2, 3), 1),
        ((0, 160, 0), (5, 0, 900), 1000),
        ((30, 50, 0), (0, 1, 0), 7.3),
        ((93, 0, 0), (0, 1.2, 3), 1),
    ],
)
def test_any_other_world_comes_out_upright_on_the_floor(rotation, shift, scale):
    points, note = corrected(POINTS, rotation, shift, scale)
    assert np.nanmax(np.abs(points[..., 2] - POINTS[..., 2])) < 0.04 and "tilted" in note


def test_an_unknown_unit_takes_the_performers_height():
    points, note = corrected(POINTS, scale=1.3, height=1.5)
    assert np.nanmax(points[..., 2]) / np.nanmax(POINTS[..., 2]) == pytest.approx(1.5 / 1.727, rel=0.02)
    assert "1.50 m" in note


def upper_body(points):
    return np.where(np.arange(17)[:, None] < 11, points, np.nan)


def seated():
    points = circling(2, radius=0)[[0] * 20]
    points[:, :11] = (points[:, :11] - points[0, 11:13].mean(0)) @ turn(25, 0, 0).T + points[0, 11:13].mean(0)
    points[:, 13:15] = points[:, 11:13] + (0, -0.42, 0)
    points[:, 15:] = points[:, 13:15] + (0, 0, -0.41)
    return points - (0, 0, points[0, 15, 2] - 0.07)


@pytest.mark.parametrize(
    "points",
    [
        pytest.param(POINTS, id="walks"),
        pytest.param(POINTS + (0, 0, 0.4), id="on a stage"),
        pytest.param(0.62 * POINTS, id="a child"),
        pytest.param(POINTS + np.outer(np.arange(150) // 20 * 0.17, (0, 0, 1))[:, None], id="climbs stairs"),
        pytest.param(upper_body(POINTS), id="upper body"),
        pytest.param(seated(), id="sits and leans"),
        pytest.param(circling(2, radius=0)[[0] * 20] @ turn(-90, 0, 0).T + (0, 0, 0.2), id="lies"),
        pytest.param(circling(2, radius=0)[[0] * 20] @ turn(180, 0, 0).T + (0, 0, 2.0), id="handstand"),
        pytest.param(circling(2, radius=0)[[0] * 20] @ turn(52, 0, 0).T + (0, 0, 0.5), id="hangs on a frame"),
        pytest.param(POINTS @ turn(12, 0, 0).T + (0, 0, 0.3), id="walks on a slope"),
        pytest.param(POINTS * np.nan, id="nobody"),
    ],
)
def test_a_sound_world_is_left_alone(points):
    assert correct_world(points, COCO_17, RING) == (None, "")


def test_a_floor_that_is_far_off_is_only_mentioned():
    change, note = correct_world(POINTS - (0, 0, 1), COCO_17, RING)
    assert change is None and "Set Floor" in note


def test_an_upper_body_on_its_side_is_stood_up():
    points, note = corrected(upper_body(POINTS), (100, 30, 0), (1, 1, 1))
    assert np.nanmedian(points[:, 3:5, 2] - points[:, 5:7, 2]) > 0.15 and "check the floor" in note


def test_somebody_who_lies_in_a_tilted_world_is_not_stood_on_their_feet():
    lying = circling(2, radius=0)[[0] * 20] @ turn(-90, 0, 0).T + (0, 0, 0.2)
    points, note = corrected(lying, (100, 30, 0), (1, 1, 1))
    assert np.ptp(points[..., 2] - lying[..., 2]) < 0.1 and "check the floor" in note


def test_somebody_who_leans_into_a_turn_does_not_tilt_the_world():
    leaning = POINTS + POINTS[..., 2:] * (0.3, 0, 0)
    assert correct_world(leaning, COCO_17, RING) == (None, "")


def test_blazeposes_higher_ankles_move_neither_the_floor_nor_the_stature():
    points = circling()
    raised = points + np.outer([name.endswith("ankle") for name in COCO_17], [0, 0, 0.02])
    plain = BodyPoints(points, COCO_17)
    blazepose = BodyPoints(np.hstack([raised, raised[:, -1:]]), [*COCO_17, "left_toe"])
    assert blazepose.upright.floor == pytest.approx(plain.upright.floor, abs=0.004)
    assert blazepose.stature == pytest.approx(plain.stature, abs=0.006)
