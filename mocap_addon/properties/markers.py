"""What a .blend stores of a marker take, and the settings of the Markers panel.

A take is an empty with one child object for each marker; `scene.markers` holds their positions.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Object

from ...core.errors import InputError
from ..paths import path_property
from .common import Versioned, active_body
from .marker_objects import is_marker, is_take, markers_of
from .props import active_prop, props_of
from .takes import stored_records

# The numbers are stored, and are bits because the list's filter is a set of them.
PROBLEM_KINDS = [
    ("GAP", "Gap", "The marker was not seen", "GHOST_DISABLED", 1),
    ("SPIKE", "Spike", "The marker leaves its path for a moment", "SHARPCURVE", 2),
    ("SWAP", "Swap", "Two markers carry each other's names", "ARROW_LEFTRIGHT", 4),
    ("SLIP", "Slip", "The marker has moved on the body, or come off it", "ORIENTATION_VIEW", 8),
    ("DOUBT", "Doubt", "The fit or the labeller does not trust the marker", "QUESTION", 16),
    ("LOST", "Lost", "Neither its markers nor a hand say where the prop is", "MESH_CUBE", 32),
]
_TIMELINE_PREFIX = "! "
_MOST_TIMELINE_MARKERS = 300
display_cache: dict[object, tuple[object, Any]] = {}  # of scene/markers/display.py


def active_take(context: Context) -> Object | None:
    """That of the active object, which may be its marker, prop or armature; else the last one used."""
    obj = context.view_layer.objects.active
    if obj is not None and (is_take(obj) or is_marker(obj)):
        return obj if is_take(obj) else obj.parent
    if (prop := active_prop(context)) and is_take(prop.parent):
        return prop.parent
    takes = [other for other in context.scene.objects if other.type == "EMPTY" and is_take(other)]
    solved = [take for take in takes if _plays(active_body(context), take)]
    last = [take for take in takes if take == context.scene.mocap_markers.take]
    return next(iter(solved + last + takes), None)


def has_labels(root: Object) -> bool:
    from ...core.observations.marker_take import is_unlabelled

    return not all(is_unlabelled(obj.mocap_marker.label) for obj in markers_of(root))


def selected_markers(context: Context, root: Object) -> list[Object]:
    return [obj for obj in context.view_layer.objects.selected if is_marker(obj) and obj.parent == root]


def solved_bodies(root: Object) -> list[Any]:
    return [body for body in root.mocap_take.bodies if body.armature and body.armature.users_scene]


def solved_armatures(context: Context, root: Object) -> list[Object]:
    """Those of the last solve that still play it. A copy or an earlier solve that is active stands alone."""
    last = [body.armature for body in solved_bodies(root) if _plays(body.armature, root)]
    active = active_body(context)
    return [active] if active and active not in last and _plays(active, root) else last


def _plays(armature: Object | None, root: Object) -> bool:
    if armature and "recorded" not in armature.mocap_body:  # the next tool gives it a record
        return any(body.armature == armature for body in root.mocap_take.bodies)
    return any(stored.get("markers") == root for stored in stored_records(armature))


def shown_problems(context: Context, root: Object) -> list[int]:
    kinds = context.scene.mocap_markers.problem_kinds
    return [index for index, problem in enumerate(root.mocap_take.problems) if problem.kind in kinds]


def update_timeline(context: Context) -> None:
    """Replaces our timeline markers with those of the active take's problems. The animator's own stay."""
    timeline, root = context.scene.timeline_markers, active_take(context)
    ours = tuple(f"{_TIMELINE_PREFIX}{kind[1]} " for kind in PROBLEM_KINDS)
    for marker in [marker for marker in timeline if marker.name.startswith(ours)]:
        timeline.remove(marker)
    if root and context.scene.mocap_markers.show_in_timeline:
        problems = [root.mocap_take.problems[index] for index in shown_problems(context, root)]
        for problem in problems[:_MOST_TIMELINE_MARKERS]:
            name = f"{_TIMELINE_PREFIX}{problem.kind.title()} {problem.name}"
            timeline.new(name, frame=root.mocap_take.scene_frame(problem.start)).select = False


def _go_to_problem(stored: Any, context: Context) -> None:
    if not 0 <= stored.problem_index < len(stored.problems):
        return
    problem, settings, layer = (
        stored.problems[stored.problem_index],
        context.scene.mocap_markers,
        context.view_layer,
    )
    settings.use_range = True
    settings.range_start, settings.range_end = stored.scene_range(problem)
    context.scene.frame_current = stored.scene_frame(problem.start)
    if problem.kind == "GAP" and context.mode == "OBJECT":
        from ..scene.markers.takes import settle

        with suppress(InputError):  # a take that cannot be edited just has no ghosts
            settle(context, stored.id_data)
    for obj in list(layer.objects.selected):
        obj.select_set(False)
    named = {obj: obj.mocap_marker.label for obj in markers_of(stored.id_data)}
    if problem.kind == "LOST":
        named = {obj: obj.mocap_prop.name for obj in props_of(stored.id_data)}
    for obj, name in named.items():
        if name in (problem.marker, problem.other) and obj.name in layer.objects:
            obj.hide_set(False)
            obj.select_set(True)
            if context.mode == "OBJECT":
                layer.objects.active = obj


def _layout_names(_settings: Any, _context: Context, _text: str) -> Iterator[str]:
    from ...core.markers.layouts.layout import marker_sets

    return iter(marker_sets())


class MocapMarker(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_marker")

    label: StringProperty(name="Label", description="The marker's name in the take")
    column: IntProperty(name="Column", description="The marker's place in the take's order")


class MocapProblem(bpy.types.PropertyGroup):
    kind: EnumProperty(name="Kind", description="What is wrong", items=PROBLEM_KINDS)
    marker: StringProperty(name="Marker", description="The marker's label")
    other: StringProperty(name="Other", description="The label of a swap's second marker")
    start: IntProperty(name="Start", description="The first frame of the take, counted from 0")
    stop: IntProperty(name="Stop", description="The frame after the last")
    count: IntProperty(name="Count", description="How many short gaps are folded into this row", default=1)


class MocapTakeBody(bpy.types.PropertyGroup):
    """`name` is the subject prefix."""

    armature: PointerProperty(name="Armature", description="The performer's last solve", type=Object)
    offsets: StringProperty(name="Offsets", description="Where the markers sit on that armature, as a layout")


class MocapTake(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_take")

    source: StringProperty(name="Source", description="The name of the imported file")
    unit: StringProperty(name="Unit", description="The file's unit of length")
    up: StringProperty(name="Up", description="The file's up axis")
    fps: FloatProperty(name="Frame Rate", description="The take's frames a second")
    frame_count: IntProperty(name="Frames", description="The take's length")
    first_frame: IntProperty(name="First Frame", description="The number of the first frame in the file")
    clock_lead: FloatProperty(
        name="Clock Lead", description="Seconds by which the file's times lead its frames"
    )
    start_frame: IntProperty(name="Start Frame", description="The scene frame at which the take starts")
    step: FloatProperty(
        name="Step", description="Frames of the take for each frame of the scene", default=1.0
    )
    notes: StringProperty(name="Notes", description="What was assumed or mended on import")
    summary: StringProperty(name="Summary", description="How the last solve went")
    revision: IntProperty(name="Revision", description="Counts the edits, so that a job can tell it is stale")
    layouts: StringProperty(name="Layouts", description="Where the labeller found each performer's markers")
    original: PointerProperty(name="Original", description="The take as it was imported", type=bpy.types.Mesh)
    player: PointerProperty(
        name="Player", description="The nodes that show a marker", type=bpy.types.NodeTree
    )
    bodies: CollectionProperty(name="Bodies", description="The solved performers", type=MocapTakeBody)
    problems: CollectionProperty(
        name="Problems", description="What is wrong with the take", type=MocapProblem
    )
    problems_left_out: IntProperty(
        name="Left Out", description="Short problems that the list has no room for"
    )
    problem_index: IntProperty(
        name="Problem",
        description="Click a problem to go to its frame and select its markers",
        default=-1,
        options=set(),
        update=_go_to_problem,
    )

    def scene_frame(self, frame: int) -> int:
        """The first scene frame that shows the take's `frame`, or one after it."""
        return self.start_frame + math.ceil(frame / self.step - 1e-3)

    def scene_range(self, problem: MocapProblem) -> tuple[int, int]:
        """The first and the last scene frame, which enclose the problem."""
        return self.start_frame + math.floor(problem.start / self.step + 1e-3), self.scene_frame(
            problem.stop - 1
        )

    def take_frame(self, scene_frame: float) -> int:
        return min(
            max(math.floor((scene_frame - self.start_frame) * self.step + 0.5), 0), self.frame_count - 1
        )


class MocapMarkerSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_markers")

    take: PointerProperty(name="Take", description="The take that was last worked on", type=Object)
    layout: StringProperty(
        name="Layout",
        description="The marker set. Leave empty to have it recognised",
        search=_layout_names,
        search_options={"SUGGESTION"},
    )
    layout_file: path_property(
        "Layout File", "A saved layout, or a labelled take to learn your marker set from"
    )
    lock_feet: BoolProperty(
        name="Lock Feet", description="Hold standing feet still after the fit", options=set()
    )
    find_props: BoolProperty(
        name="Find Props",
        description="Look for rigid bodies beside those that you have made, loaded or saved",
        default=True,
        options=set(),
    )
    prop_folder: path_property(
        "Saved Props", "A folder of saved props, which every take is searched for", "DIR_PATH"
    )
    show_names: EnumProperty(
        name="Names",
        description="Which markers show their names in the viewport",
        items=[
            ("ALL", "All", "Every labelled marker, and those that are selected", 0),
            ("SELECTED", "Selected", "Only the selected markers", 1),
            ("NONE", "None", "No marker", 2),
        ],
        options=set(),
    )
    show_sticks: BoolProperty(
        name="Sticks", description="Join the markers that move together", default=True, options=set()
    )
    trail: FloatProperty(
        name="Trail",
        description="Seconds of the selected markers' paths to draw, before and after. 0 draws none",
        default=0.5,
        min=0.0,
        soft_max=5.0,
        unit="TIME_ABSOLUTE",
        options=set(),
    )
    falloff: FloatProperty(
        name="Falloff",
        description="Seconds on either side over which moving a marker with G fades",
        default=0.2,
        min=0.0,
        soft_max=2.0,
        unit="TIME_ABSOLUTE",
        options=set(),
    )
    problem_kinds: EnumProperty(
        name="Kinds",
        description="The kinds of problem to list",
        items=PROBLEM_KINDS,
        default={kind[0] for kind in PROBLEM_KINDS},
        options={"ENUM_FLAG"},
        update=lambda _settings, context: update_timeline(context),
    )
    show_in_timeline: BoolProperty(
        name="Show in Timeline",
        description="Put a timeline marker at each problem",
        options=set(),
        update=lambda _settings, context: update_timeline(context),
    )
    use_range: BoolProperty(
        name="Frame Range", description="Edit only these frames. Going to a problem sets them", options=set()
    )
    range_start: IntProperty(name="From", description="The first frame to edit", default=1, options=set())
    range_end: IntProperty(name="To", description="The last frame to edit", default=250, options=set())


def _forget_display(*_: object) -> None:
    display_cache.clear()


HANDLERS = dict.fromkeys(("load_post", "undo_post", "redo_post"), _forget_display)
