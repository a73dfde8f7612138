from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.contacts import Contacts
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.geometry import quaternions
from kinesolve.core.ground.contacts import find_contacts
from kinesolve.core.ground.floor import find_floor

from tests.support.footsteps import error, footsteps, shaken, sliding, soles


def drifting(motion):
    """With the slow errors that a filter cannot remove."""
    time = np.arange(len(motion))[:, None] / motion.fps
    return replace(motion, root=motion.root + [0.04, 0.04, 0.01] * np.sin(time * [3.1, 2.3, 1.7]))


@pytest.mark.parametrize("fps", [24.0, 120.0])
def test_contacts_and_floor_are_found(fps):
    walk, down = footsteps(fps=fps)
    raised = drifting(replace(walk, root=walk.root + [0, 0, 1.5]))
    assert np.mean(find_contacts(raised) == down.repeat(2, axis=1)) > 0.92
    assert find_floor(raised) == pytest.approx(1.5, abs=0.01)


def test_a_noisy_walk_stops_sliding_without_pops_or_sinking():
    truth, down = footsteps()
    noisy = filter_motion(shaken(drifting(truth)))
    locked = lock_feet(noisy, floor=0.0)
    assert sliding(locked, down) < 0.2 * sliding(noisy, down)
    assert soles(locked)[..., 2].min() > -0.002
    assert error(locked, truth) < 1.1 * error(noisy, truth)
    kicks = [
        np.abs(np.diff(quaternions.to_rotvec(m.rotations[:, 4:6]), 2, axis=0)).max() for m in (locked, truth)
    ]
    assert kicks[0] < 1.5 * kicks[1]


@pytest.mark.parametrize("climb", [0.3, -0.3])
def test_stairs_keep_their_heights(climb):
    truth, down = footsteps(speed=0.5, climb=climb)
    locked = lock_feet(drifting(truth))
    assert np.abs(soles(locked) - soles(truth))[..., 2].max() < 0.015
    assert sliding(locked, down) < 0.2 * sliding(drifting(truth), down)


def test_jumps_keep_their_flight():
    truth, down = footsteps(speed=0.3, hop=0.2)
    airborne = soles(truth)[..., 2].min((1, 2)) > 0.08
    assert not find_contacts(truth)[airborne].any()
    assert np.abs(lock_feet(truth).root - truth.root).max() < 1e-6


def test_feet_ride_a_treadmills_belt():
    truth, down = footsteps(treadmill=True)
    noisy = filter_motion(shaken(truth))
    locked = lock_feet(noisy)
    assert sliding(locked, down, belt=0.8) < 0.4 * sliding(noisy, down, belt=0.8)
    assert np.abs(locked.root - truth.root).max() < 0.008


def test_a_foot_held_in_the_air_and_a_glide_are_left_alone():
    walk, _ = footsteps()
    pose = walk[np.full(60, 9)]
    assert find_contacts(pose).all(0).tolist() == [True, True, False, False]
    glide = replace(pose, root=pose.root + np.outer(np.arange(60) / 30, [2.0, 0, 0]))
    assert error(lock_feet(glide), glide) < 1e-9


def test_a_pivot_turns_about_the_ball():
    pose = footsteps()[0][np.full(60, 9)]
    yaw = quaternions.from_rotvec(np.outer(np.linspace(0, 2 * np.pi, 60), [0, 0, 1]))
    ball = soles(pose)[0, 0, 1]
    pose.rotations[:, 0] = quaternions.multiply(yaw, pose.rotations[:, 0])
    pivot = drifting(replace(pose, root=ball + quaternions.rotate(yaw, pose.root - ball)))
    feet = soles(lock_feet(pivot))[:, 0]
    assert np.ptp(feet[:, 1], axis=0).max() < 1e-6
    assert np.ptp(feet[:, 0, 0]) > 0.25


def test_given_contacts_rule_and_the_body_can_stay():
    truth, down = footsteps()
    noisy, left = drifting(truth), down & [True, False]
    locked = lock_feet(noisy, left.repeat(2, axis=1), move_body=False)
    assert np.array_equal(locked.root, noisy.root)
    assert sliding(locked, left) < 0.2 * sliding(noisy, left)
    assert sliding(locked, down & ~left) > 0.8 * sliding(noisy, down & ~left)


@pytest.mark.parametrize("count", [1, 2, 4, 5, 9])
def test_very_short_motion(count):
    short = footsteps()[0][:count]
    assert error(lock_feet(short), short) < 1e-6


def test_real_walks(data):
    from benchmarks.foot_lock import measure
    from training.corpus import load_corpus
    from training.quamo_data import STANDARD_NOISE

    truths = [clip.motion.resampled(30.0) for clip in load_corpus(data / "motion" / "val", "cmu_131")[:2]]
    noisy = [filter_motion(STANDARD_NOISE.added_to(truth, np.random.default_rng(0))) for truth in truths]
    assert measure([lock_feet(motion) for motion in noisy], truths)[0] < 0.2 * measure(noisy, truths)[0]


def test_the_jitter_of_an_unfiltered_take_does_not_go_into_the_knees():
    truth, down = footsteps()
    noisy = shaken(truth, 3.0)
    locked = lock_feet(noisy)
    before, after = (
        np.abs(np.diff(quaternions.to_rotvec(m.rotations[:, 4:6])[..., 0], 2, axis=0)).mean()
        for m in (noisy, locked)
    )
    assert after < before
    assert sliding(locked, down) < 0.1 * sliding(noisy, down)
    arms = truth.skeleton.indices("left_shoulder", "right_elbow")
    assert quaternions.angle_between(locked.rotations, noisy.rotations)[:, arms].max() < 1e-6


def test_toes_are_lifted_out_of_the_floor_without_a_jump():
    truth, down = footsteps()
    # The heel rises late in each step, and the foot hangs down in the swing.
    pitch = 0.9 * np.sin(np.pi * ((np.arange(len(truth))[:, None] / 30 + [0.0, 0.5]) % 1) ** 2) ** 4
    ankles, toes = (truth.skeleton.indices(f"left_{j}", f"right_{j}") for j in ("ankle", "foot"))
    truth.rotations[:, ankles] = quaternions.multiply(
        truth.rotations[:, ankles], quaternions.from_rotvec(pitch[..., None] * [1, 0, 0])
    )
    locked = lock_feet(truth, np.stack([down & (pitch < 0.05), down], -1).reshape(-1, 4))
    lifts = np.degrees(quaternions.difference(truth.rotations[:, toes], locked.rotations[:, toes])[..., 0])
    assert lifts.min() < -20 and np.abs(np.diff(lifts, axis=0)).max() < 8.01


def test_the_contacts_that_a_motion_carries_are_held_and_handed_on():
    truth, down = footsteps()
    left = down & [True, False]
    noisy = replace(drifting(truth), contacts=Contacts.of(left.repeat(2, axis=1)))
    locked = lock_feet(noisy, move_body=False)
    assert locked.contacts is noisy.contacts
    assert sliding(locked, left) < 0.01 * sliding(noisy, left)
    assert sliding(locked, down & ~left) > 0.8 * sliding(noisy, down & ~left)


def test_a_long_stand_does_not_slide_where_the_fits_windows_meet():
    pose = footsteps()[0][np.full(800, 1)]
    feet = soles(lock_feet(drifting(pose), np.ones((800, 4), bool)))
    assert np.ptp(feet, axis=0).max() < 0.0005
