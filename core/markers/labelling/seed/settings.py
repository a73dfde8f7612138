"""The tuned numbers of seeding. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeedSettings:
    """The frames from which labelling starts."""

    points_for_two: int = 56  # in a group, from which it is also tried as two bodies
    speed: float = 3.0  # m/s of a group's centre between two seeds
    sway: float = 0.4  # metres that it may move besides
    least_sigma: float = 0.02  # metres, of the network's landmarks
    crowded_share: float = 1.05  # seeds for each frame, above which there are several performers
    merged_size: float = 1.4  # growth of a group that means that somebody has joined it
    split_margin: float = 1.2  # a group stays whole below this times its halves' uncertainty
    half_headings: int = 6  # from which half a body is tried
    # Half counts: points for each marker of a half that is worth a try: the least and the most
    half_counts: tuple[float, float] = (0.6, 1.2)
    half_sizes: tuple[float, float] = (0.5, 1.3)  # of legs, relative to the mean body: the least and the most


SEEDS = SeedSettings()


@dataclass(frozen=True)
class StandInSettings:
    """The network's landmarks in the final fit. Set by judgement, and checked on training motion."""

    fewest_points: int = 2  # that must bear out a limb
    reach: float = 1.8  # leg lengths from the middle of the markers
    least_share: float = 0.8  # of an unlabelled track's life, in which a limb must be without markers


STAND_INS = StandInSettings()
