"""What is known about a take in the scene: its problems, its layouts and its solved performers."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.markers.layouts.layout import Layout, layout_text, parse_layout
from ....core.markers.repair.problems import MarkerProblem, after_edit
from ....core.markers.repair.ranking import ranked
from ....core.markers.subject.fitted_body import FittedSubject
from ....core.observations.marker_take import MarkerTake
from ...paths import absolute_path
from ...properties.markers import display_cache, update_timeline
from ..takes.sources import note_source
from .takes import world_from_take

_MOST_PROBLEMS = 3000  # a longer list makes the sidebar lag


def read_problems(root: Object) -> list[MarkerProblem]:
    """In order of time, with folded gaps apart again."""
    problems = [
        MarkerProblem(row.kind, row.marker, int(start), int(stop), row.other)
        for row in root.mocap_take.problems
        for start, stop in np.reshape(row.get("parts", (row.start, row.stop)), (-1, 2))
    ]
    return sorted(problems, key=lambda problem: problem.start)


def write_problems(context: Context, root: Object, problems: Sequence[MarkerProblem]) -> None:
    stored = root.mocap_take
    rows = ranked(problems, stored.fps)
    stored.problems.clear()
    stored.problems_left_out = len(rows[_MOST_PROBLEMS:])
    several = len({marker.rpartition(":")[0] for marker in {problem.marker for problem in problems}}) > 1
    for row in rows[:_MOST_PROBLEMS]:
        item, problem = stored.problems.add(), row[0]
        item.kind, item.marker, item.other = problem.kind, problem.marker, problem.other
        item.start, item.stop, item.count = problem.start, row[-1].stop, len(row)
        if len(row) > 1:
            item["parts"] = [int(end) for gap in row for end in (gap.start, gap.stop)]
        marker, other = (name.rpartition(":")[2] for name in (problem.marker, problem.other))
        item.name = (problem.marker if several else marker) + (other and f", {other}")
    display_cache.clear()
    if stored.problem_index >= 0 or not rows:
        stored["resume_at"] = max(stored.problem_index, 0)
    stored.problem_index = -1
    context.scene.mocap_markers.take = root
    update_timeline(context)


def update_problems(context: Context, root: Object, before: MarkerTake, after: MarkerTake) -> None:
    """After an edit of only the markers in those takes. Their swaps with other markers stay listed."""
    problems, names = read_problems(root), {*after.names, ""}
    own = [problem for problem in problems if {problem.marker, problem.other} <= names]
    others = [problem for problem in problems if not {problem.marker, problem.other} <= names]
    write_problems(context, root, [*others, *after_edit(own, before, after)])


def chosen_layout(context: Context) -> str | None:
    """The panel's layout, for `core.markers.layouts.choice.choose_layout`. A file goes before a name."""
    settings = context.scene.mocap_markers
    return str(absolute_path(settings.layout_file)) if settings.layout_file else settings.layout or None


def read_layouts(root: Object) -> dict[str, Layout]:
    """By subject prefix, as the labeller left them."""
    texts = json.loads(root.mocap_take.layouts or "{}")
    return {subject: parsed_layout(root, text) for subject, text in texts.items()}


def write_layouts(root: Object, layouts: Mapping[str, Layout]) -> None:
    root.mocap_take.layouts = json.dumps(
        {subject: layout_text(layout) for subject, layout in layouts.items()}
    )


def write_performers(
    context: Context, root: Object, performers: Sequence[FittedSubject], armatures: Sequence[Object]
) -> None:
    root.mocap_take.bodies.clear()
    for performer, armature in zip(performers, armatures, strict=True):
        body = root.mocap_take.bodies.add()
        body.name, body.armature = performer.name, armature
        body.offsets = layout_text(Layout(performer.name, performer.landmarks, performer.noise))
        note_markers(context, armature, root, body.name, body.offsets, root.mocap_take.start_frame)


def note_markers(
    context: Context,
    armature: Object,
    root: Object,
    name: str,
    offsets: str,
    start: int,
    placed: np.ndarray | None = None,
) -> None:
    """Records that the active action was solved from the markers of that performer."""
    details = {"markers": root, "performer": name, "offsets": offsets}
    note_source(
        context,
        armature,
        "MARKERS",
        start,
        placed,
        source_from_markers=world_from_take(context, root),
        **details,
    )


def chosen_frames(context: Context, root: Object) -> slice:
    """The panel's range, in frames of the take."""
    stored, settings = root.mocap_take, context.scene.mocap_markers
    if not settings.use_range:
        return slice(0, stored.frame_count)
    # A scene at a lower rate shows few of the take's frames, so a problem's own range is kept exactly.
    if 0 <= stored.problem_index < len(stored.problems):
        problem = stored.problems[stored.problem_index]
        if stored.scene_range(problem) == (settings.range_start, settings.range_end):
            return slice(problem.start, problem.stop)
    first, last = sorted((settings.range_start, settings.range_end))
    if last < stored.start_frame or first > stored.scene_frame(stored.frame_count - 1):
        raise InputError(f"Frames {first} to {last} are outside {root.name}. Change the frame range.")
    return slice(stored.take_frame(first), stored.take_frame(last) + 1)


def parsed_layout(root: Object, text: str) -> Layout:
    return parse_layout(json.loads(text), Path(root.mocap_take.source))
