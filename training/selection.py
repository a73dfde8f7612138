"""Which of the corpus's frames a network learns from, and how often."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from kinesolve.core.body.freedoms import HINGES
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import runs
from scipy.ndimage import maximum_filter1d

from .corpus import Clip, balanced_weights, data_folder, load_corpus

KINDS = ("standing", "walking", "fast", "arms high", "bent", "seated", "on the floor", "upside down")
# Radians, a little beyond what a supple person can do.
_BEYOND_LIMITS, _MOST_OFF_HINGE = np.array([-0.148, 0.107]), 0.8
_MOST_ROTATION = {
    "spine1": 1.2,
    "spine2": 1.2,
    "spine3": 1.2,
    "neck": 1.5,
    "head": 1.5,
    "ankle": 1.5,
    "wrist": 1.9,
}
_MARGIN_SECONDS, _SHORTEST_SECONDS = 0.1, 0.5


def load_for_training(split: str | Path) -> list[Clip]:
    """Both corpora at their own frame rates, or a folder, cut where a pose is impossible."""
    clips = load_corpus(split)
    if split in ("train", "val"):
        clips += load_corpus(data_folder() / "motion" / "wide" / split)
    return [part for clip in clips for part in _possible_parts(clip)]


def describe(split: str) -> str:
    """For a weight file's record."""
    return f"{split} and wide/{split}" if split in ("train", "val") else Path(split).name


def impossible_frames(motion: Motion) -> np.ndarray:
    """(F,) bool: a knee or elbow bent the wrong way, or a joint rotated further than it goes."""
    rotvecs, skeleton = quaternions.to_rotvec(motion.rotations), motion.skeleton
    hinges, axes = rotvecs[:, skeleton.indices(*HINGES)], np.array([each.axis for each in HINGES.values()])
    bends = np.sum(hinges * axes, axis=-1)
    off_hinge = np.linalg.norm(hinges - bends[..., None] * axes, axis=-1)
    limits = np.array([_MOST_ROTATION.get(name.split("_")[-1], np.inf) for name in skeleton.names])
    least, most = np.transpose([each.limits + _BEYOND_LIMITS for each in HINGES.values()])
    wrong = (bends < least) | (bends > most) | (off_hinge > _MOST_OFF_HINGE)
    return wrong.any(1) | (np.linalg.norm(rotvecs, axis=-1) > limits).any(1)


def kinds_of(motion: Motion) -> np.ndarray:
    """(F,) indices into KINDS, from the poses: the clips' descriptions are too patchy."""
    skeleton, joints = motion.skeleton, motion.joints()
    pelvis, head = joints[:, skeleton.index("pelvis")], joints[:, skeleton.index("head")]
    hips, knees, wrists = (
        joints[:, skeleton.indices(f"left_{part}", f"right_{part}")] for part in ("hip", "knee", "wrist")
    )
    upright, thighs = quaternions.normalize(head - pelvis)[:, 2], quaternions.normalize(hips - knees)[..., 2]
    speed = np.linalg.norm(np.gradient(pelvis, axis=0), axis=-1) * motion.fps
    tests = (
        np.ones(len(motion), dtype=bool), speed > 0.4, speed > 1.8, wrists[..., 2].max(1) > head[:, 2],
        upright < 0.7, thighs.max(1) < 0.5, pelvis[:, 2] < 0.4 * skeleton.leg_length, upright < -0.3,
    )  # fmt: skip
    return (np.stack(tests) * np.arange(len(KINDS))[:, None]).max(0)


def frame_chances(clips: Sequence[Clip], weights: np.ndarray | None = None) -> list[np.ndarray]:
    """For each clip, (F,) chances that sum to 1 over all. Kinds count by a square root.

    So do subjects, unless `weights` says how much each clip counts.
    """
    weights = balanced_weights(clips) if weights is None else weights
    chances = [np.full(len(c.motion), w / len(c.motion)) for c, w in zip(clips, weights, strict=True)]
    kinds = [kinds_of(clip.motion) for clip in clips]
    roots = np.sqrt(np.bincount(np.concatenate(kinds), np.concatenate(chances)))
    return [chance / roots[kind] / roots.sum() for chance, kind in zip(chances, kinds, strict=True)]


def _possible_parts(clip: Clip) -> list[Clip]:
    fps = clip.motion.fps
    wrong = maximum_filter1d(impossible_frames(clip.motion), 2 * round(_MARGIN_SECONDS * fps) + 1)
    return [
        replace(clip, motion=clip.motion[part], source_joints=clip.source_joints[part])
        for part in runs(~wrong, _SHORTEST_SECONDS * fps)
    ]
