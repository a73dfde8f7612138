"""The fit of the camera: its gradient is right, and a step leaves the picture as it was."""

import numpy as np
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.fitting.blocks import BlockProblem
from kinesolve.core.fitting.knots import Knots
from kinesolve.core.fitting.pose import PoseProblem, body_joints
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.terms.depth import RelativeDepth
from kinesolve.core.fitting.terms.points import PointTerm, Reprojection
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.video.monocular.camera import UNKNOWNS, EstimatedCamera
from kinesolve.core.video.monocular.contacts import judge_contacts
from kinesolve.core.video.monocular.initialise import sight_of
from kinesolve.core.video.monocular.scene import Picture, Placement

from tests.support.motions import stroll

RANDOM, MOTION = np.random.default_rng(0), stroll(6, fps=12, speed=0.1)
JOINTS = Landmarks.at_joints(MOTION.skeleton)
BASE = aimed_camera("phone", np.array([2.0, -3.0, 1.5]), np.array([0.5, 0.0, 1.0]), (1280, 720), 1000.0)
CAMERA = EstimatedCamera(BASE, RANDOM.normal(0, 0.05, (6, 3)))


def problem_and_state():
    camera, sight = CAMERA.camera, sight_of(MOTION, CAMERA.camera)
    rays = camera.undistort(camera.project(MOTION.joints()) + RANDOM.normal(0, 3, (6, 24, 2)))
    reprojection = Reprojection(
        camera.camera_from_world[:, None], rays[:, None], np.ones((6, 1, 24)), np.array(300.0)
    )
    depths = RelativeDepth(JOINTS, sight, RANDOM.normal(0, 0.1, (6, 24)), np.full((6, 24), 5.0), 1.5)
    support = judge_contacts(
        MOTION,
        np.tile(np.arange(16) < 4, (6, 1)) * 1.0,
        RANDOM.random(6),
        sight,
        np.ones((6, 2)),
        treadmill=False,
    )
    assert support.contacts.planted.any() and support.balanced.any()
    picture = Picture(PointTerm(JOINTS, reprojection), depths)
    block = Placement(CAMERA, picture, lambda each: each.base.rotation[:, 2], np.ones(UNKNOWNS, bool))
    problem = BlockProblem(PoseProblem(support.on(Knots.at_rate(MOTION, 12.0))))
    return problem, (Posed.of(MOTION, body_joints(MOTION)), block)


def test_the_gradient_matches_the_cost():
    problem, state = problem_and_state()
    state = problem.retract(state, np.append(np.zeros(6 * state[0].size), [0.02, -0.01, 0.0, 0.1]))
    gradient = problem.linearize(state).gradient
    for step in (*np.eye(len(gradient))[-UNKNOWNS:], RANDOM.normal(0, 1, len(gradient))):
        ahead, back = (problem.cost(problem.retract(state, sign * 1e-6 * step)) for sign in (1, -1))
        np.testing.assert_allclose((ahead - back) / 2e-6, gradient @ step, rtol=2e-3, atol=1e-2)


def test_a_step_of_the_camera_keeps_the_pelvis_on_its_pixel():
    problem, state = problem_and_state()
    moved = problem.retract(state, np.append(np.zeros(6 * state[0].size), [0.1, -0.05, 0.3, 0.2]))
    before, after = (
        block.camera.camera.project(posed.motion.root[:, None]) for posed, block in (state, moved)
    )
    np.testing.assert_allclose(after, before, atol=1e-6)
    assert np.abs(moved[0].motion.root - MOTION.root).max() > 0.3
