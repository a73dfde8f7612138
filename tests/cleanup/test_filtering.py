from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.skeleton import Skeleton
from kinesolve.core.cleanup import filtering, quamo, smoother
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions

from tests.support.footsteps import error, shaken
from tests.support.motions import stroll

both_modes = pytest.mark.parametrize("online", [False, True])


@both_modes
@pytest.mark.parametrize("fps", [24, 60, 240])
def test_jitter_goes_at_any_frame_rate(fps, online):
    truth = stroll(2 * fps, fps)
    noisy = shaken(truth)
    filtered = filter_motion(noisy, online=online)
    assert error(filtered, truth, 2) < (0.2 if online else 0.03) * error(noisy, truth, 2)
    assert error(filtered, truth) < (0.62 if online else 0.34) * error(noisy, truth)


@both_modes
def test_clean_motion_stays(online):
    truth = stroll()
    assert error(filter_motion(truth, online=online), truth) < 0.0003


@both_modes
@pytest.mark.parametrize("axis", [0, 2])
def test_spins_and_somersaults_do_not_flip(axis, online):
    walk = stroll(120, 30.0)
    rotations = walk.rotations.copy()
    spin = quaternions.from_rotvec(np.outer(np.linspace(0, 6 * 2 * np.pi, 120), np.eye(3)[axis]))
    rotations[:, 0] = quaternions.multiply(spin, rotations[:, 0])
    noisy = shaken(replace(walk, rotations=rotations))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (120, 24, 1))
    filtered = filter_motion(replace(noisy, rotations=noisy.rotations * signs), online=online).rotations
    assert np.allclose(np.linalg.norm(filtered, axis=-1), 1, atol=1e-9)
    assert np.degrees(quaternions.angle_between(filtered, rotations)).max() < 13
    assert (np.sum(filtered[1:] * filtered[:-1], axis=-1) > 0.95).all()


def test_a_body_that_turns_round_for_two_frames_is_put_back():
    truth = stroll(90, 30.0)
    noisy = shaken(truth)
    noisy.rotations[40:42, 0] = quaternions.multiply(np.array([0, 0, 0, 1.0]), noisy.rotations[40:42, 0])
    assert np.degrees(quaternions.angle_between(filter_motion(noisy).rotations, truth.rotations)).max() < 6


def test_the_causal_mode_never_looks_ahead(monkeypatch):
    noisy = shaken(stroll(60))
    whole = filter_motion(noisy, online=True)
    assert error(filter_motion(noisy[:30], online=True), whole[:30]) < 1e-9
    monkeypatch.setattr(filtering, "FILTER", replace(filtering.FILTER, block=25))
    assert error(filter_motion(noisy, online=True), whole) < 1e-9


@both_modes
def test_more_strength_is_smoother(online):
    noisy = shaken(stroll(90, 30.0))
    results = [filter_motion(noisy, strength, online) for strength in (0, 0.3, 1, 2, 4)]
    jerks = [np.abs(np.diff(result.joints(), 3, axis=0)).mean() for result in results]
    assert error(results[0], noisy) == 0
    assert jerks == sorted(jerks, reverse=True)


@both_modes
@pytest.mark.parametrize("fps", [24.0, 240.0])
def test_nonsense_stays_bounded_and_the_filter_recovers(fps, online):
    truth = stroll(260, fps)
    wild = shaken(truth, 90)
    wild.rotations[60:], wild.root[60:] = truth.rotations[60:], truth.root[60:]
    filtered = filter_motion(wild, online=online)
    assert np.abs(filtered.root - truth.root).max() < 0.75
    assert error(filtered[-30:], truth[-30:]) < 0.0022


@both_modes
def test_short_absent_and_distant_motion(online):
    noisy = shaken(stroll(40))
    for count in (1, 3, 4, 5):
        assert error(filter_motion(noisy[:count], online=online), noisy[:count]) < 0.045
    present = np.arange(40) // 10 != 2
    assert error(filter_motion(replace(noisy, present=present), online=online)[20:30], noisy[20:30]) < 1e-9
    near, far = (filter_motion(replace(noisy, root=noisy.root + d), online=online) for d in (0, 5000))
    assert np.allclose(far.root - 5000, near.root, atol=1e-5)


def test_any_skeleton_at_any_size():
    noisy = shaken(stroll(40))
    body = noisy.skeleton
    giant = Skeleton(body.names[:22], body.parents[:22], 100 * body.rest[:22])
    filtered = filter_motion(
        replace(noisy, skeleton=giant, rotations=noisy.rotations[:, :22], root=100 * noisy.root)
    )
    assert np.abs(filtered.joints() / 100 - filter_motion(noisy).joints()[:, :22]).max() < 0.0002


def test_bad_input_is_refused():
    broken = stroll(10)
    with pytest.raises(InputError, match="strength"):
        filter_motion(broken, float("nan"))
    broken.root[3] = np.nan
    with pytest.raises(InputError, match="pose number 4"):
        filter_motion(broken)


def test_integration_is_exact_where_eulers_is_not():
    rotvec = np.array([0.3, -0.5, 0.8])
    exact, euler = (quamo.Controller(None, None, exact_integration=flag) for flag in (True, False))
    assert np.allclose(exact.integrate(quaternions.IDENTITY, rotvec), quaternions.from_rotvec(rotvec))
    assert not np.allclose(
        euler.integrate(quaternions.IDENTITY, rotvec), quaternions.from_rotvec(rotvec), atol=0.01
    )


def test_the_banded_solve_is_the_least_squares_optimum():
    random = np.random.default_rng(0)
    values, weights = random.normal(size=(9, 2)), random.uniform(0.1, 5, (9, 2, 4))
    for channel in range(2):
        normal = np.zeros((9, 9))
        for order in range(4):
            rows = np.diff(np.eye(9), order, axis=0)
            normal += rows.T @ (weights[order // 2 :][: 9 - order, channel, order, None] * rows)
        expected = np.linalg.solve(normal, weights[:, channel, 0] * values[:, channel])
        assert np.allclose(smoother.track(values, weights)[:, channel], expected)
