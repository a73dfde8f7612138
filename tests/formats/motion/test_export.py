import pickle
from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.formats.io.archives import read_npz
from kinesolve.core.formats.motion.body_file import load_body
from kinesolve.core.formats.motion.families import FAMILIES, mean_skeleton, skeleton_from_offsets
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.formats.motion.take import write_take
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import align_points
from kinesolve.core.ground.floor import lowest_points

from tests.support.hands import gesturing
from tests.support.motions import stroll
from tests.support.smpl import LIMBS, limb_degrees, model_arrays

BODY = built_in_body()
WALK = stroll(12, 30.0, betas=np.array([1.0, 0, 0, 1.0, 0, -1.0]))
SIGNING = gesturing(WALK)


def export(tmp_path, *words, motion=SIGNING, model=BODY):
    write_take(tmp_path / "take.npz", motion, model)
    assert (
        main(["export", str(tmp_path / "take.npz"), "-o", str(tmp_path / "out.npz"), *map(str, words)]) == 0
    )
    with np.load(tmp_path / "out.npz", allow_pickle=False) as arrays:
        return dict(arrays)


def played(arrays, skeleton):
    rotations = quaternions.from_rotvec(arrays["poses"][:, :72].reshape(-1, 24, 3).astype(float))
    return replace(WALK, skeleton=skeleton, rotations=rotations, root=arrays["trans"] + skeleton.rest[0])


def model_file(tmp_path, family):
    """The built-in mesh, bent to that model's zero pose."""
    arrays = model_arrays(FAMILIES[family].joint_count)
    moves = mean_skeleton(family).rest - BODY.joint_template
    arrays["v_template"] = BODY.template + np.linalg.pinv(BODY.joint_regressor) @ moves
    vertices, joints = len(BODY.template), FAMILIES[family].joint_count
    arrays["posedirs"] = np.zeros((vertices, 3, 9 * (joints - 1)), np.float32)
    for side in "lr":
        arrays |= {f"hands_mean{side}": np.zeros(45), f"hands_components{side}": np.eye(45)}
    arrays |= {"lmk_faces_idx": np.zeros(1, int), "lmk_bary_coords": np.ones((1, 3)) / 3}
    path = tmp_path / f"{family.upper()}_NEUTRAL.pkl"
    path.write_bytes(pickle.dumps(arrays))
    return path


@pytest.fixture(scope="module")
def romp(data):
    path = data / "formats/smpl/romp/romp_output.npz"
    return path, read_npz(path, objects=True)["results"].item()


@pytest.mark.parametrize("with_joints", [True, False])
def test_imported_limbs_point_as_the_real_smpl_joints_do(romp, tmp_path, with_joints):
    results = {key: value for key, value in romp[1].items() if with_joints or key != "joints"}
    np.savez(tmp_path / "romp.npz", results=results)
    joints, real = read_motions(tmp_path / "romp.npz", BODY)[0][0].joints()[0], romp[1]["joints"][0, :24]
    joints = align_points(joints, real).apply(joints)  # it was stood upright
    assert limb_degrees(joints, real).max() < 3
    if with_joints:  # which also give the proportions
        assert np.linalg.norm(joints - real, axis=-1)[LIMBS].max() < 0.05


def test_exported_limbs_point_the_same_way_on_the_real_smpl_joints(romp, tmp_path):
    joints, tree = romp[1]["joints"][0, :24], BODY.skeleton()
    parents = list(tree.parents[1:])
    world = tree.to_world(quaternions.from_rotvec(romp[1]["smpl_thetas"].reshape(24, 3)))
    bones = quaternions.rotate(quaternions.conjugate(world[parents]), joints[1:] - joints[parents])
    real = skeleton_from_offsets(np.vstack([joints[:1], bones]))
    assert limb_degrees(played(export(tmp_path, "--as", "smpl"), real).joints(), WALK.joints()).max() < 3
    assert limb_degrees(replace(WALK, skeleton=real).joints(), WALK.joints()).max() > 6  # unconverted


