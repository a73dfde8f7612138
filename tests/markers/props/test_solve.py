from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.contacts import SHARED, Kind, Partner
from kinesolve.core.body.hand import Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.props import Prop
from kinesolve.core.cli.main import main
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.formats.motion.take import read_take, write_take
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.hands.holds import find_holds, holds_of
from kinesolve.core.markers.labelling.props.finding import PropChoice
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.props.rigid_body import RigidBody
from kinesolve.core.markers.props.solve import solve_props
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.markers.subject.fitted_body import FittedSubject
from kinesolve.core.observations.marker_take import MarkerTake
from kinesolve.core.retarget.contacts.partners import find_touches

from benchmarks.meetings import handshake
from tests.support.markers import side_by_side, wearing
from tests.support.motions import stroll
from tests.support.props import HELD, STAFF, carrying, grip_wander, holding, with_staff

MODEL, TRUTH = built_in_body(), carrying()
TAKE, PATH = with_staff(TRUTH), TRUTH.props["Staff"]
BODY = RigidBody("Staff", TAKE.names[41:], STAFF)
PERFORMER = FittedSubject(
    "", replace(TRUTH, props={}), built_in_layouts()["CMU 41"].landmarks, np.full(41, 0.007)
)


def hidden(frames, kept=0, take=TAKE):
    positions = take.positions.copy()
    positions[frames, -4 + kept :] = np.nan
    return replace(take, positions=positions)


def errors(prop):
    return np.linalg.norm(prop.path.to_world(STAFF) - PATH.to_world(STAFF), axis=-1).max(1)


@pytest.fixture(scope="module")
def solved():
    return solve_take(TAKE, MODEL, lock_feet=True)


def test_a_prop_rests_is_held_in_closed_hands_and_rests_again(solved):
    motion, (prop,) = solved.motions[0], solved.props
    held = holds_of(motion)["Staff"]
    assert held[22:68].all() and not held[:12].any() and not held[78:].any()
    assert not np.ptp(prop.path.poses[:18], axis=0).any() and not np.ptp(prop.path.poses[72:], axis=0).any()
    assert prop.residual < 0.001 and grip_wander(motion, prop.path) < 0.004 and not solved.problems
    hand = Hand(motion.skeleton, "left")
    bends = hand.angles(motion.rotations[[0, 45]][:, hand.joints])[..., 0].mean(1)
    assert bends[1] > bends[0] + 0.3


@pytest.mark.parametrize(("kept", "limit"), [(0, 0.01), (1, 0.01), (2, 0.005)])
def test_hands_carry_a_prop_whose_markers_are_hidden_for_a_second(kept, limit):
    take = hidden(slice(30, 60), kept)
    (prop,) = solve_props(take, [BODY], [PERFORMER])[1]
    assert errors(prop).max() < limit
    assert not errors(solve_props(take, [BODY])[1][0]).max() < limit or kept == 2


@pytest.mark.parametrize("back", [78, 82])
def test_a_prop_that_is_put_down_out_of_sight_does_not_leave_with_the_hand(back):
    (prop,) = solve_props(hidden(slice(55, back)), [BODY], [PERFORMER])[1]
    assert errors(prop).max() < 0.02 and (prop.path.resting[73:].all() or back > 80)


def test_a_prop_that_nobody_holds_is_unknown_in_a_long_gap_unless_it_lay_still():
    (prop,) = solve_props(hidden(np.r_[:6, 30:60]), [BODY])[1]
    assert np.flatnonzero(~prop.path.known).tolist() == list(range(30, 60))
    assert "unknown in frames 31-60" in prop.summary(1)


def test_a_thrown_wand_flies_on_through_a_short_gap_and_does_not_roll():
    seconds, wand = np.arange(60) / 60, np.outer([-0.3, 0.1, 0.2], [1.0, 0, 0])
    places = np.column_stack([seconds, 0 * seconds, 1 + 4 * seconds - 4.9 * seconds**2])
    flight = Prop(np.hstack([places, quaternions.from_rotvec(np.outer(seconds, [0, 3.0, 0]))]), wand)
    take = MarkerTake(("a", "b", "c"), flight.to_world(wand), 60.0)
    take.positions[20:40] = np.nan
    (prop,) = solve_props(take, [RigidBody("Wand", take.names, wand)])[1]
    assert np.abs(prop.path.to_world(wand) - flight.to_world(wand)).max() < 0.01
    assert quaternions.angle_between(prop.path.quats[1:], prop.path.quats[:-1]).max() < 0.06


