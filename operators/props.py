"""Making, saving and finding props, and markers as the targets of constraints."""

from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Event, Object
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon import jobs
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.marker_objects import is_marker, is_take
from ..mocap_addon.properties.markers import active_take, selected_markers
from ..mocap_addon.properties.props import active_prop, props_of
from .base import MocapOperator
from .marker_base import NO_TAKE, TakeJob, selected_columns


class AddProp(TakeJob):
    """Subclasses define `body`."""

    def body(self, context: Context, root: Object, take: Any) -> Any:
        raise NotImplementedError

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.labelling.props.making import add_prop
        from ..mocap_addon.scene.markers.props import bodies_of
        from ..mocap_addon.scene.markers.takes import read_take

        root = self.hold_take(context)
        take = read_take(context, root)
        body = self.body(context, root, take)
        # A prop that has some of these markers is the same thing, which now gets another name.
        known = bodies_of(context, root)
        self._replaced = [each.name for each in known if set(each.markers) & set(body.markers)]
        others = [each for each in known if each.name not in (body.name, *self._replaced)]
        return jobs.Job("Making the prop", add_prop, take, body, others)

    def finish(self, context: Context, result: Any) -> str:
        from ..core.markers.repair.problems import after_edit
        from ..mocap_addon.scene.markers import props, results, takes
        from ..mocap_addon.scene.objects import select_only

        (take, solved), root = result, self.held_take()
        before = takes.read_take(context, root)
        takes.write_take(context, root, take)
        results.write_problems(context, root, after_edit(results.read_problems(root), before, take))
        same = [obj for obj in props_of(root) if obj.mocap_prop.name in (solved.body.name, *self._replaced)]
        for obj in same[1:]:
            obj.mocap_prop.format_version = 0
        if same and same[0].mocap_prop.name != solved.body.name:
            same[0].name = same[0].mocap_prop.name = solved.body.name
        (obj,) = props.write_props(context, root, [solved])
        obj.mocap_prop.made = True
        select_only(context, [obj])
        context.scene.frame_set(context.scene.frame_current)
        stored = root.mocap_take
        return f"{solved.summary(stored.start_frame, stored.step)} Solve, to have the hands hold it"


class MOCAP_OT_make_prop(AddProp):
    """Make the selected markers a rigid body, with a keyed object that your mesh can be parented to"""

    bl_idname = "mocap.make_prop"
    bl_label = "Make Prop"
    bl_property = "name"

    name: StringProperty(name="Name", description="The prop's name. Empty numbers it", options={"SKIP_SAVE"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        if root is None:
            return NO_TAKE
        return (
            None
            if len(selected_markers(context, root)) >= 3
            else "Select three or more of the prop's markers"
        )

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        return context.window_manager.invoke_props_dialog(self)

    def body(self, context: Context, root: Object, take: Any) -> Any:
        from ..core.markers.labelling.props.making import body_of
        from ..core.markers.props.rigid_body import unused_name
        from ..mocap_addon.scene.markers.props import bodies_of

        columns, known = selected_columns(context, root), bodies_of(context, root)
        chosen = {take.names[column] for column in columns}
        taken = [each.name for each in known if not chosen & set(each.markers)]
        name = self.name.strip() or unused_name("", [*taken, *take.subjects])
        if name in taken:
            raise InputError(f"{root.name} has another prop called {name}. Choose another name.")
        return body_of(take, columns, root.mocap_take.take_frame(context.scene.frame_current), name)


class MOCAP_OT_load_prop(AddProp, ImportHelper):
    """Find a saved prop in this take, by its markers' names or else by its shape"""

    bl_idname = "mocap.load_prop"
    bl_label = "Load Prop"

    filepath: path_property("File Path", "The prop file")
    filter_glob: StringProperty(description="The files to show", default="*.json", options={"HIDDEN"})

    def body(self, context: Context, root: Object, take: Any) -> Any:
        from ..core.markers.props.prop_file import read_prop

        return read_prop(absolute_path(self.filepath))


class PropOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        obj = active_prop(context)
        if obj is None or not is_take(obj.parent):
            return "Select a prop of a marker take"
        return f"{obj.name} is linked. Make it local" if obj.library else None


class MOCAP_OT_set_prop_pivot(PropOperator):
    """Put the active prop's origin where the 3D cursor is on this frame. What hangs from it stays"""

    bl_idname = "mocap.set_prop_pivot"
    bl_label = "Pivot to Cursor"
    bl_options = {"REGISTER", "UNDO"}

    rotation: BoolProperty(name="Rotation", description="Also take the cursor's axes", default=True)

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.markers.props import set_pivot

        obj = active_prop(context)
        assert obj is not None
        set_pivot(context, obj, context.scene.cursor.matrix, self.rotation)
        obj.mocap_prop.made = True
        return f"Moved the pivot of {obj.name}"


class MOCAP_OT_save_prop(PropOperator, ExportHelper):
    """Save the active prop's shape and pivot, to find it again in other takes"""

    bl_idname = "mocap.save_prop"
    bl_label = "Save Prop"
    bl_options: set[str] = set()
    filename_ext = ".json"

    filepath: path_property("File Path", "The prop file to write")
    filter_glob: StringProperty(description="The files to show", default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        from ..core.markers.props.prop_file import write_prop
        from ..mocap_addon.scene.props import body_of

        path, obj = absolute_path(self.filepath), active_prop(context)
        assert obj is not None
        if path.suffix.lower() != self.filename_ext:
            raise InputError(f"A prop cannot be saved as {path.name}. End the name in .json.")
        write_prop(path, body_of(obj))
        return f"Saved {obj.name} to {path.name}"


def _follow_targets(objects: Any) -> None:
    """A constraint follows a marker's object, which otherwise stays at the take's origin."""
    if bpy.app.is_job_running("RENDER"):
        return
    for obj in objects:
        for owner in (obj, *(obj.pose.bones if obj.pose else ())):
            for tie in owner.constraints:
                for target in (getattr(tie, "target", None), getattr(tie, "pole_target", None)):
                    if isinstance(target, Object) and is_marker(target) and not target.library:
                        from ..mocap_addon.scene.markers.tracks import key_as_target

                        key_as_target(target)


def _after_edit(scene: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    if scene.mocap_markers.take:
        _follow_targets(each.id.original for each in graph.updates if isinstance(each.id, Object))


def _before_frame(scene: bpy.types.Scene, *_: object) -> None:
    """A script may add a constraint and change the frame with no update between."""
    if scene.mocap_markers.take and not getattr(bpy.context.screen, "is_animation_playing", False):
        _follow_targets(scene.objects)


HANDLERS = {"depsgraph_update_post": _after_edit, "frame_change_pre": _before_frame}
