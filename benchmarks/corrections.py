"""Corrects a wrist that real cameras put elsewhere: `python -m benchmarks.corrections`."""

from __future__ import annotations

import json
import tempfile
import zipfile
from pathlib import Path

import bpy
import kinesolve
import numpy as np
from kinesolve.core.observations.keypoints import COCO_17
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.cameras.convert import read_camera

from training.corpus import data_folder

POINT, CAMERAS = "left_wrist", ("cam02", "cam04", "cam01")
FRAMES, CORRECTED = range(41, 61), (41, 50, 60)  # scene frames
SHIFT = np.array([0.1, 0.0, 0.2])  # metres: the cameras agree on the wrong place


def displaced_wrist(data: Path, scratch: Path, cameras: int) -> tuple[np.ndarray, np.ndarray]:
    """The wrist's distances from the undisturbed solve over FRAMES, before and after the corrections."""
    folder, scene = data / "video" / "balance-4cam", bpy.context.scene
    calibration = folder / "calibration" / "Calib.qca.txt"
    bpy.ops.mocap.import_cameras(filepath=str(calibration), footage=str(folder / "keypoints"))
    bpy.ops.mocap.solve_cameras()
    armature = bpy.context.object

    def wrist() -> np.ndarray:
        motion = read_motion(bpy.context, armature, np.array(FRAMES))
        return motion.joints()[:, motion.skeleton.index(POINT)]

    truth, detected = wrist(), {}
    for name in CAMERAS[:cameras]:
        obj, copy = scene.objects[name], scratch / f"{name}.zip"
        camera = read_camera(bpy.context, obj)
        detected[name] = _displace(
            folder / "keypoints" / copy.name, copy, camera.project(truth), camera.project(truth + SHIFT)
        )
        obj.data.mocap.footage = str(copy)
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, FRAMES[0], FRAMES[-1]
    bpy.ops.mocap.solve_range()
    before = np.linalg.norm(wrist() - truth, axis=-1)
    for name in CAMERAS[:cameras]:
        for frame in CORRECTED:
            x, y = detected[name][frame]
            bpy.ops.mocap.correct_point(camera=name, point=POINT, frame=frame, x=x, y=y)
    bpy.ops.mocap.solve_range()
    return before, np.linalg.norm(wrist() - truth, axis=-1)


def _displace(source: Path, target: Path, right: np.ndarray, wrong: np.ndarray) -> dict[int, np.ndarray]:
    """Copies OpenPose's frames with the performer's wrist moved, and returns where it was."""
    originals, at = {}, 3 * COCO_17.index(POINT)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for frame, name in enumerate(sorted(old.namelist()), start=1):
            content = json.loads(old.read(name))
            if frame in FRAMES:
                row, people = (
                    FRAMES.index(frame),
                    [person["pose_keypoints_2d"] for person in content["people"]],
                )
                own = min(people, key=lambda points: np.linalg.norm(points[at : at + 2] - right[row]))
                originals[frame] = np.array(own[at : at + 2]) if own[at + 2] else right[row]
                own[at : at + 3] = [*(originals[frame] + wrong[row] - right[row]).tolist(), 0.9]
            new.writestr(name, json.dumps(content))
    return originals


def main() -> None:
    kinesolve.register()
    rows = ["| Cameras at fault | Displaced, worst mm | Corrected, worst mm |", "| --- | --- | --- |"]
    for cameras in (2, 3):
        bpy.ops.wm.read_homefile(use_empty=True)
        with tempfile.TemporaryDirectory() as scratch:
            before, after = displaced_wrist(data_folder(), Path(scratch), cameras)
        rows.append(f"| {cameras} | {1000 * before.max():.1f} | {1000 * after.max():.1f} |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
