from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.cleanup.pins import Pin, apply_pins, joint_poses
from kinesolve.core.fitting.pose import PoseProblem
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.change import PoseChange
from kinesolve.core.ground.limb_contacts import LIMB_JOINTS, find_limb_contacts

from benchmarks.pins import hinge_jerks
from tests.support.derivatives import assert_curvature, assert_gradient
from tests.support.footsteps import footsteps, shaken, soles
from tests.support.motions import stroll
from tests.support.props import grip_wander, holding
from training.corpus import load_corpus

WALK, DOWN = footsteps(3, speed=0.3)


def held(joint, start=30, stop=55, shift=(0, 0, 0), rotation=False):
    (position,), (quat,) = joint_poses(WALK[start : start + 1], joint)
    return Pin(joint, start, stop, 10, position + shift, quat if rotation else None)


@pytest.mark.parametrize("joint", ["left_wrist", "right_elbow", "head", "pelvis", "left_knee", "right_ankle"])
def test_a_pin_holds_and_eases_without_a_pop(joint):
    pin = held(joint, stop=45, rotation=joint == "left_wrist")
    pinned = apply_pins(WALK, [pin])
    distances, angles = pin.errors(pinned)
    assert distances.max() < 0.001 < 0.04 < pin.errors(WALK)[0].max() and angles.max() < 0.005
    for outside in (slice(0, 20), slice(55, None)):
        assert (pinned.rotations[outside] == WALK.rotations[outside]).all()
    assert hinge_jerks(pinned)[:, :2].max() < 4 and hinge_jerks(pinned).max() < 1.3 * hinge_jerks(WALK).max()
    assert (apply_pins(pinned, [pin]).rotations == pinned.rotations).all()


def test_the_trunk_gives_way_while_the_feet_and_the_other_arm_stay():
    pin = held("left_wrist", shift=(0.1, -0.3, -0.25))
    pinned = apply_pins(WALK, [pin])
    assert pin.is_met(pinned) and np.linalg.norm(pinned.joints() - WALK.joints(), axis=-1)[:, 12].max() > 0.05
    assert np.abs(soles(pinned) - soles(WALK))[DOWN].max() < 0.003
    other = WALK.skeleton.indices("right_shoulder", "right_elbow")
    assert np.allclose(pinned.rotations[:, other], WALK.rotations[:, other])


def test_a_pin_out_of_reach_is_missed_and_the_body_stays_on_its_feet():
    pin = held("left_wrist", shift=(3, 0, 0))
    pinned = apply_pins(WALK, [pin])
    assert not pin.is_met(pinned) and np.abs(soles(pinned) - soles(WALK))[DOWN].max() < 0.02


def test_a_hand_follows_the_other_which_is_pinned_itself():
    pins = [
        held("left_wrist", shift=(-0.1, -0.25, 0.2)),
        Pin("right_wrist", 35, 50, 10, np.full(3, 0.05), leader="left_wrist"),
    ]
    pinned = apply_pins(WALK, pins)
    assert max(pin.errors(pinned)[0].max() for pin in pins) < 0.001


def test_the_change_terms_derivatives():
    random, reference = np.random.default_rng(0), stroll(4)
    root = random.normal(size=(12, 12))
    term = PoseChange(reference, root @ root.T, random.uniform(1, 2, 4), random.uniform(0.01, 0.1, 4))
    free = np.array([0, 4, 18])
    assert_gradient(PoseProblem([term]), Posed.of(shaken(reference, 20), free))
    assert_curvature(PoseProblem([term]), Posed.of(reference, free))


def test_a_crawl_is_held_on_hands_and_knees_and_a_walk_is_not(data):
    clips = load_corpus(data / "motion" / "val", "accad_male1")
    truth = next(clip for clip in clips if "CrawlForward" in clip.name).motion[200:440:2]
    truth = replace(truth, fps=30.0)
    down = find_limb_contacts(truth)
    drifting = replace(
        truth, root=truth.root + 0.02 * np.sin(np.arange(120)[:, None] / [7, 10]) @ np.eye(3)[:2]
    )
    before, after = (
        np.linalg.norm(np.diff(m.joints()[:, m.skeleton.indices(*LIMB_JOINTS)], axis=0), axis=-1)[
            down[1:] & down[:-1]
        ].mean()
        for m in (drifting, lock_feet(drifting))
    )
    assert down.mean(0).min() > 0.4 and after < 0.2 * before
    assert not find_limb_contacts(WALK).any()


def test_hands_stay_on_their_prop_while_a_pin_moves_the_body():
    motion = holding()
    pinned = apply_pins(motion, [Pin("pelvis", 35, 55, 8, motion.root[0] + [0.05, 0, -0.05])])
    assert np.abs(pinned.root - motion.root).max() > 0.04
    assert grip_wander(pinned, motion.props["Staff"]) < 0.005
