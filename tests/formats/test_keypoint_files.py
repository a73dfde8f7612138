import json

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.keypoints import camera_paths, read_keypoints
from kinesolve.core.observations.keypoints import COCO_17, KNOWN_POINTS

PERSON = np.column_stack([np.arange(17) + 100.0, np.arange(17) * 10 + 5, np.full(17, 0.5)])


@pytest.mark.parametrize(
    ("name", "frames", "has"),
    [
        ("formats/keypoints/openpose-body25/video.zip", 9, "mid_hip"),
        ("formats/keypoints/openpose-body25b/cam01.0000.json", 1, "upper_neck"),
        *((f"video/balance-4cam/keypoints/cam0{n}.zip", 100, "upper_neck") for n in "234"),
        ("formats/keypoints/alphapose/alphapose-results.json", 1234, "left_heel"),
        ("formats/keypoints/mmpose/wholebody133.json", 41, "left_pinky"),
        ("video/charuco-sideways-4cam/keypoints/xy_HOLISTIC.csv#3", 267, "left_toe"),
    ],
)
def test_samples_have_the_right_skeleton(data, name, frames, has):
    found = read_keypoints(data / name)
    assert len(found) == frames and has in found.names and set(found.names) <= set(KNOWN_POINTS)
    assert 0 < found.confidence.max() <= 1

    def apart(*names):
        points, confidence = (
            v[:, 0, [found.names.index(n) for n in names]] for v in (found.points, found.confidence)
        )
        return np.median(np.linalg.norm(np.diff(points, axis=1), axis=-1)[confidence.all(-1)])

    assert apart("left_ear", "right_ear") < 0.75 * apart("left_shoulder", "right_shoulder")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/keypoints/deeplabcut/EPM_15.csv", "human's joints"),
        ("formats/keypoints/freemocap/charuco_2d_points.npy#0", "24 points"),
        ("video/charuco-sideways-4cam/calibration/charuco_xy.csv#0", "corners of a board"),
    ],
)
def test_samples_without_a_body_are_refused(data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_keypoints(data / name)


def test_the_skeleton_can_be_stated(data):
    path = data / "formats" / "keypoints" / "openpose-body25" / "video.zip"
    assert "upper_neck" in read_keypoints(path, "BODY_25B").names
    with pytest.raises(InputError, match="25 points.*HALPE_26"):
        read_keypoints(path, "HALPE_26")


def write_openpose(folder, frames, camera="cam1"):
    for frame in frames:
        people = [{"pose_keypoints_2d": (PERSON + (frame, 0, 0)).ravel().tolist()}] * (frame != 9)
        (folder / f"{camera}_{frame}_keypoints.json").write_text(json.dumps({"people": people}))


def test_missing_and_empty_frames_keep_their_place(tmp_path):
    write_openpose(tmp_path, [8, 9, 11, 12])
    found = read_keypoints(tmp_path)
    assert found.points[:, 0, 0, 0].tolist() == [108, 0, 0, 111, 112]
    assert found.confidence[:, 0, 0].tolist() == [0.5, 0, 0, 0.5, 0.5]


def test_a_damaged_frame_and_mixed_cameras_are_named(tmp_path):
    write_openpose(tmp_path, [0, 1, 2])
    (tmp_path / "cam1_1_keypoints.json").write_text('{"people": [')
    with pytest.raises(InputError, match="cam1_1_keypoints.json"):
        read_keypoints(tmp_path)
    write_openpose(tmp_path, [0, 1, 2], "cam2")
    with pytest.raises(InputError, match="several cameras"):
        read_keypoints(tmp_path)


def test_alphapose_leaves_out_frames_without_people(tmp_path):
    def write(*pictures):
        rows = [{"image_id": name, "keypoints": PERSON.ravel().tolist()} for name in pictures]
        (tmp_path / "results.json").write_text(json.dumps(rows))
        return tmp_path / "results.json"

    assert read_keypoints(write("2.jpg", "4.jpg", "4.jpg")).confidence.any(-1).sum(1).tolist() == [
        0,
        0,
        1,
        0,
        2,
    ]
    with pytest.raises(InputError, match="limit"):
        read_keypoints(write("0.jpg", "4000000000.jpg"))


def test_deeplabcut_with_two_people_and_decimal_commas(tmp_path):
    parts = [name.replace("left_", "L").replace("right_", "Right ") for name in COCO_17]
    rows = [
        ["scorer", *["net"] * 102],
        ["individuals", *np.repeat(["a", "b"], 51)],
        ["bodyparts", *np.repeat(parts * 2, 3)],
        ["coords", *["x", "y", "likelihood"] * 34],
        ["0", *PERSON.ravel().astype(str), *[""] * 51],
        ["exported by hand"],
    ]
    (tmp_path / "dlc.csv").write_text("\n".join(";".join(row) for row in rows).replace(".", ","))
    found = read_keypoints(tmp_path / "dlc.csv")
    assert found.names == COCO_17 and found.confidence.sum(-1).tolist() == [[8.5, 0]]
    np.testing.assert_array_equal(found.points[0, 0], PERSON[:, :2])


def test_freemocap_holds_every_camera(tmp_path):
    array = np.random.default_rng(0).uniform(-300, 700, (3, 4, 553, 3))
    array[1, 2, 11] = np.nan
    np.save(tmp_path / "2d.npy", array)
    found = read_keypoints(camera_paths(tmp_path / "2d.npy")[1])
    shoulder = found.names.index("left_shoulder")
    assert found.confidence[:, 0, shoulder].tolist() == [1, 1, 0, 1]
    assert found.points[0, 0, shoulder].tolist() == array[1, 0, 11, :2].tolist()
    with pytest.raises(InputError, match="3 cameras"):
        read_keypoints(tmp_path / "2d.npy")


def test_deeplabcuts_full_human_numbers_the_right_side_first(data):
    ours = read_keypoints(next((data / "faults" / "video" / "deeplabcut-full-human" / "csv").glob("cam03*")))
    source = read_keypoints(data / "video" / "balance-4cam" / "keypoints" / "cam03.zip")
    assert len(ours.names) == 14
    for column, name in enumerate(ours.names):
        apart = ours.points[:, 0, column] - source.points[:, 0, source.names.index(name)]
        assert np.median(np.abs(apart)) < 1, name
