"""The tuned numbers of the labeller. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LabellingSettings:
    """The labelling of one performer through a take."""

    network_frames: int = 96  # shown to the network, at the least
    seeds: int = 16  # the surest ones, that give the size and the layout
    keys_a_seed: int = 24  # from which labels are propagated
    misfit: float = 3.0  # cost above a marker's usual, at which a key is searched
    trusted_percentile: int = 80  # of the costs, below which seeds are propagated and keys calibrated on
    lost_cost_share: float = 0.6  # of the median (negative) cost a marker, above which a key is lost
    tallest_half: float = 1.5  # metres, of the whole body that the network sees in half a one


@dataclass(frozen=True)
class PlausibilitySettings:
    """What a labelled cloud must be like to count as a body."""

    heights: tuple[float, float] = (0.7, 2.6)  # metres: the least and the most
    least_unproven_height: float = 1.2  # metres; half a body passes for the whole of a smaller one
    most_misplaced: float = 0.043  # metres from the layout's places, for the markers of a small body
    most_clearance: float = 0.036  # metres from the skin, on average
    most_residual: float = 0.018  # metres, the median
    least_matched: float = 0.75  # share of the points or of the layout
    shape_z_limit: float = 6.5  # the norm of the shape's z-scores, from the usual person of that height


@dataclass(frozen=True)
class FingerLabelSettings:
    """The labelling of finger markers. Chosen on two real takes and on simulated sets."""

    slacks: tuple[float, ...] = (0.03, 0.012, 0.0)  # metres added to the sigmas, step by step
    counts: tuple[float, float] = (0.8, 1.4)  # points at a hand over a set's markers, for it to be tried
    good_match: float = -6.4  # cost for each marker of a set that is worn, with the pose's share
    rounds: int = 3  # of matching and of learning the markers' places


FINGER_LABELS = FingerLabelSettings()
LABELLING = LabellingSettings()
PLAUSIBLE = PlausibilitySettings()
