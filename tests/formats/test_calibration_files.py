import json
import pickle
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.errors import InputError
from kinesolve.core.formats.calibration import kinect, read_calibration, read_lenses, write_calibration
from kinesolve.core.geometry import quaternions

from benchmarks.simulation import ring_cameras

RING = [replace(camera, distortion=np.array([-0.1, 0.02, 0.001, 0, 0])) for camera in ring_cameras(2)]
POINTS = np.random.default_rng(0).uniform(-1.5, 1.5, (30, 3)) + (0, 0, 1)


def assert_alike(found, expected=RING, pixels=1e-3):
    for camera, truth in zip(found, expected, strict=True):
        np.testing.assert_allclose(camera.project(POINTS), truth.project(POINTS), atol=pixels)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("anipose/calibration.toml", 4), ("azure-kinect/calibration.json", 1), ("caliscope/config.toml", 4),
        ("caliscope/camera_array.toml", 4), ("colmap", 11), ("colmap/images.txt", 11), ("freemocap", 3),
        ("easymocap-converted/extri.yml", 4), ("opencap/cameraIntrinsics.pickle", 1),
        ("opencv/out_camera_data.xml", 1), ("pose2sim/Calib_scene.toml", 4), ("qualisys/Calib.qca.txt", 4),
    ],
)  # fmt: skip
def test_samples_import(data, name, count):
    cameras = read_calibration(data / "formats" / "calibration" / name)
    assert len(cameras) == count
    for camera in (camera for camera in cameras if 0 not in camera.size):
        np.testing.assert_allclose(camera.matrix[:2, 2] / camera.size, 0.5, atol=0.05)


@pytest.mark.parametrize("name", ["pose2sim/Calib_intrinsics_only.toml", "opencv/intrinsics.yml"])
def test_lenses_without_poses_are_only_lenses(data, name):
    path = data / "formats" / "calibration" / name
    assert len(read_lenses(path)) > 1
    with pytest.raises(InputError, match="no poses for cam0?1"):
        read_calibration(path)


def test_one_rig_in_two_formats(data):
    folder = data / "formats" / "calibration"
    for ours, theirs in zip(
        *(read_calibration(folder / name) for name in ("qualisys", "easymocap-converted"))
    ):
        for part in ("matrix", "distortion", "rotation", "translation"):
            np.testing.assert_allclose(getattr(ours, part), getattr(theirs, part), atol=1e-6)


def test_kinect_modes_are_crops_of_one_sensor(data):
    path = data / "formats" / "calibration" / "azure-kinect" / "calibration.json"
    narrow, binned = (kinect.read_depth_lens(path, size) for size in ((640, 576), (320, 288)))
    np.testing.assert_allclose(narrow.matrix[:2, 2], (332.78, 348.83), atol=0.01)
    np.testing.assert_allclose(narrow.resized(binned.size).matrix, binned.matrix)


@given(st.text(min_size=1).map(str.strip).filter(bool), st.booleans())
def test_any_name_survives_toml(tmp_path_factory, name, fisheye):
    camera = replace(RING[0], name=name, fisheye=fisheye, distortion=RING[0].distortion[: 5 - fisheye])
    write_calibration(path := tmp_path_factory.getbasetemp() / "any.toml", [camera])
    assert_alike(found := read_calibration(path), [camera])
    assert found[0].name == name


def test_version_1_still_opens():
    assert_alike(read_calibration(Path(__file__).parent / "fixtures" / "rig_v1.toml"), ring_cameras(2))


def test_panoptic_is_in_centimetres(tmp_path):
    cameras = [
        {"name": c.name, "resolution": c.size, "K": c.matrix.tolist(), "distCoef": c.distortion.tolist()}
        | {"R": c.rotation.tolist(), "t": (100 * c.translation[:, None]).tolist()}
        for c in RING
    ]
    (tmp_path / "calibration.json").write_text(json.dumps({"cameras": cameras}))
    assert_alike(read_calibration(tmp_path / "calibration.json"))


def test_opencap_has_a_folder_a_camera(tmp_path):
    for index, c in enumerate(RING):
        (folder := tmp_path / "Videos" / f"Cam{index}").mkdir(parents=True)
        lens = {
            "intrinsicMat": c.matrix,
            "distortion": c.distortion[None],
            "imageSize": np.array([[1080.0], [1920]]),
        }
        (folder / "cameraIntrinsics.pickle").write_bytes(pickle.dumps(lens))
        pose = {"rotation": c.rotation, "translation": 1000 * c.translation[:, None]}
        (folder / "cameraIntrinsicsExtrinsics.pickle").write_bytes(pickle.dumps(lens | pose))
    assert_alike(found := read_calibration(tmp_path))
    assert [(camera.name, camera.size) for camera in found] == [
        ("Cam0", (1920, 1080)),
        ("Cam1", (1920, 1080)),
    ]


