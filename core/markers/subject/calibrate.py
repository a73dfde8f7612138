"""Calibrates a performer from labelled frames: the shape, and where each marker sits on it.

No frame has to be complete or a T-pose. Markers whose names give a place carry the first fit; the others
are then attached from their motion, and so are those that turn out not to be where their names say.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BUILT_IN, BodyModel, built_in_body
from ...body.motion import Motion
from ...errors import InputError
from ...fitting.losses import SoftL1
from ...observations.marker_take import MarkerTake
from ..fit.initialise import first_poses
from ..fit.poses import fit_poses, misses
from ..fit.uncertainty import MEDIAN_MISS
from ..layouts.layout import USUAL_SPREAD, Layout
from ..layouts.names import SOMEWHERE, place_names
from .attachment import attach
from .mislabels import find_exchanged_names
from .shape import fit_offsets, grown, oddness, relative_size

FEWEST_PLACED = 6
ODDEST = 3.5  # deviations of a shape coefficient
_FRAMES = 48
_LEAST_NOISE, _FIRST_NOISE = 0.007, 0.012  # metres: skin moves over bone by about this much
_ATTACHED_SPREAD = 0.05
_ASTRAY, _LOOSE = 0.08, 0.035  # metres from its expected place, and from the body's motion
_SIZES = (0.4, 1.5)


class NotABodyError(InputError):
    """The markers do not move as their names say."""


@dataclass(frozen=True, eq=False)
class Subject:
    landmarks: Landmarks  # the markers that are on the body, under the take's short names
    columns: np.ndarray  # (P,) the track of the take that each one follows
    noise: np.ndarray  # (P,) metres
    poses: Motion  # of the calibration frames, with the skeleton and the shape
    frames: np.ndarray
    layout_name: str = ""
    attached: tuple[str, ...] = ()  # placed by their motion alone
    exchanged: tuple[tuple[str, str], ...] = ()  # names that are swapped throughout; `columns` allows for it

    def layout(self, model: BodyModel, name: str) -> Layout:
        """These markers on the mean built-in body, for other takes and other performers."""
        places = grown(model, self.landmarks, -self.poses.betas)
        if model.name != BUILT_IN:
            places = places.transferred(model.skeleton(), built_in_body().skeleton())
        return Layout(name, places, np.full(len(places), USUAL_SPREAD))


def fit_subject(
    model: BodyModel, take: MarkerTake, layout: Layout | None = None, start: Motion | None = None
) -> Subject:
    """`take` holds one performer's labelled markers. `layout` overrides what their names suggest.

    `start` is a rough motion for every frame of the take, if there is one.
    """
    frames = varied_frames(take.positions)
    names, everything = take.short_names, take.positions[frames]
    seen = np.isfinite(everything[..., 0]).any(0)
    known = place_names(names, layout)
    known = known.select([name for name in known.names if seen[names.index(name)]])
    if len(known) < FEWEST_PLACED:
        raise NotABodyError(f"Too few markers of {take.source} have names that say where they are.")
    columns, spread = np.array([names.index(name) for name in known.names]), known.spread
    places = known.landmarks
    if model.name != BUILT_IN:
        places = places.transferred(built_in_body().skeleton(), model.skeleton())

    size = relative_size(model, places, spread, everything[:, columns])
    if not _SIZES[0] < size < _SIZES[1]:
        raise NotABodyError(
            f"The markers of {take.source} make a person {size * model.height():.3g} m tall. Check the unit."
        )
    betas = model.shape_for_height(size * model.height())
    skeleton, landmarks = model.skeleton(betas), grown(model, places, betas)
    rough = np.hypot(spread, _FIRST_NOISE)

    def pose(positions: np.ndarray, start: Motion | None) -> Motion:
        start = start or first_poses(skeleton, landmarks, positions, rough, take.fps)
        start = Motion(skeleton, start.rotations, start.root, take.fps, betas)
        return fit_poses(start, landmarks, positions, rough, loss=SoftL1(1.5))

    poses = pose(everything[:, columns], None if start is None else start[frames])
    exchanged = find_exchanged_names(poses, landmarks, everything[:, columns], spread, rough)
    for first, second in exchanged:
        columns[[first, second]] = columns[[second, first]]
    poses = pose(everything[:, columns], None) if exchanged else poses
    poses, landmarks = fit_offsets(
        model, poses, landmarks, everything[:, columns], 1.5 * _FIRST_NOISE, places, spread, 5
    )

    strays = np.linalg.norm(landmarks.offsets - grown(model, places, poses.betas).offsets, axis=-1)
    loose = np.nanmedian(misses(poses, landmarks, everything[:, columns]), axis=0) > _LOOSE
    sure = (spread < SOMEWHERE) & (strays < _ASTRAY + 2 * spread) & ~loose
    others = np.setdiff1d(np.flatnonzero(seen), columns[sure])
    found = attach(model, poses, everything[:, others], places.bones)
    added = [names[column] for column in others[found.on_body]]
    attached = tuple(name for name in added if name not in known.names)
    bones = found.bones[found.on_body]
    landmarks = _joined(landmarks, sure, added, bones, found.offsets[found.on_body])
    places = _joined(places, sure, added, bones, found.on_skin[found.on_body])
    spread = np.append(spread[sure], np.full(len(added), _ATTACHED_SPREAD))
    columns = np.append(columns[sure], others[found.on_body])
    if len(columns) < max(FEWEST_PLACED, len(known) / 2) or loose.mean() > 0.3:
        raise NotABodyError(f"The markers of {take.source} do not move as their names say. Label them anew.")

    positions = everything[:, columns]
    poses, landmarks = fit_offsets(model, poses, landmarks, positions, _FIRST_NOISE, places, spread, 8)
    # Points that are not on the skin, such as a suit's virtual ones, would starve or bloat the body.
    if (odd := oddness(model, poses.betas)).max() > ODDEST:
        stiffer = np.maximum(odd**2, 1.0)
        poses, landmarks = fit_offsets(
            model, poses, landmarks, positions, _FIRST_NOISE, places, spread, 8, stiffer
        )
    noise = np.maximum(np.nanmedian(misses(poses, landmarks, positions), axis=0) / MEDIAN_MISS, _LEAST_NOISE)
    pairs = tuple((known.names[first], known.names[second]) for first, second in exchanged)
    return Subject(landmarks, columns, noise, poses, frames, known.name, attached, pairs)


def _joined(
    landmarks: Landmarks, kept: np.ndarray, names: Sequence[str], bones: np.ndarray, offsets: np.ndarray
) -> Landmarks:
    return replace(
        landmarks,
        names=(*(name for name, keep in zip(landmarks.names, kept, strict=True) if keep), *names),
        bones=np.append(landmarks.bones[kept], bones),
        offsets=np.concatenate([landmarks.offsets[kept], offsets]),
    )


def varied_frames(positions: np.ndarray, count: int = _FRAMES) -> np.ndarray:
    """About `count` well-seen frames, spread evenly over the change of pose, that show every marker."""
    seen = np.isfinite(positions[..., 0])
    visible = seen.sum(1)
    usable = (
        np.flatnonzero(visible >= np.percentile(visible[visible > 0], 90) / 2)
        if visible.any()
        else visible[:1]
    )
    if len(usable) <= count:
        return usable
    steps = usable[:: max(len(usable) // (6 * count), 1)]
    sample = positions[steps]
    shapes = np.linalg.norm(sample - np.roll(sample, positions.shape[1] // 3, axis=1), axis=-1)
    change = np.minimum(np.nan_to_num(np.abs(np.diff(shapes, axis=0))), 0.1).sum(1)
    travelled = np.concatenate([[0.0], np.cumsum(change + 0.3 * change.mean() + 1e-9)])
    bins = np.minimum(np.interp(usable, steps, travelled) / travelled[-1] * count, count - 1).astype(int)
    chosen = []
    for group in np.split(usable, np.flatnonzero(np.diff(bins)) + 1):
        fullest = group[visible[group] == visible[group].max()]
        chosen.append(fullest[len(fullest) // 2])
    for marker in range(seen.shape[1]):
        shows = usable[seen[usable, marker]]
        if len(shows) and seen[chosen, marker].sum() < 3 and len(chosen) < 2 * count:
            chosen += list(shows[np.linspace(0, len(shows) - 1, 5)[1:-1].astype(int)])
    return np.unique(chosen)
