"""Cancelling a job and clearing the cache."""

import shutil

from bpy.types import Context

from ..core.errors import InputError
from ..mocap_addon import jobs, preferences
from .base import MocapOperator


class MOCAP_OT_cancel_job(MocapOperator):
    bl_idname = "mocap.cancel_job"
    bl_label = "Cancel"
    bl_description = "Stop the running job and leave the scene as it is, or dismiss this message"
    bl_options = {"INTERNAL"}

    def run(self, context: Context) -> None:
        jobs.notice = ""
        jobs.interrupt("you cancelled it")


class MOCAP_OT_clear_cache(MocapOperator):
    bl_idname = "mocap.clear_cache"
    bl_label = "Clear Detection Cache"
    bl_description = "Delete the detections kept from earlier solves. The next solve detects again"
    bl_options = {"INTERNAL"}

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "A job is running. Wait for it, or press Esc" if jobs.running else None

    def run(self, context: Context) -> str:
        folder = preferences.cache_folder()
        if not folder.exists():
            return "The detection cache is already empty"
        try:
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            shutil.rmtree(folder)
        except OSError as error:
            raise InputError(f"Cannot clear {folder}: {error.strerror}. Delete it by hand.") from error
        return f"Freed {size / 1e6:.1f} MB"
