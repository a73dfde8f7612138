"""The tuned numbers of the steps before labelling.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackletSettings:
    """The linking of points into tracklets."""

    jitter: float = 0.012  # metres that a point may be from its prediction, at any frame rate
    acceleration: float = 150.0  # m/s^2, a hard kick
    speed: float = 6.0  # m/s, for a point whose velocity is not known yet
    speed_change: float = 0.3  # share of its own step by which a fast point may stray further
    coast_seconds: float = 0.05  # that a tracklet outlasts without a point
    ratio_test: float = 0.6  # a link's length over that of the next best
    same_point: float = 0.001  # metres within which a point is a copy
    least_continuous: float = 0.97  # share of steps that must be small, to trust the file's columns
    column_gate: float = 0.03  # metres: the most that acceleration adds to the gate along a column
    link_gate: float = 0.1  # metres: likewise when linking anew


@dataclass(frozen=True)
class CloudSettings:
    """Which points can be a body, and which are static."""

    fewest_markers: int = 12  # of a body that is to be labelled
    link_distance: float = 0.6  # metres: no marker on a body is farther from the next
    static_drift: float = 0.006  # metres that a reflection moves in a whole take
    sampled_frames: int = 60  # searched for static points
    lasting_seconds: float = 0.1  # of a tracklet that counts in that search


TRACKLETS = TrackletSettings()
CLOUDS = CloudSettings()
