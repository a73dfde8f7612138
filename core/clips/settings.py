"""The tuned numbers of clips."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class ClipSettings:
    """Chosen by trial on the real marker takes. Lengths are in leg lengths, and times in seconds."""

    still_speed: float = 0.5  # a second, of the fastest joint of an idle
    least_travel: float = 0.2  # a second, below which a cycle stays on its spot
    shortest: float = 0.6  # of an idle or a single action
    longest_loop: float = 3.0
    widest_seam: float = 0.15  # the joints' usual distance between the two ends of a cycle
    crouch: float = 0.86  # of the legs' length, below which the hips are carried in a crouch
    along_axis: float = radians(25.0)  # within which travel is straight ahead, back or sideways


CLIPS = ClipSettings()
