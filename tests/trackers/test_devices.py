"""Headsets and controllers without a T-pose, in each runtime's axes."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.formats.trackers.files import read_recording
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.solve import Options, prepare, solve_trackers

from tests.support.trackers import T_POSE_FRAME, from_t_pose, recorded, walker

MODEL, TRUTH = built_in_body(), walker(70, 30.0)
TAKE = TrackerTake.of_motion(TRUTH)


def prepared(take, **options):
    return prepare(take, MODEL, Options(**{"height": 1.75} | options))[0]


def assert_near(take, expected=TAKE, metres=0.01, degrees=3):
    assert np.linalg.norm(take.positions - expected.positions, axis=-1).max() < metres
    assert np.degrees(quaternions.angle_between(take.rotations, expected.rotations)).max() < degrees


@pytest.mark.parametrize(("axes", "word"), [("unity", "Unity"), ("openxr", "OpenXR")])
@pytest.mark.parametrize(
    ("grip", "pose"), [("grip", "grip pose"), ("aim", "aim pose"), ("steamvr", "SteamVR's pose")]
)
def test_axes_and_grip_are_judged_and_named(axes, word, grip, pose):
    take = prepared(recorded(TRUTH, axes, grip))
    assert_near(take)
    assert word in " ".join(take.notes[:-1]) and pose in take.notes[-1]


def test_openxrs_grip_pose_is_as_its_standard_says():
    """With the palms down, -Z runs to the thumbs, and +X out of the left palm and into the right."""
    posed = recorded(MODEL.t_pose(1, 30.0), "openxr", "grip")  # facing +Z
    left, right = quaternions.to_matrix(posed.rotations[0, 1:])
    np.testing.assert_allclose([left[:, 0], right[:, 0]], [[0, -1, 0], [0, 1, 0]], atol=1e-9)
    assert -left[2, 2] > 0.8 and -right[2, 2] > 0.8


def test_a_custom_grip_is_measured():
    rolled = quaternions.from_rotvec(np.array([[0, 0, 0], [0, 0, 1.1], [0, 0, -1.1]]))
    take = prepared(recorded(TRUTH, "unity", "aim").remounted(rolled))
    assert_near(take, metres=0.06, degrees=25)
    assert "custom grip" in take.notes[-1]


def test_unity_with_a_t_pose_is_not_mirrored():
    truth = from_t_pose(TRUTH)
    take = prepared(recorded(truth, "unity", "grip"), t_pose_frame=T_POSE_FRAME)
    assert_near(take, TrackerTake.of_motion(truth), metres=0.035)


def test_swapped_controllers_are_put_right():
    take = prepared(recorded(TRUTH, "openxr", "grip").swapped())
    assert_near(take)
    assert any("swapped" in note for note in take.notes)


@pytest.mark.parametrize("axes", ["unity", "openxr", "steamvr"])
def test_what_the_user_states_is_taken_as_it_is(axes):
    take = prepared(recorded(TRUTH, axes, "steamvr"), axes=axes, grip="steamvr", correct=False)
    assert_near(take, metres=1e-9, degrees=1e-4)
    assert take.notes == ()


def test_a_stated_height_finds_a_floor_that_was_set_too_low():
    take = recorded(replace(TRUTH, root=TRUTH.root + [0, 0, 0.4]), "unity", "grip")
    assert "floor" in prepared(take, height=None).notes[-1]
    assert prepare(take, MODEL, Options(height=1.75))[2] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("name", ["sabers_a.bsor", "sabers_b.bsor", "sabers_a_unity.csv"])
def test_real_replays_solve_unmirrored_with_human_wrists(data, name):
    take = read_recording(data / "trackers" / name)
    take = replace(take, positions=take.positions[:900], rotations=take.rotations[:900])
    motion = solve_trackers(take, MODEL).motion
    wrists = motion.skeleton.indices("left_wrist", "right_wrist")
    # Unity's +X is the player's right, and they face its +Z, which is our -Y.
    controllers = take.positions[:, 1:, [0, 2, 1]] * [-1, -1, 1]
    assert np.nanmax(np.linalg.norm(motion.joints()[:, wrists] - controllers, axis=-1)) < 0.2
    assert quaternions.rotate(motion.rotations[:, 0], np.array([0.0, 0.0, 1.0]))[:, 1].mean() < -0.8
    assert np.degrees(np.linalg.norm(quaternions.to_rotvec(motion.rotations[:, wrists]), axis=-1)).mean() < 60
    assert abs(np.median(sole_points(motion.skeleton).positions(motion)[..., 2].min(1))) < 0.015
