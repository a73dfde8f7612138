"""Contacts and poses that the animator gives to the solve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.contacts import SUPPORT_NAMES, Contacts
from kinesolve.core.body.limbs import LIMB_JOINTS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.fit.keypoint_model import limb_points
from kinesolve.core.video.input.guides import ContactGuide, Guides, PoseGuide, part_named
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.types import SolveOptions, View

from tests.support.footsteps import footsteps
from tests.support.one_camera import camera_at, centred, keypoints_of

WALK = centred(footsteps(2.0, speed=0.3)[0])
CAMERAS = [camera_at(3.5, -1.0, 1.3), replace(camera_at(-1.0, -3.5, 1.5), name="other")]


def solved(found, guides=None):
    views = [View(camera, Path("phone.json")) for camera, _ in zip(CAMERAS, found)]
    options = SolveOptions(frames=(0, len(WALK)), betas=(0.0,), guides=guides or Guides(), floor=0.0)
    return solve_keypoints(views, found, built_in_body(), options).performances[0].motion


@pytest.mark.parametrize("text", ["left_hand", "Left Hand", "LEFT_WRIST", "hand.L", "left_palm"])
def test_a_part_may_be_named_as_its_bone_is(text):
    assert part_named(text) == "left_hand"


@pytest.mark.parametrize("text", ["hand", "", "left_tail"])
def test_an_unknown_part_is_refused_with_the_choices(text):
    with pytest.raises(InputError, match="Choose one of: left_foot"):
        part_named(text)


def test_a_contact_replaces_the_guesses_for_its_limb_and_a_later_one_wins():
    guides = Guides((ContactGuide("left_foot", "FIXED", 1, 4), ContactGuide("left_foot", "FREE", 3, 9)))
    contacts = guides.overruled(Contacts.of(np.full((5, len(SUPPORT_NAMES)), 0.5)))
    columns = [SUPPORT_NAMES.index(name) for name in ("left_ball", "left_heel", "left_knee", "right_knee")]
    expected = [[0.5] * 4, [1, 0.5, 0, 0.5], [1, 0.5, 0, 0.5], [0, 0, 0, 0.5], [0, 0, 0.5, 0.5]]
    assert contacts.planted[:, columns].tolist() == expected
    assert not contacts.on_floor[1:, columns[0]].any()


@pytest.mark.parametrize("cameras", [1, 2])
def test_one_pose_mends_a_second_of_a_leg_that_the_detector_has_lost(cameras):
    """The performer lifts a knee, and the detector leaves the leg on the floor."""
    joints, rotations = WALK.skeleton.indices(*LIMB_JOINTS["left_leg"]), WALK.rotations.copy()
    lift = np.sin(np.pi * np.clip((np.arange(len(WALK)) - 14) / 31, 0, 1))
    for joint, angle in zip(joints, (-1.3, 1.2)):
        turn = quaternions.from_rotvec(np.outer(lift, (angle, 0, 0)))
        rotations[:, joint] = quaternions.multiply(rotations[:, joint], turn)
    truth, found = replace(WALK, rotations=rotations), [keypoints_of([WALK], c) for c in CAMERAS[:cameras]]
    world = truth.skeleton.to_world(rotations)
    pose = PoseGuide("left_leg", 29, 15, 45, world[29, joints], truth.joints()[29, joints])
    before, after = (
        np.linalg.norm(solved(found, guides).joints() - truth.joints(), axis=-1)[15:45, joints[1:]]
        for guides in (None, Guides(poses=(pose,)))
    )
    assert before.mean() > 0.25 and after.mean() < 0.1 and after[14].max() < 0.06


def test_a_hidden_hand_that_is_said_to_hold_stays_put():
    found = keypoints_of([WALK], CAMERAS[0])
    found.confidence[12:48, :, limb_points("right_arm", found.names)] = 0.0
    wrists = [
        solved([found], guides).joints()[20:40, WALK.skeleton.index("right_wrist")]
        for guides in (None, Guides((ContactGuide("right_hand", "FIXED", 20, 40),)))
    ]
    free, held = (np.linalg.norm(np.ptp(each, axis=0)) for each in wrists)
    assert free > 0.1 and held < 0.02
