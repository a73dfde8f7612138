"""The tuned numbers of reading footage."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OrientationSettings:
    """Chosen by trial on real and simulated captures, sound and spoilt. Errors are in body spreads."""

    most_left: float = 0.6  # of a camera's error, once its picture is turned or mirrored
    most_error: float = 0.08  # that the camera may then have
    change_cost: float = 0.004  # so that of two explanations the one with fewer changes wins
    outside_share: float = 0.15  # of the points, from which they cannot be of the calibrated picture


ORIENTATION = OrientationSettings()
