from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.motion.families import mean_skeleton
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.formats.motion.take import read_take, write_take, write_takes
from kinesolve.core.geometry import quaternions

from tests.support.motions import stroll
from tests.support.smpl import limb_degrees

BODY = built_in_body()
WALK = stroll(6, betas=np.array([1.5, -1.0, 0.5]))


@given(st.integers(0, 2**32), st.integers(1, 5), st.floats(1, 1000))
def test_a_take_read_back_has_the_same_joints(tmp_path_factory, seed, frames, fps):
    random = np.random.default_rng(seed)
    motion = BODY.t_pose(frames, fps, random.normal(size=10))
    rotations = quaternions.normalize(random.normal(size=motion.rotations.shape))
    longer = replace(motion.skeleton, rest=motion.skeleton.rest * random.uniform(0.9, 1.1))
    motion = replace(motion, skeleton=longer, rotations=rotations, root=random.normal(size=(frames, 3)))
    write_take(path := tmp_path_factory.getbasetemp() / "any_take.npz", motion, BODY)
    found = read_take(path, BODY)
    np.testing.assert_allclose(found.joints(), motion.joints(), atol=1e-9)
    assert (found.fps, found.betas.tolist()) == (fps, motion.betas.tolist())


def test_the_keys_are_amass(tmp_path):
    present = np.arange(6) != 2
    paths = write_takes(tmp_path / "take.npz", [WALK, replace(WALK, present=present)], BODY)
    assert [path.name for path in paths] == ["take.npz", "take_2.npz"]
    with np.load(paths[1], allow_pickle=False) as take:
        assert take["poses"].shape == (6, 72)
        assert (take["gender"], take["mocap_framerate"], take["format_version"]) == ("neutral", 60, 2)
        np.testing.assert_allclose(take["trans"] + WALK.skeleton.rest[0], WALK.root)
        np.testing.assert_array_equal(np.isfinite(take["joints"]).all((1, 2)), present)
    np.testing.assert_array_equal(read_take(paths[1], BODY).present, present)


def test_version_1_still_opens():
    path = Path(__file__).parent / "fixtures" / "take_v1.npz"
    motion = read_take(path, BODY)
    assert (motion.fps, motion.present.tolist()) == (30, [True, True, False, True])
    with np.load(path) as stored:
        np.testing.assert_allclose(
            motion.joints()[motion.present], stored["joints"][motion.present], atol=1e-9
        )


def rewritten(tmp_path, change):
    write_take(tmp_path / "take.npz", WALK, BODY)
    with np.load(tmp_path / "take.npz") as take:
        arrays = dict(take)
    np.savez(tmp_path / "take.npz", **arrays | change(arrays))
    return tmp_path / "take.npz"


def test_joints_are_read_by_name_in_any_order(tmp_path):
    order = np.random.default_rng(0).permutation(24)

    def shuffled(take):
        parents = take["joint_parents"][order]
        return {
            "poses": take["poses"].reshape(6, 24, 3)[:, order],
            "joint_parents": np.where(parents < 0, -1, np.argsort(order)[parents]),
            **{key: take[key][order] for key in ("joint_names", "rest_joints")},
        }

    np.testing.assert_allclose(
        read_take(rewritten(tmp_path, shuffled), BODY).joints(), WALK.joints(), atol=1e-9
    )


def test_a_joint_that_the_body_lacks_hands_its_rotation_on(tmp_path):
    names = [name.replace("left_collar", "left_scapula") for name in WALK.skeleton.names]
    (motion,), notes = read_motions(rewritten(tmp_path, lambda take: {"joint_names": names}), BODY)
    wrist = WALK.skeleton.index("left_wrist")
    np.testing.assert_allclose(motion.forward()[1][:, wrist], WALK.forward()[1][:, wrist], atol=1e-9)
    assert "left_scapula" in notes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"joint_parents": np.r_[-1, 2, 1, np.zeros(21, int)]}, "one tree"),
        ({"joint_names": ["pelvis"] * 24}, "disagree"),
        ({"joint_names": [f"bone{n}" for n in range(24)]}, "no joint called pelvis"),
    ],
)
def test_a_damaged_skeleton_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_take(rewritten(tmp_path, lambda take: change), BODY)


def test_one_models_betas_are_never_applied_to_another(tmp_path):
    other = replace(BODY, name="smpl", shape_directions=-BODY.shape_directions)
    write_take(tmp_path / "take.npz", WALK, BODY)
    (motion,), notes = read_motions(tmp_path / "take.npz", other)
    assert motion.betas[0] < -1 and "another body model" in notes[0]
    np.testing.assert_allclose(motion.joints(), WALK.joints(), atol=0.01)


def amass(tmp_path, **changes):
    poses = np.pad(
        quaternions.to_rotvec(WALK.rotations[:, :22]).reshape(6, -1), ((0, 0), (0, 90)), constant_values=0.5
    )
    arrays = {
        "poses": poses,
        "trans": WALK.root - WALK.skeleton.rest[0],
        "mocap_frame_rate": 120,
        "betas": np.ones(16),
        "gender": b"male",
    }
    np.savez(tmp_path / "amass.npz", **{k: v for k, v in (arrays | changes).items() if v is not None})
    return tmp_path / "amass.npz"


def test_amass_keeps_its_pose_and_rate_but_not_its_shape(tmp_path):
    (motion,), notes = read_motions(amass(tmp_path), BODY, fps=24)
    average = read_motions(amass(tmp_path, betas=None), BODY)[0][0]
    assert motion.fps == 120 and np.array_equal(motion.betas, average.betas) and "male SMPL-H" in notes[0]
    on_smpl = replace(WALK, skeleton=mean_skeleton("smplh", "male"))
    assert limb_degrees(motion.joints(), on_smpl.joints()).max() < 1e-3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mocap_frame_rate": None}, "no frame rate"),
        ({"mocap_frame_rate": 0}, "frame rate of 0"),
        ({"trans": None}, "no 'trans'"),
        ({"trans": np.zeros((5, 3))}, "6 poses"),
        ({"poses": np.zeros((6, 10))}, "10 values"),
        ({"poses": np.full((6, 72), np.nan)}, "finite"),
        ({"format_version": 3}, "newer"),
    ],
)
def test_refusals_name_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"amass.npz.*{cause}"):
        read_motions(amass(tmp_path, **changes), BODY)
