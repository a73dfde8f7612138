"""What the labeller returns."""

from dataclasses import dataclass

from ...body.motion import Motion
from ...observations.marker_take import MarkerTake
from ..layouts.layout import Layout


@dataclass(frozen=True, eq=False)
class LabelledTake:
    """The dictionaries have an entry for each subject prefix of `take`."""

    take: MarkerTake
    layouts: dict[str, Layout]  # where each name sits
    motions: dict[str, Motion]  # rough: a start for the fit
