"""`bpy.ops.mocap`: read the selection, start a job, write its result. Every module is registered."""
