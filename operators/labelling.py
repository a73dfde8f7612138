"""Labelling a marker take."""

from typing import Any

from bpy.types import Context

from ..mocap_addon import jobs, preferences
from .marker_base import TakeJob


class MOCAP_OT_label_markers(TakeJob):
    """Name every marker anew, for any marker set. Names that you gave with Rename or Swap are kept"""

    bl_idname = "mocap.label_markers"
    bl_label = "Label Markers"

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.labelling.job import label_for_editing
        from ..mocap_addon.scene.markers.props import prop_choice
        from ..mocap_addon.scene.markers.results import chosen_layout, read_layouts
        from ..mocap_addon.scene.markers.takes import read_take

        root = self.hold_take(context)
        take, model = read_take(context, root), preferences.body_model()
        return jobs.Job(
            "Labelling markers",
            label_for_editing,
            take,
            model,
            chosen_layout(context),
            read_layouts(root),
            prop_choice(context, root),
        )

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.markers import results, takes

        take, layouts, problems = result
        root = self.held_take()
        takes.write_take(context, root, take)
        results.write_layouts(root, layouts)
        results.write_problems(context, root, problems)
        # An earlier solve knows the markers by their old names. Its armature stays in the scene.
        root.mocap_take.bodies.clear()
        sets = ", ".join(dict.fromkeys(layout.name for layout in layouts.values()))
        who = f" on {len(layouts)} performers" if len(layouts) > 1 else ""
        share = take.seen[:, take.labelled].sum() / take.seen.sum()
        summary = f"Labelled {take.labelled.sum()} markers{who} ({sets}): {share:.1%} of the points."
        root.mocap_take.summary = summary
        return summary
