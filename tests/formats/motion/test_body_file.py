import pickle

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.body_file import load_body
from scipy import sparse

from tests.support.smpl import model_arrays

BODY = built_in_body()


@pytest.mark.parametrize(
    ("joints", "name", "family", "gender"),
    [
        (24, "basicModel_f_lbs.pkl", "smpl", "female"),
        (52, "SMPLH_MALE.pkl", "smplh", "male"),
        (55, "SMPLX_NEUTRAL.npz", "smplx", "neutral"),
    ],
)
def test_each_family_folds_onto_24_joints(tmp_path, joints, name, family, gender):
    arrays, path = model_arrays(joints), tmp_path / name
    if name.endswith(".npz"):
        np.savez(path, **arrays, joint2num={"pelvis": 0})
    else:
        path.write_bytes(pickle.dumps(arrays | {"J_regressor": sparse.csc_matrix(arrays["J_regressor"])}, 2))
    model = load_body(path)
    assert (model.name, model.gender, model.shape_count) == (family, gender, 10)
    np.testing.assert_allclose(model.skin_weights, BODY.skin_weights, atol=1e-12)
    np.testing.assert_allclose(model.skeleton(np.ones(10)).rest, BODY.skeleton(np.ones(10)).rest, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"f": np.array([[0, 1, 10**6]])}, "faces"),
        ({"weights": np.ones((3, 24))}, "sizes"),
        ({"kintree_table": np.zeros((2, 16))}, "16 joints"),
    ],
)
def test_a_wrong_model_is_refused(tmp_path, change, cause):
    np.savez(tmp_path / "model.npz", **model_arrays(24) | change)
    with pytest.raises(InputError, match=cause):
        load_body(tmp_path / "model.npz")


def test_no_file_is_the_built_in_body():
    assert load_body(None) is BODY


@pytest.mark.parametrize("joints", [52, 55])
def test_a_model_keeps_its_own_fingers(tmp_path, joints):
    means = {"hands_meanl": np.ones(45), "hands_meanr": np.zeros(45)}
    np.savez(tmp_path / "model.npz", **model_arrays(joints), **means)
    fingers = load_body(tmp_path / "model.npz").fingers
    np.testing.assert_allclose(fingers.joint_template[[3, 18]], BODY.joint_template[22:], atol=1e-9)
    np.testing.assert_allclose(fingers.skin_weights[:, 24 + 2], BODY.skin_weights[:, 22] / 2)
    np.testing.assert_allclose(fingers.skin_weights[:, :22], BODY.skin_weights[:, :22], atol=1e-12)
    assert fingers.mean_pose[0].all() and not fingers.mean_pose[1].any()
