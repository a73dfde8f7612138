"""Levenberg-Marquardt, for every fit in the project.

Residuals are in standard deviations and steps in radians and metres, so the damping is a plain
multiple of the identity. Scaling it by the diagonal, as Marquardt does, would let a stiff smoothness
term freeze the slow changes that it does not penalise at all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..errors import SolverError
from ..log import LOG

State = TypeVar("State")
Other = TypeVar("Other")

_LEAST_DAMPING = 1e-4
_ATTEMPTS = 6


class Linearized(Protocol):
    @property
    def gradient(self) -> np.ndarray:
        """Of the cost, in the shape of a step."""

    def solve(self, damping: np.ndarray) -> np.ndarray:
        """The step -(H + damping)^-1 gradient. `damping` has the shape of the cost."""


class Problem(Protocol[State]):
    def cost(self, state: State) -> np.ndarray | float:
        """One number; or one for each row of the step, when the rows are independent problems."""

    def linearize(self, state: State) -> Linearized: ...

    def retract(self, state: State, step: np.ndarray) -> State:
        """The state after a step in its tangent space."""


class Stop(Enum):
    CONVERGED = "the cost fell by less than the tolerance"
    STALLED = "no step lowered the cost"
    ITERATIONS = "the iterations ran out"


@dataclass(frozen=True, eq=False)
class Solution(Generic[State]):
    state: State
    stop: Stop
    cost: float
    start_cost: float
    iterations: int

    @property
    def converged(self) -> bool:
        return self.stop is Stop.CONVERGED

    @classmethod
    def of_parts(cls, state: State, parts: Sequence[Solution]) -> Solution[State]:
        """It has converged only if every part has."""
        stop = next((part.stop for part in parts if not part.converged), Stop.CONVERGED)
        costs = sum(part.cost for part in parts), sum(part.start_cost for part in parts)
        return cls(state, stop, *costs, max(part.iterations for part in parts))

    def with_state(self, state: Other) -> Solution[Other]:
        return Solution(state, self.stop, self.cost, self.start_cost, self.iterations)

    def __str__(self) -> str:
        costs = f"cost {self.start_cost:.6g} to {self.cost:.6g}"
        return f"{costs} in {self.iterations} iterations; {self.stop.value}"


def minimize(
    problem: Problem[State], state: State, iterations: int, tolerance: float = 1e-3, damping: float = 1.0
) -> Solution[State]:
    """Steps until the cost falls by less than `tolerance` of itself. It never rises."""
    cost = np.asarray(problem.cost(state))
    _require_numbers(cost, problem)
    start_cost, dampings = float(cost.sum()), np.full(cost.shape, damping)
    stop, done = Stop.ITERATIONS, 0
    while done < iterations:
        done += 1
        equations = problem.linearize(state)
        _require_numbers(equations.gradient, problem)
        for _ in range(_ATTEMPTS):
            step = equations.solve(dampings)
            trial = problem.retract(state, step)
            trial_cost = np.asarray(problem.cost(trial))
            better = trial_cost < cost
            # Damping by the curvature along a failed step about halves the next, whatever the units.
            slope, length = (
                np.reshape(step * v, (*cost.shape, -1)).sum(-1) for v in (-equations.gradient, step)
            )
            raised = np.maximum(4 * dampings, slope / np.maximum(length, 1e-30))
            dampings = np.where(better, np.maximum(dampings / 5, _LEAST_DAMPING), np.minimum(raised, 1e15))
            if better.any() or np.sum(slope) <= tolerance * np.abs(cost).sum():
                break
        if not better.any():
            stop = Stop.CONVERGED if np.sum(slope) <= tolerance * np.abs(cost).sum() else Stop.STALLED
            break
        state = trial if better.all() else problem.retract(state, step * better[:, None])
        # Rows that failed still have their predicted gain to come.
        gain = np.where(better, cost - trial_cost, slope / 2).sum()
        cost = np.where(better, trial_cost, cost)
        if gain <= tolerance * np.abs(cost).sum():
            stop = Stop.CONVERGED
            break
    solution = Solution(state, stop, float(cost.sum()), start_cost, done)
    LOG.debug("%s: %s", type(problem).__name__, solution)
    return solution


def _require_numbers(values: np.ndarray, problem: object) -> None:
    if not np.isfinite(values).all():
        raise SolverError(
            f"The fit ({type(problem).__name__}) was given a value that is not a number. "
            "Check the input for empty or infinite values, or solve a range without them."
        )
