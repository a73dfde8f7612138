"""The last check of a solved body."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.ground.doubt import Doubt, motion_doubts
from kinesolve.core.ground.floor import lowest_points

from tests.support.motions import stroll

WALK = stroll(300)


def faults(motion, **options):
    return {doubt.fault: np.flatnonzero(doubt.frames) for doubt in motion_doubts(motion, "", **options)}


def raised(heights, motion=WALK):
    return replace(motion, root=motion.root + np.multiply.outer(heights, [0, 0, 1]))


def turned(joint, rotvec, frames=slice(None), motion=WALK):
    rotations, joint = motion.rotations.copy(), motion.skeleton.index(joint)
    rotations[frames, joint] = quaternions.multiply(
        rotations[frames, joint], quaternions.from_rotvec(np.array(rotvec))
    )
    return replace(motion, rotations=rotations)


def test_a_walk_a_treadmill_a_jump_and_lying_down_are_sound():
    seconds = np.arange(300) / 60 - 2
    lying = turned("pelvis", [-np.pi / 2, 0, 0], motion=built_in_body().t_pose(60, 60.0))
    lying = raised(0.1 - lying.root[0, 2], lying)
    for motion in (WALK, WALK[:1], raised(0.25), raised(np.maximum(1.2 - 4.9 * seconds**2, 0)), lying):
        assert not faults(motion)


def test_a_body_off_the_floor_is_named_unless_its_legs_are_a_guess():
    [over], [under] = faults(raised(0.8 - lowest_points(WALK)[1].min())), faults(raised(-1.0))
    assert over.startswith("hovers 0.8") and "under the floor" in under
    assert not faults(raised(0.8), grounded=False)


def test_a_flight_is_doubtful_and_walking_on_a_platform_is_not():
    heights = np.interp(np.arange(300), [60, 80, 220, 240], [0, 1, 1, 0])
    frames = faults(raised(heights, stroll(300, speed=3.0)))["hovers"]
    assert 60 < frames[0] < 80 and 220 < frames[-1] < 240
    assert not faults(raised(heights))


@pytest.mark.parametrize("rotvec", [(np.pi / 2, 0, 0), (-np.pi / 2, 0, 0), (0, np.pi / 2, 0), (np.pi, 0, 0)])
def test_a_wrong_up_axis(rotvec):
    rotation = quaternions.to_matrix(quaternions.from_rotvec(np.array(rotvec)))
    [doubt] = motion_doubts(WALK.moved(Similarity(rotation, np.zeros(3))), "")
    assert "up axis" in doubt.advice


def test_a_pelvis_that_turns_round_in_an_instant_tumbles():
    frames = faults(turned("pelvis", [0, 3.0, 0], slice(100, None)))["tumbles"]
    assert frames.tolist() == list(range(97, 103))


@pytest.mark.parametrize(
    ("joint", "rotvec"), [("spine2", [0, 2.8, 0]), ("neck", [0, -2.5, 0]), ("left_knee", [-1.6, 0, 0])]
)
def test_a_part_that_faces_backwards(joint, rotvec):
    assert faults(turned(joint, rotvec, slice(50, 90)))["faces backwards in part"].tolist() == list(
        range(50, 90)
    )


def test_frames_in_which_the_performer_is_away_do_not_count():
    assert not faults(replace(turned("neck", [0, 3.0, 0], slice(0, 90)), present=np.arange(300) >= 90))


def test_the_frames_are_named_on_the_users_timeline():
    doubt = Doubt("tumbles", "Look.", np.isin(np.arange(40), [9, 10, 11, 13]))
    assert doubt.sentence(705, "Anna") == "Doubtful: Anna tumbles in frames 714-716, 718. Look."
    assert "frames 3-4." in doubt.thinned(4).sentence(1)
    assert "frames 18-23, 26-27." in doubt.thinned(0.5).sentence(0)
