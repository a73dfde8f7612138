"""The tuned numbers of faces."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FaceCurveSettings:
    """Chosen by trial on a Live Link Face take and on solved close-ups."""

    smoothing_seconds: float = 0.05  # the standard deviation of the filter in time
    kept_change: float = 4.0  # times a curve's noise, from which a change is expression and not jitter
    most_jitter: float = 0.1  # a larger change of a weight is always expression
    bridged_seconds: float = 0.2  # the longest loss of the face that is bridged
    ease_seconds: float = 0.25  # to neutral where it is lost for longer, and into the seam of a loop


CURVES = FaceCurveSettings()
