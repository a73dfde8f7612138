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
from ...settings import MARKERS
from ...subject.shape import grown
from ..assign.search import searched
from ..assign.settings import ASSIGNMENT
from ..layout.recognition import LayoutTrial
from ..model import LabellingModel
from ..settings import LABELLING
from ..tracks.settings import CLOUDS
from .network import load_network
from .seeds import Seeds
from .settings import SEEDS

_LEGS = [bone for bone, name in enumerate(SMPL_NAMES) if name.endswith(("hip", "knee", "ankle", "foot"))]
_PELVIS = 0


def is_half(layout: Layout) -> bool:
    return any(len(half) == len(layout) for half in _halves(layout))


def half_body(seeds: Seeds, layout: Layout | None) -> tuple[Seeds, Layout] | None:
    """Better seeds in the same clouds, and the half of `layout`, or of a built-in one, that they show."""
    seeds = seeds[spaced(np.flatnonzero(seeds.sizes >= np.median(seeds.sizes)), LABELLING.seeds)]
    few = seeds.clouds[spaced(np.arange(len(seeds)), MARKERS.trial_frames)]
    halves = [half for whole in ([layout] if layout else marker_sets().values()) for half in _halves(whole)]
    if not (layout and is_half(layout)):
        halves = [
            half
            for half in halves
            if SEEDS.half_counts[0] <= np.median(seeds.sizes) / len(half) <= SEEDS.half_counts[1]
        ]
    trials = [trial for half in halves if (trial := _tried(half, few)).convincing(together=False)]
    if not trials:
        return None
    trial = _tried(min(trials, key=lambda trial: trial.cost).labeller.layout, seeds.clouds)
    labeller, found = trial.labeller, searched(trial.labeller, trial.found, trial.clouds)
    landmarks = grown(built_in_body(), load_network().landmarks, labeller.betas).positions(found.poses)
    noise = np.full(landmarks.shape[:2], SEEDS.least_sigma)
    uncertainty = np.exp(found.cost / len(labeller.layout))
    return replace(seeds, landmarks=landmarks, noise=noise, uncertainty=uncertainty), labeller.layout


def _halves(layout: Layout) -> Iterator[Layout]:
    """The pelvis belongs to both."""
    legs = np.isin(layout.landmarks.bones, _LEGS)
    for worn in (legs | (layout.landmarks.bones == _PELVIS), ~legs):
        if worn.sum() >= CLOUDS.fewest_markers:
            yield layout.at_rows(np.flatnonzero(worn))


def _tried(half: Layout, clouds: np.ndarray) -> LayoutTrial:
    """The best heading for each of the (N, P, 3) `clouds`."""
    model, count = built_in_body(), len(clouds)
    height = model.height()
    # Legs are as long as the cloud is high. Arms may be anywhere, so an upper body starts at the mean size.
    if np.isin(half.landmarks.bones, _LEGS).any():
        span = np.nanmax(clouds[..., 2], axis=1) - np.nanmin(clouds[..., 2], axis=1)
        height *= np.clip(
            span.max() / np.ptp(half.landmarks.positions(model.t_pose(1, 1.0))[..., 2]), *SEEDS.half_sizes
        )
    labeller = LabellingModel.of(half, model.shape_for_height(height))
    starts = model.t_pose(SEEDS.half_headings * count, 1.0, labeller.betas)
    tiled = np.tile(clouds, (SEEDS.half_headings, 1, 1))
    rotvecs = np.outer(
        np.repeat(np.arange(SEEDS.half_headings), count) * 2 * np.pi / SEEDS.half_headings, [0.0, 0.0, 1.0]
    )
    starts.rotations[:, 1:] = usual_pose(starts.skeleton)[0][1:]
    starts.rotations[:, 0] = quaternions.multiply(quaternions.from_rotvec(rotvecs), starts.rotations[:, 0])
    starts.root[:] += np.nanmean(tiled, axis=1) - labeller.landmarks.positions(starts).mean(1)
    found = labeller.settle(starts, tiled, ASSIGNMENT.slacks)
    return LayoutTrial(
        labeller,
        found[found.cost.reshape(SEEDS.half_headings, count).argmin(0) * count + np.arange(count)],
        clouds,
    )
