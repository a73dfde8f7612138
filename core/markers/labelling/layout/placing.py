"""Finds where markers sit when their tracks are right but their names say nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....body.motion import Motion
from ....geometry.paths import spaced
from ...fit.initialise import first_poses
from ...layouts.layout import Layout
from ..label_person import first_poses_of
from ..model import LabellingModel
from ..plausibility import NoBodyError, check_body
from ..seed.seeds import find_seeds
from ..tracks.static_points import FEWEST_MARKERS
from ..tracks.tracklets import NONE
from .inference import invent, renamed
from .recognition import recognise

_LOOKS, _SEEDS, _NAMING_FRAMES = 64, 16, 6
_POSE_RATE = 20.0


def place_tracks(names: tuple[str, ...], positions: np.ndarray, fps: float) -> tuple[Layout, Motion]:
    """The layout of those (F, P, 3) tracks that are on the body, and a rough motion. One frame will do."""
    seen = np.isfinite(positions[..., 0])
    seeds = find_seeds(positions, spaced(np.flatnonzero(seen.sum(1) >= FEWEST_MARKERS), _LOOKS))
    if seeds is None:
        raise NoBodyError(f"no frame has {FEWEST_MARKERS} markers close together")
    seeds = seeds.surest(_SEEDS)
    wearer, poses, on_body = invent(seeds, first_poses_of(seeds, fps), positions[seeds.frames], rounds=3)
    if on_body.sum() < FEWEST_MARKERS:
        raise NoBodyError("too few of the markers move with a body")
    matches = np.where(seen[seeds.frames][:, on_body], np.flatnonzero(on_body), NONE)
    clouds, tracks = positions[seeds.frames], np.flatnonzero(on_body)
    check_body(wearer, wearer.scored(poses, clouds, matches), clouds, seeds.sizes)
    # A known set under other names: its layout knows the places better than the network does.
    few = spaced(np.arange(len(seeds)), _NAMING_FRAMES)
    if trial := recognise(poses[few], clouds[few], together=True):
        track_of, layout = trial.found.matches.max(0), trial.wearer.layout
        layout = layout.select(
            [name for name, track in zip(layout.names, track_of, strict=True) if track != NONE]
        )
        wearer, tracks = (
            LabellingModel.of(replace(layout, aliases={}), poses.betas),
            track_of[track_of != NONE],
        )
    wearer = renamed(wearer, tuple(names[track] for track in tracks))
    stride = max(round(fps / _POSE_RATE), 1)
    rough = first_poses(poses.skeleton, wearer.landmarks, positions[::stride, tracks], wearer.deviation, fps)
    return wearer.layout, wearer.shaped(rough.sampled(np.arange(len(positions)) / stride))
