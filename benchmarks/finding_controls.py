"""How long it takes to find the controls of a large nameless rig, and to find them again."""

import tempfile
from pathlib import Path

import bpy
import kinesolve
from kinesolve.mocap_addon.scene.rigs.convert import bind_rig

from .control_rig import control_rig
from .timing import stopwatch

BONES = 1000


def main() -> None:
    kinesolve.register()
    print("| Rig | Bones | Sliders | Controls | First time, s | After reopening, s |")
    print("| --- | --- | --- | --- | --- | --- |")
    for title, shapes in (("With shapes", True), ("Without shapes", False)):
        bpy.ops.wm.read_homefile(use_empty=True)
        obj = control_rig(shapes=shapes, bones=BONES).obj
        name, sizes = obj.name, f"{len(obj.data.bones)} | {len(obj.animation_data.drivers)}"
        with stopwatch() as first:
            controls = bind_rig(bpy.context, obj).controls
        with tempfile.TemporaryDirectory() as folder:
            bpy.ops.wm.save_as_mainfile(filepath=str(Path(folder) / "rig.blend"))
            bpy.ops.wm.open_mainfile(filepath=str(Path(folder) / "rig.blend"))
        with stopwatch() as again:
            bind_rig(bpy.context, bpy.data.objects[name])
        found = len(
            {*controls.bones.values(), *controls.rotators, *(each.bone for each in controls.followers)}
        )
        print(f"| {title} | {sizes} | {found} | {first.cpu:.1f} | {again.cpu:.2f} |")


if __name__ == "__main__":
    main()
