"""Training windows: corpus motion replayed on other bodies, as three imperfect trackers would record it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry import quaternions
from kinesolve.core.trackers.features import (
    FPS,
    HEAD_HEIGHT,
    JOINTS,
    SAMPLE_FRAMES,
    TRACKED,
    WINDOW,
    turned,
    window_features,
)
from scipy.interpolate import CubicSpline

from ..corpus import Clip
from ..selection import frame_chances

_SKELETON = built_in_body().skeleton()
PARENTS = np.maximum(_SKELETON.parents[:JOINTS], 0)
# (J, J): whether bone j lies on the way from the pelvis to joint i.
CHAINS = _SKELETON.moves[:JOINTS, :JOINTS].T.astype(np.float32)
_CHEST, _ARMS, _FEET = 9, [13, 14, 16, 17, 18, 19, 20, 21], [7, 8, 10, 11]
# Joints whose whole branch is bent, and by how many radians, so that no subject is known by their posture.
_POSTURE = {18: 0.1, 19: 0.1, 16: 0.09, 17: 0.09, 12: 0.08, 6: 0.045}
_MIRROR_SIGNS = np.outer([-1, 1, 1], [-1, 1, 1]).astype(np.float32)

MIRRORED, REVERSED, OTHER_ARMS, SIZE_UNKNOWN = 0.5, 0.12, 0.15, 0.2  # shares of the windows
SPEED_SPREAD, SHAPE_SPREAD, POSITION_NOISE, ROTATION_NOISE = 0.16, 1.1, 0.001, 0.003


@dataclass(frozen=True)
class Batch:
    features: torch.Tensor  # (B, K, FEATURES)
    heading: torch.Tensor  # (B, K)
    axes: torch.Tensor  # (B, K, J, 3, 3) each joint's axes as rows, in the heading frame
    offsets: torch.Tensor  # (B, J, 3)
    contacts: torch.Tensor  # (B, K, 2)
    log_size: torch.Tensor  # (B,) of the true size over the assumed one
    size_known: torch.Tensor  # (B,) bool


def _clip_weights(clips: Sequence[Clip]) -> np.ndarray:
    """An activity counts by the square root of its time, or hours of one dance would drown the rest."""
    activities = [(clip.subject, clip.description) for clip in clips]
    seconds: defaultdict[tuple[str, str], float] = defaultdict(float)
    for activity, clip in zip(activities, clips, strict=True):
        seconds[activity] += clip.seconds
    weights = np.array([clip.seconds for clip in clips]) / np.sqrt([seconds[key] for key in activities])
    # Trackers cannot tell a ladder from a jump, and headsets are worn on level floors.
    weights *= [0.2 if "elevated" in clip.flags else 1.0 for clip in clips]
    # A source has a posture of its own, and only some have wrists and a full frame rate.
    sources = np.unique([f"{clip.rig} {clip.motion.fps}" for clip in clips], return_inverse=True)[1]
    return weights / np.sqrt(np.bincount(sources, weights))[sources]


def at_network_rate(motion: Motion) -> Motion:
    """By splines: straight pieces would put kinks into the accelerations that the network reads."""
    if motion.fps >= FPS:
        return motion.resampled(FPS)
    frames = np.arange(len(motion))
    wanted = np.arange(0, frames[-1], motion.fps / FPS)
    rotations, root = (
        CubicSpline(frames, values)(wanted)
        for values in (quaternions.make_continuous(motion.rotations), motion.root)
    )
    return Motion(motion.skeleton, quaternions.normalize(rotations), root, FPS, motion.betas)


class WindowSampler:
    def __init__(self, clips: Sequence[Clip], seed: int) -> None:
        self.random = np.random.default_rng(seed)
        clips = [clip for clip in clips if clip.has_true_speed and clip.seconds > 0.75 * WINDOW / FPS]
        weights = _clip_weights(clips)
        clips = [replace(clip, motion=at_network_rate(clip.motion)) for clip in clips]
        self.cumulative_chances = np.cumsum(np.concatenate(frame_chances(clips, weights)))
        self.lengths = np.array([len(clip.motion) for clip in clips])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.betas = np.array([built_in_body().shape(clip.motion.betas) for clip in clips])
        self.wrists_measured = np.array([clip.reliable[TRACKED[1]] for clip in clips])
        axes, roots, contacts = [], [], []
        for clip in clips:
            joints, world = clip.motion.forward()
            soles = sole_points(clip.motion.skeleton).place(joints, world)
            speed = np.linalg.norm(np.gradient(soles, axis=0), axis=-1) * clip.motion.fps
            contacts.append(((speed < 0.35) & (soles[..., 2] < 0.06)).reshape(-1, 2, 2).any(-1))
            axes.append(world[:, :JOINTS].swapaxes(-1, -2).astype(np.float32, order="C"))
            roots.append(clip.motion.root.astype(np.float32))
        self.axes, self.roots, self.contacts = map(np.concatenate, (axes, roots, contacts))

    def draw(self, count: int) -> Batch:
        random = self.random
        clips, frames = self._frames(count)
        axes, root = _between_frames(self.axes, frames), _between_frames(self.roots, frames)
        contacts = self.contacts[np.rint(frames[:, 1::2]).astype(int)]
        self._vary_pose(axes, self.wrists_measured[clips])
        axes = self._with_other_posture(axes)
        offsets, root = self._vary_body(axes, root, self.betas[clips])

        flip = random.random(count) < MIRRORED
        twins = _SKELETON.mirror[:JOINTS]
        axes[flip] = axes[flip][:, :, twins] * _MIRROR_SIGNS
        root[flip, :, 0] *= -1
        contacts[flip] = contacts[flip, :, ::-1]

        positions = root[:, :, None] + CHAINS[TRACKED] @ _bones(axes, offsets)
        positions += self._noise(count, 1, 3, 3) * 0.008 + self._noise(*positions.shape) * POSITION_NOISE
        known = random.random(count) > SIZE_UNKNOWN
        log_size = self._noise(count) * np.where(known, 0.01, 0.09).astype(np.float32)
        positions *= np.exp(log_size)[:, None, None, None]
        tracked = axes[:, :, TRACKED] + self._noise(count, len(SAMPLE_FRAMES), 3, 3, 3) * ROTATION_NOISE
        features, heading = window_features(positions, tracked, known)
        arrays = features, heading, turned(axes[:, 1::2], -heading), offsets, contacts, log_size, known
        return Batch(*map(torch.from_numpy, arrays))

    def _noise(self, *shape: int) -> np.ndarray:
        return self.random.standard_normal(shape, dtype=np.float32)

    def _frames(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Clips (B,) and fractional frames (B, S) in them, played faster, slower or backwards."""
        drawn = np.searchsorted(self.cumulative_chances[:-1], self.random.random(count))
        clips = np.searchsorted(self.starts, drawn, side="right") - 1
        last = self.lengths[clips] - 1.001
        speed = np.minimum(np.exp(SPEED_SPREAD * self._noise(count)), last / WINDOW)
        span, at = speed * WINDOW, drawn - self.starts[clips]
        # Any window that holds the drawn frame will do.
        earliest, latest = np.maximum(at - span, 0), np.minimum(at, last - span)
        first = self.starts[clips] + np.minimum(
            earliest + self.random.random(count) * (latest - earliest), latest
        )
        frames = first[:, None] + speed[:, None] * SAMPLE_FRAMES
        return clips, np.where(self.random.random((count, 1)) < REVERSED, frames[:, ::-1], frames)

    def _wander(self, spread: np.ndarray) -> np.ndarray:
        """(B, S, N, 3, 3) slowly changing rotations, with `spread` (B, N, 3) radians about each axis."""
        phase = np.linspace(0.0, 1.0, len(SAMPLE_FRAMES), dtype=np.float32)
        waves = np.stack([np.ones_like(phase), np.cos(np.pi * phase) / 2, np.cos(2 * np.pi * phase) / 3], 1)
        angles = (waves @ self._noise(len(spread), 3, spread[0].size)).reshape(
            len(spread), -1, *spread.shape[1:]
        )
        return quaternions.to_matrix(quaternions.from_rotvec(angles * spread[:, None].astype(np.float32)))

    def _vary_pose(self, axes: np.ndarray, wrists_measured: np.ndarray) -> None:
        """Other arms, gaze and wrists: people in a headset look about and hold things as they move."""
        count = round(OTHER_ARMS * len(axes))
        donors = _between_frames(self.axes, self._frames(count)[1])
        carried = donors[:, :, _CHEST].swapaxes(-1, -2) @ axes[:count, :, _CHEST]
        axes[:count, :, _ARMS] = donors[:, :, _ARMS] @ carried[:, :, None]
        # Where the corpus has no wrists they copy the forearm, which the network must not rely on.
        wrist = np.where(wrists_measured, 0.2, 0.3)[:, None, None] * np.ones((2, 3))
        head = np.tile([0.14, 0.13, 0.05], (len(axes), 1, 1))
        axes[:, :, TRACKED] = self._wander(np.concatenate([head, wrist], 1)) @ axes[:, :, TRACKED]

    def _with_other_posture(self, axes: np.ndarray) -> np.ndarray:
        count = len(axes)
        posture = np.tile(np.eye(3, dtype=np.float32), (count, JOINTS, 1, 1))
        for joint, spread in _POSTURE.items():
            bend = quaternions.to_matrix(quaternions.from_rotvec(spread * self._noise(count, 1, 3)))
            posture[:, CHAINS[:, joint] > 0] = posture[:, CHAINS[:, joint] > 0] @ bend
        # The bends are fixed in the chest's axes, so they turn with the body.
        chest, flat = axes[:, :, _CHEST], (*axes.shape[:2], -1, 3)
        in_chest = (axes.reshape(flat) @ chest.swapaxes(-1, -2).copy()).reshape(axes.shape).swapaxes(1, 2)
        bent = (in_chest.reshape(count, JOINTS, -1, 3) @ posture).reshape(in_chest.shape).swapaxes(1, 2)
        return (bent.reshape(flat) @ chest).reshape(axes.shape)

    def _vary_body(self, axes: np.ndarray, root: np.ndarray, betas: np.ndarray) -> tuple[np.ndarray, ...]:
        """Offsets (B, J, 3) of other proportions at the network's size, and the root that suits them."""
        model = built_in_body()
        varied = 0.5 * betas + SHAPE_SPREAD * self._noise(*betas.shape)
        old, new = (model.joint_template + np.inner(b, model.joint_directions) for b in (betas, varied))
        clearance = sole_points(_SKELETON).offsets[1, 1] - _SKELETON.offsets[10, 1]
        new *= (HEAD_HEIGHT / (new[:, TRACKED[0], 1] - new[:, 10, 1] - clearance))[:, None, None]
        stride = (new[:, 1, 1] - new[:, 10, 1]) / (old[:, 1, 1] - old[:, 10, 1])
        old, new = ((rest[:, :JOINTS] - rest[:, PARENTS]).astype(np.float32) for rest in (old, new))
        # The feet follow their old path, scaled with the legs, so they stay on the floor.
        stride = stride.astype(np.float32)[:, None, None]
        return new, stride * root + CHAINS[_FEET].mean(0) @ _bones(axes, stride * old - new)


def _between_frames(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
    before = frames.astype(int)
    fraction = torch.from_numpy(frames - before).float().reshape(*frames.shape, *[1] * (values.ndim - 1))
    return torch.from_numpy(values[before]).lerp_(torch.from_numpy(values[before + 1]), fraction).numpy()


def _bones(axes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(B, S, J, 3): the world vector from each joint's parent to it."""
    count, samples = axes.shape[:2]
    by_parent = np.zeros((count, JOINTS, JOINTS, 3), dtype=np.float32)
    by_parent[:, np.arange(JOINTS), PARENTS] = offsets
    return by_parent.reshape(count, 1, JOINTS, -1) @ axes.reshape(count, samples, -1, 3)
