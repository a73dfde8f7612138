import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity

from tests.support.motions import stroll

BODY, WALK = built_in_body(), stroll(12, 30.0)
PELVIS = WALK.skeleton.rest[0]


def about_x(degrees, shift=(0, 0, 0)):
    quat = quaternions.from_rotvec(np.radians([degrees, 0, 0]))
    return WALK.moved(Similarity(quaternions.to_matrix(quat), np.array(shift, dtype=float)))


def parameters(motion):
    return quaternions.to_rotvec(motion.rotations).reshape(len(motion), -1), motion.root - PELVIS


def assert_walks(motion, tolerance=1e-6):
    np.testing.assert_allclose(motion.joints() - motion.root[0], WALK.joints() - WALK.root[0], atol=tolerance)
    assert abs(sole_points(motion.skeleton).positions(motion)[..., 2].min()) < 0.04


@pytest.mark.parametrize(
    ("name", "frames", "fps"),
    [
        ("glamr/running_seed1.pkl", 203, 30),
        ("wham/wham_output.pkl", 42, 30),
        ("romp/romp_output.npz", 1, 30),
        ("smplcodec/avatar.smpl", 601, 120),
    ],
)
def test_samples_stand_on_the_floor(data, name, frames, fps):
    (motion,), notes = read_motions(data / "formats" / "smpl" / name, BODY)
    joints = motion.joints()
    assert (len(motion), motion.fps) == (frames, fps)
    assert ("30 fps was assumed" in notes[0]) == (fps == 30)
    assert (joints[:, motion.skeleton.index("head"), 2] - motion.root[:, 2]).min() > 0.4
    assert abs(np.percentile(joints[..., 2].min(1), 15)) < 0.05


def test_wham_tracks_keep_their_frames(tmp_path):
    poses, trans = parameters(about_x(-90, (0, -0.9, 0)))
    tracks = {
        person: {
            "pose": 0 * poses[rows],
            "pose_world": poses[rows],
            "trans_world": trans[rows],
            "frame_ids": rows,
        }
        for person, rows in enumerate((np.array([3, 4, 6]), np.arange(12)))
    }
    (tmp_path / "wham.pkl").write_bytes(pickle.dumps(tracks))
    (whole, brief), _ = read_motions(tmp_path / "wham.pkl", BODY, fps=25)
    assert_walks(whole)
    assert whole.fps == 25 and np.flatnonzero(brief.present).tolist() == [3, 4, 6]


def test_gvhmr(tmp_path):
    import torch

    poses, trans = map(torch.tensor, parameters(about_x(-90)))
    content = {"global_orient": poses[:, :3], "body_pose": poses[:, 3:66], "transl": trans}
    torch.save({"smpl_params_global": content}, tmp_path / "hmr4d_results.pt")
    assert_walks(read_motions(tmp_path / "hmr4d_results.pt", BODY)[0][0])


def test_easymocap_turns_about_the_origin(tmp_path):
    for frame, pose in enumerate(parameters(WALK)[0]):
        shift = WALK.root[frame] - quaternions.rotate(WALK.rotations[frame, 0], PELVIS)
        person = {"id": 0, "Rh": [pose[:3].tolist()], "Th": [shift.tolist()], "poses": [[0, 0, 0, *pose[3:]]]}
        (tmp_path / f"{frame:06}.json").write_text(json.dumps([person]))
    for path in (tmp_path, tmp_path / "000004.json"):
        np.testing.assert_allclose(read_motions(path, BODY)[0][0].joints(), WALK.joints(), atol=1e-9)


def test_romp_from_a_camera_that_looks_down(tmp_path):
    for frame, (pose, trans) in enumerate(zip(*parameters(about_x(115, (0, 1, 4))))):
        results = {"smpl_thetas": pose[None], "cam_trans": trans[None], "smpl_betas": np.zeros((1, 10))}
        np.savez(tmp_path / f"{frame:08}.npz", results=results)
    assert_walks(read_motions(tmp_path, BODY)[0][0], tolerance=0.1)


def amass(tmp_path, motion):
    poses, trans = parameters(motion)
    np.savez(tmp_path / "take.npz", poses=poses, trans=trans, mocap_framerate=30)
    return read_motions(tmp_path / "take.npz", BODY)


def test_amass_keys_with_y_up_are_stood_up(tmp_path):
    (motion,), notes = amass(tmp_path, about_x(-90))
    assert_walks(motion)
    assert "along Y" in notes[0]


def test_somebody_who_lies_along_y_stays_down(tmp_path):
    lying = replace(
        BODY.t_pose(5, 30.0), rotations=quaternions.identity(5, 24), root=np.tile([0, 0, 0.12], (5, 1))
    )
    np.testing.assert_allclose(amass(tmp_path, lying)[0][0].joints(), lying.joints(), atol=1e-9)
