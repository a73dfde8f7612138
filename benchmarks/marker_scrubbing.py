"""Scrubbing a long take in a real window, with and without the overlays.

    python -m benchmarks.marker_long_take --write long.c3d
    blender --python benchmarks/marker_scrubbing.py -- long.c3d

The add-on must be enabled. Each frame is evaluated, and the whole window is drawn.
"""

from __future__ import annotations

import random
import sys
import time

import bpy

SCRUBS, ROUNDS, SELECTED = 15, 3, 4


def scrub(overlays: bool) -> tuple[float, float]:
    """CPU and wall seconds a frame."""
    scene, frames = bpy.context.scene, random.Random(0)
    scene.mocap_markers.show_sticks = scene.mocap.show_strip = overlays
    scene.mocap_markers.trail = 0.5 * overlays
    bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=1)
    cpu, wall = time.process_time(), time.perf_counter()
    for _ in range(SCRUBS):
        scene.frame_set(frames.randint(scene.frame_start, scene.frame_end))
        bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=1)
    return (time.process_time() - cpu) / SCRUBS, (time.perf_counter() - wall) / SCRUBS


def measure(path: str) -> None:
    window = bpy.context.window_manager.windows[0]
    with bpy.context.temp_override(window=window):
        bpy.ops.mocap.import_markers(filepath=path)
        for obj in bpy.context.object.children[:SELECTED]:
            obj.select_set(True)
        timeline = next(area for area in window.screen.areas if area.ui_type == "TIMELINE")
        with bpy.context.temp_override(area=timeline, region=timeline.regions[-1]):
            bpy.ops.action.view_all()
        rounds = [[scrub(overlays) for overlays in (False, True)] for _ in range(ROUNDS)]
    print("| Scrub, with drawing | CPU ms a frame | Wall fps |\n| --- | --- | --- |")
    for name, own in zip(
        ("Markers and names", "With sticks, trails and the strip"), zip(*rounds, strict=True), strict=True
    ):
        cpu, wall = sorted(own)[ROUNDS // 2]
        print(f"| {name} | {1000 * cpu:.0f} | {1 / wall:.1f} |", flush=True)


def main() -> None:
    measure(sys.argv[-1])
    bpy.ops.wm.quit_blender()


if __name__ == "__main__":
    bpy.app.timers.register(main, first_interval=1.0)
