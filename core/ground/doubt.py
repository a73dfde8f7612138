"""A last look at a solved body, whatever it was solved from. A small residual is no proof of a right one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.motion import Motion
from ..body.supports import SUPPORT_NAMES, Supports
from ..geometry import quaternions
from ..geometry.paths import blur, listed_ranges, runs, spaced
from ..observations.settings import SAMPLES
from .settings import CONTACTS, DOUBT, FLOOR, SUPPORT

_UP = np.array([0.0, 1.0, 0.0])  # of the rest pose


@dataclass(frozen=True, eq=False)
class Doubt:
    fault: str  # what the body does, as in "hovers"
    advice: str
    frames: np.ndarray  # (F,) bool

    def thinned(self, step: float) -> Doubt:
        """On a timeline whose frames are `step` of these apart. No doubtful frame falls between them."""
        edges = np.arange(0, len(self.frames), step).astype(int)
        return replace(self, frames=np.logical_or.reduceat(self.frames, edges))

    def sentence(self, first_frame: int = 0, name: str = "") -> str:
        where = "throughout" if self.frames.all() else f"in frames {listed_ranges(self.frames, first_frame)}"
        return f"Doubtful: {name or 'the body'} {self.fault} {where}. {self.advice}"


def lasting(mask: np.ndarray, frames: float) -> np.ndarray:
    """(F,) the runs of `mask` that are at least so long, or fill half of a shorter take."""
    kept = np.zeros(len(mask), dtype=bool)
    for run in runs(mask, min(frames, len(mask) / 2)):
        kept[run] = True
    return kept


def mean_error(errors: np.ndarray, weights: np.ndarray, fps: float) -> np.ndarray:
    """(F,) the running mean of (..., F, P) `errors`, in spreads or metres. No one point counts for much."""
    errors = np.minimum(np.nan_to_num(errors), 0.6)
    sums = (each.sum(-1).reshape(-1, errors.shape[-2]).sum(0) for each in (weights * errors, weights))
    total, count = (
        gaussian_filter1d(1.0 * each, DOUBT.smoothing_seconds * fps, mode="nearest") for each in sums
    )
    return total / np.maximum(count, 1e-9)


def motion_doubts(motion: Motion, source_advice: str, *, grounded: bool = True) -> list[Doubt]:
    """What no performer does. `source_advice` is for faults of the pose.

    The floor is at Z = 0. A body that is not `grounded` has guessed legs, and is not held to it.
    """
    present = motion.shown
    doubts = [
        Doubt("tumbles", source_advice, _tumbling(motion) & present),
        Doubt("faces backwards in part", source_advice, _backwards(motion) & present),
    ]
    if grounded and present.any():
        doubts += _off_the_floor(motion, present)
    return [doubt for doubt in doubts if doubt.frames.any()]


def _tumbling(motion: Motion) -> np.ndarray:
    """The pelvis turns over faster than an acrobat's."""
    step = max(round(DOUBT.tumble_seconds * motion.fps), 1)
    root, found = motion.rotations[:, 0], np.zeros(len(motion), dtype=bool)
    limit = min(DOUBT.fastest_turn * step / motion.fps, DOUBT.largest_turn)
    for frame in np.flatnonzero(quaternions.angle_between(root[:-step], root[step:]) > limit):
        found[frame : frame + step + 1] = True
    return found


def _backwards(motion: Motion) -> np.ndarray:
    """The chest, the head or both legs are turned round on what carries them, or a knee bends forward."""
    skeleton = motion.skeleton

    def twist(*names: str) -> np.ndarray:
        quat = quaternions.identity(len(motion))
        for joint in skeleton.indices(*names):
            quat = quaternions.multiply(quat, motion.rotations[:, joint])
        return np.abs(quaternions.twist(quat, _UP))

    legs = [twist(f"{side}_hip") for side in ("left", "right")]
    turned = np.max(
        [twist("spine1", "spine2", "spine3"), twist("neck", "head"), np.min(legs, axis=0)], axis=0
    )
    bends = quaternions.to_rotvec(motion.rotations[:, skeleton.indices("left_knee", "right_knee")])[..., 0]
    wrong = (turned > DOUBT.most_twist) | (bends.min(1) < -DOUBT.most_overstretch)
    return lasting(wrong, DOUBT.twist_seconds * motion.fps)


def _off_the_floor(motion: Motion, present: np.ndarray) -> list[Doubt]:
    """Stairs, boxes and jumps lift a body for a while, so only a whole take is held to the floor."""
    supports = Supports.of(motion.skeleton)
    keys = spaced(np.arange(len(motion)), int(len(motion) * SAMPLES.rate / motion.fps) + 2)
    sample, shown = motion[keys], present[keys]
    if not shown.any():
        return []
    centres, rate = supports.centres.positions(sample), motion.fps * len(keys) / len(motion)
    heights = supports.heights(centres)
    lowest = heights.min(1)
    # A body that lies on a floor touches it with its trunk, or at both ends as in a push-up.
    trunk, legs, arms = (
        heights[:, [name.endswith(parts) for name in SUPPORT_NAMES]].min(1) < FLOOR.near_zero
        for parts in (("seat", "back", "shoulder"), ("heel", "ball", "knee"), ("palm", "elbow"))
    )
    joints, at = sample.joints(), motion.skeleton.indices
    axis = joints[:, at("neck")[0]] - joints[:, at("left_ankle", "right_ankle")].mean(1)
    level = np.abs(quaternions.normalize(axis)[:, 2]) < DOUBT.level_sine
    travel = np.linalg.norm(np.diff(sample.root, axis=0, prepend=sample.root[:1]), axis=-1) * rate
    rests = (trunk | (legs & arms)) & (lowest > -DOUBT.sunk) & (travel < DOUBT.crawling_speed)
    if np.mean((level & ~rests)[shown]) > DOUBT.level_share:
        return [Doubt("lies level but not on the floor", "Check the up axis.", present)]
    low, high = np.percentile(lowest[shown], DOUBT.floor_percentiles)
    if low > DOUBT.clearance or high < -DOUBT.clearance:
        fault = f"hovers {low:.2f} m over" if low > 0 else f"is {-high:.2f} m under"
        return [Doubt(f"{fault} the floor", "Check the up axis and the unit, or use Set Floor.", present)]
    if len(keys) < SUPPORT.longest_flight * rate:
        return []
    speeds = np.linalg.norm(np.gradient(blur(centres, 1.0), axis=0), axis=-1) * rate
    moving = speeds.min(1) > CONTACTS.still_speed * motion.skeleton.leg_length
    adrift = (lowest > DOUBT.clearance) & moving & shown
    frames = np.zeros(len(motion), dtype=bool)
    for run in runs(adrift, SUPPORT.longest_flight * rate):
        frames[keys[run.start] : keys[run.stop - 1] + 1] = True
    return [Doubt("hovers", "Unless it was carried there, check the up axis.", frames)]
