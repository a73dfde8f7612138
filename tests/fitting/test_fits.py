from dataclasses import replace

import numpy as np
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.fitting.pose import body_joints, fit_motion
from kinesolve.core.fitting.posed import Posed
from kinesolve.core.fitting.shape import Shape, fit_shape
from kinesolve.core.fitting.terms.points import PointTerm, Targets
from kinesolve.core.fitting.terms.rotations import HoldRotations
from kinesolve.core.fitting.terms.smoothness import SmoothPoints
from kinesolve.core.geometry import quaternions

from tests.support.motions import stroll


def test_windows_join_without_a_seam():
    truth = stroll(420)
    joints = Landmarks.at_joints(truth.skeleton)
    noisy = truth.joints() + np.random.default_rng(0).normal(0, 0.01, (420, 24, 3))
    terms = (
        PointTerm(joints, Targets(noisy, 100.0)),
        SmoothPoints(joints, 0.2),
        HoldRotations(truth.rotations, 1.0),
    )
    errors = fit_motion(replace(truth, root=truth.root + 0.1), terms, iterations=4).joints() - truth.joints()
    assert np.linalg.norm(errors, axis=-1).mean() < 0.006
    jolts = np.linalg.norm(np.diff(errors, 2, axis=0), axis=-1).mean(1)
    assert jolts[185:215].max() < 2 * np.median(jolts)


def test_only_the_free_joints_move():
    start = stroll(3)
    wrist = Landmarks.at_joints(start.skeleton, ["left_wrist"])
    goal, arm = wrist.positions(start) + [0, 0, 0.15], start.skeleton.indices("left_shoulder", "left_elbow")
    fitted = fit_motion(start, [PointTerm(wrist, Targets(goal, 1000.0))], free_joints=arm, free_root=False)
    np.testing.assert_allclose(wrist.positions(fitted), goal, atol=1e-4)
    moved = quaternions.angle_between(fitted.rotations, start.rotations).max(0) > 1e-9
    assert set(np.flatnonzero(moved)) == set(arm)
    np.testing.assert_array_equal(fitted.root, start.root)


def test_shape_is_found_together_with_the_poses():
    truth, start = stroll(8, fps=8, betas=[1, 0, 0, -1.5, 1, 2, -1, 1, 0, 1]), stroll(8, fps=8, phase=0.3)
    points = PointTerm(Landmarks.at_joints(start.skeleton), Targets(truth.joints(), 500.0))
    priors = [HoldRotations(truth.rotations, 1.0)]
    shape = Shape(built_in_body(), points, np.zeros(82), np.diag([1.0] * 10 + [1e10] * 72))
    fitted, _ = fit_shape(Posed.of(start, body_joints(start)), shape, priors, 15).state
    np.testing.assert_allclose(fitted.skeleton.offsets, truth.skeleton.offsets, atol=1e-3)
