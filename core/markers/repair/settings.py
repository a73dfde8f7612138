"""The tuned numbers of marker repair. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JumpSettings:
    """The detection of jumps and spikes."""

    # Hardest impact: m/s^2 beyond the neighbouring frames; at low frame rates it looks like a jump
    hardest_impact: float = 80.0
    window: int = 7  # frames of the median filter on the steps
    longest_spike: float = 0.08  # seconds
    noise_factor: int = 5  # times the median excess: the smallest jump of a noisy track
    landing_share: float = 0.4  # of a jump's size, within which a point has landed on a path or a place


@dataclass(frozen=True)
class SwapSettings:
    """The detection of swaps. Costs are negative log-likelihoods."""

    rounds: int = 4  # each undoes one pair of a ring
    most_pairs: int = 200  # tried in a round
    most_stretches: int = 40  # of one marker, that may nominate a partner
    touching: float = 0.04  # metres
    drift: float = 1.0  # m/s, of a marker that is not seen
    misfit: float = 1.5  # the cost above which a point is not at its place
    switch_cost: float = 4.0  # of a swap starting or ending
    swapped_cost: float = 0.4  # of each independent sample that is swapped
    passing_share: float = 0.1  # of the frames: markers that touch for longer sit side by side
    link_jump_share: float = 0.6  # of the smallest jump, in the sigma of a link across a break
    neighbours: int = 6  # whose distances identify a marker
    sticks: int = 3  # of those, the most that the viewport joins to it
    least_distance_sigma: float = 0.004  # metres
    distance_share: float = 0.02  # of a distance, added to its sigma: of two rigid pairs, the shorter wins


@dataclass(frozen=True)
class SlipSettings:
    """The detection of markers that have moved on the body."""

    least_slip: float = (
        0.022  # metres from its place on the body, up to which a marker is only on moving skin
    )
    off_the_body: float = 0.1  # metres
    least_seconds: float = 1.0  # that a slip lasts


@dataclass(frozen=True)
class MarkerGapSettings:
    """The filling of gaps."""

    context_seconds: float = 1.0  # on each side of a gap, where the methods are scored
    neighbours: int = 5  # that carry a rigid fill
    spline_frames: int = 10  # on each side of a gap
    least_error: float = 1e-4  # metres added to each method's error
    body_error: float = 0.008  # metres that the pose hides by giving way to a marker while it is seen
    held_share: float = 0.5  # of its error around the gap, that a fill held at both ends makes
    spline_factor: float = 2.0  # on a spline's error, which varies much
    memory_seconds: float = 0.6  # in which a marker goes back to its usual place on the bone
    least_seen: float = 0.9  # share of the gap in which a neighbour is seen
    unseen_cost: float = 0.1  # metres of variation that a ghost's neighbour is charged if it is missing too
    least_height: float = 0.02  # metres, of the triangle of neighbours that carries a ghost


JUMPS = JumpSettings()
SWAPS = SwapSettings()
SLIPS = SlipSettings()
GAPS = MarkerGapSettings()
