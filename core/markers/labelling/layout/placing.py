"""Finds where markers sit when their tracks are right but their names say nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....body.motion import Motion
from ....geometry.paths import spaced
from ...fit.initialise import first_poses
from ...layouts.layout import Layout
from ...settings import MARKERS
from ..assign.settings import PROPAGATION
from ..label_person import first_poses_of
from ..model import LabellingModel
from ..plausibility import NoBodyError, check_body
from ..seed.seeds import find_seeds
from ..settings import LABELLING
from ..tracks.settings import CLOUDS
from ..tracks.tracklets import NONE
from .inference import infer_layout, renamed
from .recognition import recognise


def place_tracks(names: tuple[str, ...], positions: np.ndarray, fps: float) -> tuple[Layout, Motion]:
    """The layout of those (F, P, 3) tracks that are on the body, and a rough motion. One frame will do."""
    seen = np.isfinite(positions[..., 0])
    seeds = find_seeds(
        positions, spaced(np.flatnonzero(seen.sum(1) >= CLOUDS.fewest_markers), LABELLING.network_frames)
    )
    if seeds is None:
        raise NoBodyError(f"no frame has {CLOUDS.fewest_markers} markers close together")
    seeds = seeds.surest(LABELLING.seeds)
    labeller, poses, on_body = infer_layout(
        seeds, first_poses_of(seeds, fps), positions[seeds.frames], rounds=3
    )
    if on_body.sum() < CLOUDS.fewest_markers:
        raise NoBodyError("too few of the markers move with a body")
    matches = np.where(seen[seeds.frames][:, on_body], np.flatnonzero(on_body), NONE)
    clouds, tracks = positions[seeds.frames], np.flatnonzero(on_body)
    # A known set under other names: its layout knows the places better than the network does.
    few = spaced(np.arange(len(seeds)), MARKERS.trial_frames)
    if trial := recognise(poses[few], clouds[few], together=True):
        track_of, layout = trial.found.matches.max(0), trial.labeller.layout
        layout = layout.select(
            [name for name, track in zip(layout.names, track_of, strict=True) if track != NONE]
        )
        labeller = LabellingModel.of(replace(layout, aliases={}), trial.labeller.betas)
        tracks, poses = track_of[track_of != NONE], labeller.shaped(poses)
    else:
        check_body(labeller, labeller.scored(poses, clouds, matches), clouds, seeds.sizes)
    labeller = renamed(labeller, tuple(names[track] for track in tracks))
    stride = max(round(fps / PROPAGATION.fit_rate), 1)
    rough = first_poses(poses.skeleton, labeller.landmarks, positions[::stride, tracks], labeller.sigma, fps)
    return labeller.layout, labeller.shaped(rough.sampled(np.arange(len(positions)) / stride))
