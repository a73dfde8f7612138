"""Fits a Motion's joint rotations and root to a set of cost terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..body.fingers import finger_mask
from ..body.motion import Motion
from ..progress import SILENT, Progress
from .equations import NormalEquations
from .posed import Posed, Term
from .solver import minimize
from .windows import solve_in_windows

_WINDOW_FRAMES = 256
_OVERLAP_SECONDS = 0.3


@dataclass(frozen=True, eq=False)
class PoseProblem:
    """Without a term across frames, each frame is a problem of its own, with its own damping."""

    terms: Sequence[Term]

    @property
    def bandwidth(self) -> int:
        return max(term.bandwidth for term in self.terms)

    def cost(self, state: Posed) -> np.ndarray:
        costs = np.sum([term.cost(state) for term in self.terms], axis=0)
        return costs.sum() if self.bandwidth else costs

    def linearize(self, state: Posed) -> NormalEquations:
        equations = NormalEquations(len(state.motion), state.size, self.bandwidth)
        for term in self.terms:
            term.accumulate(state, equations)
        return equations

    def retract(self, state: Posed, step: np.ndarray) -> Posed:
        return state.stepped(step)


def body_joints(motion: Motion) -> np.ndarray:
    """Every joint but the fingers, which are solved apart."""
    hands = np.char.endswith(motion.skeleton.names, "_hand")
    return np.flatnonzero(~hands & ~finger_mask(motion.skeleton))


def fit_motion(
    motion: Motion,
    terms: Sequence[Term],
    *,
    free_joints: np.ndarray | None = None,
    free_root: bool = True,
    iterations: int = 10,
    tolerance: float = 1e-3,
    progress: Progress = SILENT,
) -> Motion:
    """The nearest minimum of the terms' cost, starting from `motion`."""
    free = body_joints(motion) if free_joints is None else np.asarray(free_joints)

    def solve(frames: slice) -> Motion:
        problem = PoseProblem([term.window(frames) for term in terms])
        return minimize(problem, Posed(motion[frames], free, free_root), iterations, tolerance).state.motion

    overlap = max(12, round(_OVERLAP_SECONDS * motion.fps)) if PoseProblem(terms).bandwidth else 0
    return solve_in_windows(motion, solve, max(_WINDOW_FRAMES, 8 * overlap), overlap, progress)
