from dataclasses import replace

import cv2
import numpy as np
import pytest
from kinesolve.core.calibration.board.calibrate import calibrate_from_board
from kinesolve.core.calibration.board.detection import BoardFinder
from kinesolve.core.calibration.board.pattern import Board, parse_board, read_board
from kinesolve.core.calibration.board.poses import placed
from kinesolve.core.calibration.board.printing import write_board
from kinesolve.core.calibration.keypoints.tracks_2d import PersonTrack2D
from kinesolve.core.errors import InputError
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.video.calibrate import from_board
from kinesolve.core.video.input.camera_pairing import guessed_views

from benchmarks.balance import balance_views
from benchmarks.calibration import camera_errors
from benchmarks.simulation import ring_cameras
from tests.support.shoots import board_picture, waved

CHARUCO, CHECKER = parse_board("charuco:5x6:100mm"), parse_board("checker:5x4:100mm")
PLACES = np.array([[2.0, 0, 2.6], [-1, 1.7, 2.4], [-1, -1.7, 2.8]])
CLOSE = [
    aimed_camera(f"cam{n}", at, np.array([0, 0, 0.8]), (1280, 720), 900.0) for n, at in enumerate(PLACES)
]
ON_FLOOR = np.diag([1.0, -1, -1, 1])[None]


def sightings(cameras, poses, board=CHARUCO, noise=0.2):
    random, found = np.random.default_rng(0), []
    for camera in cameras:
        pixels = camera.project(placed(board.corners, poses))
        pixels += random.normal(0, noise, pixels.shape)
        found.append(PersonTrack2D(np.arange(len(poses)) / 10, pixels, np.ones(pixels.shape[:2]), 0.15))
    return found


@pytest.mark.parametrize(
    ("text", "board"),
    [
        ("checker:9x6:25mm", Board(10, 7, 0.025)),
        ("9X6 2,5cm", Board(10, 7, 0.025)),
        ("ChArUco:4x5:0.054", Board(4, 5, 0.054, "DICT_4X4_1000")),
        ("charuco:7x5:50:DICT_5X5_250:0.8", Board(7, 5, 0.05, "DICT_5X5_250", 0.8)),
    ],
)
def test_descriptions(text, board):
    assert parse_board(text) == board == parse_board(str(board))


@pytest.mark.parametrize(
    "text", ["", "dots:4x5:20", "checker:1x1:20", "charuco:5x7:0", "charuco:20x20:9:4x4_50"]
)
def test_wrong_descriptions(text):
    with pytest.raises(InputError):
        parse_board(text)


def test_the_print_has_its_true_size(tmp_path):
    write_board(tmp_path / "board.pdf", parse_board("charuco:5x7:1in"))
    text = (tmp_path / "board.pdf").read_text()
    assert "MediaBox[0 0 595.28 841.89]" in text and text.count(" 72.000 72.000 re") == 18


@pytest.mark.parametrize("board", [CHARUCO, CHECKER])
@pytest.mark.parametrize("inverted", [False, True])
def test_all_cameras_find_the_same_corners(board, inverted):
    finder, pose, orders = BoardFinder(board), waved(5, reach=0.1)[2], set()
    for camera in CLOSE:
        picture, truth = board_picture(board, camera, pose), camera.project(placed(board.corners, pose))
        found = finder.find(255 - picture if inverted else picture)
        errors = [np.nanmean(np.linalg.norm(found - expected, axis=-1)) for expected in (truth, truth[::-1])]
        assert min(errors) < 0.17
        orders.add(np.argmin(errors))
    assert len(orders) == 1


def test_a_board_seen_from_behind():
    pose = waved(5, reach=0.1)[2] @ np.diag([-1, 1, -1, 1])
    found = BoardFinder(CHARUCO).find(board_picture(CHARUCO, CLOSE[0], pose))
    assert np.nanmean(np.abs(found - CLOSE[0].project(placed(CHARUCO.corners, pose)))) < 0.04


def test_an_old_board_counted_the_other_way():
    printed, finder = replace(CHARUCO, legacy=True), BoardFinder(replace(CHARUCO, columns=6, rows=5))
    picture = cv2.GaussianBlur(printed.charuco().generateImage((600, 700), marginSize=50), (0, 0), 1)
    assert np.isfinite(finder.find(picture)).all() and finder.board == printed


