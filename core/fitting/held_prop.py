"""A prop as a block of the body's problem: its pose on each frame, tied to the hands that hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..body.landmarks import Landmarks
from ..geometry import quaternions
from .blocks import BlockEquations
from .equations import NormalEquations
from .losses import Loss, squared
from .pose import PoseProblem
from .posed import Posed, Term


@dataclass(frozen=True, eq=False)
class HeldProp:
    """A grip has no place of its own. As with a planted foot, the cost is on its sliding.

    So through a gap in the prop's markers, it goes evenly from what it was before to what it is after.
    """

    posed: Posed  # of a skeleton of one joint
    terms: Sequence[Term]  # on that alone
    grips: Landmarks  # (H,) on the lead
    inv_sigma: np.ndarray  # (F, H, 2) 1 / (m / s) of sliding and 1 / (rad / s) of turning, to the next frame
    loss: Loss = squared

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.posed), self.posed.size

    def cost(self, lead: Posed) -> float:
        slips = np.diff(self._grips(lead), axis=0) * self._scales
        return float(
            np.sum(PoseProblem(self.terms).cost(self.posed)) + 0.5 * self.loss(_squares(slips))[0].sum()
        )

    def linearize(self, lead: Posed, equations: NormalEquations) -> BlockEquations:
        frames, size, values = len(lead), lead.size, self._grips(lead)
        own = self.posed.equations(max(PoseProblem(self.terms).bandwidth, 1))
        alone = PoseProblem(self.terms).linearize(self.posed)
        own.blocks[: len(alone.blocks)], own.gradient = alone.blocks, alone.gradient

        back = self.posed.kinematics[1].swapaxes(2, 3)
        jacobian = np.zeros((*values.shape, size + 6))
        jacobian[:, :, 0, :, :size] = back @ lead.point_jacobian(self.grips)
        jacobian[..., size : size + 3] = crossed = quaternions.cross_matrix(values)
        jacobian[:, :, 1:, :, :size] = (
            -crossed[:, :, 1:] @ (back @ lead.rotation_jacobian(self.grips.bones))[:, :, None]
        )
        jacobian[:, :, 0, :, size + 3 :] = -back
        slips = np.diff(values, axis=0)
        weights = self._scales**2 * self.loss(_squares(slips * self._scales))[1][:, :, [0, 1, 1, 1], None]
        weights = np.pad(np.broadcast_to(weights, slips.shape).reshape(frames - 1, -1), ((1, 1), (0, 0)))
        pulls = -np.diff(weights * np.pad(slips.reshape(frames - 1, -1), ((1, 1), (0, 0))), axis=0)
        flat = jacobian.reshape(frames, -1, size + 6)
        gradient = (pulls[:, None] @ flat)[:, 0]
        same = (flat * (weights[:-1] + weights[1:])[..., None]).swapaxes(1, 2) @ flat
        onward = np.zeros_like(same)
        onward[:-1] = -(flat[:-1] * weights[1:-1, :, None]).swapaxes(1, 2) @ flat[1:]
        for part, columns in ((equations, slice(size)), (own, slice(size, None))):
            part.gradient += gradient[:, columns]
            part.blocks[0] += same[:, columns, columns]
            part.blocks[1] += onward[:, columns, columns]
        across = onward[:, :size, size:], onward[:, size:, :size]
        return BlockEquations(own.gradient, own.blocks, same[:, :size, size:], across)

    def stepped(self, step: np.ndarray, lead: Posed) -> tuple[HeldProp, Posed]:
        return replace(self, posed=self.posed.stepped(step)), lead

    def _grips(self, lead: Posed) -> np.ndarray:
        """(F, H, 4, 3) in the prop's axes: each grip's point, and the three axes of its hand."""
        places, axes = self.posed.kinematics
        arms = (lead.points(self.grips) - places)[:, :, None]
        return np.concatenate([arms, lead.kinematics[1][:, self.grips.bones].swapaxes(2, 3)], axis=2) @ axes

    @cached_property
    def _scales(self) -> np.ndarray:
        """(F - 1, H, 4, 1). A small turn moves the three axes by the root of two times its angle."""
        return (self.posed.motion.fps * self.inv_sigma[:-1] * (1, 0.5**0.5))[:, :, [0, 1, 1, 1], None]


def _squares(slips: np.ndarray) -> np.ndarray:
    """(F, H, 2) of the sliding and of the turning."""
    return np.add.reduceat(np.sum(slips**2, axis=-1), [0, 1], axis=-1)
