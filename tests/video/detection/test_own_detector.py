"""A user's ONNX file, stood in for by a network that puts every point on the reddest spot."""

import cv2
import numpy as np
import onnx
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.observations.keypoints import KNOWN_POINTS
from kinesolve.core.video.detection.people import Crop
from kinesolve.core.video.detection.rtmpose import RTMPose


def red_spot_network(path, points):
    model = onnx.parser.parse_model(f"""
        <ir_version: 8, opset_import: ["" : 13]>
        spot (float[N, 3, 256, 192] image) => (float[N, K, 256] simcc_y, float[N, K, 192] simcc_x) {{
            first = Constant <value = int64[{points}] {{{", ".join("0" * points)}}}> ()
            red = Gather <axis = 1> (image, first)
            simcc_x = ReduceMax <axes = [2], keepdims = 0> (red)
            simcc_y = ReduceMax <axes = [3], keepdims = 0> (red)
        }}""")
    onnx.save(model, path)
    return path


@pytest.mark.parametrize(("points", "up"), [(17, (0, -100)), (26, (150, 0)), (133, (-200, 200))])
def test_points_come_back_in_the_pictures_pixels(tmp_path, points, up):
    detector = RTMPose(red_spot_network(tmp_path / "детектор.onnx", points))
    picture = np.zeros((600, 800, 3), np.uint8)
    cv2.circle(picture, (430, 260), 5, (0, 0, 255), -1)
    cv2.circle(picture, (380, 320), 9, (255, 0, 0), -1)
    crop = Crop(np.array([400.0, 300.0]), np.array(up, float))
    person = detector(cv2.GaussianBlur(picture, (0, 0), 2.5), crop)
    assert set(detector.names) <= set(KNOWN_POINTS)
    assert np.abs(person.points - [430, 260]).max() < 2
    assert detector(0 * picture, crop) is None


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.onnx").write_text("not a network")
    for path in (
        tmp_path / "text.onnx",
        tmp_path / "gone.onnx",
        red_spot_network(tmp_path / "hand.onnx", 21),
    ):
        with pytest.raises(InputError, match=f"{path.name} cannot be used as a detector"):
            RTMPose(path)
