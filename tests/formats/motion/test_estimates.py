import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.formats.motion.conversion import on_model, on_zero_pose
from kinesolve.core.formats.motion.families import mean_skeleton
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity

from tests.support.motions import stroll
from tests.support.smpl import limb_degrees

BODY = built_in_body()
STROLL = stroll(12, 30.0)
# On the body that a file of average shape is given.
WALK = on_model(on_zero_pose(replace(STROLL, root=STROLL.root - [0, 0, 0.045]), mean_skeleton("smpl")), BODY)
PELVIS = mean_skeleton("smpl").rest[0]


def about_x(degrees, shift=(0, 0, 0)):
    quat = quaternions.from_rotvec(np.radians([degrees, 0, 0]))
    return WALK.moved(Similarity(quaternions.to_matrix(quat), np.array(shift, dtype=float)))


def parameters(motion, family="smpl"):
    motion = on_zero_pose(motion, mean_skeleton(family))
    return quaternions.to_rotvec(motion.rotations).reshape(
        len(motion), -1
    ), motion.root - motion.skeleton.rest[0]


def assert_walks(motion, tolerance=1e-6):
    np.testing.assert_allclose(motion.joints() - motion.root[0], WALK.joints() - WALK.root[0], atol=tolerance)
    assert abs(np.median(sole_points(motion.skeleton).positions(motion)[..., 2].min(1))) < 0.04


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
    assert whole.fps == 25 and np.flatnonzero(brief.present).tolist() == [3, 4, 5, 6]


def test_gvhmr(tmp_path):
    import torch

    poses, trans = map(torch.tensor, parameters(about_x(-90), "smplx"))
    content = {"global_orient": poses[:, :3], "body_pose": poses[:, 3:66], "transl": trans}
    torch.save({"smpl_params_global": content}, tmp_path / "hmr4d_results.pt")
    (motion,), _ = read_motions(tmp_path / "hmr4d_results.pt", BODY)
    assert limb_degrees(motion.joints(), WALK.joints()).max() < 0.01
    np.testing.assert_allclose(motion.root - motion.root[0], WALK.root - WALK.root[0], atol=1e-6)


def test_easymocap_turns_about_the_origin(tmp_path):
    for frame, pose in enumerate(parameters(WALK)[0]):
        shift = WALK.root[frame] - quaternions.rotate(quaternions.from_rotvec(pose[:3]), PELVIS)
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
    lying = replace(WALK[:5], rotations=quaternions.identity(5, 24), root=np.tile([0, 0, 0.12], (5, 1)))
    np.testing.assert_allclose(amass(tmp_path, lying)[0][0].joints(), lying.joints(), atol=1e-9)


@pytest.mark.parametrize(("rotvec", "axis"), [((np.pi, 0, 0), "-Z"), ((0, np.pi / 2, 0), "X")])
def test_any_up_axis_is_stood_up(tmp_path, rotvec, axis):
    turn = Similarity(quaternions.to_matrix(quaternions.from_rotvec(np.array(rotvec))), np.zeros(3))
    (motion,), notes = amass(tmp_path, WALK.moved(turn))
    np.testing.assert_allclose(motion.joints()[..., 2], WALK.joints()[..., 2], atol=0.04)
    assert f"along {axis} " in notes[0]


def test_somebody_who_hangs_head_down_stays_so(tmp_path):
    hanging = about_x(180, (0, 0, 2.2))
    np.testing.assert_allclose(amass(tmp_path, hanging)[0][0].joints(), hanging.joints(), atol=1e-9)


def test_only_a_long_gap_is_an_absence(tmp_path):
    poses, trans = parameters(truth := on_model(on_zero_pose(stroll(60, 30.0), mean_skeleton("smpl")), BODY))
    poses[5:8] = poses[20:50] = np.nan
    np.savez(tmp_path / "take.npz", poses=poses, trans=trans, mocap_framerate=30)
    (motion,), notes = read_motions(tmp_path / "take.npz", BODY)
    assert np.flatnonzero(~motion.present).tolist() == list(range(20, 50)) and "interpolated" in notes[0]
    np.testing.assert_allclose(motion.joints()[:20], truth.joints()[:20], atol=0.02)


def test_people_without_ids_keep_their_bodies_as_they_cross(tmp_path):
    random, (pose, _) = np.random.default_rng(0), parameters(about_x(90)[:1])
    paths = np.stack([np.linspace([-1, 0, 4], [1, 0, 4], 30), np.linspace([1, 0, 4.4], [-1, 0, 4.4], 30)], 1)
    for frame, places in enumerate(paths + random.normal(size=paths.shape) * [0.005, 0.005, 0.15]):
        rows = random.permutation(2) if frame != 20 else [1]
        results = {
            "smpl_thetas": pose[[0] * len(rows)],
            "cam_trans": places[rows],
            "smpl_betas": np.zeros((2, 10)),
        }
        np.savez(tmp_path / f"{frame:08}.npz", results=results)
    motions, _ = read_motions(tmp_path, BODY)
    np.testing.assert_allclose(sorted(m.root[-1, 0] - m.root[0, 0] for m in motions), [-2, 2], atol=0.1)
    assert all(motion.present is None for motion in motions)


def test_the_upside_down_easymocap_sample_stands(data):
    (motion,), notes = read_motions(data / "faults/video/easymocap-upside-down/zdown", BODY, 60)
    assert 1.3 < motion.joints()[:, motion.skeleton.index("head"), 2].mean() < 1.7 and "-Z" in notes[0]
    assert abs(np.median(sole_points(motion.skeleton).positions(motion)[..., 2].min(1))) < 0.02


def test_the_sample_with_every_fourth_frame_never_freezes(data):
    (motion,), _ = read_motions(data / "faults/video/skipped-frames-held/smpl", BODY, 60)
    steps = np.linalg.norm(np.diff(motion.joints(), axis=0), axis=-1).mean(1).reshape(-1, 4)
    assert motion.present is None and (steps.max(1) < 2 * steps.min(1)).all()


def test_the_romp_sample_with_shuffled_rows_has_no_jumps(data):
    motions, _ = read_motions(data / "faults/video/romp-identity-swap/frames", BODY)
    assert [np.abs(np.diff(motion.root, axis=0)).max() < 0.03 for motion in motions] == [True, True]
