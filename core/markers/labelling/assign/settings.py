"""The tuned numbers of label assignment. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AssignmentSettings:
    """The matching of points to markers. Costs are negative log-likelihoods."""

    match_reward: float = 6.5  # of an exact match at the reference sigma, and of one that a tracklet suggests
    reference_sigma: float = 0.02  # metres; also the largest sigma in a calibration
    most_cost: float = 0.5  # a second; small, so that a marker keeps its name where the body fits it badly
    switch_cost: float = 1.5  # of a tracklet changing its name: a quarter of a second of exact matches
    loss_variance: float = 7.0  # the squared scale of the Cauchy loss, in sigmas
    # Metres added to the sigmas, step by step: from a local minimum, a rough pose, and a near one.
    slacks: tuple[float, ...] = (0.12, 0.05, 0.02, 0.0)
    fixed_cost: float = -20.0  # of a match that the animator made; two names on one track cost as much
    spread_share: float = 0.7  # of the layout's spread, that counts in a marker's sigma
    exchanged_markers: int = 2  # the worst ones, that are tried under other names
    exchanged_neighbours: int = 3  # whose names each of them tries
    least_search_gain: float = 0.5  # in cost, for a variation to be taken

    @property
    def wide(self) -> tuple[float, ...]:
        return self.slacks[1:]

    @property
    def near(self) -> tuple[float, ...]:
        return self.slacks[2:]


@dataclass(frozen=True)
class PropagationSettings:
    """The carrying of labels from seeds to keys, and from keys to frames."""

    key_seconds: float = 0.12  # between keys, at the most
    least_gain: float = 1.0  # in cost, for a key to take a neighbour's labels
    lost_limb_cost: float = 18.0  # above a neighbour's, at which a key is tried again: about three markers
    few_labels: float = 0.4  # share of labels carried over, below which the search is wide
    fit_rate: float = 40.0  # fitted frames a second; the poses between are good to a centimetre
    margin_seconds: float = 1.0  # of overlap between windows
    window: int = 1500  # frames that are labelled at once
    fleeting_points: int = 2  # a tracklet of so few is likelier a ghost
    fleeting_cost: float = 5.5  # added to its matches with a slow marker
    clear_lead: float = 2.0  # in cost over the next best name, below which a sample is flagged
    poor_match: float = -1.0  # cost above which it is flagged too
    seldom: float = 0.2  # share of the frames, below which a name may have gone to ghosts only


@dataclass(frozen=True)
class AmbiguitySettings:
    """The choice between near tracks for one label.

    `sigma` and `symmetry` were chosen on other excerpts and added markers than the benchmark's.
    """

    gate: float = 0.14  # metres from a marker's place
    least_seen: float = 0.5  # share of the frames that must show a candidate or an extra marker
    least_gain: float = 0.1  # in cost
    rounds: int = 3  # of linearising and searching
    sigma: float = 0.035  # metres of a marker in a frame; wide, since the skin's errors repeat
    symmetry: float = 0.8  # correlation between the misplacements of mirror twins
    staggered_spread: float = 0.04  # metres of a layout's spread, from which twins are not alike
    chains: int = 48  # of the search
    sweeps: int = 24  # of each chain over all markers
    temperatures: tuple[float, float] = (12.0, 0.2)  # at its start and end, in cost
    doubt_temperature: float = 1.5  # at which namings are drawn to see which names hold
    sure_share: float = 0.8  # of those that must agree on a name, or of a performer's points on a prefix


ASSIGNMENT = AssignmentSettings()
PROPAGATION = PropagationSettings()
AMBIGUITY = AmbiguitySettings()
