"""The tuned numbers of mending a calibration."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class MultiViewSettings:
    """Chosen by trial on simulated training motion and the real captures. Metres, seconds and radians."""

    # Refining the cameras
    frames: int = 90  # spread over the take
    point_sigma: float = 0.025  # of a detection, at the performer
    independent_points: float = 500.0  # that all detections count for, since a detector's errors last
    rotation_sigma: float = radians(1.0)  # by which a real calibration is off
    position_sigma: float = 0.015
    offset_sigma: float = 0.04
    place_sigma: float = 0.02  # of the performer, from where the calibration puts them
    most_left: float = 0.8  # of the error, after a change that is worth making
    least_gain: float = 0.005  # and by how much the error must fall
    worst_result: float = 0.06  # if more is left, the calibration is not merely a little off
    explained_share: float = 0.85  # of the gain, which fewer cameras must reach to be moved alone
    largest_rotation: float = radians(6.0)  # beyond it, something else is wrong
    largest_offset: float = 0.25

    # Levelling the world
    tilt_sigma: float = radians(4.0)  # of a calibration's world
    widest_tilt: float = radians(14.0)  # that is searched; a larger one is plain from the body alone
    least_tilt: float = radians(1.5)  # that is corrected
    least_evidence: float = 12.0  # by how much the squared residuals must fall
    footprint_sigma: float = 0.018  # of a step's height
    footprint_size: float = 0.15  # steps this near each other count once
    balance_sigma: float = radians(3.0)  # of the line from the feet to the centre of mass
    floor_errors: tuple[float, float] = (0.05, 0.15)  # heights of a floor that are put down to moved cameras
    contact_firmness: float = 0.5  # several cameras know depth, so contacts need to pull less


MULTI_VIEW = MultiViewSettings()
