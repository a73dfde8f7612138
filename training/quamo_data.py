"""Corpus motion as a one-camera estimator would report it, at many frame rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt

from .corpus import Clip, balanced_weights

_RATES = {24: 0.14, 30: 0.36, 50: 0.08, 60: 0.2, 120: 0.13, 240: 0.09}
# The corpus's own jitter lies above this. It stays in the input and is taken out of the truth.
_TRUTH_HERTZ = 10.0
REAL_ERRORS = Path(__file__).with_name("estimator_errors.npz")
_REAL_SHARE = 0.35  # of the noisy sequences


@dataclass(frozen=True)
class Noise:
    """Standard deviations for each axis of each joint, in degrees."""

    white: float
    drift: float
    root: float = 0.007  # metres on the root's position for each degree on a joint
    drift_seconds: float = 0.316  # AR(1) with 0.9 at 30 fps
    outlier_share: float = 0.0  # of each joint's frames, in runs of one to three
    outlier: float = 20.0
    blur_frames: float = 0.0  # temporal estimators and resampling smooth the noise
    unevenness: float = 0.0  # spread of the log level between joints and axes
    speed_share: float = 0.0  # the part of a joint's noise that comes and goes with its speed

    @property
    def level(self) -> float:
        return self.white + 10 * self.outlier_share

    def added_to(self, motion: Motion, random: np.random.Generator) -> Motion:
        shape = (len(motion), len(motion.skeleton) + 1, 3)
        keep = np.exp(-1 / (self.drift_seconds * motion.fps))
        kicks = random.standard_normal(shape)
        kicks[1:] *= np.sqrt(1 - keep**2)
        errors = self.white * random.standard_normal(shape)
        errors += self.drift * lfilter([1.0], [1.0, -keep], kicks, axis=0)
        if self.blur_frames:
            errors = gaussian_filter1d(errors, self.blur_frames, axis=0)
        errors *= np.exp(
            self.unevenness * (random.normal(size=(shape[1], 1)) + random.normal(size=shape[1:]) / 2)
        )
        if self.speed_share:
            speed = np.linalg.norm(np.gradient(motion.rotations, axis=0), axis=-1, keepdims=True) + 1e-4
            speed = gaussian_filter1d(speed, 0.1 * motion.fps, axis=0)
            errors[:, :-1] *= 1 + self.speed_share * (speed / speed.mean(0) - 1)
        for frame, joint in np.argwhere(random.random(shape[:2]) < self.outlier_share / 2):
            errors[frame : frame + random.integers(1, 4), joint] += random.normal(0, self.outlier, 3)
        return _with_errors(motion, np.radians(errors[:, :-1]), self.root * errors[:, -1])


@dataclass(frozen=True)
class RealNoise:
    """Errors that our detector made on rendered clips of one split: see `training.estimator_errors`."""

    split: str
    gain: float = 1.0
    blur_frames: float = 0.0

    @property
    def level(self) -> float:
        """The white noise, in degrees, that moves the joints about as far."""
        return 3.0 * self.gain

    def added_to(self, motion: Motion, random: np.random.Generator) -> Motion:
        bank = _real_errors(self.split)
        errors = self.gain * bank[random.integers(len(bank))]
        to_and_fro = np.pad(errors, ((0, len(errors) + len(motion)), (0, 0), (0, 0)), mode="reflect")
        errors = to_and_fro[random.integers(2 * len(errors)) :][: len(motion)]
        if self.blur_frames:
            errors = gaussian_filter1d(errors, self.blur_frames, axis=0)
        return _with_errors(motion, errors[:, :-1], errors[:, -1])


@cache
def _real_errors(split: str) -> np.ndarray:
    with np.load(REAL_ERRORS) as arrays:
        return arrays[split].astype(float)


def _with_errors(motion: Motion, rotvecs: np.ndarray, shifts: np.ndarray) -> Motion:
    rotations = quaternions.multiply(motion.rotations, quaternions.from_rotvec(rotvecs))
    return replace(motion, rotations=rotations, root=motion.root + shifts)


STANDARD_NOISE = Noise(white=1.5, drift=1.5)
HEAVY_NOISE = Noise(white=3.0, drift=3.0, outlier_share=0.02)


def random_noise(random: np.random.Generator) -> Noise | RealNoise:
    if random.random() < 0.22:
        return Noise(0.0, 0.0)
    # WHAM's and GLAMR's jitter is 0.1 to 3 degrees, uneven over the joints, and blurred by over half a frame.
    blur_frames = random.uniform(0.4, 1.3) * (random.random() < 0.35)
    if random.random() < _REAL_SHARE:
        return RealNoise("train", np.exp(random.uniform(-1.4, 0.2)), blur_frames)
    level = np.exp(random.triangular(np.log(0.05), np.log(2.0), np.log(5.0)))
    return Noise(
        white=level,
        drift=level * random.uniform(0.0, 1.6),
        root=0.007 * np.exp(random.normal(0.2, 0.6)),
        drift_seconds=random.uniform(0.1, 0.6),
        outlier_share=random.uniform(0.0, 0.04) * (random.random() < 0.35),
        outlier=random.uniform(8.0, 35.0),
        blur_frames=blur_frames,
        unevenness=random.uniform(0.0, 0.9) * (random.random() < 0.6),
        speed_share=random.uniform(0.3, 0.9) * (random.random() < 0.3),
    )


@dataclass(frozen=True, eq=False)
class FilterBatch:
    """Time first, then B sequences. Lengths are in leg lengths."""

    rotations: np.ndarray  # (F, B, J, 4)
    root: np.ndarray  # (F, B, 3)
    noisy_rotations: np.ndarray
    noisy_root: np.ndarray
    fps: np.ndarray  # (B,)
    weights: np.ndarray  # (F, B): zero past a clip's end, and larger where there is less noise


class SequenceSampler:
    def __init__(self, clips: Sequence[Clip], seed: int) -> None:
        # ACCAD was low-pass filtered, and jittery clips would teach the filter to keep jitter.
        self._clips = [
            c for c in clips if c.rig != "accad" and "jitter" not in c.flags and len(c.motion) > 60
        ]
        self._truths = [_low_passed(clip.motion) for clip in self._clips]
        self._chances = balanced_weights(self._clips)
        self._random = np.random.default_rng(seed)

    def draw(self, count: int, frames: int) -> FilterBatch:
        columns = zip(*(self._sequence(frames) for _ in range(count)), strict=True)
        return FilterBatch(*(np.stack(column, axis=min(column[0].ndim, 1)) for column in columns))

    def _sequence(self, frames: int) -> tuple[np.ndarray, ...]:
        random = self._random
        row = random.choice(len(self._clips), p=self._chances)
        motion = self._clips[row].motion
        fps = float(random.choice(list(_RATES), p=list(_RATES.values())))
        times = np.arange(frames) * motion.fps / fps * random.uniform(0.85, 1.35)
        times += random.uniform(1, max(len(motion) - 3 - times[-1], 1))
        held = np.minimum(times, len(motion) - 3)
        recorded, truth = (_sampled(version, held, fps) for version in (motion, self._truths[row]))
        # Many joints of the corpus never move, which would tell a network how much noise was added.
        count = len(motion.skeleton)
        borrowed = quaternions.difference(truth.rotations[:1], truth.rotations)[:, random.permutation(count)]
        mixing = random.normal(0, 0.15, (count, 3, 3)) * (random.random((count, 1, 1)) < random.uniform(0, 2))
        extra = quaternions.from_rotvec(np.einsum("jab,fjb->fja", mixing, borrowed))
        recorded, truth = (
            replace(m, rotations=quaternions.multiply(m.rotations, extra)) for m in (recorded, truth)
        )
        noise = random_noise(random)
        noisy = noise.added_to(recorded, random)
        # Estimators and rigs lack some joints.
        lacking = random.random(count) < random.uniform(-0.3, 0.3)
        truth.rotations[:, lacking] = noisy.rotations[:, lacking] = quaternions.IDENTITY
        weights = (times == held) / (0.4 + noise.level)
        true_root, root = ((m.root - truth.root[0]) / motion.skeleton.leg_length for m in (truth, noisy))
        return truth.rotations, true_root, noisy.rotations, root, np.array(fps), weights


def _low_passed(motion: Motion) -> Motion:
    sections = butter(4, _TRUTH_HERTZ, fs=motion.fps, output="sos")
    rotations, root = (sosfiltfilt(sections, values, axis=0) for values in (motion.rotations, motion.root))
    return replace(motion, rotations=rotations, root=root)


def _sampled(motion: Motion, times: np.ndarray, fps: float) -> Motion:
    rotations = quaternions.normalize(_cubic(motion.rotations, times))
    return Motion(motion.skeleton, rotations, _cubic(motion.root, times), fps)


def _cubic(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Catmull-Rom samples: linear ones would have no acceleration between the source's frames."""
    before = times.astype(int)
    t = (times - before).reshape(-1, *[1] * (values.ndim - 1))
    a, b, c, d = (values[before + shift] for shift in (-1, 0, 1, 2))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
