"""Blocks beside the poses, and the skeleton's degrees of freedom."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.freedoms import FREEDOMS
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.props import Prop
from kinesolve.core.fitting.blocks import BlockEquations, BlockProblem
from kinesolve.core.fitting.equations import NormalEquations
from kinesolve.core.fitting.held_prop import HeldProp
from kinesolve.core.fitting.losses import SoftL1
from kinesolve.core.fitting.parameters import ParameterMap
from kinesolve.core.fitting.pose import PoseProblem, body_joints, solve_motion
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.solver import Stop, minimize
from kinesolve.core.fitting.terms.points import PointTerm, Targets
from kinesolve.core.fitting.terms.rotations import HoldRotations, JointLimits
from kinesolve.core.fitting.terms.smoothness import SmoothRotations
from kinesolve.core.geometry import quaternions
from kinesolve.core.hands.grips import grip_points
from kinesolve.core.markers.props.tracking import as_motion

from tests.support.derivatives import assert_gradient
from tests.support.motions import stroll

WALK = stroll(8, fps=10)
SKELETON, FREE = WALK.skeleton, body_joints(WALK)
WRISTS, HIPS = (Landmarks.at_joints(SKELETON, [f"left_{n}", f"right_{n}"]) for n in ("wrist", "hip"))
TERMS = [
    PointTerm(HIPS, Targets(HIPS.positions(WALK), 100.0)),
    HoldRotations(WALK.rotations, 1.0),
    SmoothRotations(0.01),
]


@pytest.fixture(scope="module")
def ledge():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    names = {**globals(), "NormalEquations": NormalEquations}
    exec(re.search(r"```python\n(@dataclass.*?)```", page, re.DOTALL)[1], names)
    return names["Ledge"](WRISTS, 0.0, 100.0)


@dataclass(frozen=True)
class Ball:
    """A point on each frame that is drawn to the left wrist, and to its own `goals`."""

    places: np.ndarray
    goals: np.ndarray

    @property
    def shape(self):
        return self.places.shape

    def cost(self, lead):
        return 0.5 * np.sum((lead.points(WRISTS)[:, 0] - self.places) ** 2 + (self.places - self.goals) ** 2)

    def linearize(self, lead, equations):
        grip, by_pose = lead.points(WRISTS)[:, 0] - self.places, lead.point_jacobian(WRISTS)[:, 0]
        equations.add_residuals(by_pose, grip)
        hessian = np.tile(2 * np.eye(3), (1, len(grip), 1, 1))
        return BlockEquations(self.places - self.goals - grip, hessian, -by_pose.swapaxes(1, 2))

    def stepped(self, step, lead):
        return replace(self, places=self.places + step), lead


def test_the_architecture_pages_block_is_found_with_the_poses(ledge):
    solution = minimize(BlockProblem(PoseProblem(TERMS)), (Posed.of(WALK, FREE), ledge), 20)
    posed, found = solution.state
    assert solution.converged
    np.testing.assert_allclose(posed.points(WRISTS)[..., 2], found.height, atol=1e-3)
    assert found.height == pytest.approx(WRISTS.positions(WALK)[..., 2].mean(), abs=0.03)


def test_shared_blocks_and_blocks_on_each_frame_are_one_system(ledge):
    goals = WRISTS.positions(WALK)[:, 0] + 0.1
    problem, start = BlockProblem(PoseProblem(TERMS)), (Posed.of(WALK, FREE), Ball(0 * goals, goals), ledge)
    assert_gradient(problem, start)
    posed, ball, found = minimize(problem, start, 20, tolerance=1e-6).state
    np.testing.assert_allclose(ball.places, (posed.points(WRISTS)[:, 0] + goals) / 2, atol=1e-3)
    np.testing.assert_allclose(posed.points(WRISTS)[..., 2], found.height, atol=1e-3)


def test_a_knee_only_bends_and_the_spine_shares_a_twist():
    rest = replace(WALK[:1], rotations=quaternions.identity(1, len(SKELETON)))
    posed = Posed(rest, ParameterMap.of(SKELETON, FREE, True, FREEDOMS.values()))
    rotvecs = posed.stepped(np.random.default_rng(0).normal(0, 0.2, (1, posed.size))).rotvecs[0]
    knee, twists = rotvecs[SKELETON.index("left_knee")], rotvecs[SKELETON.indices("spine1", "spine3"), 1]
    assert knee[0] != 0 and not knee[1:].any()
    assert twists[0] / twists[1] == pytest.approx(0.5 / 0.15)


def test_a_knee_stops_at_its_limit():
    backwards = WALK.rotations.copy()
    backwards[:, SKELETON.index("left_knee")] = quaternions.from_rotvec(np.array([-0.8, 0, 0]))
    terms = [HoldRotations(backwards, 1.0), JointLimits.of(SKELETON, FREEDOMS.values(), 100.0)]
    bent = solve_motion(Posed.of(WALK, FREE), terms, 20).state.rotations[:, SKELETON.index("left_knee")]
    np.testing.assert_allclose(np.degrees(quaternions.to_rotvec(bent)[:, 0]), -3, atol=0.2)


def test_single_precision_finds_the_same_poses_far_from_the_origin():
    far, joints = replace(WALK, root=WALK.root + 500), Landmarks.at_joints(SKELETON)
    terms = [PointTerm(joints, Targets(stroll(8, fps=10, phase=0.4).joints() + 500, 100.0)), *TERMS[1:]]
    double, single = (
        solve_motion(Posed(far, ParameterMap.of(SKELETON, FREE, precision=each)), terms, 15).state.joints()
        for each in (np.float64, np.float32)
    )
    np.testing.assert_allclose(single, double, atol=2e-4)


def test_a_long_take_that_runs_out_of_iterations_says_so():
    long = stroll(600, fps=30)
    terms = [PointTerm(HIPS, Targets(HIPS.positions(long) + 0.3, 100.0)), HoldRotations(long.rotations, 1.0)]
    assert solve_motion(Posed.of(long, FREE[:1]), terms, 1).stop is Stop.ITERATIONS


def test_a_held_prop_has_the_derivatives_of_its_cost():
    joints, world = WALK.forward()
    hand = Prop(np.hstack([joints[:, 23], quaternions.from_matrix(world[:, 21])]), np.zeros((1, 3)))
    grips, lead = grip_points(SKELETON), Posed.of(WALK, FREE)

    def state(path, sides):
        posed = Posed.of(as_motion(path, WALK.fps), np.arange(1))
        return lead, HeldProp(
            posed, [], grips.at_rows(sides), np.full((8, len(sides), 2), (3.0, 2.0)), SoftL1(1.0)
        )

    problem = BlockProblem(PoseProblem([SmoothRotations(0.0)]))
    assert_gradient(problem, state(hand, [0, 1]))
    # The right hand does not slide on this path, so the curvature is exact.
    step = np.random.default_rng(0).normal(size=(8, lead.size + 6))
    equations, exact = problem.linearize(state(hand, [1])), state(hand, [1])
    measured = (
        sum(problem.cost(problem.retract(exact, sign * 1e-5 * step.ravel())) for sign in (1, -1)) / 1e-10
    )
    banded = NormalEquations(*step.shape, 2)
    banded.blocks = equations.blocks
    assert np.vdot(step, banded.times(step[..., None])) == pytest.approx(measured, rel=1e-3)
