"""The corpus as sequences of body points with their contacts, end to end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.supports import SOLES, Supports
from kinesolve.core.ground.contacts import find_contacts
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.temporal.features import POINTS, RATE
from scipy.ndimage import grey_opening

from ..corpus import Clip
from ..selection import frame_chances

_SHAPE_SIGMAS = np.array([0.0, 1.0, 0.0, 0.8, 0.8, 0.8, 0.8, 1.0, 1.0, 1.0])
_TOUCHING, _RESTING_SPEED, _FLYING = 0.07, 0.35, 0.035  # m, m/s, m
_LONGEST_FLIGHT = 1.2  # seconds


@dataclass(frozen=True, eq=False)
class Sequences:
    points: np.ndarray  # (N, P, 3) at RATE, on bodies as large as the mean one
    contacts: np.ndarray  # (N, 1 + S): airborne, then each support planted
    bounds: np.ndarray  # (N, 2) the first and last row of each row's clip
    true_speed: np.ndarray  # (N,) bool
    chances: np.ndarray  # (N,)

    @classmethod
    def of(cls, clips: Sequence[Clip], seed: int) -> Sequences:
        random = np.random.default_rng(seed)
        clips = [replace(clip, motion=_reshaped(clip.motion.resampled(RATE), random)) for clip in clips]
        counts = np.array([len(clip.motion) for clip in clips])
        points = [
            keypoint_landmarks(POINTS, motion.skeleton).positions(motion)
            * (built_in_body().height() / built_in_body().height(motion.betas))
            for motion in (clip.motion for clip in clips)
        ]
        return cls(
            np.concatenate(points).astype(np.float32),
            np.concatenate([_contacts(clip.motion) for clip in clips]).astype(np.float32),
            np.column_stack([counts.cumsum() - counts, counts.cumsum() - 1]).repeat(counts, axis=0),
            np.repeat([clip.has_true_speed for clip in clips], counts),
            np.concatenate(frame_chances(clips)),
        )


def _reshaped(motion: Motion, random: np.random.Generator) -> Motion:
    """On other proportions, since most of the corpus was retargeted to a single figure."""
    betas = 0.5 * motion.betas + _SHAPE_SIGMAS * random.standard_normal(len(_SHAPE_SIGMAS))
    skeleton = built_in_body().skeleton(betas)
    root = motion.root * skeleton.leg_length / motion.skeleton.leg_length
    return replace(motion, skeleton=skeleton, betas=betas, root=root)


def _contacts(motion: Motion) -> np.ndarray:
    supports = Supports.of(motion.skeleton)
    centres = supports.centres.positions(motion)
    heights, speeds = supports.heights(centres), np.linalg.norm(np.gradient(centres, axis=0), axis=-1) * RATE
    # The corpus's floor is unreliable when lying, so the ground is the lowest level of the last second.
    clearances = heights - grey_opening(heights.min(1), int(_LONGEST_FLIGHT * RATE))[:, None]
    planted = (clearances < _TOUCHING) & (speeds < _RESTING_SPEED)
    planted[:, SOLES] = find_contacts(motion) & (clearances[:, SOLES] < 0.5)
    return np.column_stack([~planted.any(1) & (clearances.min(1) > _FLYING), planted])
