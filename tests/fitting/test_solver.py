"""The solver says how it ended, and refuses values that are not numbers."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.errors import SolverError
from kinesolve.core.fitting.pose import PoseProblem, body_joints, fit_motion
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.solver import Stop, minimize
from kinesolve.core.fitting.terms.points import PointTerm, Targets
from kinesolve.core.fitting.terms.rotations import HoldRotations

from tests.support.motions import stroll

TRUTH = stroll(4)
JOINTS = Landmarks.at_joints(TRUTH.skeleton)
START = Posed.of(replace(TRUTH, root=TRUTH.root + 0.3), body_joints(TRUTH))
NOISY = TRUTH.joints() + np.random.default_rng(0).normal(0, 0.01, TRUTH.joints().shape)
PROBLEM = PoseProblem([PointTerm(JOINTS, Targets(NOISY, 100.0)), HoldRotations(TRUTH.rotations, 10.0)])


def test_a_finished_fit_says_that_it_converged_and_at_what_cost():
    solution = minimize(PROBLEM, START, 50)
    assert solution.converged and solution.iterations < 50
    assert solution.cost == pytest.approx(PROBLEM.cost(solution.state).sum())
    assert solution.start_cost == pytest.approx(PROBLEM.cost(START).sum())


def test_a_fit_that_is_cut_short_says_so():
    solution = minimize(PROBLEM, START, 1)
    assert solution.stop is Stop.ITERATIONS and not solution.converged


def test_a_fit_that_no_step_helps_has_stalled():
    class Uphill(PoseProblem):
        def retract(self, state, step):
            return state.stepped(-step)

    solution = minimize(Uphill(PROBLEM.terms), START, 5)
    assert solution.stop is Stop.STALLED and solution.state is START


def test_one_nan_weight_is_an_error():
    inv_sigma = np.full((len(TRUTH), len(JOINTS), 1), 100.0)
    inv_sigma[2, 5] = np.nan
    with pytest.raises(SolverError, match="not a number"):
        fit_motion(START.motion, [PointTerm(JOINTS, Targets(NOISY, inv_sigma))])
