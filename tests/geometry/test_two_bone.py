import numpy as np
import pytest
from kinesolve.core.geometry import quaternions, two_bone

HIP, KNEE, HINGE = np.zeros(3), np.array([0.0, -0.45, 0.0]), np.array([1.0, 0.0, 0.0])


def ankle_at(degrees):
    turn = quaternions.from_rotvec(np.radians(degrees)[..., None] * HINGE)
    return KNEE + quaternions.rotate(turn, np.array([0.01, -0.4, 0.0]))


def solve(ankle, goal):
    thigh, shin = two_bone.solve(HIP, KNEE, ankle, goal, HINGE)
    knee = quaternions.rotate(thigh, KNEE)
    return knee, knee + quaternions.rotate(shin, ankle - KNEE)


def test_a_goal_within_reach_is_met():
    random = np.random.default_rng(0)
    goals = quaternions.normalize(random.normal(size=(200, 3))) * random.uniform(0.2, 0.83, (200, 1))
    _, ankles = solve(ankle_at(random.uniform(0, 140, 200)), goals)
    np.testing.assert_allclose(ankles, goals, atol=1e-9)


def test_a_limb_at_its_goal_stays_as_it_is():
    ankles = ankle_at(np.arange(-40.0, 170.0))
    for turn in two_bone.solve(HIP, KNEE, ankles, ankles, HINGE):
        assert quaternions.angle_between(turn, quaternions.IDENTITY).max() < 1e-6


@pytest.mark.parametrize("degrees", [0.0, -5.0])
def test_a_straight_or_locked_knee_bends_forwards(degrees):
    knee, ankle = solve(ankle_at(np.array(degrees)), np.array([0.0, -0.7, 0.0]))
    assert knee[2] > 0.2
    assert ankle[1] == pytest.approx(-0.7, abs=1e-3)


def test_the_knee_does_not_pop_as_the_goal_leaves_reach():
    goals = np.outer(np.arange(0.8, 0.9, 0.001), [0.0, -1.0, 0.0])
    knees, ankles = solve(ankle_at(np.array(30.0)), goals)
    assert np.linalg.norm(np.diff(knees, axis=0), axis=-1).max() < 0.006  # exact IK: 0.02
    assert np.linalg.norm(ankles[-1]) == pytest.approx(0.85, abs=1e-3)
