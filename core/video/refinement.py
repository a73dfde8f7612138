"""Restores the detail that bundles lose, by a fit of every joint on every frame.

How hard a joint is smoothed follows how hard it accelerates in the fit so far: a planted foot is held
almost still while a punch keeps its snap. Where the cameras say little, the latent result holds the pose.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..fitting.losses import SoftL1
from ..fitting.pose import fit_motion
from ..fitting.posed import Term
from ..fitting.rotations import HoldRotations
from ..fitting.smoothness import SmoothPoints, SmoothRotations
from ..geometry import quaternions
from ..progress import SILENT, Progress
from .posture import likely_pose, shown_joints

_STEADIED_JOINTS = (
    "left_hip", "right_hip", "left_knee", "right_knee", "left_ankle", "right_ankle", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip
T = dict(
    order=2,
    first=25.0,
    least=2.5,
    gain=1.8,
    width=0.05,
    spin=120.0,
    hold=0.5,
    trunk=0.25,
    hinge=0.1,
    likely=0.1,
    rounds=2,
    it=3,
)


def refine(
    latent: Motion,
    landmarks: Landmarks,
    data: Callable[[Motion], Sequence[Term]],
    progress: Progress = SILENT,
) -> Motion:
    """`data` gives the terms on `landmarks`, weighted by the noise that a fit shows."""
    skeleton = latent.skeleton
    reference = smoothed(latent, 0.04)
    free = shown_joints(skeleton, landmarks)
    steadied = Landmarks.at_joints(skeleton, _STEADIED_JOINTS)
    # Rates are per second, and a frame's terms count by its share of a sixtieth of a second.
    share = np.sqrt(60 / latent.fps)
    priors = (
        HoldRotations(reference.rotations, share * _hold_precision(latent)),
        SmoothRotations(share / T["spin"], SoftL1(1.0)),
        likely_pose(T["likely"]),
    )
    motion = reference
    precision: np.ndarray | float = 1 / T["first"]
    for index in range(T["rounds"]):
        terms = [*data(motion), *priors, SmoothPoints(steadied, share * precision, T["order"])]
        motion = fit_motion(
            motion,
            terms,
            free_joints=free,
            iterations=T["it"],
            progress=progress.part(index / T["rounds"], (index + 1) / T["rounds"]),
        )
        precision = 1 / _liveliness(steadied.positions(motion), motion.fps)
    return motion


def smoothed(motion: Motion, seconds: float) -> Motion:
    """Without the kinks where bundles meet. The root keeps its path."""
    rotations = gaussian_filter1d(
        quaternions.make_continuous(motion.rotations), seconds * motion.fps, axis=0, mode="nearest"
    )
    rotations[:, 0] = motion.rotations[:, 0]
    return replace(motion, rotations=quaternions.normalize(rotations))


def _hold_precision(motion: Motion) -> np.ndarray:
    """(J, 3) per radian. The root is free, and knees and elbows stay hinges."""
    precision = np.full((len(motion.skeleton), 3), 1 / T["hold"])
    for joint, name in enumerate(motion.skeleton.names):
        if name.startswith("spine") or name.endswith(("collar", "neck", "wrist")):
            precision[joint] = 1 / T["trunk"]
        elif name.endswith("knee"):
            precision[joint, 1:] = 1 / T["hinge"]
        elif name.endswith("elbow"):
            precision[joint, ::2] = 1 / T["hinge"]
    precision[0] = 1.0
    return precision


def _liveliness(points: np.ndarray, fps: float) -> np.ndarray:
    """(F, P) the acceleration to expect of each point around each frame."""
    order = T["order"]
    if len(points) <= order:
        return np.full(points.shape[:2], T["first"])
    squared = np.mean(np.diff(points, order, axis=0) ** 2, axis=-1) * fps ** (2 * order)
    local = gaussian_filter1d(squared, T["width"] * fps, axis=0, mode="nearest")
    return np.pad(np.sqrt(T["least"] ** 2 + T["gain"] ** 2 * local), ((0, order), (0, 0)), mode="edge")
