"""The corpus as sequences of body points with their contacts, end to end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.supports import SOLES, SUPPORT_NAMES, Supports
from kinesolve.core.ground.contacts import find_contacts
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.temporal.features import POINTS, RATE, WINDOW
from scipy.ndimage import binary_opening, grey_opening

from ..corpus import Clip
from ..selection import frame_chances
from .acrobatics import routine

_SHAPE_SIGMAS = np.array([0.0, 1.0, 0.0, 0.8, 0.8, 0.8, 0.8, 1.0, 1.0, 1.0])
_TOUCHING, _RESTING_SPEED, _FLYING = 0.07, 0.35, 0.035  # m, m/s, m
_ALOFT, _HOLDING_SPEED = 0.25, 0.25  # m, m/s
_LONGEST_FLIGHT, _SHORTEST_HOLD = 1.2, 0.25  # seconds
_ROUTINE_FRAMES = 200
_PALMS = [SUPPORT_NAMES.index(f"{side}_palm") for side in ("left", "right")]


@dataclass(frozen=True, eq=False)
class Sequences:
    points: np.ndarray  # (N, P, 3) at RATE, on bodies as large as the mean one
    contacts: np.ndarray  # (N, 1 + S): airborne, then each support planted
    bounds: np.ndarray  # (N, 2) the first and last row of each row's clip
    true_speed: np.ndarray  # (N,) bool
    chances: np.ndarray  # (N,)

    @classmethod
    def of(cls, clips: Sequence[Clip], seed: int, made_up: float = 0.0) -> Sequences:
        """Acrobatic routines that are `made_up` get that share of the chances."""
        random = np.random.default_rng(seed)
        clips = [replace(clip, motion=_reshaped(clip.motion.resampled(RATE), random)) for clip in clips]
        motions, true_speed = [clip.motion for clip in clips], [clip.has_true_speed for clip in clips]
        points = [keypoint_landmarks(POINTS, motion.skeleton).positions(motion) for motion in motions]
        contacts = [_contacts(motion) for motion in motions]
        chances = np.concatenate(frame_chances(clips)) * np.concatenate(
            list(map(_emphasis, points, contacts))
        )
        chances *= (1 - made_up) / chances.sum()
        sources = [motion[:_ROUTINE_FRAMES] for motion in motions if made_up and len(motion) > WINDOW]
        for source in sources:
            own_points, own_contacts = routine(source, random)
            points.append(own_points)
            contacts.append(own_contacts)
        rows = sum(map(len, sources))
        motions, true_speed = motions + sources, true_speed + [True] * len(sources)
        counts, body = np.array([len(motion) for motion in motions]), built_in_body()
        sizes = np.repeat([body.height() / body.height(motion.betas) for motion in motions], counts)
        return cls(
            (np.concatenate(points) * sizes[:, None, None]).astype(np.float32),
            np.concatenate(contacts).astype(np.float32),
            np.column_stack([counts.cumsum() - counts, counts.cumsum() - 1]).repeat(counts, axis=0),
            np.repeat(true_speed, counts),
            np.append(chances, np.full(rows, made_up / max(rows, 1))),
        )


def _emphasis(points: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """(F,) factors on the chances: kicks, flights and weight on the hands are rare and brief."""
    heights = {part: points[:, [name.endswith(part) for name in POINTS], 2] for part in ("hip", "ankle")}
    kicking = (heights["ankle"].max(1) > heights["hip"].mean(1) - 0.1) & (
        np.ptp(heights["ankle"], axis=1) > 0.5
    )
    return 1 + 5 * kicking + 1.5 * contacts[:, 0] + 1.5 * contacts[:, 1:][:, _PALMS].any(1)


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
    # A hand that stays put holds on, if the feet carry nothing or stand on a ladder.
    aloft = ~planted[:, SOLES].any(1) | (heights.min(1) > _ALOFT)
    holding = (speeds[:, _PALMS] < _HOLDING_SPEED) & aloft[:, None]
    planted[:, _PALMS] |= binary_opening(holding, np.ones((int(_SHORTEST_HOLD * RATE), 1)))
    return np.column_stack([~planted.any(1) & (clearances.min(1) > _FLYING), planted])
