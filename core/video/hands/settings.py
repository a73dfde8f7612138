"""The tuned numbers of the fingers from video."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HandReadingSettings:
    """Chosen by trial on the signing and dance clips. Distances are in hand lengths."""

    most_views: int = 3  # that read a hand in one frame: those in which it is largest
    least_pixels: float = 40.0  # the length of the smallest hand that is read
    retry_presence: float = 0.4  # from which a reading is worth a second, better crop
    least_inside: float = 0.75  # share of the points in the picture; the network makes up the others
    wrong_side: float = 0.8  # its score for the other hand, from which a reading is refused
    search_side: float = 2.4  # of the square in which a lost hand is looked for
    guess_side: float = 1.6  # of the crop that the body alone suggests
    crop_scale: float = 2.0  # the crop's side over that of the palm's box, as in MediaPipe
    crop_shift: float = 0.1  # of that box toward the fingers, likewise
    wrist_gate: float = 0.75  # from the body's wrist to the hand's
    sizes: tuple[float, float] = (0.55, 1.7)  # of a reading, over the size that the body suggests
    same_hand: float = 0.15  # mean distance within which two readings are of one hand
    steady_presence: float = 0.9  # from which a hand may be skipped for a frame
    poor_presence: float = 0.8  # and below which it is, as the fit drops most such readings
    steady_change: float = 0.06  # of any point between two frames, below which a hand is steady
    patience: int = 3  # failed searches, after which frames are skipped between two
    most_skipped: int = 5  # frames between two searches


@dataclass(frozen=True)
class HandFitSettings:
    """Chosen by trial on rendered hands (benchmarks.fingers, seeds 0 to 23)."""

    across_sigma: float = 0.004  # metres, of a point across the view
    pixel_sigma: float = 1.0  # pixels added to that
    along_sigma: float = 0.03  # metres, of the network's depth
    lone_along_sigma: float = 0.018  # likewise with one camera, where nothing else gives any
    loss_scale: float = 2.0  # sigmas
    rounds: int = 2  # of scaling the views and fitting again
    prior_weight: float = 0.15  # of the coupled joints; more pulls a fist open
    wrist_sigmas: tuple[float, ...] = (70, 20, 40)  # degrees of twist, deviation and flexion
    wrist_limits: tuple[float, ...] = (150, 50, 90)  # likewise
    forearm_share: float = 0.5  # of the hand's twist, that the forearm's bone takes
    flip_angle: float = 60.0  # degrees from the neighbouring frames' median, at which a reading is dropped
    flip_seconds: float = 0.25  # the width of that median, and of the vote among neighbouring readings
    worst_residual: float = 3.2  # sigmas, root mean square, above which no hand explains a reading
    presence_power: float = 2.5  # the network's score to this power scales that; chosen on the signing clips
    acceleration: float = 25.0  # rad/s^2, usual for a finger's joint or the wrist


# Where the network puts its 21 points, from the joints and tips of a left hand, in thousandths of the hand's
# length: along it, toward its back, and toward the thumb. Measured on the same rendered hands.
NETWORK_OFFSETS = (
    (66, -27, 7, -1, -30, -43, 6, 0, -28, -8, -5, -11, -66, 0, 2, -6, -51, -21, -1, 0, -40),
    (-28, -43, -18, -14, 15, -38, -23, -17, 2, -61, -38, -40, -13, -62, -28, -37, -17, -45, -27, -28, -18),
    (-6, 22, -5, -52, -43, -26, -18, -13, -12, 4, -4, -4, -1, 10, -4, 2, 11, 17, -3, 5, 16),
)

READING = HandReadingSettings()
HAND_FIT = HandFitSettings()
