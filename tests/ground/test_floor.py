from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.ground.floor import find_floor

from tests.support.footsteps import footsteps


def pitched(motion, degrees):
    rotation = quaternions.to_matrix(quaternions.from_rotvec(np.radians([degrees, 0.0, 0.0])))
    return motion.moved(Similarity(rotation, np.zeros(3)))


def bent(motion, **rotvecs):
    rotations = motion.rotations.copy()
    for joint, (x, y, z) in rotvecs.items():
        for side, sign in (("left", 1), ("right", -1)):
            rotvec = np.radians([x, sign * y, sign * z])
            rotations[:, motion.skeleton.index(f"{side}_{joint}")] = quaternions.from_rotvec(rotvec)
    return replace(motion, rotations=rotations)


@pytest.mark.parametrize("frames", [1, 60])
def test_the_floor_of_a_handstand_is_under_the_hands(frames):
    motion = pitched(bent(built_in_body().t_pose(frames, 30.0), shoulder=(0, 0, 90)), 180)
    wrist = motion.joints()[0, motion.skeleton.index("left_wrist"), 2]
    assert find_floor(motion) == pytest.approx(wrist - 0.025, abs=0.01)


def test_the_floor_is_under_the_back_of_one_who_lies_with_the_legs_up():
    motion = pitched(bent(built_in_body().t_pose(60, 30.0), hip=(-60, 0, 0)), -90)
    assert 0.07 < motion.root[0, 2] - find_floor(motion) < 0.15


def test_flight_does_not_raise_the_floor():
    assert find_floor(footsteps(speed=0.3, hop=0.2)[0]) == pytest.approx(0.0, abs=0.003)


@pytest.mark.parametrize(("degrees", "up"), [(90, (0, -1, 0)), (180, (0, 0, -1))])
def test_the_floor_is_found_along_another_axis(degrees, up):
    walk = footsteps()[0]
    raised = pitched(replace(walk, root=walk.root + [0, 0, 0.7]), degrees)
    assert find_floor(raised, up=np.array(up, float)) == pytest.approx(0.7, abs=0.003)
