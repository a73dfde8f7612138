"""Solving, with the shipped weights."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.errors import InputError
from kinesolve.core.fitting.terms.floor import FloorHeight
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.calibration import head_height
from kinesolve.core.trackers.network import predict
from kinesolve.core.trackers.solve import Options, prepare, solve_trackers

from benchmarks.scores import foot_skating
from tests.support.trackers import T_POSE_FRAME, devices, from_t_pose, walker
from training.corpus import load_corpus

MODEL, TRUTH = built_in_body(), walker()
TAKE = TrackerTake.of_motion(TRUTH)
Y_UP = Similarity(quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP).T, np.zeros(3))


def solve(take, **options):
    return solve_trackers(take, MODEL, Options(**options))


def prepared(take, **options):
    return prepare(take, MODEL, Options(**options))[0]


def distances(a, b):
    return np.linalg.norm(a - b, axis=-1)


def assert_same_trackers(take, expected, metres=1e-6, radians=1e-6):
    assert distances(take.positions, expected.positions).max() < metres
    assert quaternions.angle_between(take.rotations, expected.rotations).max() < radians


@pytest.fixture(scope="module")
def solved():
    return solve(TAKE)


def test_head_and_hands_end_on_their_trackers(solved):
    assert solved.notes == ()
    assert_same_trackers(TrackerTake.of_motion(solved.motion), TAKE, metres=0.01)
    assert sole_points(solved.motion.skeleton).positions(solved.motion)[..., 2].min() > -0.02


def test_an_unseen_runner_is_recovered_and_foot_lock_steadies_the_feet(data):
    truth = load_corpus(data / "motion" / "val", "cmu_009")[0].motion
    locked, free = (solve(TrackerTake.of_motion(truth), lock_feet=lock).motion for lock in (True, False))
    assert distances(locked.joints(), truth.joints())[:, :22].mean() < 0.055
    assert MODEL.height(locked.betas) == pytest.approx(MODEL.height(truth.betas), abs=0.05)
    assert foot_skating(locked).mean() < 0.8 * foot_skating(free).mean()


@pytest.mark.parametrize("t_pose_frame", [None, T_POSE_FRAME])
def test_turning_and_moving_the_recording_changes_nothing_else(t_pose_frame):
    take = TAKE if t_pose_frame is None else devices(from_t_pose(TRUTH))
    move = Similarity(
        quaternions.to_matrix(quaternions.from_rotvec(np.array([0, 0, 2.6]))), np.array([310, -42, 0])
    )
    here, there = (solve(each, t_pose_frame=t_pose_frame).motion for each in (take, take.moved(move)))
    assert distances(there.joints(), here.moved(move).joints()).max() < 1e-4
    assert quaternions.angle_between(there.rotations, here.moved(move).rotations).max() < 1e-3


def test_real_steps_are_locked_alike_at_any_heading(data):
    turn = Similarity(quaternions.to_matrix(quaternions.from_rotvec(np.array([0, 0, 0.8]))), np.zeros(3))
    for clip in load_corpus(data / "motion" / "val", "cmu_131")[:3]:
        take = TrackerTake.of_motion(clip.motion[:300])
        here, there = solve(take).motion, solve(take.moved(turn)).motion
        assert distances(there.joints(), here.moved(turn).joints()).max() < 1e-4


def test_a_raised_floor_raises_the_result(solved):
    raised = solve(replace(TAKE, positions=TAKE.positions + [0, 0, 0.4]), floor=0.4).motion
    assert distances(raised.joints(), solved.motion.joints() + [0, 0, 0.4]).max() < 1e-4


def network_joints(truth):
    take = TrackerTake.of_motion(truth)
    return predict(take, head_height(MODEL, truth.betas)).motion(take, truth.skeleton).joints()


def test_windows_leave_no_seam():
    jerk = np.linalg.norm(np.diff(network_joints(walker(700)), 3, axis=0), axis=-1).mean(1)
    assert jerk.max() < 4 * np.median(jerk)


@pytest.mark.parametrize("fps", [24, 90, 240])
def test_the_frame_rate_does_not_change_the_poses(fps):
    usual, other = network_joints(walker(181)), network_joints(walker(3 * fps + 1, fps))
    assert distances(usual[::10], other[:: fps // 6]).max() < 0.003


@pytest.mark.parametrize("frames", [2, 3, 30, 97, 98])
def test_a_take_of_any_length_gets_a_pose_a_frame(frames):
    motion = solve(TrackerTake.of_motion(TRUTH[:frames])).motion
    assert len(motion) == frames
    assert distances(motion.joints(), TRUTH[:frames].joints()).mean() < 0.075


@pytest.mark.parametrize("height", [1.3, 1.95])
def test_the_height_is_estimated(height):
    _, betas, _ = prepare(TrackerTake.of_motion(walker(height=height)), MODEL, Options())
    assert MODEL.height(betas) == pytest.approx(height, rel=0.05)


@pytest.mark.parametrize("height", [1.55, 1.9])
@pytest.mark.parametrize("record", [devices, TrackerTake.of_motion])
def test_a_t_pose_calibrates_height_and_mounts(record, height):
    truth = from_t_pose(walker(height=height))
    take, betas, _ = prepare(record(truth), MODEL, Options(t_pose_frame=T_POSE_FRAME))
    assert_same_trackers(take, TrackerTake.of_motion(truth), metres=0.025)
    assert MODEL.height(betas) == pytest.approx(height, abs=0.025)
    assert take.notes == ()


def test_a_t_pose_that_is_cut_to_the_take_is_no_tracking_loss():
    posed = TrackerTake.of_motion(from_t_pose(TRUTH))
    positions, rotations = TAKE.positions.copy(), TAKE.rotations.copy()
    positions[:5], rotations[:5] = posed.positions[:5], posed.rotations[:5]
    assert prepared(TrackerTake(positions, rotations, 60.0), t_pose_frame=T_POSE_FRAME).notes == ()


MISTAKES = {
    "centimetres": lambda take: replace(take, positions=100 * take.positions),
    "millimetres": lambda take: replace(take, positions=1000 * take.positions),
    "swapped": TrackerTake.swapped,
    "Y up": lambda take: take.moved(Y_UP),
    "upright": lambda take: take.moved(Y_UP).remounted(quaternions.Z_UP_FROM_Y_UP),
}


@pytest.mark.parametrize("word", MISTAKES)
@pytest.mark.parametrize("t_pose_frame", [None, T_POSE_FRAME])
def test_mistakes_are_put_right_and_named(word, t_pose_frame):
    take = TAKE if t_pose_frame is None else devices(from_t_pose(TRUTH))
    mended = prepared(MISTAKES[word](take), t_pose_frame=t_pose_frame)
    assert_same_trackers(mended, prepared(take, t_pose_frame=t_pose_frame))
    assert len(mended.notes) == 1 and word in mended.notes[0]


def test_openxr_axes_are_not_taken_for_swapped_hands():
    backward = TAKE.remounted(np.array([0.0, 0.0, 0.0, 1.0]))
    assert_same_trackers(prepared(MISTAKES["upright"](backward)), TAKE)


def test_corrections_can_be_turned_off():
    kept = prepared(TAKE.swapped(), correct=False)
    assert_same_trackers(kept, TAKE.swapped())
    assert "T-pose" in kept.notes[0]


def test_an_origin_at_the_headset_is_noticed():
    take = devices(from_t_pose(TRUTH))
    origin = take.positions[0, 0]
    mended, _, floor = prepare(replace(take, positions=take.positions - origin), MODEL, Options(T_POSE_FRAME))
    assert floor == pytest.approx(-origin[2], abs=0.05)
    assert "floor" in mended.notes[0]


@pytest.mark.parametrize("tracker", [0, 1])
@pytest.mark.parametrize("written", ["empty", "zeros", "frozen", "flown"])
def test_short_losses_are_bridged(written, tracker):
    positions, gap = TAKE.positions.copy(), slice(50, 52 if written == "flown" else 62)
    placeholders = {"empty": np.nan, "zeros": 0.0, "frozen": positions[49, tracker], "flown": 3.0}
    positions[gap, tracker] = placeholders[written]
    interpolate_gaps = prepared(replace(TAKE, positions=positions), height=1.75)
    assert_same_trackers(interpolate_gaps, TAKE, metres=0.01, radians=0.03)
    assert "Bridged 1 short tracking loss" in interpolate_gaps.notes[0]


def test_a_hand_that_is_lost_for_long_stays_with_the_body_and_is_named():
    positions = TAKE.positions.copy()
    positions[30:, 2] = np.nan
    interpolate_gaps = prepared(replace(TAKE, positions=positions), height=1.75)
    assert distances(interpolate_gaps.positions[:, 2], interpolate_gaps.positions[:, 0]).max() < 0.9
    assert "right hand was lost in frames 30 to 129" in interpolate_gaps.notes[0]


@pytest.mark.parametrize(
    ("take", "options", "words"),
    [
        (TAKE, {"t_pose_frame": 60}, "no T-pose in frame 60"),
        (TAKE, {"t_pose_frame": 500}, "frames 0 to 129"),
        (TAKE, {"height": 175.0}, "in metres"),
        (replace(TAKE, fps=2.0), {}, "frames a second"),
        (replace(TAKE, positions=TAKE.positions * 7), {}, "from the head"),
        (replace(TAKE, positions=TAKE.positions * [[1], [np.nan], [1]]), {}, "no tracking for the left hand"),
    ],
)
def test_refusals_name_the_cause(take, options, words):
    with pytest.raises(InputError, match=words):
        solve(take, **options)


def test_the_floor_terms_gradient_matches_its_cost():
    random = np.random.default_rng(0)
    points, nudge = 0.1 * random.normal(size=(5, 4, 3)), 1e-7 * random.normal(size=(5, 4, 3))
    floor = FloorHeight(0.08 * random.random((5, 4)), 50 * random.random((5, 4)), 100.0)
    change = (floor.cost(points + nudge) - floor.cost(points - nudge)) / 2
    np.testing.assert_allclose(np.sum(floor.derivatives(points)[1] * nudge, axis=(1, 2)), change, rtol=1e-5)
