"""Checks a solver Problem's derivatives against finite differences of its cost."""

import numpy as np
import pytest


def dense(equations):
    """The whole matrix of a NormalEquations."""
    width, rows, size, _ = equations.blocks.shape
    whole = np.zeros((rows, size, rows, size))
    for gap in range(width):
        for row in range(rows - gap):
            whole[row + gap, :, row] = equations.blocks[gap, row].T
            whole[row, :, row + gap] = equations.blocks[gap, row]
    return whole.reshape(rows * size, -1)


def _probes(problem, state, shape, length):
    for direction in np.random.default_rng(0).normal(size=(4, *shape)):
        costs = (np.sum(problem.cost(problem.retract(state, sign * length * direction))) for sign in (1, -1))
        yield direction.ravel(), *costs


def assert_gradient(problem, state, tolerance=1e-4):
    gradient = problem.linearize(state).gradient
    assert np.abs(gradient).max() > 0
    for direction, ahead, behind in _probes(problem, state, gradient.shape, 1e-6):
        assert gradient.ravel() @ direction == pytest.approx((ahead - behind) / 2e-6, rel=tolerance)


def assert_curvature(problem, state, tolerance=1e-3):
    """Gauss-Newton curvature is exact only where every residual is zero, so `state` must be there."""
    equations = problem.linearize(state)
    here = np.sum(problem.cost(state))
    for direction, ahead, behind in _probes(problem, state, equations.gradient.shape, 1e-5):
        measured = (ahead + behind - 2 * here) / 1e-10
        assert measured > 0
        assert direction @ dense(equations) @ direction == pytest.approx(measured, rel=tolerance)
