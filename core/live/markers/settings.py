"""The tuned numbers of live markers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveMarkerSettings:
    """Chosen on the labelling benchmark's takes, without those that `benchmarks.live_streams` holds out."""

    longest_pause: float = 4.0  # seconds between openings that find nobody new

    # Labels
    search_seconds: float = 0.1  # between searches for better labels, while every lasting point has a name
    patience: float = 1.0  # seconds for which each point that is left over gets a search in every frame
    least_gain: float = 2.0  # in cost, for other labels to replace those that the tracklets carry
    newcomer_cost: float = 2.0  # added to a slow marker's match with a point that was not there a frame ago
    hold_speed: float = 8.0  # rad/s: the sigma of a joint's movement, which is all that holds a hidden limb
    placing_frames: int = 30  # in which a marker's place is learnt, if the opening did not show it

    # Shares of the markers that the opening showed
    kept_share: float = 0.3  # that must be matched for the performer to be still there
    found_share: float = 0.6  # that must be matched, and as well as usual, for the performer to be back
    doubt_share: float = 0.15  # that may be missing while as many points are left over


LIVE_MARKERS = LiveMarkerSettings()
