"""Makes a prop of markers that the animator has chosen, or finds one that was saved."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ....observations.marker_take import MarkerTake
from ....observations.settings import MOVEMENT
from ....progress import SILENT, Progress
from ...fit.settings import FIT
from ...props.groups import has_shape, mean_shape
from ...props.prop_file import MOST_MARKERS
from ...props.rigid_body import RigidBody
from ...props.solve import SolvedProp, solve_props
from ...subject.calibrate import varied_frames
from .finding import PropChoice, find_props


def body_of(take: MarkerTake, columns: Sequence[int], frame: int, name: str) -> RigidBody:
    """Its pivot is the markers' centre, and its axes are the world's on `frame`, if that shows them all."""
    if not FIT.fewest_markers <= len(columns) <= MOST_MARKERS:
        raise InputError(
            f"A prop needs from {FIT.fewest_markers} to {MOST_MARKERS} markers. Select them first."
        )
    own = take.measured().select(columns)
    whole = np.flatnonzero(own.seen.all(1))
    if not len(whole):
        raise InputError("No frame shows all the selected markers. Select those of one frame.")
    nearest = whole[np.abs(whole - frame).argmin()]
    if not own.labelled.all():  # further on, an unlabelled track may be another marker's
        whole = whole[np.abs(whole - nearest) <= MOVEMENT.flicker * take.fps]
    tracks = own.positions[np.append(nearest, whole[varied_frames(own.positions[whole])])]
    if not has_shape(tracks, shape := mean_shape(tracks)):
        raise InputError(
            "The selected markers do not keep their distances. Select only those of one rigid thing."
        )
    numbered = tuple(f"{name}:{row + 1}" for row in range(len(columns)))
    return RigidBody(name, own.names if own.labelled.all() else numbered, shape - shape.mean(0))


def add_prop(
    take: MarkerTake, body: RigidBody, others: Sequence[RigidBody], progress: Progress = SILENT
) -> tuple[MarkerTake, SolvedProp]:
    """The take with the body's markers named, and its path from those alone. `others` keep their markers."""
    progress(0.0, "Looking for the prop")
    found = find_props(take, PropChoice([*others, body], search=False))
    solved = solve_props(found.take, [each for each in found.bodies if each.name == body.name])[1]
    if not solved:
        raise InputError(
            f"No markers of {take.source} have the shape of {body.name}. "
            "If they have a performer's names, rename them to * first."
        )
    return found.take, solved[0]
