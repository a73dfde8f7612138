"""What the Label Markers button does outside Blender's own process."""

from __future__ import annotations

from collections.abc import Mapping

from ...body.model import BodyModel
from ...observations.marker_take import PINNED, MarkerTake
from ...progress import SILENT, Progress
from ..layouts.choice import choose_layout
from ..layouts.layout import Layout
from ..repair.problems import MarkerProblem, find_problems
from .props.finding import ANY_PROPS, PropChoice
from .take import label_take


def label_for_editing(
    take: MarkerTake,
    model: BodyModel,
    choice: str | None,
    earlier: Mapping[str, Layout],
    props: PropChoice = ANY_PROPS,
    progress: Progress = SILENT,
) -> tuple[MarkerTake, dict[str, Layout], list[MarkerProblem]]:
    """The labelled take, its layouts and its problems. `earlier` are the layouts of the last labelling."""
    progress(0.0, "Labelling")
    layout = choose_layout(choice, model) if choice else None
    # The animator's corrections are in the names of that labelling, which may have been made up.
    if layout is None and (take.flags & PINNED).any() and len({each.names for each in earlier.values()}) == 1:
        layout = next(iter(earlier.values()))
    found = label_take(take, model, layout, props=props, progress=progress.part(0.0, 0.95, "Labelling"))
    progress(0.95, "Looking for problems")
    return found.take, found.layouts, find_problems(found.take)
