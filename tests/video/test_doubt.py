"""What the solve says of limbs that it could not see, or got wrong."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinesolve.core.body.limbs import LIMB_DOUBTS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.video.fit.keypoint_model import limb_points
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.input.footage import open_footage
from kinesolve.core.video.input.guides import ContactGuide, Guides
from kinesolve.core.video.review import guessed_limbs
from kinesolve.core.video.solve import solve_keypoints, solve_views
from kinesolve.core.video.types import SolveOptions, View

from tests.support.clips import write_video
from tests.support.footsteps import footsteps
from tests.support.one_camera import camera_at, centred, keypoints_of, lowest_soles

WALK = centred(footsteps(3.0, speed=0.4)[0])
CAMERAS = [camera_at(2.5, -3.0, 1.3), replace(camera_at(-2.5, -3.0, 1.5), name="other")]


def with_hidden(limbs, cameras):
    found = [keypoints_of([WALK], camera) for camera in CAMERAS[:cameras]]
    for each in found:
        for limb in limbs:
            each.confidence[30:60, :, limb_points(limb, each.names)] = 0.0
    views = [View(camera, Path("phone.json")) for camera in CAMERAS[:cameras]]
    return solve_keypoints(views, found, built_in_body(), SolveOptions()).performances[0]


@pytest.mark.parametrize("cameras", [1, 2])
def test_a_hidden_arm_is_named_and_two_hidden_legs_spoil_the_frame(cameras):
    each = with_hidden(["left_arm"], cameras)
    named = {limb: each.motion.channels[channel] >= 1 for limb, channel in LIMB_DOUBTS.items()}
    assert named["left_arm"][38:52].all() and not named["left_arm"][np.r_[:24, 66:90]].any()
    assert guessed_limbs(each.motion.channels) == f"guessed: left arm in {named['left_arm'].sum()} frames"
    assert each.motion.mirrored().channels["right_arm_doubt"][45] >= 1
    doubt = with_hidden(["left_leg", "right_leg"], cameras).doubt
    assert doubt[38:52].min() >= 1 and doubt[np.r_[:22, 68:90]].max() < 1


def test_the_arms_of_a_hug_are_named(data):
    views = guessed_views([data / "action" / "wild" / "hug.mp4"])
    for each in solve_views(views, SolveOptions(fingers=False, performers=2)).performances:
        arms = np.maximum(*(each.motion.channels[f"{side}_arm_doubt"] for side in ("left", "right")))
        assert np.mean(arms[52:] >= 1) > 0.9 and each.doubt[:20].max() < 1


def test_push_ups_with_their_legs_painted_out_are_named_and_two_contacts_mend_them(data, tmp_path):
    source = open_footage(data / "action" / "wild" / "push_ups.mp4")
    pictures = [cv2.resize(picture, (640, 360)) for _, picture in source.pictures(range(30, 90, 2))]
    for picture in pictures:
        picture[:, 400:] = 128
    views = guessed_views([write_video(tmp_path / "painted.mp4", pictures)])
    options = SolveOptions(fingers=False, cache_folder=tmp_path)
    solve = solve_views(views, options)
    each = solve.performances[0]
    assert np.mean(each.doubt >= 1) > 0.9
    toes = Guides(tuple(ContactGuide(f"{side}_toe", "FLOOR", 0, 30) for side in ("left", "right")))
    again = replace(options, guides=toes, frames=(0, 30), betas=tuple(each.motion.betas), floor=each.floor)
    mended = solve_views([View(solve.cameras_of(views)[0], views[0].footage)], again).performances[0].motion
    knees, wrists = (
        mended.joints()[:, mended.skeleton.indices(f"left_{part}", f"right_{part}"), 2]
        for part in ("knee", "wrist")
    )
    assert np.abs(lowest_soles(mended)).max() < 0.03 and knees.min() > 0.08 and np.median(wrists) < 0.1
