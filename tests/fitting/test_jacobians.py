"""Every analytic derivative against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.freedoms import FREEDOMS
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.fitting.blocks import BlockProblem
from kinesolve.core.fitting.equations import NormalEquations
from kinesolve.core.fitting.losses import Cauchy, GemanMcClure, SoftL1
from kinesolve.core.fitting.parameters import ParameterMap
from kinesolve.core.fitting.pose import PoseProblem, body_joints
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.shape import Shape
from kinesolve.core.fitting.terms.points import PointTerm, Reprojection, Targets
from kinesolve.core.fitting.terms.rotations import GaussianPose, HoldRotations, JointLimits, Orientations
from kinesolve.core.fitting.terms.smoothness import SmoothPoints, SmoothRotations
from kinesolve.core.geometry import quaternions

from benchmarks.simulation import ring_cameras
from tests.support.derivatives import assert_curvature, assert_gradient, dense
from tests.support.motions import stroll

FRAMES = 6
RANDOM = np.random.default_rng(0)
TRUTH = stroll(FRAMES, fps=10)
LANDMARKS = Landmarks(
    tuple("abcdefgh"), np.array([0, 4, 7, 11, 15, 18, 21, 22]), RANDOM.normal(0, 0.05, (8, 3))
)
STILL = TRUTH[np.zeros(FRAMES, dtype=int)]


def terms_met_by(motion, loss):
    points = LANDMARKS.positions(motion)
    local = np.stack([camera.to_camera(points) for camera in ring_cameras()], axis=1)
    poses = np.stack([camera.camera_from_world for camera in ring_cameras()])[None]
    confidence = RANDOM.random(local.shape[:3])
    points[2, 3] = np.nan
    root = RANDOM.normal(size=(63, 63))
    bend = quaternions.to_rotvec(motion.rotations[0, 4])[0] + 1e-9  # a range of one angle, just missed
    return {
        "targets": PointTerm(LANDMARKS, Targets(points, RANDOM.uniform(5, 20, (FRAMES, 8, 3)), loss)),
        "reprojection": PointTerm(
            LANDMARKS, Reprojection(poses, local[..., :2] / local[..., 2:], confidence, np.array(90.0), loss)
        ),
        "hold": HoldRotations(motion.rotations, RANDOM.uniform(1, 9, (24, 3)), loss),
        "orientations": Orientations(
            np.array([15, 20]), motion.skeleton.to_world(motion.rotations)[:, [15, 20]], 7.0
        ),
        "gaussian": GaussianPose(
            np.arange(1, 22), quaternions.to_rotvec(motion.rotations[0, 1:22]).ravel(), root @ root.T
        ),
        "hinges": JointLimits(np.array([4]), np.eye(3)[:1], *[bend] * 2, 9.0),
        "acceleration": SmoothPoints(LANDMARKS, RANDOM.uniform(0.1, 1, (FRAMES, 8)), 2, loss),
        "jerk": SmoothPoints(LANDMARKS, 0.01, 3, loss),
        "spin": SmoothRotations(RANDOM.uniform(0.05, 0.1, 24), loss),
    }


NAMES = list(terms_met_by(STILL, Cauchy(1)))
MAPS = [
    ParameterMap.of(TRUTH.skeleton, body_joints(TRUTH)),
    ParameterMap.of(TRUTH.skeleton, np.array([4, 1, 7, 18]), free_root=False),
    ParameterMap.of(TRUTH.skeleton, body_joints(TRUTH), True, FREEDOMS.values()),
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("loss", [GemanMcClure(2), Cauchy(2), SoftL1(2)])
@pytest.mark.parametrize("parameters", MAPS)
def test_gradient_far_from_the_minimum(name, loss, parameters):
    posed = Posed(TRUTH, parameters)
    posed = posed.stepped(np.random.default_rng(1).normal(0, 0.2, (FRAMES, posed.size)))
    assert_gradient(PoseProblem([terms_met_by(TRUTH, loss)[name]]), posed)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("parameters", MAPS)
def test_curvature_at_the_minimum(name, parameters):
    assert_curvature(PoseProblem([terms_met_by(STILL, Cauchy(2))[name]]), Posed(STILL, parameters))


def test_shape_gradient_and_step():
    terms = terms_met_by(TRUTH, Cauchy(2))
    points = replace(terms["targets"], landmarks=replace(LANDMARKS, offsets=LANDMARKS.offsets + 0.02))
    problem = BlockProblem(PoseProblem([terms["hold"]]))
    state = Posed(STILL, MAPS[0]), Shape(built_in_body(), points, np.full(34, 0.1), 3 * np.eye(34))
    assert_gradient(problem, state)
    equations = problem.linearize(state)
    poses = NormalEquations(FRAMES, 69)
    poses.blocks[:] = equations.blocks
    border = equations.border.reshape(-1, 34)
    whole = np.block([[dense(poses), border], [border.T, equations.corner]])
    expected = -np.linalg.solve(whole + 0.5 * np.eye(len(whole)), equations.gradient)
    np.testing.assert_allclose(equations.solve(np.array(0.5)), expected, atol=1e-8)


@pytest.mark.parametrize("name", ["targets", "acceleration", "jerk"])
def test_banded_step_is_the_dense_one(name):
    equations = PoseProblem([terms_met_by(STILL, Cauchy(2))[name]]).linearize(
        Posed.of(TRUTH, body_joints(TRUTH))
    )
    expected = -np.linalg.solve(dense(equations) + 0.5 * np.eye(FRAMES * 69), equations.gradient.ravel())
    np.testing.assert_allclose(equations.solve(0.5).ravel(), expected, atol=1e-8)
