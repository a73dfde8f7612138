import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.fitting.knots import Knots
from kinesolve.core.fitting.pose import PoseProblem, body_joints
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.clearance import Clearance
from kinesolve.core.fitting.terms.depth import RelativeDepth
from kinesolve.core.fitting.terms.points import PointTerm, Targets
from kinesolve.core.geometry import quaternions
from kinesolve.core.priors.sposer import load_sposer
from kinesolve.core.video.fit.bundlemocap import LatentSplineProblem
from kinesolve.core.video.monocular.initialise import DepthHint

from tests.support.derivatives import assert_curvature, assert_gradient
from tests.support.motions import stroll

MOTION = stroll(21, fps=30)
JOINTS = Landmarks.at_joints(MOTION.skeleton)


@pytest.mark.parametrize("order", [1, 2])
def test_bundle_gradient_through_the_decoder_and_the_curve(order):
    term = PointTerm(JOINTS, Targets(stroll(21, fps=30, heading=0.9, phase=1).joints(), 20.0))
    problem = LatentSplineProblem(MOTION, [term], load_sposer(), order)
    keys = problem.start()
    keys = keys.stepped(np.random.default_rng(0).normal(0, 0.05, (len(keys.codes), 38)))
    assert_gradient(problem, keys, tolerance=1e-3)


def test_steps_keep_the_keys_on_the_sphere():
    keys = LatentSplineProblem(MOTION, [], load_sposer()).start()
    keys = keys.stepped(np.random.default_rng(0).normal(size=(len(keys.codes), 38)))
    np.testing.assert_allclose(np.linalg.norm(keys.codes, axis=1), 1)
    np.testing.assert_allclose(keys.codes.mean(1), 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(keys.quats, axis=1), 1)


def test_clearance():
    random, motion = np.random.default_rng(0), MOTION[:3]
    obstacles = motion.joints()[:, ::5] + random.normal(0, 0.1, (3, 5, 3))
    obstacles[1, 2] = np.nan
    problem = PoseProblem([PointTerm(JOINTS, Clearance(obstacles, random.uniform(0.1, 0.3, (24, 5)), 9.0))])
    assert problem.cost(Posed.of(motion, body_joints(motion))).min() > 1
    assert_gradient(problem, Posed.of(motion, body_joints(motion)))


def test_relative_depth():
    random, motion = np.random.default_rng(0), MOTION[:3]
    direction = quaternions.normalize(random.normal(size=(3, 3)))
    depths = (motion.joints() @ direction[..., None])[..., 0] + 7
    problem = PoseProblem([RelativeDepth(JOINTS, direction, depths, random.uniform(0, 9, (3, 24)), 1.5)])
    assert_curvature(problem, Posed.of(motion, body_joints(motion)))
    assert_gradient(problem, Posed.of(MOTION[9:12], body_joints(motion)))


def test_relative_depth_keeps_its_weight_on_knots():
    direction = np.tile([0.0, 1.0, 0.0], (len(MOTION), 1))
    depths = MOTION.joints()[..., 1] + np.random.default_rng(0).normal(0, 0.2, 24)
    hint, knots = DepthHint(JOINTS, direction, depths, np.full(depths.shape, 8.0)), Knots.at_rate(MOTION, 15)
    (term,), (on_knots,) = hint.on(Knots.at_rate(MOTION, MOTION.fps)), hint.on(knots)
    whole, thinned = (Posed.of(motion, body_joints(motion)) for motion in (MOTION, knots.thinned(MOTION)))
    assert on_knots.cost(thinned).sum() == pytest.approx(term.cost(whole).sum(), rel=0.05)
