"""The tuned numbers of mending a calibration."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class MultiViewSettings:
    """Chosen by trial on simulated training motion and the real captures. Metres, seconds and radians."""

    # Mending the cameras
    point_sigma: float = 0.025  # of a detection, at the performer
    independent_points: float = 500.0  # that all detections count for, since a detector's errors last
    rotation_sigma: float = radians(1.0)  # by which a real calibration is off
    position_sigma: float = 0.015
    place_sigma: float = 0.02  # of the performer, from where the calibration puts them
    change_evidence: float = 4.0  # squared sigmas for each value, from which a change grows
    believed_scales: tuple[float, float] = (0.1, 0.2)  # learnt sigmas over which the whole prior returns
    largest_change: float = 6.0  # sigmas; beyond it, something else is wrong

    # Levelling the world
    tilt_sigma: float = radians(4.0)  # of a calibration's world
    lasting_tilt_sigma: float = radians(0.45)  # of the evidence, however much there is
    tilt_evidence: float = 12.0  # the fall in squared residuals that earns half the correction
    contact_firmness: float = 0.8  # several cameras know depth, so contacts need to pull less


MULTI_VIEW = MultiViewSettings()
