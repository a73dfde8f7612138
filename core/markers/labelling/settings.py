"""The tuned numbers of the labeller.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LabellingSettings:
    """The labelling of one performer through a take."""

    network_frames: int = 96  # shown to the network, at the least
    seeds: int = 16  # the surest ones, that give the size and the layout
    calibration_frames: int = 20  # that the offsets are fitted to
    keys_a_seed: int = 24  # from which labels are propagated
    recognition_frames: int = 6  # in which layouts are tried
    misfit: float = 3.0  # cost above a marker's usual, at which a key is searched
    seed_percentile: int = 70  # of the seeds' costs, below which they are propagated
    trusted_percentile: int = 80  # of the keys' costs, below which they are calibrated on
    known_layout_sigma: float = 0.011  # metres added to sigmas measured on a few frames
    inferred_layout_sigma: float = 0.013  # likewise for an inferred layout
    lost_cost_share: float = 0.6  # of the median (negative) cost a marker, above which a key is lost
    lost_match_share: float = 0.9  # of the possible matches, below which it is lost too
    reseed_gate: float = 0.5  # metres from the performer, for a new seed in a crowd
    placing_frames: int = 64  # shown to the network where only the places are unknown
    placing_rate: float = 20.0  # poses a second of the rough motion there
    tallest_half: float = 1.5  # metres, of the whole body that the network sees in half a one
    least_worn_whole: float = 0.8  # share of a layout, below which so short a body may be half a one
    prefix_share: float = 0.8  # of a performer's points that had one prefix, for it to be kept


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


LABELLING = LabellingSettings()
PLAUSIBLE = PlausibilitySettings()
