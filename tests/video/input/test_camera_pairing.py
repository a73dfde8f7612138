from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.video.input.camera_pairing import (
    guessed_views,
    match_calibration,
    match_footage,
    split_tiles,
)

from benchmarks.simulation import ring_cameras
from tests.support.clips import write_video


def matched(folder, names, files, whole_folder=False):
    for file in files.split():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_text('{"people": []}')
    cameras = [replace(ring_cameras(1)[0], name=name) for name in names.split()]
    views = match_footage(cameras, [folder] if whole_folder else [folder / file for file in files.split()])
    return " ".join(f"{view.camera.name}={view.footage.relative_to(folder).as_posix()}" for view in views)


@pytest.mark.parametrize(
    ("names", "files", "expected"),
    [
        ("cam_01 cam_10", "CAM10.mp4 cam1.mp4", "cam_01=cam1.mp4 cam_10=CAM10.mp4"),
        ("left right", "take_right.mp4 take_left.mp4", "left=take_left.mp4 right=take_right.mp4"),
        ("1 2", "take1_cam2.mp4 take1_cam1.mp4", "1=take1_cam1.mp4 2=take1_cam2.mp4"),
        ("cam_0 cam_1", "port_1.mp4 port_0.mp4", "cam_0=port_0.mp4 cam_1=port_1.mp4"),
        ("Cam7 Cam8", "Cam8/walk.mov Cam7/walk.mov", "Cam7=Cam7/walk.mov Cam8=Cam8/walk.mov"),
        ("cam1 cam2 cam3", "cam3.mp4 cam1.mp4", "cam1=cam1.mp4 cam3=cam3.mp4"),
        ("a b", "y.mp4 x.mp4", "a=y.mp4 b=x.mp4"),
        ("cam0 cam1 cam2", "cam1.mp4 cam2.mp4 cam3.mp4", "cam0=cam1.mp4 cam1=cam2.mp4 cam2=cam3.mp4"),
        ("a b c", "c.mp4 odd.mp4 a.mp4", "a=a.mp4 b=odd.mp4 c=c.mp4"),
    ],
)
def test_by_name_else_by_order(tmp_path, names, files, expected):
    assert matched(tmp_path, names, files) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("b.mp4 a.mp4 other.mp4 notes.txt ._a.mp4", "a=a.mp4 b=b.mp4"),
        ("GX010041.MP4 GX020041.MP4 GX010107.MP4 GX020107.MP4", "a=GX010041.MP4 b=GX010107.MP4"),
        ("a/GX010041.MP4 a/GX020041.MP4 b/GX010041.MP4", "a=a/GX010041.MP4 b=b/GX010041.MP4"),
        ("x10.mp4 x9.mp4", "a=x9.mp4 b=x10.mp4"),
        ("a_json/0.json b_json/0.json", "a=a_json b=b_json"),
        ("a/0.png b/0.png", "a=a b=b"),
        ("videos/a.mp4 videos/b.mp4 calibration/a.png", "a=videos/a.mp4 b=videos/b.mp4"),
    ],
)
def test_one_folder_holds_all(tmp_path, files, expected):
    assert matched(tmp_path, "a b", files, whole_folder=True) == expected


@pytest.mark.parametrize(
    ("files", "cause"), [("x.mp4 y.mp4", r"3: a, b, c.*2: x.mp4, y.mp4"), ("a.mp4 a.mp4 b.mp4", "twice")]
)
def test_footage_that_cannot_be_matched(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        matched(tmp_path, "a b c", files)


@pytest.mark.parametrize("files", ["cam1 cam2", "cam1 cam2 cam3 cam4", "a b", "a b c d", "cam3 cam4"])
def test_only_cameras_with_a_pose_get_footage(data, tmp_path, files):
    calibration = data / "faults" / "video" / "easymocap-partial-extri"
    paths = [write_video(tmp_path / f"{name}.mp4", [np.zeros((8, 8, 3), np.uint8)]) for name in files.split()]
    if files == "cam3 cam4":
        with pytest.raises(InputError, match="no poses for 3, 4"):
            match_calibration(calibration, paths)
    else:
        views, (note,) = match_calibration(calibration, paths)
        assert [view.footage for view in views] == paths[:2] and "no poses for 3, 4" in note


def session(folder, *files):
    picture = np.zeros((8, 8, 3), np.uint8)
    for camera in ("Cam0", "Cam1"):
        for file in ("neutral/neutral.mov", "calibration/calibration.mov", *files):
            write_video(folder / "Videos" / camera / "InputMedia" / file, [picture])
    return folder


def found_in(path):
    return [(view.camera.name, view.footage.name) for view in guessed_views([path])]


def test_an_opencap_session(tmp_path):
    session(tmp_path, "walk/walk.mov", "walk/walk_rotated.avi")
    expected = [("Cam0_walk", "walk.mov"), ("Cam1_walk", "walk.mov")]
    assert found_in(tmp_path) == found_in(tmp_path / "Videos") == expected
    cameras = [replace(ring_cameras(1)[0], name=name) for name in ("Cam1", "Cam0")]
    assert [view.footage.parents[2].name for view in match_footage(cameras, [tmp_path])] == ["Cam1", "Cam0"]


def test_one_of_a_sessions_trials_is_chosen_by_its_folder(tmp_path):
    session(tmp_path, "walk/walk.mov", "squat/1f0c.mov", "squat/squat_sync.mp4")
    with pytest.raises(InputError, match="trials squat, walk.*InputMedia"):
        found_in(tmp_path)
    assert [file for _, file in found_in(tmp_path / "Videos/Cam1/InputMedia/squat")] == ["squat_sync.mp4"] * 2


def test_tiles_become_cameras_in_reading_order_without_the_empty_one(tmp_path):
    picture = np.random.default_rng(0).integers(0, 255, (96, 128, 3), np.uint8)
    picture[48:, 64:] = 0
    crops = split_tiles([write_video(tmp_path / "obs 2.mp4", [picture] * 2)], 2, 2)
    assert [crop.name for crop in crops] == [f"obs 2.mp4#64x48+{at}" for at in ("0+0", "64+0", "0+48")]
    assert [(view.camera.name, view.camera.size) for view in guessed_views(crops)] == [
        (f"obs 2_{number}", (64, 48)) for number in (1, 2, 3)
    ]
    assert [view.footage for view in match_footage(ring_cameras(3), crops)] == crops
