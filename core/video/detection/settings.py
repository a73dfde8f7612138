"""The tuned numbers of detection."""

from dataclasses import dataclass
from math import cos, radians


@dataclass(frozen=True)
class DetectionSettings:
    """The networks' thresholds are MediaPipe's. The rest were chosen by trial on the real test captures.

    Lengths are in crop radii, each about a metre.
    """

    # The networks
    least_presence: float = 0.5  # from which a network sees a person or a hand
    same_head: float = 0.6  # in head widths: the finder's boxes this near are one person
    crop_margin: float = 1.25  # a crop's half width over the person's radius
    same_person: float = 0.07  # two detections whose points lie this near are one
    on_body: float = 0.18  # a point this near to someone's bones is on their body
    ghost_share: float = 0.6  # of a find's points on someone's body, from which it is nobody else
    surer_by: float = 0.1  # unless its mean confidence is this much higher

    # Searching
    window_shares: tuple[float, ...] = (1.0, 0.58, 0.33)  # of the picture's long side

    # Following
    scan_seconds: float = 2.0  # between searches of the whole picture, once all performers are found
    glance_seconds: float = 0.5  # between looks for a missing performer, for a better one, and at a bystander
    sure_confidence: float = 0.65  # the mean over a person's points, below which they may be furniture
    forget_seconds: float = 0.3  # after which a lost track ends
    retry_seconds: float = 1.0  # before a crop that showed nobody is tried again
    recrop: float = 0.2  # a person who sits this far off their crop is looked at again
    same_place: float = 0.35  # crops this near show the same thing
    fewest_points: int = 5  # that make a person
    smallest_radius: float = 12.0  # pixels
    most_strangers: int = 4  # that are followed, and that are tried in vain in one picture

    # Sampling, for one camera, two, and more; chosen on balance-4cam and simulated training motion
    least_rates: tuple[float, ...] = (15.0, 20.0, 15.0)  # samples a second in each camera
    most_travels: tuple[float, ...] = (0.12, 0.16, 0.2)  # of a limb between samples
    light_speed: float = 1.5  # a second, of the limbs, below which the light network stands in
    light_drift: float = 0.025  # of its error between two checks, below which it is trusted to
    light_looks: int = 2  # between two of the heavy one

    # Cuts. The two real ones at hand have ratios over 3, and no other real clip has more than 1.2.
    cut_ratio: float = 2.5  # of a picture's change to the largest around it
    shortest_shot: float = 0.25  # seconds

    # Comparing cameras
    agreement: float = 0.1  # the median reprojection error within which cameras see one body
    parallax_cosine: float = cos(radians(5))  # between two rays that fix a body's place
    step_seconds: float = 0.2  # between comparisons
    range_margin_seconds: float = 1.0  # detected on either side of a range
    moving_speed: float = 0.5  # a second, of the limbs of someone who is not still


DETECTION = DetectionSettings()