def test_colmap_with_empty_point_lines(tmp_path):
    (tmp_path / "cameras.txt").write_text(
        "# Cameras\n7 OPENCV 1920 1080 1400 1400 960 540 -0.1 0.02 0.001 0\n"
    )
    poses = [" ".join(map(str, [*quaternions.from_matrix(c.rotation), *c.translation])) for c in RING]
    (tmp_path / "images.txt").write_text(
        f"9 {poses[1]} 7 2 b.png\n\n3 {poses[0]} 7 1.png\n{'1.5 2.5 -1 ' * 5}\n"
    )
    assert_alike(read_calibration(tmp_path))


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
def test_a_stereo_pair_as_opencv_writes_it(tmp_path, suffix):
    rotation = RING[1].rotation @ RING[0].rotation.T
    translation = RING[1].translation - rotation @ RING[0].translation
    lenses = {
        f"{key}{n}": value for n in "12" for key, value in (("M", RING[0].matrix), ("D", RING[0].distortion))
    }
    for stem, entries in (
        ("intrinsics", lenses),
        ("extrinsics", {"R": rotation, "T": translation, "R2": np.eye(3)}),
    ):
        storage = cv2.FileStorage(str(tmp_path / (stem + suffix)), cv2.FILE_STORAGE_WRITE)
        for key, value in entries.items():
            storage.write(key, value)
        storage.release()
    second = read_calibration(tmp_path / f"intrinsics{suffix}")[1]
    np.testing.assert_allclose(second.project(RING[0].to_camera(POINTS)), RING[1].project(POINTS))


def test_vicon_distortion_runs_the_other_way(tmp_path):
    camera, k1 = replace(RING[0], distortion=np.zeros(5)), 4e-8
    orientation = " ".join(map(str, np.roll(quaternions.from_matrix(camera.rotation), -1)))
    key = (
        f'<KeyFrames><KeyFrame FOCAL_LENGTH="1400" PRINCIPAL_POINT="959.5 539.5" ORIENTATION="{orientation}" '
        f'POSITION="{" ".join(map(str, 1000 * camera.position))}" '
        f'VICON_RADIAL2="Vicon3Parameter 959.5 539.5 {k1} 0 0"/></KeyFrames>'
    )
    listed = [f'<Camera DEVICEID="{n}" ISDV="{n}" SENSOR_SIZE="1920 1080">{key}</Camera>' for n in "01"]
    (tmp_path / "rig.xcp").write_text(f"<Cameras>{''.join(listed)}</Cameras>")
    (video,) = read_calibration(tmp_path / "rig.xcp")
    bent = video.project(POINTS) - (959.5, 539.5)
    straight = bent * (1 + k1 * (bent**2).sum(-1, keepdims=True)) + (959.5, 539.5)
    np.testing.assert_allclose(straight, camera.project(POINTS), atol=0.05)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1400.0", "0.0", "cam01.*focal length"),
        ("1400.0", "nan", "cam01.*lens matrix"),
        ("[1920,", "[1e8,", "picture"),
        ("version = 1", "version = 2", "newer"),
    ],
)
def test_wrong_numbers_name_the_camera(tmp_path, old, new, cause):
    write_calibration(path := tmp_path / "rig.toml", RING)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_calibration(path)


def test_vicon_vue_cameras_are_video_cameras(data):
    cameras = read_calibration(data / "faults" / "video" / "vicon-vue" / "testCalibration.xcp")
    assert [camera.size for camera in cameras] == [(1920, 1080)] * 5


@pytest.mark.parametrize("lenses", ["1234", "123"])
def test_lenses_that_easymocap_did_not_place_are_left_out(data, tmp_path, lenses):
    for file in (data / "faults" / "video" / "easymocap-partial-extri").iterdir():
        text = file.read_text()
        (tmp_path / file.name).write_text(text if "4" in lenses else text.replace('   - "4"\n', ""))
    assert [camera.name for camera in read_lenses(tmp_path)] == list(lenses)
    assert [camera.name for camera in read_calibration(tmp_path)] == ["1", "2"]
