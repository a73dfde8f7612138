"""The paper's metrics, over the 22 body joints of clips at 60 fps."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.calibration import head_height
from kinesolve.core.trackers.features import JOINTS
from kinesolve.core.trackers.network import predict

from ..corpus import Clip

HANDS, LOWER = [20, 21], [0, 1, 2, 4, 5, 7, 8, 10, 11]
UPPER = [joint for joint in range(JOINTS) if joint not in LOWER]


def network_motion(weights: Path, truth: Motion) -> Motion:
    """The network alone, scored as the paper does: on the true skeleton, hung from the head."""
    take = TrackerTake.of_motion(truth)
    return predict(take, head_height(built_in_body(), truth.betas), weights).motion(take, truth.skeleton)


def network_scores(weights: Path, clips: Sequence[Clip]) -> dict[str, float]:
    truths = [clip.motion for clip in clips]
    with TemporaryDirectory() as folder:
        # A file is loaded once, and training writes the same one again and again.
        copy = Path(shutil.copy(weights, folder))
        return scores([network_motion(copy, truth) for truth in truths], truths)


def scores(motions: Sequence[Motion], truths: Sequence[Motion]) -> dict[str, float]:
    """Means over all frames. Jitter is the jerk's length in 100 m/s^3."""
    errors = [_errors(motion, truth) for motion, truth in zip(motions, truths, strict=True)]
    return {name: float(np.concatenate([clip[name] for clip in errors]).mean()) for name in errors[0]}


def _errors(motion: Motion, truth: Motion) -> dict[str, np.ndarray]:
    joints, true_joints = motion.joints()[:, :JOINTS], truth.joints()[:, :JOINTS]
    distances = 100 * np.linalg.norm(joints - true_joints, axis=-1)
    # MPJRE is usually reported over the components of the rotation vectors, which is less than the angle.
    components = quaternions.to_rotvec(motion.rotations) - quaternions.to_rotvec(truth.rotations)
    return {
        "mpjre_degrees": np.degrees(np.abs((components[:, :JOINTS] + np.pi) % (2 * np.pi) - np.pi)),
        "angle_degrees": np.degrees(quaternions.angle_between(motion.rotations, truth.rotations)[:, :JOINTS]),
        "mpjpe_cm": distances,
        "mpjve_cm_per_s": 100 * truth.fps * np.linalg.norm(np.diff(joints - true_joints, axis=0), axis=-1),
        "hands_cm": distances[:, HANDS],
        "upper_cm": distances[:, UPPER],
        "lower_cm": distances[:, LOWER],
        "jitter": np.linalg.norm(np.diff(joints, 3, axis=0), axis=-1) * truth.fps**3 / 100,
    }
