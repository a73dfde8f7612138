"""The tuned numbers of marker repair.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class JumpSettings:
    """The detection of jumps and spikes."""

    least_jump: float = 0.012  # metres
    # Hardest impact: m/s^2 beyond the neighbouring frames; at low frame rates it looks like a jump
    hardest_impact: float = 80.0
    window: int = 7  # frames of the median filter on the steps
    sampled_frames: int = 5000  # that measure a track's noise
    longest_spike: float = 0.08  # seconds
    noise_factor: int = 5  # times the median excess: the smallest jump of a noisy track
    speed_share: float = 0.3  # of a step, added to the smallest jump
    return_share: float = 0.4  # of a spike's size, within which the track is back


@dataclass(frozen=True)
class SwapSettings:
    """The detection of swaps. Costs are negative log-likelihoods."""

    rounds: int = 4  # each undoes one pair of a ring
    most_pairs: int = 200  # tried in a round
    sampled_frames: int = 3000  # at which a pair is compared
    most_stretches: int = 40  # of one marker, that may nominate a partner
    touching: float = 0.04  # metres
    drift: float = 1.0  # m/s, of a marker that is not seen
    misfit: float = 1.5  # the cost above which a point is not at its place
    switch_cost: float = 4.0  # of a swap starting or ending
    swapped_cost: float = 0.4  # of each independent sample that is swapped
    independent_seconds: float = 0.05  # between such samples
    landing_share: float = 0.4  # a jump lands on another path if this much nearer to it than to its own
    passing_share: float = 0.1  # of the frames: markers that touch for longer sit side by side
    link_jump_share: float = 0.6  # of the smallest jump, in the sigma of a link across a break
    link_speed_share: float = 0.3  # of the last step, likewise
    neighbours: int = 6  # whose distances identify a marker
    neighbour_frames: int = 200  # that measure those distances
    least_distance_sigma: float = 0.004  # metres
    body_sigma: float = 0.02  # metres, of a marker from its place on the body
    distance_share: float = 0.02  # of a distance, added to its sigma


@dataclass(frozen=True)
class SlipSettings:
    """The detection of markers that have moved on the body."""

    least_slip: float = 0.022  # metres
    off_the_body: float = 0.1  # metres
    least_seconds: float = 1.0  # that a slip lasts
    steady_share: float = 0.4  # of the shift, that a marker may drift at its new place


@dataclass(frozen=True)
class MarkerGapSettings:
    """The filling of gaps."""

    context_seconds: float = 1.0  # on each side of a gap, where the methods are scored
    neighbours: int = 5  # that carry a rigid fill
    spline_frames: int = 10  # on each side of a gap
    spline_seconds: float = 0.04  # a gap this short is best left to the marker's own path
    longest_spline: float = 0.5  # seconds, in the automatic method
    most_rigid_error: float = 0.05  # metres
    least_error: float = 1e-4  # metres added to each method's error
    unknown_error: float = 10.0  # metres, of a spline that cannot be scored
    body_error: float = 0.008  # metres that the pose hides by giving way to a marker while it is seen
    held_share: float = 0.5  # of its error around the gap, that a fill held at both ends makes
    spline_factor: float = 2.0  # on a spline's error, which varies much
    memory_seconds: float = 0.6  # in which a marker goes back to its usual place on the bone
    least_seen: float = 0.9  # share of the gap in which a neighbour is seen
    distance_share: float = 0.015  # of a neighbour's distance, added to its sigma


@dataclass(frozen=True)
class ProblemListSettings:
    """What is listed for the animator."""

    least_flagged_seconds: float = 0.1  # of flagged samples
    moved: float = 0.01  # metres by which an edit must move a sample to have dealt with it


JUMPS = JumpSettings()
SWAPS = SwapSettings()
SLIPS = SlipSettings()
GAPS = MarkerGapSettings()
PROBLEMS = ProblemListSettings()
