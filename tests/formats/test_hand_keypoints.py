import json

import numpy as np
import pytest
from kinesolve.core.formats.keypoints import read_keypoints


def numbered(count, start=0):
    """Points whose x is 10 plus their number."""
    return np.column_stack([10.0 + start + np.arange(count), np.full(count, 50.0), np.full(count, 0.9)])


def hand_numbers(path):
    return (read_keypoints(path).hands[0, 0, :, :, 0] - 10).tolist()


def write_person(path, **points):
    path.write_text(
        json.dumps({"people": [{key: np.ravel(value).tolist() for key, value in points.items()}]})
    )
    return path


@pytest.mark.parametrize(
    ("count", "left", "right"),
    [
        (133, range(91, 112), range(112, 133)),
        (136, range(94, 115), range(115, 136)),
        (135, [9, *range(25, 45)], [10, *range(45, 65)]),
    ],
)
def test_whole_body_skeletons(tmp_path, count, left, right):
    path = write_person(tmp_path / "frame.json", pose_keypoints_2d=numbered(count))
    assert hand_numbers(path) == [list(left), list(right)]


def test_openpose_hands_may_be_missing(tmp_path):
    path = tmp_path / "frame.json"
    write_person(
        path,
        pose_keypoints_2d=numbered(25),
        hand_left_keypoints_2d=[],
        hand_right_keypoints_2d=numbered(21, 100),
    )
    assert hand_numbers(path)[1] == list(range(100, 121)) and not read_keypoints(path).hands[0, 0, 0].any()
    assert (
        read_keypoints(write_person(path, pose_keypoints_2d=numbered(25), hand_left_keypoints_2d=[])).hands
        is None
    )


def test_mediapipe_puts_the_right_hand_first(tmp_path):
    np.save(tmp_path / "points.npy", numbered(543)[None, None])
    assert hand_numbers(tmp_path / "points.npy") == [list(range(54, 75)), list(range(33, 54))]
    rows = [f"0,0,{point},{point + 10},50" for point in (*range(33), *range(100, 121), *range(200, 221), 500)]
    (tmp_path / "xy.csv").write_text("\n".join(["sync_index,port,point_id,img_loc_x,img_loc_y", *rows]))
    assert hand_numbers(tmp_path / "xy.csv") == [list(range(200, 221)), list(range(100, 121))]
