"""Fits a Motion's joint rotations and root to a set of cost terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..body.fingers import finger_mask
from ..body.motion import Motion
from ..progress import SILENT, Progress
from .equations import NormalEquations
from .parameters import ParameterMap
from .posed import Posed, Term
from .solver import Solution, minimize
from .terms.points import PointTerm
from .windows import solve_in_windows

_WINDOW_FRAMES = 256
_OVERLAP_SECONDS = 0.3


@dataclass(frozen=True, eq=False)
class PoseProblem:
    """Without a term across frames, each frame is a problem of its own, with its own damping."""

    terms: Sequence[Term]

    @property
    def bandwidth(self) -> int:
        return max((term.bandwidth for term in self.terms), default=0)

    def cost(self, state: Posed) -> np.ndarray:
        costs = sum((term.cost(state) for term in self.terms), np.zeros(len(state)))
        return costs.sum() if self.bandwidth else costs

    def linearize(self, state: Posed) -> NormalEquations:
        equations = state.equations(self.bandwidth)
        accumulate(self.terms, state, equations)
        return equations

    def retract(self, state: Posed, step: np.ndarray) -> Posed:
        return state.stepped(step)


def accumulate(terms: Sequence[Term], posed: Posed, equations: NormalEquations) -> None:
    """Terms on points share one pass over the kinematics."""
    if on_points := [term for term in terms if isinstance(term, PointTerm)]:
        parts = (term.measurement.derivatives(posed.points(term.landmarks)) for term in on_points)
        hessian, gradient = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        posed.add_points(equations, [term.landmarks for term in on_points], hessian, gradient)
    for term in terms:
        if not isinstance(term, PointTerm):
            term.accumulate(posed, equations)


def body_joints(motion: Motion) -> np.ndarray:
    """Every joint but the fingers, which are solved apart."""
    hands = np.char.endswith(motion.skeleton.names, "_hand")
    return np.flatnonzero(~hands & ~finger_mask(motion.skeleton))


def solve_motion(
    start: Posed, terms: Sequence[Term], iterations: int, tolerance: float = 1e-3, progress: Progress = SILENT
) -> Solution[Motion]:
    """The nearest minimum of the terms' cost, and how the search ended."""
    motion, endings = start.motion, []

    def solve(frames: slice) -> Motion:
        problem = PoseProblem([term.window(frames) for term in terms])
        solution = minimize(problem, Posed(motion[frames], start.parameters), iterations, tolerance)
        endings.append(solution.with_state(None))
        return solution.state.motion

    overlap = max(12, round(_OVERLAP_SECONDS * motion.fps)) if PoseProblem(terms).bandwidth else 0
    solved = solve_in_windows(motion, solve, max(_WINDOW_FRAMES, 8 * overlap), overlap, progress)
    return Solution.of_parts(solved, endings)


def fit_motion(
    motion: Motion,
    terms: Sequence[Term],
    *,
    free_joints: np.ndarray | None = None,
    free_root: bool = True,
    iterations: int = 10,
    tolerance: float = 1e-3,
    progress: Progress = SILENT,
    precision: type[np.floating] = np.float64,
) -> Motion:
    """The motion of `solve_motion`, with each free joint as a ball."""
    free = body_joints(motion) if free_joints is None else free_joints
    parameters = ParameterMap.of(motion.skeleton, free, free_root, precision=precision)
    return solve_motion(Posed(motion, parameters), terms, iterations, tolerance, progress).state
