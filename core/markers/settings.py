"""The tuned numbers that labelling, repair and the fingers share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarkerSettings:
    """How markers behave on a body. Chosen by trial on the real takes."""

    jitter: float = 0.012  # metres that a point may be from its prediction, at any frame rate
    speed_share: float = 0.3  # of its own step, by which a fast point may stray further
    coast_seconds: float = 0.05  # for which a hidden marker keeps to its own path
    skin_sigma: float = 0.012  # metres that skin moves over bone
    same_marker: float = 0.05  # metres from a marker's place, beyond which a point or a fit is off
    link_distance: float = 0.6  # metres: no marker on a body is farther from the next
    trial_frames: int = 6  # in which a layout or a choice of places is tried
    calibration_frames: int = 20  # that the markers' offsets are fitted to


MARKERS = MarkerSettings()
