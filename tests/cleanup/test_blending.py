from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.cleanup.gaps import fill_gap
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.cleanup.natural import naturalized
from kinesolve.core.cleanup.ranges import fade_weights
from kinesolve.core.cleanup.seams import join
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions
from kinesolve.core.priors.blending import in_between

from tests.support.footsteps import error, shaken
from tests.support.motions import stroll


def largest_step(motion, order=1):
    return np.linalg.norm(np.diff(motion.joints(), order, axis=0), axis=-1).max()


@pytest.mark.parametrize("curve", ["SLERP", "SIDER2", "SQUAD"])
@pytest.mark.parametrize("times", [[0, 40], [0, 15, 60], [0, 20, 35, 80], [0, 20, 35, 60, 80]])
def test_odd_keys_at_uneven_times_are_met_exactly(curve, times):
    keys = shaken(stroll()[np.array(times)], degrees=25)
    poses = in_between(keys, times, np.arange(times[-1] + 1), curve)
    assert error(poses[np.array(times)], keys) < 1e-7
    assert largest_step(poses) < 0.2 * largest_step(keys)


def test_the_curves_follow_motion_better_than_the_straight_way():
    truth, times = stroll(61), np.array([0, 8, 20, 28, 40, 52, 60])
    errors = {
        c: error(in_between(truth[times], times, np.arange(61), c), truth)
        for c in ("SLERP", "SIDER2", "SQUAD")
    }
    assert errors["SQUAD"] < errors["SIDER2"] < errors["SLERP"]


def test_the_prior_shapes_the_moving_limb_and_no_other():
    keys = stroll()[np.array([0, 0])]
    keys.rotations[1, 16] = quaternions.from_rotvec(np.array([0.0, -0.5, 1.0]))
    middle, plain = in_between(keys, [0, 1], [0.5]), keys.sampled(np.array([0.5]))
    detours = quaternions.angle_between(middle.rotations, plain.rotations)[0]
    arm = keys.skeleton.moves[16]
    assert detours[arm].max() > 0.01 and detours[~arm].max() < 1e-7


def test_a_gap_is_filled_without_a_look_at_it():
    truth, gap = stroll(300), slice(140, 170)
    broken = stroll(300)
    broken.rotations[gap], broken.root[gap] = np.nan, np.nan
    straight = error(truth[np.array([139, 170])].sampled(np.arange(1, 31) / 31), truth[gap])
    curve, filled = fill_gap(broken, gap, examples=False), fill_gap(broken, gap)
    assert error(curve[gap], truth[gap]) < 0.85 * straight
    assert error(filled[gap], truth[gap]) < 0.3 * straight
    assert error(filled[:140], truth[:140]) + error(filled[170:], truth[170:]) < 1e-9
    with pytest.raises(InputError, match="good frame before"):
        fill_gap(truth, slice(0, 10))


def test_a_gap_between_single_frames_or_absent_ones():
    truth = stroll(8)
    filled = fill_gap(replace(truth, present=np.arange(8) % 7 == 0), slice(1, 7))
    assert filled.present.all() and error(filled, truth) < 0.02


def test_a_joined_walk_carries_on_in_its_direction():
    whole = stroll(150)
    elsewhere = stroll(150, heading=-2.8)[70:]
    joined = join(whole[:80], replace(elsewhere, root=elsewhere.root + [5, -3, 0]), 10)
    assert error(joined, whole) < 1e-6
    out_of_step = join(whole[:80], stroll(80, heading=2.0, phase=3.0), 20)
    assert largest_step(out_of_step) < 2.5 * largest_step(whole)


@pytest.mark.parametrize("speed", [0.05, 0.8])
def test_a_loop_repeats_without_a_jolt(speed):
    walk = stroll(80, speed=speed)
    loop = close_loop(walk, 25)
    travel = loop.root[-1] - loop.root[0]
    twice = loop[np.r_[0:80, 1:80]]
    twice.root[80:] += travel
    assert quaternions.angle_between(loop.rotations[0], loop.rotations[-1]).max() < 1e-7
    assert np.linalg.norm(travel) == pytest.approx(speed * 79 / 60 if speed > 0.1 else 0, abs=1e-6)
    assert error(loop[:54], walk[:54]) < 1e-9
    assert largest_step(twice, 2) < 0.0085


@pytest.mark.parametrize(
    ("joint", "turn"), [(4, [-1.2, 0, 0]), (18, [0, 1.5, 0]), (15, [0, 2.8, 0]), (5, [0, 0, 1.2])]
)
def test_an_impossible_joint_is_pulled_back_and_the_rest_stays(joint, turn):
    natural, broken = stroll()[20:21], stroll()[20:21]
    broken.rotations[0, joint] = quaternions.from_rotvec(np.array(turn, float))
    assert error(naturalized(natural), natural) < 1e-9
    before, after = (
        quaternions.angle_between(m.rotations, natural.rotations)[0] for m in (broken, naturalized(broken))
    )
    assert after[joint] < 0.5 * before[joint]
    assert np.degrees(np.delete(after, joint)).max() < 1e-6


def test_fades_lie_inside_the_range_and_not_at_the_clips_ends():
    weights = fade_weights(30, slice(10, 30), 4)
    assert not weights[:10].any() and (np.diff(weights[9:15]) > 0).all() and (weights[14:] == 1).all()
    assert fade_weights(30, slice(5, 6), 4).tolist() == np.eye(30)[5].tolist()
