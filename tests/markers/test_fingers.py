import re
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.fingers import has_fingers, with_fingers
from kinesolve.core.body.hand import FINGERS, SPREAD, Hand
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.hands.floor import opened_on_floor
from kinesolve.core.markers.fingers.names import finger_sets
from kinesolve.core.markers.solve import solve_range, solve_take
from kinesolve.core.observations.marker_take import MarkerTake

from tests.support.hands import degrees, gesturing
from tests.support.markers import joint_error, side_by_side, wearing
from tests.support.motions import stroll

MODEL = built_in_body()
WALK = stroll(60)
TRUTH = gesturing(WALK, left=("flat", "grip"))
FULL = {f"L{name}{n + 1}": (name, n, share) for name in FINGERS for n, share in enumerate((0.8, 0.8, 0.7))}
SPARSE = {f"L{name.title()}": (name, 2, 0.7) for name in ("thumb", "index", "pinky")}


def with_finger_markers(places, truth=TRUTH):
    """`places` are a finger, a phalanx and a share of it, on the left hand."""
    hand = Hand(truth.skeleton, "left")
    rows = np.array([3 * FINGERS.index(finger) + phalanx for finger, phalanx, _ in places.values()])
    along = hand.bones.reshape(15, 3)[rows] * [[share] for *_, share in places.values()]
    offsets = (
        along - 0.011 * hand.axes[rows, :, SPREAD] + np.random.default_rng(0).normal(0, 0.001, along.shape)
    )
    positions = Landmarks(tuple(places), hand.joints[rows], offsets).positions(truth)
    return side_by_side(wearing(WALK, "Vicon 53"), MarkerTake(tuple(places), positions, WALK.fps))


def flexion_error(motion, truth=TRUTH):
    """(4,) mean degrees for each finger but the thumb."""
    errors = np.abs(degrees(motion, "left") - degrees(truth, "left"))[..., 0]
    return errors.reshape(-1, 5, 3).mean((0, 2))[:4]


@pytest.mark.parametrize(
    ("names", "sides"),
    [
        (["LIDX3", "LIDX1", "LTHM6"], ["left"]),
        (["RightHandIndexTip", "RightHandIndexBase", "RightHandRing1"], ["right"]),
        (["index_tip_L", "index_mid_L", "pinky_L"], ["left"]),
        (["index_tip", "index_middle", "ring_tip", "right_elbow"], ["right"]),
        (["LFIN", "LTHMB", "RFIN", "RingBox"], []),
    ],
)
def test_names_give_the_finger_and_the_order_along_it(names, sides):
    sets = finger_sets(names)
    assert [each.side for each in sets] == sides and all(each.fingers[0] == (1, 0) for each in sets)


def test_a_full_set_gives_every_finger_and_leaves_the_other_hand_relaxed():
    solved = solve_take(with_finger_markers(FULL), MODEL)
    assert flexion_error(solved.motions[0]).max() < 8 and "Fitted 15 left" in " ".join(solved.notes)
    np.testing.assert_allclose(
        degrees(solved.motions[0], "right"), degrees(with_fingers(WALK), "right"), atol=1e-6
    )

    fist = gesturing(WALK, left=("fist", "fist"))
    edited = with_finger_markers(FULL)
    edited.positions[20:40] = with_finger_markers(FULL, fist).positions[20:40]
    unchanged = solve_range(with_finger_markers(FULL), solved.performers, slice(20, 40))[0]
    assert flexion_error(unchanged, solved.motions[0]).max() < 2
    again = solve_range(edited, solved.performers, slice(20, 40))[0]
    assert flexion_error(again[24:36], fist[24:36]).max() < 12


def test_unmarked_fingers_follow_a_sparse_set():
    motion = solve_take(with_finger_markers(SPARSE), MODEL).motions[0]
    assert flexion_error(motion).max() < 10 < flexion_error(with_fingers(WALK)).min()


def test_one_marker_only_sets_the_hand():
    solved = solve_take(with_finger_markers({"LIndex": ("index", 0, 0.2)}), MODEL)
    assert not has_fingers(solved.motions[0].skeleton)


def test_a_mirrored_take_is_turned_back():
    take = wearing(WALK[:10])
    solved = solve_take(replace(take, positions=take.positions * [-1, 1, 1]), MODEL)
    assert joint_error(solved.motions[0], WALK[:10]) < 0.008 and "mirror image" in solved.notes[0]


def test_a_hand_on_the_floor_opens():
    lying = MODEL.t_pose(3, 30.0)
    lying = replace(lying, root=lying.root - [0, 0, lying.joints()[0, 22, 2] - 0.015])
    for motion, above in ((with_fingers(lying), False), (opened_on_floor(lying, MODEL), True)):
        assert (Hand(motion.skeleton, "left").tips(*motion.forward())[..., 2].min() > -0.01) == above
    assert opened_on_floor(WALK, MODEL) is WALK


def test_real_signing_fits(data):
    solved = solve_take(read_markers(data / "markers/fingers/signing_83.c3d")[:200], MODEL)
    residuals = [float(value) for value in re.findall(r"finger markers, ([\d.]+) mm", " ".join(solved.notes))]
    assert len(residuals) == 2 and max(residuals) < 3
    assert np.ptp(degrees(solved.motions[0], "right")[:, 4, 0]) > 60
