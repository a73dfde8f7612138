"""Seeds for a take that shows only the legs, or only what is above them.

The network knows whole bodies, and sees a small one in such a cloud. So halves of the known layouts are
tried on it directly, upright and from every side. That needs a layout, and a performer who at times stands
or sits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....body.model import built_in_body
from ....body.skeleton import SMPL_NAMES
from ....geometry import quaternions
from ....geometry.paths import spaced
from ...fit.initialise import usual_pose
from ...layouts.layout import Layout, marker_sets
from ...subject.shape import grown
from ..assign.search import VERY_WIDE, searched
from ..layout.recognition import LayoutTrial
from ..model import LabellingModel
from ..tracks.static_points import FEWEST_MARKERS
from .network import load_network
from .seeds import LEAST_NOISE, Seeds

_LEGS = [bone for bone, name in enumerate(SMPL_NAMES) if name.endswith(("hip", "knee", "ankle", "foot"))]
_PELVIS = 0
_HEADINGS, _TRIAL_FRAMES, _SEEDS = 6, 4, 16
_COUNTS = (0.6, 1.2)  # points for each marker of a half that is worth a try


def is_half(layout: Layout) -> bool:
    return any(len(half) == len(layout) for half in _halves(layout))


def half_body(seeds: Seeds, layout: Layout | None) -> tuple[Seeds, Layout] | None:
    """Better seeds in the same clouds, and the half of `layout`, or of a built-in one, that they show."""
    seeds = seeds[spaced(np.flatnonzero(seeds.sizes >= np.median(seeds.sizes)), _SEEDS)]
    few = seeds.clouds[spaced(np.arange(len(seeds)), _TRIAL_FRAMES)]
    halves = [half for whole in ([layout] if layout else marker_sets().values()) for half in _halves(whole)]
    if not (layout and is_half(layout)):
        halves = [half for half in halves if _COUNTS[0] <= np.median(seeds.sizes) / len(half) <= _COUNTS[1]]
    trials = [trial for half in halves if (trial := _tried(half, few)).convincing(together=False)]
    if not trials:
        return None
    trial = _tried(min(trials, key=lambda trial: trial.cost).wearer.layout, seeds.clouds)
    wearer, found = trial.wearer, searched(trial.wearer, trial.found, trial.clouds)
    landmarks = grown(built_in_body(), load_network().landmarks, wearer.betas).positions(found.poses)
    noise, doubt = np.full(landmarks.shape[:2], LEAST_NOISE), np.exp(found.cost / len(wearer.layout))
    return replace(seeds, landmarks=landmarks, noise=noise, doubt=doubt), wearer.layout


def _halves(layout: Layout) -> Iterator[Layout]:
    """The pelvis belongs to both."""
    legs = np.isin(layout.landmarks.bones, _LEGS)
    for worn in (legs | (layout.landmarks.bones == _PELVIS), ~legs):
        if worn.sum() >= FEWEST_MARKERS:
            yield layout.at_rows(np.flatnonzero(worn))


def _tried(half: Layout, clouds: np.ndarray) -> LayoutTrial:
    """The best heading for each of the (N, P, 3) `clouds`."""
    model, count = built_in_body(), len(clouds)
    height = model.height()
    # Legs are as long as the cloud is high. Arms may be anywhere, so an upper body starts at the mean size.
    if np.isin(half.landmarks.bones, _LEGS).any():
        span = np.nanmax(clouds[..., 2], axis=1) - np.nanmin(clouds[..., 2], axis=1)
        height *= np.clip(
            span.max() / np.ptp(half.landmarks.positions(model.t_pose(1, 1.0))[..., 2]), 0.5, 1.3
        )
    wearer = LabellingModel.of(half, model.shape_for_height(height))
    starts, tiled = model.t_pose(_HEADINGS * count, 1.0, wearer.betas), np.tile(clouds, (_HEADINGS, 1, 1))
    turns = np.outer(np.repeat(np.arange(_HEADINGS), count) * 2 * np.pi / _HEADINGS, [0.0, 0.0, 1.0])
    starts.rotations[:, 1:] = usual_pose(starts.skeleton)[0][1:]
    starts.rotations[:, 0] = quaternions.multiply(quaternions.from_rotvec(turns), starts.rotations[:, 0])
    starts.root[:] += np.nanmean(tiled, axis=1) - wearer.landmarks.positions(starts).mean(1)
    found = wearer.settle(starts, tiled, VERY_WIDE)
    return LayoutTrial(
        wearer, found[found.cost.reshape(_HEADINGS, count).argmin(0) * count + np.arange(count)], clouds
    )
