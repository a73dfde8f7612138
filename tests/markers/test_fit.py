"""The body fit, on takes with known truth and on real ones."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.fitting.pose import PoseProblem, body_joints
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.latent import LatentPose
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.markers.fit.fingers import rest_fingers_on_floor
from kinesolve.core.markers.fit.uncertainty import Barron, LearntVariance, slow_sigmas
from kinesolve.core.markers.solve import solve_range, solve_take
from kinesolve.core.markers.subject.calibrate import NotABodyError, fit_subject
from kinesolve.core.observations.marker_take import DOUBTFUL, MarkerTake
from kinesolve.core.priors.rvposer import load_rvposer

from tests.support.markers import changed, half_of, joint_error, side_by_side, swapped, walking_take, wearing
from tests.support.motions import stroll

MODEL = built_in_body()
TRUTH = stroll(60, betas=[0.8, -0.5, 1.0])
TAKE = wearing(TRUTH)


def test_the_loss_is_the_minimum_over_the_log_variance():
    loss, squared, s = LearntVariance(), np.array([0.0, 0.3, 4.0, 900.0]), np.linspace(0, 9, 90001)[:, None]
    np.testing.assert_allclose(
        loss(squared)[0], (np.exp(-s) * squared + loss.stiffness * s**2).min(0), atol=1e-6
    )


@pytest.mark.parametrize("loss", [LearntVariance(), Barron(), Barron(1.0, 2.0)])
def test_a_loss_gives_its_own_slope(loss):
    squared = np.array([0.01, 1.0, 30.0])
    np.testing.assert_allclose(
        (loss(squared + 1e-6)[0] - loss(squared)[0]) / 1e-6, loss(squared)[1], rtol=1e-3
    )


def test_the_prior_gives_its_own_gradient():
    problem, posed = (
        PoseProblem([LatentPose(load_rvposer(), 0.5, 4.0)]),
        Posed.of(TRUTH[::20], body_joints(TRUTH)),
    )
    step = np.random.default_rng(0).normal(0, 1e-6, (3, posed.size))
    change = (problem.cost(posed.stepped(step)) - problem.cost(posed.stepped(-step))) / 2
    np.testing.assert_allclose((problem.linearize(posed).gradient * step).sum(1), change, rtol=1e-3)


def test_distrust_lasts_through_a_lucky_frame_and_does_not_follow_a_spike():
    residuals = np.full((60, 2), 0.005)
    residuals[10:50, 0], residuals[30] = 0.2, (0.0, 0.2)
    sigmas = slow_sigmas(residuals, np.array([0.007, 0.007]), 60.0)
    assert sigmas[30, 0] > 0.05 and (sigmas[:, 1] == 0.007).all()


@pytest.mark.parametrize("layout", ["Plug-in Gait", "Vicon 53", "Qualisys Sports", "Helen Hayes"])
def test_upside_down_with_no_complete_frame(layout):
    truth = TRUTH[:30].moved(Similarity(np.diag([1.0, -1.0, -1.0]), np.array([3.0, 1.0, 2.0])))
    take = wearing(truth, layout)
    take.positions[np.random.default_rng(1).random(take.flags.shape) < 0.25] = np.nan
    assert not take.seen.all(1).any()
    assert joint_error(solve_take(take, MODEL).motions[0], truth) < 0.0065


@pytest.mark.parametrize("height", [1.15, 2.05])
def test_a_child_and_a_giant_from_one_frame(height):
    truth = stroll(1, betas=MODEL.shape_for_height(height))
    motion = solve_take(wearing(truth), MODEL).motions[0]
    assert (
        MODEL.height(motion.betas) == pytest.approx(height, abs=0.04) and joint_error(motion, truth) < 0.008
    )


def test_unknown_names_are_attached_and_a_reflection_is_not():
    extra = Landmarks(
        ("X1", "X2"),
        TRUTH.skeleton.indices("left_knee", "right_elbow"),
        np.array([[0, -0.2, -0.09], [-0.1, -0.05, 0]]),
    )
    points = np.concatenate([extra.positions(TRUTH), np.tile([1.0, 0.0, 0.5], (60, 1, 1))], axis=1)
    subject = fit_subject(MODEL, side_by_side(TAKE, MarkerTake(("X1", "X2", "X3"), points, TAKE.fps)))
    assert subject.attached == ("X1", "X2")
    assert subject.landmarks.select(extra.names).bones.tolist() == extra.bones.tolist()


@pytest.mark.parametrize("pair", [("LKNE", "RKNE"), ("RWRA", "RWRB"), ("LHEE", "LTOE")])
def test_names_exchanged_throughout_flip_no_limb(pair):
    solved = solve_take(swapped(TAKE, *pair), MODEL)
    assert [{p.marker, p.other} for p in solved.problems] == [set(pair)]
    assert quaternions.angle_between(solved.motions[0].rotations, TRUTH.rotations).max() < 0.2


def test_a_marker_that_falls_off_is_doubted_and_not_followed():
    take = changed(TAKE, "LELB", slice(35, None), shift=[0.1, 0.1, -0.3])
    solved = solve_take(take, MODEL)
    assert joint_error(solved.motions[0], TRUTH) < 0.006
    assert np.argwhere(solved.take.flags & DOUBTFUL).tolist() == [
        [f, TAKE.names.index("LELB")] for f in range(35, 60)
    ]
    assert [(p.kind, p.marker, p.start) for p in solved.problems] == [("SLIP", "LELB", 35)]


def test_two_performers_a_prop_and_a_late_entrance():
    late = wearing(stroll(60, heading=2.0).moved(Similarity(np.eye(3), np.array([2.0, 0, 0]))), prefix="Bo:")
    late.positions[:35] = np.nan
    prop = MarkerTake(("Bat:1", "Bat:2", "Bat:3"), TAKE.positions[:, :3] + 1.0, TAKE.fps)
    solved = solve_take(side_by_side(wearing(TRUTH, prefix="Al:"), late, prop), MODEL)
    assert [performer.name for performer in solved.performers] == ["Al", "Bo"]
    assert solved.motions[1].present.tolist() == [False] * 35 + [True] * 25
    assert max(solved.residuals) < 0.0007 and [prop.body.name for prop in solved.props] == ["Bat"]


def test_a_seat_is_not_taken_for_legs_that_have_no_markers():
    still = walking_take(frames=5)
    seat = still.select([still.names.index(name) for name in ("LKNE", "RKNE")])
    take = side_by_side(half_of(still, legs=False), replace(seat, names=("Seat1", "Seat2")))
    assert solve_take(take, MODEL).notes == [
        "No marker is on the left leg or the right leg: that motion is a guess.",
        "Not on the body: Seat1, Seat2.",
    ]


def test_half_a_body_keeps_its_names_among_unlabelled_points():
    legs = half_of(walking_take(frames=30), legs=True)
    legs = replace(legs, names=tuple(f"Al:{name}" for name in legs.names))
    far = replace(legs.select(range(6)), names=tuple(f"*{n}" for n in range(6)))
    take = side_by_side(legs, replace(far, positions=far.positions + 3.0))
    assert solve_take(take, MODEL).take.names == take.names


def test_a_range_is_not_fitted_to_markers_that_were_renamed():
    take = walking_take(frames=10)
    renamed = replace(take, names=tuple(f"New{name}" for name in take.names))
    with pytest.raises(InputError, match="Solve the whole take again"):
        solve_range(renamed, solve_take(take, MODEL).performers, slice(3, 6))


def test_fingers_rest_on_the_floor():
    pose = TRUTH[:1]
    knuckles = pose.joints()[0, 22:, 2]
    floor = knuckles.min() - 0.03
    rested = rest_fingers_on_floor(pose, floor)
    tips = Landmarks(("left", "right"), np.array([22, 23]), np.array([[0.085, 0, 0], [-0.085, 0, 0]]))
    assert (
        tips.positions(pose)[..., 2].min()
        < floor - 0.03
        < floor - 0.01
        < tips.positions(rested)[..., 2].min()
    )
    np.testing.assert_array_equal(rest_fingers_on_floor(pose, 0.0).rotations, pose.rotations)


def test_points_inside_the_body_do_not_starve_it(data):
    subject = fit_subject(MODEL, read_markers(data / "markers" / "formats" / "sample34_xsens.c3d"))
    assert np.abs(subject.poses.betas).max() < 3.5


def test_names_that_make_no_body_are_refused():
    shuffled = replace(TAKE, positions=TAKE.positions[:, np.random.default_rng(0).permutation(41)])
    for take in (shuffled, replace(TAKE, positions=10 * TAKE.positions)):
        with pytest.raises(NotABodyError, match="walk.c3d"):
            fit_subject(MODEL, take)


def test_a_range_is_fitted_anew_and_joins_the_old_motion():
    performer = solve_take(TAKE, MODEL).performers[0]
    root = performer.motion.root.copy()
    root[25:35] += 0.2
    spoilt = replace(performer, motion=replace(performer.motion, root=root))
    [motion] = solve_range(TAKE, [spoilt], slice(20, 40))
    assert np.abs(motion.joints() - performer.motion.joints()).max() < 0.00007


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("cmu_85_12.c3d", 2000), ("hdm05_mm_01-02_03.c3d", 2500), ("vicon53_freeform.c3d", 300),
        ("optitrack_tennis_serve.c3d", 450), ("cluster62_kneel_to_prone.c3d", 700), ("opensim_walk.trc", 0),
    ],
)  # fmt: skip
def test_real_takes_solve_with_no_flipped_limb(data, name, start):
    solved = solve_take(read_markers(data / "markers" / "takes" / name)[start : start + 240], MODEL)
    rotations = solved.motions[0].rotations
    rotvecs = np.degrees(quaternions.to_rotvec(rotations))
    assert solved.residuals[0] < 0.007
    assert rotvecs[:, 4:6, 0].min() > -7 and (rotvecs[:, 18:20, 1] * [-1, 1]).min() > -7
    assert np.degrees(quaternions.angle_between(rotations[1:], rotations[:-1])).max() < 45