@pytest.mark.parametrize(("fisheye", "terms"), [(False, (-0.25, 0.08, 0, 0, 0)), (True, (0.05, -0.01, 0, 0))])
def test_lenses_poses_and_the_floor(fisheye, terms):
    cameras = [replace(camera, distortion=np.array(terms), fisheye=fisheye) for camera in CLOSE]
    seen = sightings(cameras, np.concatenate([waved(25, reach=0.6), *[ON_FLOOR] * 3]))
    rig = calibrate_from_board(cameras, CHARUCO, seen, fisheye=fisheye)
    np.testing.assert_allclose([camera.position for camera in rig.cameras], PLACES, atol=0.02)
    np.testing.assert_allclose([camera.focal_length for camera in rig.cameras], 900, rtol=0.01)
    assert not rig.warnings


def test_a_symmetric_board_whose_corners_come_in_either_order():
    board, random = parse_board("checker:5x3:100mm"), np.random.default_rng(0)
    seen = sightings(CLOSE, waved(12), board)
    for own in seen:
        turned = random.random(12) < 0.5
        own.pixels[turned] = own.pixels[turned, ::-1]
    assert (
        camera_errors(calibrate_from_board(CLOSE, board, seen, find_lenses=False).cameras, CLOSE)[0] < 0.0007
    )


def test_a_small_far_board_on_the_floor_is_not_mirrored():
    cameras, board = ring_cameras(12), parse_board("charuco:4x5:40mm")
    rig = calibrate_from_board(
        cameras, board, sightings(cameras, ON_FLOOR, board, noise=0.5), find_lenses=False
    )
    assert (
        max(np.linalg.norm(found.position - true.position) for found, true in zip(rig.cameras, cameras))
        < 0.33
    )
    assert "mirrored pose" in rig.warnings[0]


def test_cameras_that_started_apart_are_synchronised():
    seen = sightings(CLOSE, waved(70))
    seen[1] = replace(
        seen[1], times=seen[1].times[:-7], pixels=seen[1].pixels[7:], confidence=seen[1].confidence[7:]
    )
    rig = calibrate_from_board(CLOSE, CHARUCO, seen, find_lenses=False)
    np.testing.assert_allclose(rig.offsets, (0, 0.7, 0), atol=0.01)
    assert camera_errors(rig.cameras, CLOSE)[0] < 0.0005


def test_a_camera_that_lags_by_part_of_a_frame():
    poses = waved(321)
    seen = [sightings([camera], poses[late : late + 312 : 8])[0] for camera, late in zip(CLOSE, (0, 1, 0))]
    plain, retimed = (
        calibrate_from_board(CLOSE, CHARUCO, seen, find_lenses=False, may_sync=may) for may in (False, True)
    )
    assert max(retimed.errors) < 0.5 * max(plain.errors)


@pytest.mark.parametrize(
    ("hidden", "cause"),
    [
        ((np.s_[:0], np.s_[:]), "Only one camera, cam0, saw"),
        ((np.s_[:8], np.s_[8:]), "only one camera at a time"),
    ],
)
def test_a_board_that_one_camera_sees_gives_only_lenses(hidden, cause):
    seen = sightings(CLOSE[:2], waved(16))
    for own, frames in zip(seen, hidden):
        own.pixels[frames] = np.nan
    rig = calibrate_from_board(CLOSE[:2], CHARUCO, seen)
    assert not rig.posed and cause in rig.warnings[-1]


def test_a_board_that_never_tilts_cannot_give_a_lens():
    assert (
        "only one angle"
        in calibrate_from_board(CLOSE[:1], CHARUCO, sightings(CLOSE[:1], ON_FLOOR)).warnings[0]
    )


def test_real_checkerboards(data):
    views = guessed_views([data / "video" / "balance-4cam" / "calibration" / "intrinsics" / "cam02"])
    (lens,) = from_board(views, parse_board("checker:4x7:60mm"), True, False, None).cameras
    assert lens.focal_length == pytest.approx(
        balance_views(data, "keypoints")[1].camera.focal_length, rel=0.015
    )


def test_real_inverted_and_mirrored_charuco(data):
    folder = data / "video" / "charuco-sideways-4cam"
    views = guessed_views([folder / "videos" / f"cam_{n}.mp4" for n in "01"])
    rig = from_board(views, read_board(folder / "calibration" / "charuco.toml"), True, False, None)
    assert rig.posed and max(rig.errors) < 1
    assert np.linalg.norm(rig.cameras[1].position) == pytest.approx(1.608, rel=0.03)  # as Caliscope has it
