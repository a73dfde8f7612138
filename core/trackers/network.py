"""Runs KineST over a take of any length and frame rate.

Windows overlap about four times over. Each gives a spline through its knots, and the splines are
averaged at the take's own frames under weights that fade to nothing at a window's ends, so there is
no seam. Every window is also run as its mirror image, which evens out the network's handedness.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from ..assets import FOLDER
from ..body.motion import Motion
from ..body.skeleton import SMPL_NAMES, Skeleton, mirror_name
from ..geometry import quaternions
from ..geometry.paths import blur
from ..inference import onnx_session
from ..log import logged_stage
from ..observations.settings import MOVEMENT
from ..observations.trackers import TrackerTake
from ..progress import SILENT, Progress
from . import features
from .features import CONTACTS, FPS, HEAD_HEIGHT, JOINTS, ROTATIONS, SAMPLE_FRAMES, SIZE, SIZE_SPREAD, WINDOW
from .settings import SOLVE

WEIGHTS = FOLDER / "kinest.onnx"
_SPAN, _HOP = WINDOW / FPS, 22 / FPS
_BATCH = 16
_KNOT_WEIGHTS = CubicSpline(SAMPLE_FRAMES[1::2] / FPS, np.eye(features.KNOTS), bc_type="natural")
_MIRROR = np.array([-1.0, 1.0, 1.0], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Prediction:
    world: np.ndarray  # (F, JOINTS, 4) world rotations
    contacts: np.ndarray  # (F, 2): the chance that the left and the right foot stand on the floor

    def motion(self, take: TrackerTake, skeleton: Skeleton) -> Motion:
        """The poses on `skeleton`, hung from the head's tracker as in the paper."""
        world = quaternions.identity(len(take), len(skeleton))
        predicted = skeleton.indices(*SMPL_NAMES[:JOINTS])
        world[:, predicted] = self.world
        rotations = quaternions.identity(len(take), len(skeleton))
        rotations[:, predicted] = skeleton.to_local(world)[:, predicted]
        head = skeleton.forward(rotations, np.zeros(3))[0][:, skeleton.index("head")]
        root = blur(take.positions[:, 0], MOVEMENT.tremor * take.fps) - head
        return Motion(skeleton, quaternions.make_continuous(rotations), root, take.fps)


@logged_stage("Running KineST")
def predict(
    take: TrackerTake, head_height: float, weights: Path = WEIGHTS, progress: Progress = SILENT
) -> Prediction:
    """`take` is calibrated and has no gaps; `head_height` is that of the head joint in a T-pose."""
    windows, times = _Windows(take, weights), np.arange(len(take)) / take.fps
    sums = np.zeros((len(take), CONTACTS.stop + 1), dtype=np.float32)
    for first in range(0, len(windows.starts), _BATCH):
        starts = windows.starts[first : first + _BATCH]
        for start, knots in zip(starts, windows.run(starts, head_height, True), strict=True):
            frames = slice(*np.searchsorted(times, [start - 1e-6, start + _SPAN + 1e-6]))
            inside = times[frames] - start
            # The small constant leaves the take's first and last frame to their only window.
            fade = np.sin(np.pi * inside / _SPAN)[:, None] ** 2 + 1e-6
            sums[frames] += fade * np.hstack([_KNOT_WEIGHTS(inside) @ knots[:, : CONTACTS.stop], fade**0])
        progress((first + _BATCH) / len(windows.starts))
    return _prediction(sums[:, :-1].astype(float) / sums[:, -1:])


def predict_latest(take: TrackerTake, head_height: float, ahead: float) -> Prediction:
    """One frame, from the window that ends with the `take`. Its last knot is carried `ahead` seconds on."""
    windows = _Windows(take, WEIGHTS)
    before, last = windows.run(np.array([windows.end - _SPAN]), head_height, True)[0, -2:].astype(float)
    return _prediction((last + (last - before) * ahead * FPS / features.STRIDE)[None])


