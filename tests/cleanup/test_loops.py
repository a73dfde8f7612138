from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.cycles import is_cycle, lap_of, played_on, turn_of
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.geometry import quaternions

from tests.support.footsteps import footsteps, soles
from training.corpus import load_corpus

WALK, DOWN = footsteps(3.0)


def seam(loop):
    return np.linalg.norm(loop[:1].moved(lap_of(loop)).joints()[0] - loop.joints()[-1], axis=-1).max()


def veering(motion, angle):
    """With a path that curves by `angle`, so that its feet slide a little."""
    yaws = quaternions.from_rotvec(np.outer(np.linspace(0, angle, len(motion)), [0, 0, 1]))
    rotations = motion.rotations.copy()
    rotations[:, 0] = quaternions.multiply(yaws, rotations[:, 0])
    steps = quaternions.rotate(yaws[1:], np.diff(motion.root, axis=0))
    return replace(motion, rotations=rotations, root=np.cumsum(np.vstack([motion.root[:1], steps]), axis=0))


@pytest.mark.parametrize(("veer", "turn"), [(0.3, 0.0), (0.0, 0.6), (0.3, -0.4)])
def test_a_loop_goes_straight_or_on_its_turn_with_a_foot_planted_across_the_seam(veer, turn):
    loop = close_loop(veering(WALK[9:41], veer), 100, turn)
    assert seam(loop) < 1e-6 and turn_of(loop) == pytest.approx(turn, abs=1e-6)
    assert np.linalg.norm(loop.root[-1] - loop.root[0]) == pytest.approx(0.8 * 31 / 30, abs=0.02)
    laps = played_on(loop, 10)
    assert np.ptp(soles(laps)[4:17, 0], axis=0).max() < 0.002
    kicks = [np.linalg.norm(np.diff(m.joints(), 2, axis=0), axis=-1).max() for m in (laps, WALK)]
    assert kicks[0] < 1.3 * kicks[1]


def test_a_short_blend_keeps_the_standing_foot_and_the_frames_before_it():
    cut = WALK[9:43]
    loop = close_loop(cut, 8)
    assert seam(loop) < 1e-6
    np.testing.assert_allclose(loop[:26].joints(), cut[:26].joints(), atol=1e-9)
    assert np.ptp(soles(played_on(loop, 5))[28:, 0], axis=0).max() < 0.002


@pytest.mark.parametrize("in_place", [False, True])
def test_lock_feet_leaves_a_clean_run_cycle_closed_and_nearly_as_it_is(data, in_place):
    run = next(clip for clip in load_corpus("val", "cmu_009") if clip.name == "09_01").motion.resampled(30.0)
    cycle = close_loop(run[:23], 100)
    if in_place:
        travel = np.outer(np.linspace(0, 1, 23), cycle.root[-1] - cycle.root[0])
        cycle = replace(cycle, root=cycle.root - travel)
    locked = lock_feet(cycle)
    assert is_cycle(cycle) and locked.contacts.planted.any() and seam(locked) < 1e-6
    np.testing.assert_allclose(lap_of(locked).translation, lap_of(cycle).translation, atol=1e-9)
    assert np.linalg.norm(locked.joints() - cycle.joints(), axis=-1).max() < 0.04


def test_a_held_pose_and_an_open_walk_are_no_cycles():
    assert not is_cycle(WALK[np.zeros(20, int)]) and not is_cycle(WALK[9:43])
