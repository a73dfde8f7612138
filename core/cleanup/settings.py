"""The tuned numbers of the clean-up tools. Times are in seconds.

Numbers that shape a network's inputs or outputs stay beside it: changing one means training again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FilterSettings:
    """Origin not recorded; `benchmarks.filtering` measures the result."""

    # Past strength 1 even clean motion is smoothed, this long for each unit of strength.
    forced_smoothing: float = 0.02
    window: int = 1200  # frames that the whole-clip smoother solves at once
    overlap: int = 120  # frames that two windows share
    block: int = 3000  # frames whose features QuaMo computes at once
    history: int = 400  # frames before a block that still affect its features


@dataclass(frozen=True)
class FootLockSettings:
    """Chosen with `benchmarks.foot_lock`. Lengths are in leg lengths."""

    slide_sigma: float = 0.0002  # a second, of a planted support
    floor_sigma: float = 0.001  # of a planted sole from its ground
    outlier: float = 150.0  # in those sigmas: a contact that the body cannot follow gives way
    joint_sigma: float = 0.05  # radians by which a limb's joint may change
    ankle: float = 1.5  # how many times as far an ankle may turn
    root_sigma: float = 0.0105  # by which the body may shift
    release: float = 0.07  # over which a limb's correction fades into the swing
    body_release: float = 0.2  # likewise the body's: slower than steps, or it would surge with each
    jolt: float = 10.0  # a second squared, by which a leg's acceleration may change at a loop's seam
    toe_length: float = 0.07
    toe_speed: float = np.radians(240.0)  # a second, at which toes are lifted or let go


@dataclass(frozen=True)
class GapFillSettings:
    """Origin not recorded; `benchmarks.blending` measures the result."""

    velocity_span: float = 0.03  # over which the velocity at each end is measured
    momentum: float = 0.7  # a limb's velocity counts half for a range this long
    context: float = 0.15  # on each side of a range, compared with the examples
    examples: int = 16  # the nearest this many enter the regression
    bandwidth: float = 0.4  # the kernel's, as a distance between latent codes
    ridge: float = 0.05  # the kernel regression's noise variance


@dataclass(frozen=True)
class NaturalPoseSettings:
    """Origin not recorded."""

    # Radians from the prior, from which a joint is corrected. From twice as far the prior takes over.
    ordinary_residual: float = np.radians(25)
    iterations: int = 4  # rounds of encoding and blending


@dataclass(frozen=True)
class LoopSettings:
    """Origin not recorded."""

    in_place: float = 0.3  # leg lengths: a loop that ends nearer to its start is meant to stay there
    longest_drag: float = 0.15  # leg lengths by which closing may move a planted foot that is still held
    velocity_blend: float = 0.15  # over which the velocity changes at the end


FILTER = FilterSettings()
FOOT_LOCK = FootLockSettings()
GAP_FILL = GapFillSettings()
NATURAL = NaturalPoseSettings()
LOOP = LoopSettings()
