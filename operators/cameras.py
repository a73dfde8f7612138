"""Bringing cameras and their footage into the scene."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bpy.props import CollectionProperty, IntVectorProperty
from bpy.types import Context, Event, Object, OperatorFileListElement
from bpy_extras.io_utils import ImportHelper

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.cameras import current_camera, scene_cameras, selected_cameras
from ..mocap_addon.scene.objects import select_only
from .base import MocapOperator, draw_frame_rate

_FOOTAGE_FOLDERS = ("videos", "footage")


class SplitsTiles:
    """For operators that take footage."""

    tiles: IntVectorProperty(
        name="Tiles",
        description="Columns and rows of cameras in a video that holds several, as OBS records",
        size=2,
        default=(1, 1),
        min=1,
        max=8,
        options={"SKIP_SAVE"},
    )

    def tiled(self, paths: Sequence[Path]) -> list[Path]:
        from ..core.video.input.camera_pairing import split_tiles

        return split_tiles(paths, *self.tiles)


class MOCAP_OT_import_cameras(SplitsTiles, MocapOperator, ImportHelper):
    bl_idname = "mocap.import_cameras"
    bl_label = "Import Cameras"
    bl_description = "Make cameras from a calibration file. A 'videos' folder near it becomes their footage"
    import_menu = "MoCap Cameras (calibration)"

    filepath: path_property("File Path", "The calibration: a file, or a folder for formats of several files")
    footage: path_property(
        "Footage", "A folder with a video, image folder or keypoints for each camera", "NONE", skip_save=True
    )

    def draw(self, context: Context) -> None:
        draw_frame_rate(self.layout, context)
        self.layout.prop(self, "footage", placeholder="Look nearby")
        self.layout.prop(self, "tiles")

    def run(self, context: Context) -> str:
        from ..core.formats.calibration import read_calibration
        from ..core.video.input.camera_pairing import match_calibration
        from ..mocap_addon.scene.cameras import convert

        footage = absolute_path(self.footage) if self.footage else None
        if not self.filepath:
            if footage is None:
                raise InputError("There is nothing to import. Give a calibration file, footage, or both.")
            return _add_uncalibrated(self, context, self.tiled([footage]))
        path = absolute_path(self.filepath)
        found = read_calibration(path)
        views, notes = match_calibration(path, self.tiled([footage])) if footage else ([], [])
        if footage is None and self.options.is_invoke:
            # The file dialog picks one file, and cannot open a second dialog for the footage.
            for footage in _folders_near(path):
                try:
                    views, notes = match_calibration(path, self.tiled([footage]))
                    break
                except InputError:
                    continue
        _report_notes(self, convert.add_calibrated(context, found, views, path.stem), notes)
        if not views:
            return f"Imported {len(found)} cameras. Assign their footage next"
        return f"Imported {len(found)} cameras, {len(views)} with footage from {footage}"


class ChoosesFootage(SplitsTiles):
    """A file dialog for several files, or for a whole folder."""

    directory: path_property("Folder", "The folder of footage", "DIR_PATH")
    files: CollectionProperty(
        type=OperatorFileListElement,
        description="The chosen files; none takes the whole folder",
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def invoke(self, context: Context, _event: Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self: Any, context: Context) -> None:
        draw_frame_rate(self.layout, context)
        self.layout.prop(self, "tiles")

    def chosen_paths(self) -> list[Path]:
        if not self.directory:
            raise InputError("No footage was chosen. Give its folder.")
        folder = absolute_path(self.directory)
        return self.tiled([folder / file.name for file in self.files if file.name] or [folder])


class MOCAP_OT_import_footage(ChoosesFootage, MocapOperator):
    bl_idname = "mocap.import_footage"
    bl_label = "Import Footage"
    bl_description = (
        "Make a camera for each video, without a calibration. Solve one alone, or calibrate several"
    )
    import_menu = "MoCap Footage (no calibration)"

    def run(self, context: Context) -> str:
        return _add_uncalibrated(self, context, self.chosen_paths())


class MOCAP_OT_assign_footage(ChoosesFootage, MocapOperator):
    bl_idname = "mocap.assign_footage"
    bl_label = "Assign Footage"
    bl_description = "Give the selected cameras the footage in a folder, matched by name, else by order"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if selected_cameras(context) else "Select the cameras that are to get footage"

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.geometry.cameras import Camera
        from ..core.video.input.camera_pairing import find_footage, match_footage
        from ..core.video.input.crops import Rectangle, with_crop
        from ..mocap_addon.scene.cameras import convert

        by_name = {obj.name: obj for obj in selected_cameras(context)}
        paths, crops = find_footage(self.chosen_paths()), [obj.data.mocap.crop for obj in by_name.values()]
        if len(paths) == 1 < len(crops) and all(all(crop[2:]) for crop in crops):  # the rig's next take
            paths = [with_crop(paths[0], Rectangle(*crop)) for crop in crops]
        views = match_footage([Camera(name, (1, 1), np.eye(3)) for name in by_name], paths)
        filmed = [by_name[view.camera.name] for view in views]
        convert.assign_footage(filmed, [view.footage for view in views])
        convert.present(context, filmed)
        _report_notes(self, filmed)
        return ", ".join(f"{view.camera.name}: {view.footage.name}" for view in views)


class MOCAP_OT_select_cameras(MocapOperator):
    bl_idname = "mocap.select_cameras"
    bl_label = "Select Cameras"
    bl_description = "Select the cameras that were imported with the current one, else all that have footage"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        known = any(obj.data.mocap.format_version for obj in scene_cameras(context))
        return None if known else "Import cameras, or give a camera footage"

    def run(self, context: Context) -> None:
        current = current_camera(context)
        rig = current.data.mocap.rig if current else ""
        shown = [obj for obj in scene_cameras(context) if obj.visible_get()]
        chosen = [obj for obj in shown if (obj.data.mocap.rig == rig if rig else obj.data.mocap.footage)]
        if not chosen:
            raise InputError("The cameras are hidden or have no footage. Unhide them in the Outliner.")
        select_only(context, sorted(chosen, key=lambda obj: obj != current))


def _add_uncalibrated(operator: Any, context: Context, paths: Sequence[Path]) -> str:
    from ..mocap_addon.scene.cameras import convert

    objects = convert.add_uncalibrated(context, paths)
    _report_notes(operator, objects)
    return (
        "Imported one camera"
        if len(objects) == 1
        else f"Imported {len(objects)} cameras. Calibrate them next"
    )


def _report_notes(operator: Any, cameras: Sequence[Object], others: Sequence[str] = ()) -> None:
    for note in dict.fromkeys(filter(None, [*others, *(obj.data.mocap.note for obj in cameras)])):
        operator.report({"WARNING"}, note)


def _folders_near(calibration: Path) -> list[Path]:
    places = (calibration.parent, calibration.parent.parent)
    inside = [calibration / "Videos"]  # an OpenCap session
    return list(filter(Path.is_dir, inside + [place / name for place in places for name in _FOOTAGE_FOLDERS]))
