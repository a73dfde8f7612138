"""The layout that a user names: a built-in one, a layout file, or a labelled take to learn from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...body.model import BodyModel
from ...errors import InputError
from ...formats.markers.files import read_markers
from ...observations.marker_take import MarkerTake
from ..subject.performers import calibrate_subjects
from .layout import Layout, find_layout, marker_sets


def choose_layout(choice: str | Path, model: BodyModel) -> Layout:
    layout = find_layout(choice)
    if layout is not None:
        return layout
    if not Path(choice).exists():
        names = ", ".join(marker_sets())
        raise InputError(
            f"{choice} is neither a file nor a layout. Name a labelled take, or one of: {names}."
        )
    return learn_layout(read_markers(choice), model)


def learn_layout(take: MarkerTake, model: BodyModel, layouts: Mapping[str, Layout] | None = None) -> Layout:
    """From the first performer of a labelled take. One frame is enough."""
    if not take.labelled.any():
        raise InputError(f"{take.source} has no labels to learn a layout from. Choose a labelled take.")
    member = next(iter(calibrate_subjects(take, model, None, layouts or {}, relabel=False).members.values()))
    return replace(member.subject.layout(model, ""), name=Path(take.source).stem)
