"""Limbs that nothing shows, on their own and in the solves."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.fitting.unseen_limbs import seen_joints, with_unseen_limbs
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.keypoints import COCO_17

from benchmarks import ablation
from benchmarks.simulation import capture, ring_cameras
from benchmarks.video_accuracy import FPS, full_solve
from tests.support.motions import stroll

GAP = slice(60, 120)


def without(motion, joint, frames=GAP):
    seen = np.ones(motion.rotations.shape[:2], dtype=bool)
    seen[frames, motion.skeleton.moves[motion.skeleton.index(joint)]] = False
    return seen


@pytest.fixture(scope="module")
def takes(data):
    return ablation.chosen_takes("val", 3)


def test_a_marker_beside_a_joint_does_not_show_it():
    skeleton = stroll(1).skeleton
    bones = skeleton.indices("left_hip", "left_knee")
    landmarks = Landmarks(("thigh", "knee"), bones, np.array([[0.05, -0.25, 0.0], [0.05, 0.0, 0.0]]))
    seen = seen_joints(skeleton, landmarks, np.array([[True, False], [False, True], [False, False]]))
    assert seen[:, bones].tolist() == [[True, False], [True, False], [False, False]]


def test_only_the_unseen_joints_change_and_what_they_held_is_not_read():
    motion = stroll(180)
    seen = without(motion, "left_hip")
    spoilt = motion.rotations.copy()
    spoilt[GAP, motion.skeleton.indices("left_hip", "left_knee")] = quaternions.from_rotvec(np.ones(3))
    guessed, again = (
        with_unseen_limbs(replace(motion, rotations=r), seen) for r in (motion.rotations, spoilt)
    )
    assert quaternions.angle_between(guessed.rotations, motion.rotations)[seen].max() < 1e-6
    assert quaternions.angle_between(guessed.rotations, again.rotations).max() < 1e-6


def test_a_raised_arm_leaves_and_returns_without_a_jump_and_stays_raised():
    motion = stroll(180)
    shoulder, wrist = motion.skeleton.indices("left_shoulder", "left_wrist")
    motion.rotations[:, shoulder] = quaternions.from_rotvec(np.array([0.0, 0.0, 0.9]))
    joints = with_unseen_limbs(motion, without(motion, "left_shoulder")).joints()
    reach = joints[:, wrist] - joints[:, shoulder]
    assert reach[:, 2].min() > 0.1
    assert np.linalg.norm(np.diff(reach, axis=0), axis=-1).max() < 0.02


def test_legs_that_are_never_seen_hang_under_a_pelvis_that_was_fitted_tilted():
    motion = stroll(120, speed=0.0)
    skeleton, world = motion.skeleton, motion.skeleton.to_world(motion.rotations)
    world[:, 0] = quaternions.multiply(world[:, 0], quaternions.from_rotvec(np.array([0.3, 0.0, 0.0])))
    seen = without(motion, "left_hip", slice(None)) & without(motion, "right_hip", slice(None))
    joints = with_unseen_limbs(replace(motion, rotations=skeleton.to_local(world)), seen).joints()
    feet = joints[:, skeleton.indices("left_ankle", "right_ankle")].mean(1)
    assert np.linalg.norm((feet - joints[:, 0])[:, :2], axis=-1).mean() < 0.12


@pytest.mark.parametrize(
    ("case", "left_out"),
    [
        (ablation.MARKER_CASES["53 markers, a leg hidden for 2 s"], ablation.without_rvposer),
        (ablation.UNSEEN_LIMB_CASES["4 cameras, legs hidden for 2 s"], ablation.without_rvposer),
        (ablation.UNLABELLED_CASES["53 markers, a leg unlabelled for 2 s"], ablation.without_stand_ins),
    ],
    ids=["RVPoser with markers", "RVPoser with video", "network landmarks"],
)
def test_a_solve_is_a_tenth_better_with_the_method(takes, case, left_out):
    whole, less = np.mean([case.errors(take, seed, left_out()) for seed, take in enumerate(takes)], axis=0)
    assert whole < 0.9 * less


def test_guessed_legs_do_not_tilt_a_sound_world(data):
    take, cameras = ablation.chosen_takes("val", 8)[1], ring_cameras()
    keypoints = capture(cameras, [take.points], FPS, 1)
    for seen in keypoints:
        seen.confidence[..., [name.endswith(("knee", "ankle")) for name in COCO_17]] = 0.0
    assert full_solve(cameras, keypoints).new_from_old is None
