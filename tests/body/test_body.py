from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import BUILT_IN_SHAPES, built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry import quaternions

from tests.support.motions import stroll

MODEL = built_in_body()


def test_skinning_and_joints_match_smplx():
    import torch
    from smplx.lbs import lbs

    random = np.random.default_rng(0)
    poses, betas, trans = (
        random.normal(0, 0.5, (3, 24, 3)),
        random.normal(size=10),
        random.normal(size=(3, 3)),
    )
    motion = MODEL.t_pose(3, 60, betas)
    motion = replace(motion, rotations=quaternions.from_rotvec(poses), root=trans + motion.skeleton.rest[0])
    correctives = np.zeros((23 * 9, MODEL.template.size))
    arrays = np.tile(betas, (3, 1)), poses.reshape(3, -1), MODEL.template, MODEL.shape_directions, correctives
    arrays += MODEL.joint_regressor, np.array(MODEL.parents), MODEL.skin_weights
    vertices, joints = lbs(
        *(torch.tensor(a, dtype=torch.float32 if a.dtype == float else None) for a in arrays)
    )
    np.testing.assert_allclose(MODEL.skin(motion), vertices.numpy() + trans[:, None], atol=2e-5)
    np.testing.assert_allclose(motion.joints(), joints.numpy() + trans[:, None], atol=2e-5)


def test_the_zero_pose_is_smpls():
    skeleton = MODEL.skeleton()
    directions = dict(zip(skeleton.names, quaternions.normalize(skeleton.offsets)))
    np.testing.assert_allclose(
        [directions["left_elbow"], directions["left_wrist"]], [[1, 0, 0]] * 2, atol=1e-3
    )
    np.testing.assert_allclose(
        [directions["left_knee"], directions["left_ankle"]], [[0, -1, 0]] * 2, atol=1e-3
    )
    assert directions["left_foot"][2] > 0.8
    np.testing.assert_allclose(skeleton.rest[skeleton.mirror] * [-1, 1, 1], skeleton.rest, atol=1e-4)
    np.testing.assert_allclose(MODEL.skin_weights.sum(1), 1, atol=1e-6)


@pytest.mark.parametrize("height", [1.2, 1.73, 2.0])
def test_a_body_of_any_height_stands_on_its_soles(height):
    motion = MODEL.t_pose(1, 60, MODEL.shape_for_height(height))
    heights = MODEL.skin(motion)[0, :, 2]
    assert (heights.min(), heights.max()) == pytest.approx((0, height), abs=0.01)
    np.testing.assert_allclose(sole_points(motion.skeleton).positions(motion)[0, :, 2], 0, atol=0.006)


def test_a_landmark_keeps_its_place_along_a_longer_bone():
    mean, long = MODEL.skeleton(), MODEL.skeleton(4 * np.eye(10)[BUILT_IN_SHAPES.index("forearm")])
    elbow, wrist = mean.indices("left_elbow", "left_wrist")
    cuff = Landmarks(("cuff",), np.array([elbow]), 0.9 * mean.offsets[[wrist]])
    np.testing.assert_allclose(cuff.transferred(mean, long).offsets, 0.9 * long.offsets[[wrist]], atol=1e-9)


def test_mirrored_motion_is_the_mirror_image():
    motion = stroll()
    expected = motion.joints()[:, motion.skeleton.mirror] * [-1, 1, 1]
    np.testing.assert_allclose(motion.mirrored().joints(), expected, atol=1e-4)


def test_resampling_keeps_the_motion_in_seconds():
    np.testing.assert_allclose(
        stroll(61, fps=60).resampled(24).joints(), stroll(25, fps=24).joints(), atol=1e-3
    )
