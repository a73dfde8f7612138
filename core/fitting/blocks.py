"""One problem of several blocks of unknowns: the poses, and others on each frame or shared by all."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import block_diag

from .equations import BorderedEquations, NormalEquations

Lead = TypeVar("Lead")


class BlockEquations(NamedTuple):
    """A block's part of the normal equations. The shapes in brackets are those of a block on each frame."""

    gradient: np.ndarray  # (S,), or (F, S)
    hessian: np.ndarray  # (S, S), or (bandwidth + 1, F, S, S) as in NormalEquations
    with_lead: np.ndarray  # (F, D, S)
    # For a cost across two frames: the lead with the block's next frame (F, D, S), and the reverse (F, S, D).
    with_next: tuple[np.ndarray, np.ndarray] | None = None


class Block(Protocol[Lead]):
    """Some unknowns beside the lead, which is usually the poses, with every cost that depends on them."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a step: (S,) if all frames share it, else (F, S)."""

    def cost(self, lead: Lead) -> float: ...

    def linearize(self, lead: Lead, equations: NormalEquations) -> BlockEquations:
        """Also adds what its cost means for the lead alone to the lead's `equations`."""

    def stepped(self, step: np.ndarray, lead: Lead) -> tuple[Self, Lead]:
        """A step may carry the lead along, as a new shape does."""


class LeadProblem(Protocol[Lead]):
    def cost(self, state: Lead) -> np.ndarray | float: ...

    def linearize(self, state: Lead) -> NormalEquations: ...

    def retract(self, state: Lead, step: np.ndarray) -> Lead: ...


@dataclass(frozen=True, eq=False)
class BlockProblem(Generic[Lead]):
    """Its state is the lead and then the blocks, which are coupled to each other through the lead."""

    lead: LeadProblem[Lead]

    def cost(self, state: tuple[Lead, *tuple[Block[Lead], ...]]) -> float:
        lead, *blocks = state
        return float(np.sum(self.lead.cost(lead))) + sum(block.cost(lead) for block in blocks)

    def linearize(self, state: tuple[Lead, *tuple[Block[Lead], ...]]) -> BorderedEquations:
        lead, *blocks = state
        equations = self.lead.linearize(lead)
        parts = [block.linearize(lead, equations) for block in blocks]
        shared, size = [part for part in parts if part.gradient.ndim == 1], equations.gradient.shape[1]
        for part in parts:
            if part.gradient.ndim == 2:
                equations = _widened(equations, part)
        border = np.zeros((*equations.gradient.shape, sum(len(part.gradient) for part in shared)))
        if shared:
            border[:, :size] = np.concatenate([part.with_lead for part in shared], axis=-1)
        corner = block_diag(np.zeros((0, 0)), *(part.hessian for part in shared))
        gradient = np.concatenate([equations.gradient.ravel(), *(part.gradient for part in shared)])
        return BorderedEquations(equations.blocks, border, corner, gradient)

    def retract(self, state: tuple, step: np.ndarray) -> tuple:
        lead, *blocks = state
        shared, by_frame = ([each.shape[-1] for each in blocks if len(each.shape) == rank] for rank in (1, 2))
        rows, *shared_steps = _split(step, shared)
        own, *frame_steps = _split(rows.reshape(len(lead), -1), by_frame)
        lead = self.lead.retract(lead, own)
        for index, block in enumerate(blocks):
            steps = shared_steps if len(block.shape) == 1 else frame_steps
            blocks[index], lead = block.stepped(steps.pop(0), lead)
        return lead, *blocks


def _split(step: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    """The last axis as the lead's part, and then parts of these `sizes`."""
    return np.split(step, step.shape[-1] - sum(sizes) + np.cumsum([0, *sizes])[:-1], axis=-1)


def _widened(equations: NormalEquations, part: BlockEquations) -> NormalEquations:
    """With a block's unknowns added to each row."""
    (rows, size), lead = equations.gradient.shape, part.with_lead.shape[1]
    width = max(len(equations.blocks), len(part.hessian))
    wide = NormalEquations(rows, size + part.gradient.shape[1], width - 1, equations.blocks.dtype.type)
    wide.blocks[: len(equations.blocks), :, :size, :size] = equations.blocks
    wide.blocks[: len(part.hessian), :, size:, size:] = part.hessian
    wide.blocks[0, :, :lead, size:] = part.with_lead
    wide.blocks[0, :, size:, :lead] = part.with_lead.swapaxes(1, 2)
    if part.with_next:
        wide.blocks[1, :, :lead, size:], wide.blocks[1, :, size:, :lead] = part.with_next
    wide.gradient[:] = np.hstack([equations.gradient, part.gradient])
    return wide
