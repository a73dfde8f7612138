from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from kinesolve.core.body.fingers import has_fingers
from kinesolve.core.body.hand import HAND_POSES, Hand
from kinesolve.core.fitting.losses import Cauchy
from kinesolve.core.fitting.pose import PoseProblem
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.points import PointTerm
from kinesolve.core.fitting.terms.views import ViewedPoints
from kinesolve.core.geometry import quaternions
from kinesolve.core.hands.chain import FREE_JOINTS, HandChain
from kinesolve.core.hands.gaps import through_gaps
from kinesolve.core.video.hands.fit import hand_landmarks
from kinesolve.core.video.hands.kept import kept_or_read
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.fingers import HEADINGS, filmed, tip_error, with_read_fingers
from benchmarks.rendered_hands import cameras_on, gestures
from tests.support.derivatives import assert_gradient
from tests.support.hands import degrees

TRUTH, BODY = gestures(np.random.default_rng(5), "right", 33)
CAMERAS = cameras_on(TRUTH, "right", HEADINGS)
CHAIN = HandChain(Hand(TRUTH.skeleton, "right"))
POSED = CHAIN.posed(
    TRUTH.skeleton.to_world(TRUTH.rotations)[:, CHAIN.hand.wrist],
    quaternions.identity(33),
    TRUTH.joints()[:, CHAIN.hand.wrist],
    TRUTH.fps,
    np.radians(degrees(TRUTH, "right")),
)


def from_files(tmp_path, cameras, change=lambda hands: hands):
    """Solves from exact 2D points, which each camera has some pixels beside its calibration."""
    files = []
    for shift, camera in zip((8, -6, 5), cameras):
        hands = np.zeros((33, 1, 2, 21, 3))
        hands[:, 0, 1, :, :2], hands[:, 0, 1, :, 2] = (
            camera.project(hand_landmarks(CHAIN).positions(POSED)) + shift,
            1,
        )
        files.append(change(hands))
    return with_read_fingers(BODY, [View(camera, tmp_path / "keypoints.json") for camera in cameras], files)


@pytest.mark.parametrize(("count", "limit"), [(1, 0.02), (3, 0.004)])
def test_keypoint_files_give_the_fingers_and_the_wrist(tmp_path, count, limit):
    motion, notes = from_files(tmp_path, CAMERAS[:count])
    assert tip_error(motion, TRUTH, "right") < limit < tip_error(BODY, TRUTH, "right") / 2
    np.testing.assert_allclose(motion.joints()[:, :22], BODY.joints()[:, :22], atol=1e-9)
    np.testing.assert_allclose(degrees(motion, "left")[5], np.degrees(HAND_POSES["relaxed"]), atol=1e-6)
    assert "left hand was read in 0%" in notes[0] and "right in 100%" in notes[0]


def test_a_lost_hand_relaxes_without_a_pop(tmp_path):
    def lost(hands):
        hands[3:6] = hands[15:] = 0
        return hands

    motion = from_files(tmp_path, CAMERAS, lost)[0]
    assert tip_error(motion[3:6], TRUTH[3:6], "right") < 0.012
    np.testing.assert_allclose(degrees(motion, "right")[25], np.degrees(HAND_POSES["relaxed"]), atol=1e-6)
    assert np.abs(np.diff(degrees(motion, "right"), axis=0)).max() < 25


def test_a_hand_far_from_the_wrist_is_somebody_elses(tmp_path):
    assert not has_fingers(from_files(tmp_path, CAMERAS, lambda hands: hands + [120, 0, 0])[0].skeleton)


def test_small_hands_are_skipped_and_named(tmp_path):
    motion, notes = from_files(tmp_path, [CAMERAS[0].resized((56, 56))])
    assert not has_fingers(motion.skeleton) and "too small to read, about 2" in notes[0]


def test_gaps_at_the_ends_and_a_single_reading():
    filled = through_gaps(np.ones((1, 2)), np.array([40]), np.zeros((90, 2)), 30.0)
    assert filled[40, 0] == 1 and not filled[:25].any() and not filled[55:].any()


def test_the_network_reads_a_rendered_hand_and_not_as_the_other(data, tmp_path):
    truth, body = TRUTH[:9], BODY[:9]
    views = filmed(truth, "right", CAMERAS[:1], tmp_path, 5)
    read = with_read_fingers(body, views)[0]
    np.testing.assert_array_equal(*(degrees(m, "right")[[0, 8], 1:12:3, 0] > 45 for m in (read, truth)))
    assert tip_error(read, truth, "right") < 0.6 * tip_error(body, truth, "right")
    # The same pictures, with the body's left arm where they show the right one.
    left = body.mirrored()
    shift = body.joints()[:, 21] - left.joints()[:, 20]
    assert not has_fingers(with_read_fingers(replace(left, root=left.root + shift), views)[0].skeleton)


def test_viewed_points_give_their_own_gradient():
    random = np.random.default_rng(0)
    positions = hand_landmarks(CHAIN).positions(POSED[:2])[:, None] + random.normal(0, 0.01, (2, 3, 21, 3))
    directions, ones = quaternions.normalize(random.normal(size=(2, 3, 3))), np.ones((2, 3))
    seen = ViewedPoints(positions, directions, random.random((2, 3, 21)), 200 * ones, 30 * ones, Cauchy(2.0))
    assert_gradient(PoseProblem([PointTerm(hand_landmarks(CHAIN), seen)]), Posed.of(POSED[:2], FREE_JOINTS))


@pytest.mark.parametrize("fingers", [True, False])
def test_a_solve_from_real_footage_has_a_flat_hand_and_a_fist(data, fingers, tmp_path_factory):
    cache = tmp_path_factory.getbasetemp() / "signing"
    options = SolveOptions(fps=30, frames=(12, 20), fingers=fingers, cache_folder=cache)
    motion = solve_views(guessed_views([data / "clips" / "signing_help.mkv"]), options).performances[0].motion
    assert has_fingers(motion.skeleton) == fingers
    if fingers:
        left, right = (degrees(motion, side)[:, :12, 0].mean() for side in ("left", "right"))
        assert left < 20 and right > 40


def test_hands_are_read_again_only_where_a_wrist_has_moved(tmp_path):
    arms = SimpleNamespace(
        wrists=np.zeros((5, 2, 2)), lengths=np.full((5, 2), 100.0), rightness=lambda hand: hand
    )
    rows, wanted, asked, random = 2 * np.arange(5), np.ones((5, 2), bool), [], np.random.default_rng(0)

    def solve():
        def read(missing):
            asked.append(np.flatnonzero(missing.any(1)).tolist())
            return random.random((5, 2, 21, 4)) * missing[..., None, None]

        return kept_or_read(tmp_path / "hands.npz", rows, arms, wanted, read)

    first = solve()
    arms.wrists[:] += 3
    np.testing.assert_array_equal(solve(), first)
    arms.wrists[3, 1] += 50
    np.testing.assert_array_equal(solve()[:3], first[:3])
    assert asked == [[0, 1, 2, 3, 4], [], [3]]
