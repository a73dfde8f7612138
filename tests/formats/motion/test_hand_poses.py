import json
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.fingers import has_fingers, with_fingers
from kinesolve.core.body.hand import HAND_POSES
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.formats.motion.take import read_take, write_take
from kinesolve.core.geometry import quaternions

from tests.support.hands import degrees, gesturing
from tests.support.motions import stroll
from tests.support.smpl import limb_degrees

BODY = built_in_body()
WALK = stroll(6)
SIGNING = gesturing(WALK)
ROTVECS = quaternions.to_rotvec(SIGNING.rotations).reshape(6, -1)
TRUNK, HANDS = ROTVECS[:, :66], ROTVECS[:, 72:]


def assert_signs(motion, tolerance=1e-6):
    angles = quaternions.angle_between(motion.rotations[:, 24:], SIGNING.rotations[:, 24:])
    assert np.degrees(angles).max() < tolerance


def amass(tmp_path, *parts, model=BODY, **more):
    np.savez(tmp_path / "a.npz", poses=np.hstack(parts), trans=WALK.root, mocap_framerate=30, **more)
    (motion,), notes = read_motions(tmp_path / "a.npz", model)
    return motion, " ".join(notes)


def test_a_take_keeps_its_fingers_apart_from_poses_and_joints(tmp_path):
    write_take(tmp_path / "take.npz", SIGNING, BODY)
    with np.load(tmp_path / "take.npz") as take:
        shapes = [take[key].shape[1:] for key in ("poses", "joints", "pose_hand", "finger_joints")]
        np.testing.assert_allclose(take["finger_joints"], SIGNING.joints()[:, 24:])
    assert shapes == [(72,), (24, 3), (90,), (30, 3)]
    np.testing.assert_allclose(read_take(tmp_path / "take.npz", BODY).joints(), SIGNING.joints(), atol=1e-9)


def test_unknown_hands_are_written_relaxed_and_stay_unknown(tmp_path):
    write_take(tmp_path / "take.npz", WALK, BODY)
    with np.load(tmp_path / "take.npz") as take:
        np.testing.assert_allclose(take["finger_joints"], with_fingers(WALK).joints()[:, 24:])
        np.savez(tmp_path / "damaged.npz", **dict(take) | {"pose_hand": np.zeros((5, 90))})
    assert not has_fingers(read_take(tmp_path / "take.npz", BODY).skeleton)
    with pytest.raises(InputError, match="damaged.npz.*hand poses"):
        read_take(tmp_path / "damaged.npz", BODY)


@pytest.mark.parametrize("face", [0, 3, 9])
def test_amass_hands_come_after_the_face(tmp_path, face):
    assert_signs(amass(tmp_path, TRUNK, np.ones((6, face)), HANDS)[0])


def test_a_hand_of_zeros_is_relaxed(tmp_path):
    motion, _ = amass(tmp_path, TRUNK, HANDS[:, :45], np.zeros((6, 45)))
    np.testing.assert_allclose(degrees(motion, "right")[0], np.degrees(HAND_POSES["relaxed"]), atol=1e-6)


def test_poses_that_count_from_the_mean_hand_are_noticed(tmp_path):
    mean = quaternions.to_rotvec(with_fingers(WALK).rotations[0, 24:])
    model = replace(BODY, fingers=replace(BODY.fingers, mean_pose=mean.reshape(2, 15, 3)))
    for stated in ({}, {"flat_hand_mean": False}):
        motion, notes = amass(tmp_path, TRUNK, HANDS - mean.ravel(), model=model, **stated)
        assert_signs(motion)
        assert "mean hand" in notes
    assert_signs(amass(tmp_path, TRUNK, HANDS - mean.ravel())[0], tolerance=15)


def easymocap(tmp_path, poses, model=BODY):
    for frame, pose in enumerate(poses.tolist()):
        person = {"id": 0, "Rh": [pose[:3]], "Th": [[0, 0, 1]], "poses": [[0, 0, 0, *pose[3:]]]}
        (tmp_path / f"{frame:06}.json").write_text(json.dumps([person]))
    (motion,), notes = read_motions(tmp_path, model, 30)
    return motion, " ".join(notes)


def test_easymocap_in_full_and_as_components(tmp_path):
    assert_signs(easymocap(tmp_path, np.hstack([TRUNK, HANDS]))[0])
    short = np.hstack([TRUNK, np.eye(6), np.eye(6), np.zeros((6, 9))])
    motion, notes = easymocap(tmp_path, short)
    assert not has_fingers(motion.skeleton) and "principal components" in notes
    components = HANDS.reshape(6, 2, 45).swapaxes(0, 1)
    model = replace(BODY, fingers=replace(BODY.fingers, components=components))
    assert_signs(easymocap(tmp_path, short, model)[0])


def test_a_real_smpl_file_has_fingers_that_curl_forward(data):
    (motion,), notes = read_motions(data / "formats/smpl/smplcodec/avatar.smpl", BODY)
    assert 30 < degrees(motion, "left")[:, 4, 0].mean() < 60 and "mean hand" not in " ".join(notes)


@pytest.mark.parametrize(("name", "written"), [("take.smpl", "take.smpl"), ("take.json", "take")])
def test_other_formats_are_written_with_hands(tmp_path, name, written):
    write_take(tmp_path / name, SIGNING, BODY)
    (motion,), _ = read_motions(tmp_path / written, BODY)
    assert_signs(motion, tolerance=1e-3)
    assert limb_degrees(motion.joints(), SIGNING.joints()).max() < 0.01
    assert [path.name for path in tmp_path.iterdir()] == [written]


def test_an_easymocap_folder_is_never_written_over(tmp_path):
    (tmp_path / "take").mkdir()
    with pytest.raises(InputError, match="exists already"):
        write_take(tmp_path / "take.json", SIGNING, BODY)
