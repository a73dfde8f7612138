"""Calibrating and synchronising the selected cameras."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bpy.props import StringProperty
from bpy.types import Context, Object
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon import jobs
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.cameras import is_parked, selected_cameras
from ..mocap_addon.scene.references import DataBlockRef
from .base import JobOperator, MocapOperator

_NO_CAMERAS = "Select the cameras. Import Footage Only makes one for each video"


def _needs(context: Context, count: int) -> str | None:
    selected = len(selected_cameras(context))
    return None if selected >= count else "Select two or more cameras" if selected else _NO_CAMERAS


def _board(settings: Any) -> Any:
    from ..core.calibration.board.pattern import Board

    dictionary = None if settings.method == "CHECKER" else settings.dictionary
    (columns, rows), side = settings.squares, round(settings.square_size, 3) / 1000
    return Board(columns, rows, side, dictionary, round(settings.marker_share, 4))


def _set_offsets(cameras: Sequence[Object], offsets: Sequence[float], first: float) -> None:
    for obj, offset in zip(cameras, offsets, strict=True):
        obj.data.mocap.offset = first + offset - offsets[0]


class MOCAP_OT_calibrate_cameras(JobOperator):
    bl_idname = "mocap.calibrate_cameras"
    bl_label = "Calibrate Selected Cameras"
    bl_description = "Find where the selected cameras stand, from their footage of the performer or a board"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _needs(context, 2 if context.scene.mocap_calibration.method == "PERFORMER" else 1)

    def start(self, context: Context) -> jobs.Job:
        from ..core.video import calibrate
        from ..mocap_addon.scene.animation import sampling
        from ..mocap_addon.scene.cameras import convert, solves

        settings, chosen = context.scene.mocap_calibration, selected_cameras(context)
        if moving := [obj.name for obj in chosen if sampling.may_move(obj)]:
            raise InputError(
                f"{', '.join(moving)} is animated or constrained. Only still cameras can be calibrated."
            )
        views, options = convert.read_views(context, chosen), solves.solve_options(context, chosen)
        self._cameras = {view.camera.name: DataBlockRef(obj) for view, obj in zip(views, chosen, strict=True)}
        guessed = any(obj.data.mocap.size_from == "FOOTAGE" for obj in chosen)
        find_lenses = settings.lenses == "FIND" or (settings.lenses == "AUTO" and guessed)
        self._lenses_stay_guesses = guessed and settings.method == "PERFORMER"
        if settings.method == "PERFORMER":
            options = replace(options, performer_height=settings.height, sync=settings.sync)
            return jobs.Job("Calibrating", calibrate.from_performer, views, options, find_lenses)
        board = _board(settings)
        return jobs.Job(
            "Calibrating", calibrate.from_board, views, board, find_lenses, settings.fisheye, options.fps
        )

    def finish(self, context: Context, rig: Any) -> str:
        from ..mocap_addon.scene.cameras import background, convert, lenses

        objects = [self._cameras[camera.name].get() for camera in rig.cameras]
        for obj, camera in zip(objects, rig.cameras, strict=True):
            size_from = obj.data.mocap.size_from
            if rig.posed:
                convert.write_camera(context, obj, camera)
            else:
                lenses.write_lens(obj.data, camera)
            if self._lenses_stay_guesses:  # a longer take or a board may do better
                obj.data.mocap.size_from = size_from
        if rig.posed:
            shared = uuid.uuid4().hex
            for obj in objects:
                obj.data.mocap.rig = shared
        if rig.offsets is not None:
            _set_offsets(objects, rig.offsets, objects[0].data.mocap.offset)
        background.line_up_all(context.scene)
        context.scene.mocap_calibration.verdict = "\n".join(rig.report())
        for warning in rig.warnings:
            self.report({"WARNING"}, warning)
        return f"Calibrated {len(objects)} {'cameras' if rig.posed else 'lenses'} to {max(rig.errors):.1f} px"


class MOCAP_OT_sync_cameras(JobOperator):
    bl_idname = "mocap.sync_cameras"
    bl_label = "Sync Cameras"
    bl_description = "Find when each selected camera started, from the sound and the performer's motion"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _needs(context, 2)

    def start(self, context: Context) -> jobs.Job:
        from ..core.video import calibrate
        from ..mocap_addon.scene.cameras import convert, solves

        chosen = selected_cameras(context)
        self._cameras = [DataBlockRef(obj) for obj in chosen]
        views, options = convert.read_views(context, chosen), solves.solve_options(context, chosen)
        return jobs.Job(
            "Synchronising", calibrate.sync_views, views, options, not any(map(is_parked, chosen))
        )

    def finish(self, context: Context, sync: Any) -> str:
        found = [
            reference.get() for reference, linked in zip(self._cameras, sync.found, strict=True) if linked
        ]
        if not found:
            raise InputError(sync.notes[0])
        _set_offsets(found, sync.offsets[sync.found], found[0].data.mocap.offset)
        for note in sync.notes:
            self.report({"WARNING"}, note)
        return f"Synchronised {len(found)} cameras"


class MOCAP_OT_load_lenses(MocapOperator, ImportHelper):
    bl_idname = "mocap.load_lenses"
    bl_label = "Load Lenses"
    bl_description = "Give the selected cameras the lenses of a calibration file, and keep their places"

    filepath: path_property("File Path", "A calibration, with or without poses")

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _needs(context, 1)

    def run(self, context: Context) -> str:
        from ..core.formats.calibration import read_lenses
        from ..core.video.input.camera_pairing import match_lenses
        from ..mocap_addon.scene.cameras import background, convert, lenses

        chosen = selected_cameras(context)
        views = match_lenses(read_lenses(absolute_path(self.filepath)), convert.read_views(context, chosen))
        for obj, view in zip(chosen, views, strict=True):
            lenses.write_lens(obj.data, view.camera)
        background.line_up_all(context.scene)
        return f"Loaded {len(chosen)} lenses"


class MOCAP_OT_export_cameras(MocapOperator, ExportHelper):
    bl_idname = "mocap.export_cameras"
    bl_label = "Export Calibration"
    bl_description = "Save the selected cameras as a TOML calibration, for other takes and other tools"
    bl_options: set[str] = set()
    export_menu = "MoCap Cameras (.toml)"
    filename_ext = ".toml"

    filter_glob: StringProperty(description="The files to show", default="*.toml", options={"HIDDEN"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _needs(context, 1)

    def run(self, context: Context) -> str:
        from ..core.calibration.camera_rig import without_pose
        from ..core.formats.calibration import write_calibration
        from ..mocap_addon.scene.cameras.convert import read_camera

        chosen, path = selected_cameras(context), absolute_path(self.filepath)
        found = [read_camera(context, obj) for obj in chosen]
        write_calibration(path, list(map(without_pose, found)) if any(map(is_parked, chosen)) else found)
        return f"Saved {len(found)} cameras in {path.name}"


class MOCAP_OT_export_board(MocapOperator, ExportHelper):
    bl_idname = "mocap.export_board"
    bl_label = "Save Board to Print"
    bl_description = "Save the board as a PDF. Print it at 100%, and fix it to something flat"
    bl_options: set[str] = set()
    filename_ext = ".pdf"

    filter_glob: StringProperty(description="The files to show", default="*.pdf", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        from ..core.calibration.board.printing import write_board

        path = absolute_path(self.filepath)
        write_board(path, _board(context.scene.mocap_calibration))
        return f"Saved {path.name}. Print it at 100%, and measure a square"


class MOCAP_OT_import_depth(JobOperator):
    bl_idname = "mocap.import_depth"
    bl_label = "Import Depth Take"
    bl_description = "Calibrate depth sensors by their wand recording, and merge the take into raw markers"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        settings = context.scene.mocap_calibration
        return (
            None
            if settings.depth_wand and settings.depth_take
            else "Choose the folders of the wand and the take"
        )

    def start(self, context: Context) -> jobs.Job:
        from ..core.calibration.depth.take import read_depth_take

        settings = context.scene.mocap_calibration
        folders = absolute_path(settings.depth_take), absolute_path(settings.depth_wand)
        return jobs.Job(
            "Reading depth", read_depth_take, *folders, settings.depth_fps, settings.depth_threshold
        )

    def finish(self, context: Context, take: Any) -> str:
        from ..mocap_addon.scene.markers.takes import add_take

        add_take(context, take)
        context.scene.mocap_calibration.verdict = "\n".join(take.notes)
        return f"Imported {len(take)} frames of raw markers. Label them next"
