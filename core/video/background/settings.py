"""The tuned numbers of background tracking."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class BackgroundSettings:
    """Chosen by trial on the real one-camera clips, and on pans that were added to them.

    Lengths are in pixels of a picture that is shrunk to `tracking_size`.
    """

    # Tracking
    tracking_size: int = 480  # the long side
    corners: int = 160  # found in each key picture
    least_corner: float = 6e-5  # its strength, below which it is noise on a bare wall
    fewest_corners: int = 12  # with fewer, the camera is taken not to move
    person_margin: float = 0.2  # of a person's extent, masked around their points
    still_seconds: float = 0.25  # between looks while it stands
    key_seconds: float = 0.6  # after which a moving camera gets a new key picture
    key_shift: float = 20.0  # or after the corners have moved this far
    least_surviving: float = 0.6  # or when only this share of them is left

    # The camera's path
    least_motion: float = 2.0  # of the background over the take, from which the camera moves
    corner_sigma: float = 0.33  # of a corner; if half of them stay within it, the camera stands
    parallax: float = 0.5  # the residual of a pure rotation, from which the camera may travel
    parallax_gain: float = 0.5  # if allowing for that leaves no more than this share of it
    travelling_share: float = 0.3  # of the key pictures that must show parallax
    rotation_prior: float = 0.02  # how far a rotation holds against a travel that looks the same
    least_pan_for_lens: float = radians(5.0)  # from which a pan shows the focal length
    lens_range: tuple[float, float] = (0.5, 2.6)  # of the guess
    lens_gain: float = 0.7  # the best focal length must leave less than this of its neighbours' residual

    # Vertical lines
    line_size: int = 800  # the long side of the picture in which they are found
    line_pictures: int = 3  # spread over the take
    shortest_line: float = 0.04  # of that side
    full_line: float = 0.08  # radians: the length of an edge that counts as one, and the width of its place
    line_sigma: float = radians(0.7)  # of an upright edge from the vertical
    lines_in_one_place: float = 1.5  # the most that the edges in one place count for
    fewest_lines: float = 3.5  # that must agree
    agreeing_share: float = 0.45  # of those that are roughly upright
    most_lines: float = 10.0  # the most that edges count for, since a room's errors are shared


BACKGROUND = BackgroundSettings()
