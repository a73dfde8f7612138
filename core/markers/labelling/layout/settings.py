"""The tuned numbers of layout recognition and inference. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecognitionSettings:
    """The choice among the known layouts."""

    hidden_cost: float = 1.5  # of a marker that is not seen
    finalists: int = 3  # layouts that are searched
    finalist_share: float = 0.8  # of the best (negative) cost, that a finalist must reach
    least_of_tracks: float = 0.92  # share of the tracks that a layout, or the pose at a key, must explain
    least_of_points: float = 0.85  # likewise of the points of single frames
    least_worn: float = 0.6  # share of the layout that must be seen
    wholly_worn: float = 0.95  # likewise where points are left over
    good_match: float = -4.6  # cost for each marker, with the pose's share
    most_misplacement: float = (
        1.0  # real takes have up to 0.85 in their own sets, and 1.2 or more in unlike ones
    )


@dataclass(frozen=True)
class LayoutInferenceSettings:
    """The layout of markers that no known set has."""

    spread: float = 0.06  # metres along the skin, of a marker's first place
    network_spread: float = 0.015  # metres, of the places of the network's landmarks
    network_sigma_factor: float = 1.5  # since neighbouring landmarks share their errors
    most_strays: int = 40  # unlabelled tracklets that are tried on the body
    fewest_named: int = 4  # extra markers; fewer are likelier props or the set's own, badly placed
    rounds: int = 3  # of adding extra markers
    most_overlap: float = 0.1  # share of a stray's keys in which that marker may be seen too


RECOGNITION = RecognitionSettings()
INFERENCE = LayoutInferenceSettings()
