from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.fingers import fingers_are_known, with_fingers, with_hand, without_fingers
from kinesolve.core.body.hand import HAND_POSES, Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.cleanup.gaps import fill_gap
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.cleanup.natural import naturalized
from kinesolve.core.cleanup.seams import join

from tests.support.hands import degrees, gesturing
from tests.support.motions import stroll

BODY = built_in_body()
WALK = stroll(60, betas=np.array([1.5, -1.0]))
SIGNING = gesturing(WALK)


def test_fingers_leave_the_body_as_it_is():
    fingered = with_fingers(WALK)
    names, parents = fingered.skeleton.names, fingered.skeleton.parents
    assert names[24:28] == ("left_index1", "left_index2", "left_index3", "left_middle1") and len(names) == 54
    assert [names[parents[joint]] for joint in (24, 25, 51)] == ["left_wrist", "left_index1", "right_wrist"]
    np.testing.assert_array_equal(fingered.joints()[:, :24], WALK.joints())
    np.testing.assert_array_equal(without_fingers(SIGNING).rotations, WALK.rotations)
    assert fingers_are_known(SIGNING) and not fingers_are_known(fingered) and not fingers_are_known(WALK)


def test_a_fist_curls_the_skin_toward_the_palm_alike_on_both_sides():
    flat = with_hand(with_fingers(BODY.t_pose(1, 30.0)), "left", HAND_POSES["flat"])
    fist = with_hand(with_hand(flat, "left", HAND_POSES["fist"]), "right", HAND_POSES["fist"])
    left, right = (Hand(fist.skeleton, side).tips(*fist.forward())[0] for side in ("left", "right"))
    np.testing.assert_allclose(left, right * [-1, 1, 1], atol=1e-4)
    wrist = fist.joints()[0, 20]
    assert (left[:, 2] < wrist[2] - 0.01).all() and np.linalg.norm(
        left[:4] - wrist, axis=-1
    ).max() < 0.5 * Hand(fist.skeleton, "left").length
    assert BODY.skin(flat)[..., 0].max() - BODY.skin(fist)[..., 0].max() > 0.06
    np.testing.assert_allclose(degrees(fist, "right")[0], np.degrees(HAND_POSES["fist"]), atol=1e-9)


def test_a_model_without_fingers_borrows_bones_and_keeps_its_skin():
    smpl = replace(BODY, name="smpl", fingers=None)
    np.testing.assert_allclose(smpl.skin(with_fingers(WALK[:1], smpl)), BODY.skin(WALK[:1]), atol=1e-12)


@pytest.mark.parametrize(
    "tool",
    [
        filter_motion,
        lambda motion: filter_motion(motion, online=True),
        lock_feet,
        naturalized,
        lambda motion: fill_gap(motion, slice(27, 32)),
    ],
)
def test_clean_up_carries_fingers(tool):
    assert np.abs(degrees(tool(SIGNING), "left") - degrees(SIGNING, "left")).max() < 5


def test_the_filter_steadies_fingers():
    truth = np.radians(degrees(SIGNING, "left"))
    shaky = with_hand(SIGNING, "left", truth + np.random.default_rng(0).normal(0, 0.04, truth.shape))
    before, after = (np.std(degrees(m, "left") - np.degrees(truth)) for m in (shaky, filter_motion(shaky)))
    assert after < 0.6 * before


def test_seams_blend_fingers():
    looped, joined = close_loop(SIGNING, 30), join(SIGNING, SIGNING, 20)
    np.testing.assert_allclose(degrees(looped, "left")[-1], degrees(SIGNING, "left")[0], atol=0.01)
    assert max(np.abs(np.diff(degrees(m, "left"), axis=0)).max() for m in (looped, joined)) < 10
    np.testing.assert_allclose(degrees(joined, "right")[-1], degrees(SIGNING, "right")[-1], atol=0.01)
