import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.fitting.knots import Knots, OnKnots
from kinesolve.core.fitting.pose import PoseProblem, body_joints, fit_motion
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.points import PointTerm, Targets
from kinesolve.core.fitting.terms.smoothness import SmoothRotations

from tests.support.derivatives import assert_gradient
from tests.support.motions import stroll

WALK = stroll(50)
JOINTS = Landmarks.at_joints(WALK.skeleton)


@pytest.mark.parametrize("frames", [1, 2, 3, 4, 50])
@pytest.mark.parametrize("rate", [15, 24, 60, 240])
def test_a_smooth_motion_survives_thinning(frames, rate):
    motion = WALK[:frames]
    knots = Knots.at_rate(motion, rate)
    poses = knots.thinned(motion)
    assert len(poses) <= frames and (len(poses) - 1) / poses.fps == pytest.approx((frames - 1) / 60)
    np.testing.assert_allclose(knots.filled(poses, motion).joints(), motion.joints(), atol=0.005)
    assert knots.summed(np.ones(frames)).sum() == pytest.approx(frames)


def test_the_gradient_is_exact():
    knots = Knots.at_rate(WALK, 17)
    measured = [Targets(stroll(50, phase=phase).joints(), 20.0) for phase in (1, 2)]
    problem = PoseProblem([PointTerm(JOINTS, OnKnots(measured, knots))])
    assert_gradient(problem, Posed.of(knots.thinned(WALK), body_joints(WALK)))


def test_frames_between_the_knots_count_in_every_window():
    truth = stroll(1201)
    knots, targets = Knots.at_rate(truth, 20), truth.joints()
    targets[::3] = np.nan  # nothing is measured on a knot
    terms = PointTerm(JOINTS, OnKnots([Targets(targets, 200.0)], knots)), SmoothRotations(0.01)
    poses = fit_motion(knots.thinned(stroll(1201, phase=0.5)), terms)
    np.testing.assert_allclose(knots.filled(poses, truth).joints(), truth.joints(), atol=0.005)
