"""The fits of a video solve, in their order. Each starts from the poses that the one before it left."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Stage(NamedTuple):
    name: str
    rate: float  # poses a second, at most
    iterations: int  # at most
    prior: float  # the strength of the pose prior
    rough: bool = True  # the poses that it starts from do not show their own accelerations yet
    tolerance: float = 5e-3  # the share of the cost that an iteration must gain


@dataclass(frozen=True)
class ScheduleSettings:
    """Coarse to fine: limbs find their places while poses are few and cheap.

    Chosen on simulated captures of training motion and on the real clips.
    """

    first_poses: Stage = Stage("First poses", 6.0, 12, 0.5)
    shape: Stage = Stage("Shape", 6.0, 8, 0.2)  # on a few of those poses
    bundles: Stage = Stage("Latent bundles", 12.0, 6, 0.3)
    scene: Stage = Stage("Gravity, floor and lens", 12.0, 6, 0.15)  # for one camera only
    rough: Stage = Stage("Every joint", 20.0, 4, 0.15)  # one camera is placed again with it
    # One camera ends with `fine`, and several end with `steps` and `polish`.
    fine: Stage = Stage("Detail", 60.0, 2, 0.1, rough=False)
    steps: Stage = Stage("Footsteps", 30.0, 2, 0.1, rough=False)
    polish: Stage = Stage("Detail", 60.0, 1, 0.1, rough=False)


SCHEDULE = ScheduleSettings()
