"""The tuned numbers of the steps before labelling. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackletSettings:
    """The linking of points into tracklets."""

    acceleration: float = 150.0  # m/s^2, a hard kick
    ratio_test: float = 0.6  # a link's length over that of the next best
    same_point: float = 0.001  # metres within which a point is a copy
    least_continuous: float = 0.97  # share of steps that must be small, to trust the file's columns
    column_gate: float = 0.03  # metres: the most that acceleration adds to the gate along a column
    link_gate: float = 0.1  # metres: likewise when linking anew


@dataclass(frozen=True)
class CloudSettings:
    """Which points can be a body, and which are static."""

    fewest_markers: int = 12  # of a body that is to be labelled
    static_drift: float = 0.006  # metres that a reflection moves in a whole take
    sampled_frames: int = 60  # searched for static points


TRACKLETS = TrackletSettings()
CLOUDS = CloudSettings()