def test_a_free_hand_beside_a_carried_prop_does_not_hold_it():
    walk = stroll(60, 30.0)
    joints, world = walk.forward()
    torch = Prop(np.hstack([joints[:, 23], quaternions.from_matrix(world[:, 21])]), 0.3 * STAFF)
    held = find_holds(walk, {"Torch": torch})["Torch"]
    assert held[:, 1].all() and not held[:, 0].any()


def test_two_performers_share_a_prop():
    facing = Similarity(
        np.diag([-1.0, -1.0, 1.0]), np.array([0.03, -0.78, 0]) + 2 * TRUTH.root[0] * (1, 1, 0)
    )
    still = TRUTH[np.full(90, 21)]
    lift = np.outer(np.linspace(0, 0.3, 90), [0, 0, 1])
    bodies = [replace(each, root=each.root + lift, props={}) for each in (still, still.moved(facing))]
    staff = still.props["Staff"]
    markers = MarkerTake(BODY.markers, staff.to_world(STAFF) + lift[:, None], 30.0)
    takes = [wearing(each, prefix=name) for each, name in zip(bodies, ("A:", "B:"))]
    both = [
        replace(PERFORMER, motion=each, landmarks=replace(PERFORMER.landmarks, names=take.names))
        for each, take in zip(bodies, takes)
    ]
    for performer in solve_props(side_by_side(*takes, markers), [BODY], both)[0]:
        assert list(performer.motion.contacts.touches()) == [Partner(Kind.PROP, "Staff", SHARED)]


def test_clean_keeps_both_hands_on_the_prop_and_leaves_it_where_it_rests(tmp_path):
    motion, random = holding(), np.random.default_rng(0)
    noise = quaternions.from_rotvec(random.normal(0, 0.02, (*motion.rotations.shape[:2], 3)))
    write_take(
        tmp_path / "a.npz", replace(motion, rotations=quaternions.multiply(motion.rotations, noise)), MODEL
    )
    assert main(["clean", str(tmp_path / "a.npz"), "-o", str(tmp_path / "b.npz"), "--strength", "3"]) == 0
    arrays, cleaned = np.load(tmp_path / "b.npz"), read_take(tmp_path / "b.npz", MODEL)
    assert arrays["prop_poses"].shape == (90, 1, 7) and arrays["prop_names"].tolist() == ["Staff"]
    assert grip_wander(cleaned, cleaned.props["Staff"]) < 0.02 and holds_of(cleaned)["Staff"][HELD].all()
    np.testing.assert_allclose(
        cleaned.props["Staff"].poses[PATH.resting], PATH.poses[PATH.resting], atol=1e-9
    )


def test_the_real_box_is_held_by_both_hands_and_its_thumbs_are_toes(data):
    take = read_markers(data / "markers" / "props" / "box_lift.trc")
    solved = solve_take(hidden(slice(110, 160), take=take), MODEL)
    (box,), (performer,) = solved.props, solved.performers
    assert np.linalg.norm(box.path.to_world(box.body.points) - take.positions[:, -4:], axis=-1).max() < 0.03
    assert holds_of(performer.motion)["box"][95:].all() and not any(solved.doubts)
    toes = performer.landmarks.select(["LTHUMB", "LPINKY"]).bones
    assert (toes == performer.motion.skeleton.index("left_ankle")).all()


def test_the_real_golfer_stands_with_his_club_and_is_doubted_when_it_is_taken_for_a_leg(data):
    take = read_markers(data / "markers" / "props" / "golf_club.c3d")
    right, wrong = (solve_take(take, MODEL, props=PropChoice(search=search)) for search in (True, False))
    joints = right.motions[0].joints()
    assert (joints[:, 15, 2] > 1.2).all() and (joints[:, [7, 8], 2] < 0.3).all()
    assert not any(right.doubts) and right.motions[0].channels["doubt"].max() < 1
    assert "doubtful" in wrong.summaries[0] and np.mean(wrong.motions[0].channels["doubt"] >= 1) > 0.5


def test_hands_that_meet_are_contacts_with_the_partner(data):
    motions = [motion[-45:] for motion in handshake(str(data / "motion" / "val"))]
    (partner, held), *others = find_touches(motions, ["Al", "Bo"])[0].items()
    assert partner == Partner(Kind.OTHER_BODY, "Bo", "right_wrist") and not others
    assert held[-20:, 1].all() and not held[:15].any() and not held[:, 0].any()
