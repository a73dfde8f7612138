"""The tuned numbers of reading footage."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OrientationSettings:
    """Chosen by trial on real and simulated captures, sound and spoilt. Errors are in body spreads."""

    moments: int = 32  # at which the cameras are compared
    error_cap: float = 0.5  # a point's error counts no further
    negligible_error: float = 0.03  # below which nothing is tried
    most_left: float = 0.6  # of a camera's error, once its picture is turned or mirrored
    tie: float = 1.25  # times the best error, within which another explanation is as good
    most_error: float = 0.08  # that it may then have
    change_cost: float = 0.004  # so that of two explanations the one with fewer changes wins
    outside_share: float = 0.15  # of the points, from which they cannot be of the calibrated picture


ORIENTATION = OrientationSettings()
