"""The real multi-camera captures that have some truth, and their scores."""

from __future__ import annotations

import json
import re
from pathlib import Path

import numpy as np
from kinesolve.core.formats.calibration import read_calibration
from kinesolve.core.video.input.camera_pairing import match_footage
from kinesolve.core.video.types import Solve, View

_CLICKED = {
    "Hip": "hip",
    "Knee": "knee",
    "Ankle": "ankle",
    "Shoulder": "shoulder",
    "Elbow": "elbow",
    "Hand": "wrist",
}


def capture_views(data: Path, name: str) -> list[View]:
    folder = data / "video" / name
    calibration = folder / "calibration.toml"
    return match_footage(
        read_calibration(calibration if calibration.exists() else folder / "calibration"), [folder / "videos"]
    )


def clicked_distance(solve: Solve, views: list[View], data: Path) -> float:
    """Mean pixels between the solved joints and those that basketball-3cam's authors clicked."""
    clicked = json.loads((data / "video" / "basketball-3cam" / "clicked.coco.json").read_text("utf-8"))
    motion, cameras = solve.performances[0].motion, solve.cameras_of(views)
    names = clicked["categories"][1]["keypoints"]
    columns = [column for column, name in enumerate(names) if name[0] in "LR" and name[1:] in _CLICKED]
    joints = motion.skeleton.indices(
        *(("left_" if names[c][0] == "L" else "right_") + _CLICKED[names[c][1:]] for c in columns)
    )
    images = {image["id"]: re.findall(r"\d+", image["extra"]["name"]) for image in clicked["images"]}
    by_name, distances = {view.camera.name: index for index, view in enumerate(views)}, []
    for annotation in clicked["annotations"]:
        number, picture = images[annotation["image_id"]]
        if (index := by_name.get(f"cam{number}")) is not None:
            frame = clicked_frame(int(picture)) + solve.offsets[index] * motion.fps
            points = np.reshape(annotation["keypoints"], (-1, 3))[columns]
            solved = cameras[index].project(motion.sampled(np.array([frame])).joints()[0, joints])
            distances += list(np.linalg.norm(solved - points[:, :2], axis=-1)[points[:, 2] > 0])
    return float(np.mean(distances))


def clicked_frame(picture: int) -> float:
    """The pictures were taken from the 25 fps videos at 12 a second, and are numbered from 1."""
    return np.floor((picture - 0.5) * 25 / 12)
