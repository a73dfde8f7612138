"""The running job's progress, or why the last one gave no result."""

from bpy.types import Context

from ..mocap_addon import jobs
from .base import MocapPanel, Order, draw_text


class MOCAP_PT_job(MocapPanel):
    bl_label = "Status"
    bl_order = Order.JOB

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(jobs.running or jobs.notice)

    def draw(self, context: Context) -> None:
        row = self.layout.row()
        if job := jobs.running:
            row.progress(factor=job.fraction, text=f"{job.fraction:.0%}")
            draw_text(self.layout, context, job.label)
        else:
            draw_text(row, context, jobs.notice, "ERROR", margin=24)
        row.operator("mocap.cancel_job", text="", icon="X")