def _prediction(means: np.ndarray) -> Prediction:
    x, y = np.moveaxis(means[:, ROTATIONS].reshape(-1, JOINTS, 2, 3), 2, 0)
    x, z = quaternions.normalize(x), quaternions.normalize(np.cross(x, y))
    return Prediction(
        quaternions.from_matrix(np.stack([x, np.cross(z, x), z], -1)), expit(means[:, CONTACTS])
    )


def estimate_head_height(take: TrackerTake, guess: float, weights: Path = WEIGHTS) -> float:
    """The head joint's height in a T-pose, which the network tells from how the performer moves."""
    windows = _Windows(take, weights)
    starts = windows.starts[:: max(2, -(-len(windows.starts) // SOLVE.most_size_windows))]
    for _ in range(4):
        outputs = windows.run(starts, guess, False)
        information = np.exp(-2 * outputs[..., SIZE_SPREAD])
        correction = float(np.average(outputs[..., SIZE], weights=information)) / 10
        # Asking again would wear away the guess, which is all that tells a low stance from a short body.
        if abs(correction) < SOLVE.size_tolerance:
            return guess * float(np.exp(correction * windows.end / (windows.end + SOLVE.guess_seconds)))
        guess *= float(np.exp(correction))
    return guess


class _Windows:
    def __init__(self, take: TrackerTake, weights: Path) -> None:
        self.session, self.end = _session(weights), (len(take) - 1) / take.fps
        axes = quaternions.to_matrix(take.joint_rotations).swapaxes(-1, -2)
        poses = np.concatenate([take.positions[:, :, None], axes], 2)
        self.poses = CubicSpline(np.arange(len(take)) / take.fps, poses, bc_type="natural")
        # A take shorter than a window travels on beyond its ends, in the pose that it has there.
        self.travel = (take.positions[-1, 0] - take.positions[0, 0]) * [1, 1, 0] / max(self.end, 0.1)
        spare = self.end - _SPAN
        count = int(np.ceil(spare / _HOP - 1e-6)) + 1
        self.starts = np.linspace(0, spare, count) if count > 1 else np.array([spare / 2])

    def run(self, starts: np.ndarray, head_height: float, size_known: bool) -> np.ndarray:
        """The outputs (W, K, OUTPUTS), with the rotations in the world's axes."""
        times = starts[:, None] + SAMPLE_FRAMES / FPS
        inside = np.clip(times, 0, self.end)
        poses = self.poses(inside)
        positions, axes = (
            poses[..., 0, :] + (times - inside)[..., None, None] * self.travel,
            poses[..., 1:, :],
        )
        positions[..., :2] -= positions[:, :1, :1, :2].copy()  # the features are in single precision
        positions *= HEAD_HEIGHT / head_height
        signs = np.outer(_MIRROR, _MIRROR)
        positions = np.concatenate([positions, positions[:, :, [0, 2, 1]] * _MIRROR])
        axes = np.concatenate([axes, axes[:, :, [0, 2, 1]] * signs])
        inputs, heading = features.window_features(positions, axes, size_known)
        outputs = self.session.run(None, {"features": inputs})[0]
        outputs[..., ROTATIONS] = features.turned(outputs[..., ROTATIONS], heading)
        plain, mirrored = np.split(outputs, 2)
        twins = [SMPL_NAMES.index(mirror_name(name)) for name in SMPL_NAMES[:JOINTS]]
        six = mirrored[..., ROTATIONS].reshape(len(starts), -1, JOINTS, 2, 3)[:, :, twins] * signs[:2]
        mirrored[..., ROTATIONS] = six.reshape(len(starts), -1, 6 * JOINTS)
        mirrored[..., CONTACTS] = mirrored[..., CONTACTS][..., ::-1]
        return (plain + mirrored) / 2


_session = cache(onnx_session)
