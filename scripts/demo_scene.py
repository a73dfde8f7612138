"""The demo's part inside Blender: `python demo_scene.py ZIP CALIBRATION FOOTAGE FOLDER`.

Leaves demo.blend, the take as take.npz, and overlay.jpg: Blender's deformed mesh over the footage.
"""

import importlib
import importlib.util
import sys
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ADDON = "bl_ext.user_default.kinesolve"
_TILE_HEIGHT = 640
_MOMENTS = (0.4, 0.9)  # shares of the take
_BODY_COLOUR = np.array([255, 200, 110])  # BGR


def main(extension: Path, calibration: Path, footage: Path, folder: Path) -> None:
    if foreign := [name for name in ("scipy", "cv2", "torch", "kinesolve") if importlib.util.find_spec(name)]:
        sys.exit(f"This Python has {', '.join(foreign)}, so it would not show that the zip is complete.")
    bpy.ops.wm.read_homefile(use_empty=True)
    print(f"Installing {extension.name}", flush=True)
    bpy.ops.extensions.package_install_files(
        filepath=str(extension), repo="user_default", enable_on_install=True
    )
    # The operator reports FINISHED even when it refuses.
    if ADDON not in bpy.context.preferences.addons:
        sys.exit(f"Blender did not enable {extension.name}.")

    bpy.ops.mocap.import_cameras(filepath=str(calibration), footage=str(footage))
    cameras = sorted(bpy.context.selected_objects, key=lambda camera: camera.name)
    print(f"Solving {len(cameras)} cameras", flush=True)
    start = time.perf_counter()
    bpy.ops.mocap.solve_cameras()
    print(f"Solved in {time.perf_counter() - start:.0f} s", flush=True)

    folder.mkdir(parents=True, exist_ok=True)
    _write_overlay(folder / "overlay.jpg", bpy.context.active_object, cameras)
    bpy.ops.mocap.export_motion(filepath=str(folder / "take.npz"))
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))


def _write_overlay(path: Path, armature: Any, cameras: list[Any]) -> None:
    import cv2

    views = importlib.import_module(f"{ADDON}.mocap_addon.scene.cameras.convert").read_views(
        bpy.context, cameras
    )
    open_footage = importlib.import_module(f"{ADDON}.core.video.input.footage").open_footage
    first, last = armature.animation_data.action.frame_range
    rows = []
    for moment in _MOMENTS:
        frame = round(moment * (last - first))
        bpy.context.scene.frame_set(int(first) + frame)
        triangles, tiles = _triangles(armature.children[0]), []
        for view in views:
            ((_, picture),) = open_footage(view.footage).pictures([frame])
            painted = _painted(picture, view.camera.resized(picture.shape[1::-1]).at(frame), triangles)
            width = round(_TILE_HEIGHT * picture.shape[1] / picture.shape[0])
            tiles.append(cv2.resize(painted, (width, _TILE_HEIGHT), interpolation=cv2.INTER_AREA))
        rows.append(np.hstack(tiles))
    path.write_bytes(cv2.imencode(".jpg", np.vstack(rows))[1].tobytes())


def _triangles(body: Any) -> np.ndarray:
    """(N, 3, 3) world corners of the mesh as Blender deforms it."""
    mesh = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh()
    vertices = np.array([body.matrix_world @ vertex.co for vertex in mesh.vertices])
    return vertices[np.array([triangle.vertices for triangle in mesh.loop_triangles])]


def _painted(picture: np.ndarray, camera: Any, triangles: np.ndarray) -> np.ndarray:
    """Far triangles first, lit from the camera. This needs no GPU, and bends with the lens."""
    import cv2

    corners, pixels = camera.to_camera(triangles), camera.project(triangles)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    distances = np.linalg.norm(corners[:, 0], axis=1)
    facing = -(normals * corners[:, 0]).sum(1) / (distances * np.linalg.norm(normals, axis=1) + 1e-15)
    painted = picture.copy()
    for index in np.argsort(-distances):
        if facing[index] > 0 and np.isfinite(pixels[index]).all():
            colour = _BODY_COLOUR * (0.3 + 0.7 * facing[index])
            cv2.fillConvexPoly(painted, pixels[index].round().astype(np.int32), colour.tolist())
    return cv2.addWeighted(painted, 0.75, picture, 0.25, 0)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
