"""Edits of the selected markers over the frame range."""

from typing import TYPE_CHECKING, Any

from bpy.props import EnumProperty, FloatProperty, StringProperty
from bpy.types import Context, Event

from ..core.errors import InputError
from ..mocap_addon.properties.marker_objects import markers_of
from ..mocap_addon.properties.markers import active_take, selected_markers, solved_armatures
from .base import MocapOperator
from .marker_base import NO_TAKE, needs_labels, selected_columns, take_of

if TYPE_CHECKING:
    from ..core.observations.marker_take import MarkerTake

_COUNT_WORDS = {1: "one marker", 2: "two markers"}


class MarkerEdit(MocapOperator):
    """Subclasses define `edit`. With no marker selected, a gentle edit applies to all labelled ones."""

    bl_options = {"REGISTER", "UNDO"}
    needs_selection = False
    exact_count = 0

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        if root is None:
            return NO_TAKE
        count = len(selected_markers(context, root))
        if cls.exact_count and count != cls.exact_count:
            return f"Select exactly {_COUNT_WORDS[cls.exact_count]}"
        if count:
            return None
        return "Select the markers first" if cls.needs_selection else needs_labels(context)

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        """The edited take, and a line for the status bar."""
        raise NotImplementedError

    def run(self, context: Context) -> str:
        from ..core.markers.repair.problems import after_edit
        from ..mocap_addon.scene.markers.results import chosen_frames, read_problems, write_problems
        from ..mocap_addon.scene.markers.takes import read_take, write_take

        root = take_of(context)
        take = read_take(context, root)
        columns = selected_columns(context, root) or take.labelled.nonzero()[0].tolist()
        edited, message = self.edit(context, take, columns, chosen_frames(context, root))
        write_take(context, root, edited)
        write_problems(context, root, after_edit(read_problems(root), take, edited))
        return message


class MOCAP_OT_swap_markers(MarkerEdit):
    """Exchange the names of the two selected markers over the frame range"""

    bl_idname = "mocap.swap_markers"
    bl_label = "Swap Markers"
    exact_count = 2

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.edits import swap_markers

        first, second = columns
        return swap_markers(
            take, first, second, frames
        ), f"Swapped {take.names[first]} and {take.names[second]}"


def _labels(_operator: Any, context: Context, _text: str) -> list[str]:
    root = active_take(context)
    labels = [obj.mocap_marker.label for obj in markers_of(root)] if root else []
    return [label for label in labels if not label.startswith("*")]


class MOCAP_OT_rename_marker(MarkerEdit):
    """Give the selected marker another name over the frame range. A marker that had it becomes unlabelled"""

    bl_idname = "mocap.rename_marker"
    bl_label = "Rename Marker"
    bl_property = "name"
    exact_count = 1

    name: StringProperty(
        name="Name",
        description="A new name, or that of another marker. Start with * to leave the marker unlabelled",
        search=_labels,
        search_options={"SUGGESTION", "SORT"},
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        return context.window_manager.invoke_props_dialog(self)

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.edits import rename_marker

        return rename_marker(
            take, columns[0], self.name, frames
        ), f"Renamed {take.names[columns[0]]} to {self.name}"


class MOCAP_OT_delete_markers(MarkerEdit):
    """Cut the selected markers out over the frame range, leaving gaps"""

    bl_idname = "mocap.delete_markers"
    bl_label = "Delete Markers"
    needs_selection = True

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.edits import delete_samples, selection

        edited = delete_samples(take, selection(take, columns, frames))
        emptied = set(columns) - set(edited.seen.any(0).nonzero()[0])
        message = f"Deleted {take.seen.sum() - edited.seen.sum()} samples"
        return edited.select([column for column in range(len(take.names)) if column not in emptied]), message


class MOCAP_OT_despike_markers(MarkerEdit):
    """Cut spikes out of the selected markers (or all) over the frame range, and bridge them"""

    bl_idname = "mocap.despike_markers"
    bl_label = "Despike Markers"

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.edits import despike

        edited = despike(take, columns, frames)
        return edited, f"Replaced {(take.seen & (edited.positions != take.positions).any(-1)).sum()} samples"


class MOCAP_OT_smooth_markers(MarkerEdit):
    """Smooth the selected markers (or all) over the frame range, without lag"""

    bl_idname = "mocap.smooth_markers"
    bl_label = "Smooth Markers"

    cutoff: FloatProperty(
        name="Cutoff",
        description="Motion faster than this many Hz is removed",
        default=10.0,
        min=0.5,
        soft_max=30.0,
    )

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.edits import smooth

        return smooth(take, columns, frames, self.cutoff), f"Smoothed {len(columns)} markers"


class MOCAP_OT_fill_marker_gaps(MarkerEdit):
    """Fill the gaps of the selected markers (or all) over the frame range"""

    bl_idname = "mocap.fill_marker_gaps"
    bl_label = "Fill Gaps"

    method: EnumProperty(
        name="Method",
        description="What the filled positions follow",
        items=[
            ("AUTO", "Automatic", "The best of the others for each gap"),
            ("SPLINE", "Spline", "The marker's own path before and after the gap; for short gaps"),
            ("RIGID", "Rigid Neighbours", "The markers that move with it, if three of them are seen"),
            ("BODY", "Fitted Body", "The solved armature, with your edits of its pose"),
        ],
    )

    def edit(
        self, context: Context, take: "MarkerTake", columns: list[int], frames: slice
    ) -> "tuple[MarkerTake, str]":
        from ..core.markers.repair.gaps import fill_gaps
        from ..mocap_addon.scene.markers.performers import read_performers
        from ..mocap_addon.scene.markers.props import read_subjects

        root = take_of(context)
        if self.method == "BODY" and not solved_armatures(context, root):
            raise InputError(
                f"{root.name} has no fitted body yet. Solve the markers, or choose another method."
            )
        fitted = self.method in ("AUTO", "BODY")
        performers = [*read_performers(context, root), *read_subjects(context, root)] if fitted else []
        edited = fill_gaps(take, columns, frames, self.method, performers)
        left = (~edited.seen[frames, columns] & take.seen[:, columns].any(0)).sum()
        message = f"Filled {edited.seen.sum() - take.seen.sum()} samples"
        return edited, f"{message}; {left} have nothing to follow by this method" if left else message