@pytest.mark.parametrize("family", FAMILIES)
def test_the_average_body_keeps_the_path_and_the_floor(tmp_path, family, capsys):
    arrays = export(tmp_path, "--as", family)
    assert arrays["poses"].shape == (12, 3 * FAMILIES[family].joint_count)
    assert (arrays["gender"], arrays["mocap_frame_rate"], arrays["betas"].any()) == ("neutral", 30, False)
    motion = played(arrays, mean_skeleton(family))
    np.testing.assert_allclose(motion.root[:, :2], WALK.root[:, :2], atol=1e-5)
    np.testing.assert_allclose(lowest_points(motion)[1], lowest_points(WALK)[1], atol=0.004)
    said = capsys.readouterr().out
    assert "betas are zero" in said and "feet slide" in said
    (again,), _ = read_motions(tmp_path / "out.npz", BODY)
    assert limb_degrees(again.joints(), WALK.joints()).max() < 0.01
    np.testing.assert_allclose(lowest_points(again)[1], lowest_points(WALK)[1], atol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_smplx_plays_the_arrays_on_the_users_model(tmp_path, family, monkeypatch):
    import smplx
    import torch

    path = model_file(tmp_path, family)
    arrays = export(tmp_path, "--as", family, "--body", path)
    poses, trans, betas = (torch.from_numpy(arrays[key]) for key in ("poses", "trans", "betas"))
    given = {"global_orient": poses[:, :3], "body_pose": poses[:, 3 : 72 if family == "smpl" else 66]}
    if family != "smpl":
        given |= {"left_hand_pose": poses[:, -90:-45], "right_hand_pose": poses[:, -45:]}
        fingers = quaternions.from_rotvec(arrays["pose_hand"].reshape(12, 30, 3))
        assert quaternions.angle_between(fingers, SIGNING.rotations[:, 24:]).max() < 1e-3
        assert np.array_equal(arrays["pose_hand"], arrays["poses"][:, -90:])
    for landmarks in smplx.vertex_ids.vertex_ids.values():
        for name in landmarks:
            monkeypatch.setitem(landmarks, name, 0)  # our mesh has fewer vertices
    model = smplx.create(str(path), batch_size=12, use_pca=False, flat_hand_mean=True, ext="pkl")
    joints = model(betas=betas.expand(12, -1), transl=trans, **given).joints.detach().numpy()[:, :22]
    assert limb_degrees(joints, WALK.joints()).max() < 0.1
    assert np.linalg.norm(joints - WALK.joints()[:, :22], axis=-1)[:, LIMBS].max() < 0.05
    np.testing.assert_allclose(joints[:, 0], WALK.root, atol=0.01)  # its legs reach the floor from there


def test_a_take_of_that_model_is_written_as_it_is_without_the_models_file(tmp_path):
    model = replace(load_body(model_file(tmp_path, "smplx")), gender="female")
    motion = replace(WALK, skeleton=model.skeleton(WALK.betas))
    arrays = export(tmp_path, motion=motion, model=model)
    assert arrays["gender"] == "female" and np.array_equal(arrays["betas"], WALK.betas)
    np.testing.assert_allclose(
        played(arrays, motion.skeleton).joints()[:, :22], motion.joints()[:, :22], atol=1e-5
    )


def test_a_take_is_converted_when_it_is_opened_on_another_model(tmp_path):
    write_take(tmp_path / "take.npz", WALK, BODY)
    (motion,), _ = read_motions(tmp_path / "take.npz", load_body(model_file(tmp_path, "smplx")))
    assert limb_degrees(motion.joints(), WALK.joints()).max() < 0.1


def test_the_take_is_never_written_over(tmp_path):
    write_take(path := tmp_path / "take.npz", WALK, BODY)
    before = path.read_bytes()
    assert main(["export", str(path), "-o", str(path)]) == 2 and path.read_bytes() == before


def test_resample_sets_the_rate_and_keeps_the_length(tmp_path):
    plain, doubled = export(tmp_path), export(tmp_path, "--resample", 60, "--fps", 24)
    assert doubled["mocap_frame_rate"] == 60 and len(doubled["poses"]) == 2 * len(plain["poses"]) - 1
    np.testing.assert_allclose(doubled["poses"][::2], plain["poses"], atol=1e-5)


@pytest.mark.parametrize(("family", "joints"), [("smpl", 24), ("smplh", 22), ("smplx", 22)])
def test_a_smpl_file_has_the_joints_that_its_codec_wants(tmp_path, family, joints):
    write_take(tmp_path / "take.npz", WALK, BODY)
    assert main(["export", str(tmp_path / "take.npz"), "-o", str(tmp_path / "out.smpl"), "--as", family]) == 0
    assert np.load(tmp_path / "out.smpl")["bodyPose"].shape == (len(WALK), joints, 3)
    assert main(["export", str(tmp_path / "out.smpl"), "-o", str(tmp_path / "back.npz")]) == 0
