import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.geometry import quaternions, sphere
from kinesolve.core.geometry.alignment import Similarity, align_points
from scipy.spatial.transform import Rotation

seeds = st.integers(0, 10_000)


def random_turns(seed, *shape):
    return quaternions.normalize(np.random.default_rng(seed).normal(size=(*shape, 4)))


def as_scipy(q):
    return Rotation.from_quat(q[..., [1, 2, 3, 0]])


@given(seeds)
def test_quaternions_agree_with_scipy(seed):
    a, b = random_turns(seed, 2, 9)
    product = quaternions.multiply(a, b)
    np.testing.assert_allclose(
        quaternions.to_matrix(product), (as_scipy(a) * as_scipy(b)).as_matrix(), atol=1e-12
    )
    np.testing.assert_allclose(quaternions.to_rotvec(a), as_scipy(a).as_rotvec(), atol=1e-9)
    np.testing.assert_allclose(quaternions.rotate(a, b[:, :3]), as_scipy(a).apply(b[:, :3]), atol=1e-12)


@given(seeds)
def test_conversions_round_trip_even_at_no_turn_and_half_turns(seed):
    q = np.vstack([random_turns(seed, 9), np.eye(4)])
    for back in (
        quaternions.from_matrix(quaternions.to_matrix(q)),
        quaternions.from_rotvec(quaternions.to_rotvec(q)),
    ):
        assert quaternions.angle_between(q, back).max() < 1e-9


@pytest.mark.parametrize("target", [(0, 0, 2), (0, 0, -1), (1, 2, 3)])
def test_between_also_turns_a_direction_right_round(target):
    up, target = np.array([0.0, 0.0, 1.0]), np.array(target, dtype=float)
    turned = quaternions.rotate(quaternions.between(up, target), up)
    np.testing.assert_allclose(turned, quaternions.normalize(target), atol=1e-9)


def test_signs_are_continuous_through_several_turns():
    spin = quaternions.from_rotvec(np.outer(np.linspace(0, 20, 80), [0, 0, 1]))
    flipped = spin * np.where(np.arange(80) % 3 == 1, -1, 1)[:, None]
    np.testing.assert_allclose(quaternions.make_continuous(flipped), spin)


@given(seeds)
def test_curves_meet_their_keys_and_stay_on_the_sphere(seed):
    a, b, c, d = quaternions.normalize(np.random.default_rng(seed).normal(1, 0.5, (4, 32)))
    t = np.linspace(0, 1, 11)
    for curve, keys in (
        (sphere.sider2(a, b, c, t), {0: a, 5: b, 10: c}),
        (sphere.squad(a, b, c, d, t), {0: b, 10: c}),
    ):
        np.testing.assert_allclose(np.linalg.norm(curve, axis=1), 1)
        np.testing.assert_allclose(curve[list(keys)], list(keys.values()), atol=1e-7)


def test_squad_keeps_its_velocity_across_a_key():
    a, b, c, d, e = quaternions.normalize(np.random.default_rng(0).normal(1, 0.5, (5, 8)))
    arriving, leaving = c - sphere.squad(a, b, c, d, 1 - 1e-5), sphere.squad(b, c, d, e, 1e-5) - c
    np.testing.assert_allclose(arriving / 1e-5, leaving / 1e-5, atol=1e-3)


@given(seeds)
def test_alignment_recovers_a_similarity_despite_gaps(seed):
    source = np.random.default_rng(seed).normal(size=(8, 3))
    truth = Similarity(quaternions.to_matrix(random_turns(seed)), np.array([1.0, -2.0, 3.0]), 2.5)
    target = truth.apply(source)
    target[3] = np.nan
    np.testing.assert_allclose(
        align_points(source, target, scaled=True).apply(source), truth.apply(source), atol=1e-9
    )


def test_alignment_never_mirrors():
    source = np.random.default_rng(0).normal(size=(8, 3))
    assert np.linalg.det(align_points(source, source * [-1, 1, 1]).rotation) == pytest.approx(1)
