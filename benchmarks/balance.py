"""The real four-camera capture, and how far a solve of it lies from Pose2Sim's published result."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.formats.calibration import read_calibration
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry.alignment import align_points
from kinesolve.core.video.input.camera_pairing import match_footage
from kinesolve.core.video.types import View

from .scores import position_errors
from .simulation import SCORED


def balance_views(data: Path, footage: str) -> list[View]:
    """`footage` is "videos" or "keypoints"."""
    folder = data / "video" / "balance-4cam"
    return match_footage(read_calibration(folder / "calibration" / "Calib.qca.txt"), [folder / footage])


def reference_joints(data: Path) -> np.ndarray:
    """(100, len(SCORED), 3) in the calibration's world."""
    take = read_markers(data / "video" / "balance-4cam" / "reference" / "Balancing_for_IK.trc", up="Z")
    columns = [take.names.index(name[0].upper() + name.partition("_")[2].title()) for name in SCORED]
    return take.positions[:, columns][..., [2, 0, 1]]


def scored_joints(motion: Motion) -> np.ndarray:
    return motion.joints()[:, motion.skeleton.indices(*SCORED)]


def one_camera_error(joints: np.ndarray, reference: np.ndarray) -> float:
    """Mean millimetres, with each frame centred and the whole take turned once."""
    joints, reference = (points - points.mean(1, keepdims=True) for points in (joints, reference))
    turn = align_points(joints.reshape(-1, 3), reference.reshape(-1, 3)).rotation
    return float(position_errors(joints @ turn.T, reference).mean())
