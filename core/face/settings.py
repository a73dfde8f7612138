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


@dataclass(frozen=True)
class FaceFitSettings:
    """Chosen by trial on the real clips, and on rendered faces that the benchmark does not use.

    Lengths are metres on a head of the built-in body's size.
    """

    sigma: float = 0.001  # of a length on a large face
    pixel_sigma: float = 0.7  # pixels added to that
    turned_sigma: float = 0.004  # and for each radian by which the head has turned from the neutral's view
    hiding_degrees: tuple[float, float] = (30.0, 50.0)  # of a turn, over which the far side goes out of sight
    main_cost: float = 2.5  # of a weight of 1 in a unit that is common and plain to see
    lesser_cost: float = 4.5  # and in any other
    real_gain: float = 1.35  # how much further real faces move than the rendered ones
    misfit_share: float = 0.05  # of an expression, by which it differs from the built-in shapes
    shut_opening: float = 0.0019  # that the network leaves between shut lids
    shut_pixels: float = 1.3  # added to that
    lid_travel: float = 0.003  # in a full squint, and in a stare
    iris_travel: float = 0.004  # that the network shows at a gaze of 1
    face_sigma: float = 0.0035  # of a length, between the resting faces of different people
    same_expression: float = 0.0016  # within which two readings' lengths count as alike
    open_share: float = 0.7  # of the eyes' widest opening in a take, from which they count as open
    restless_share: float = 0.08  # of the chance that a part rests, while another does not
    least_likeness: float = (
        0.5  # of the light and dark around an eye or the mouth to the usual, unless covered
    )
    least_turn: float = 0.05  # radians by which a head must usually turn for half of a drift to be believed


FACE_FIT = FaceFitSettings()
CURVES = FaceCurveSettings()
