"""Replaces a broken range from its good neighbours.

A SQUAD curve on SPoser's sphere leaves and arrives as the motion did. It cannot know of a step or a
swing inside the range, but people repeat themselves: where the take, or its mirror image, passes between
similar codes elsewhere, kernel regression adds the curve's residual there. With nothing
similar, the curve stands alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.motion import Motion, require_finite
from ..errors import InputError
from ..geometry import quaternions, sphere
from ..log import logged_stage
from ..observations.settings import SAMPLES
from ..priors.blending import Latent, squad_with_tangents
from ..priors.sposer import load_sposer
from .settings import GAP_FILL

SEARCH_SECONDS = 20.0


@logged_stage("Filling a range")
def fill_gap(motion: Motion, gap: slice, examples: bool = True) -> Motion:
    """`motion` with new poses in `gap`; what is there now is never looked at."""
    start, stop, _ = gap.indices(len(motion))
    if stop <= start:
        return motion
    if start == 0 or stop == len(motion):
        raise InputError("The range needs a good frame before it and after it. Make it shorter.")
    require_finite(motion[np.r_[:start, stop : len(motion)]])
    filled = _curve(motion, start, stop)
    if examples:
        filled = _with_examples(motion, filled, start, stop)
    rotations, root = motion.rotations.copy(), motion.root.copy()
    rotations[gap], root[gap] = filled.rotations, filled.root
    present = None if motion.present is None else motion.present.copy()
    if present is not None:
        present[gap] = True
    # The new poses have steps of their own, so the contacts must be found again.
    return replace(
        motion, rotations=quaternions.make_continuous(rotations), root=root, present=present, contacts=None
    )


def _curve(motion: Motion, start: int, stop: int) -> Motion:
    lead, span = max(round(GAP_FILL.velocity_span * motion.fps), 1), stop - start + 1
    frames = np.clip([start - 1 - lead, start - 1, stop, stop + lead], 0, len(motion) - 1)
    before, after = span / np.maximum(np.diff(frames)[[0, 2]], 1)
    t = np.arange(1, span)[:, None] / span
    momentum = 1 / (1 + (span / motion.fps / GAP_FILL.momentum) ** 2)

    def along(points: np.ndarray) -> np.ndarray:
        # What a limb's velocity no longer says is made up from the straight way.
        trust = np.full((points.shape[1], 1), momentum)
        if len(trust) > 1:
            trust[-1] = np.sqrt(momentum)  # the whole body is heavier
        straight = sphere.log(points[1], points[2]), -sphere.log(points[2], points[1])
        leaving = (1 - trust) * straight[0] - trust * before * sphere.log(points[1], points[0])
        arriving = (1 - trust) * straight[1] + trust * after * sphere.log(points[2], points[3])
        return squad_with_tangents(points[1], points[2], leaving, arriving, t)

    return Latent.of(motion[frames]).mapped(along).posed(motion)


def _with_examples(motion: Motion, filled: Motion, start: int, stop: int) -> Motion:
    count, lead = stop - start, max(round(GAP_FILL.context * motion.fps), 1)
    search = round(SEARCH_SECONDS * motion.fps)
    probes = np.clip([start - 1 - lead, start - 1, stop, stop + lead], 0, len(motion) - 1)
    wanted = load_sposer().encode(motion.rotations[probes]).ravel()
    probes -= start
    sources, contexts = [], []
    for side in (motion[max(start - search, 0) : start], motion[stop : stop + search]):
        starts = np.arange(-probes[0], len(side) - probes[-1], max(round(motion.fps / SAMPLES.rate), 1))
        absent = np.append(0, np.cumsum(~side.shown))
        starts = starts[absent[starts + probes[-1] + 1] == absent[starts + probes[0]]]
        for source in (side, side.mirrored()):
            contexts.append(
                load_sposer().encode(source.rotations)[starts[:, None] + probes].reshape(-1, len(wanted))
            )
            sources += [(source, int(first)) for first in starts]
    if not sources:
        return filled
    offsets = np.concatenate(contexts) - wanted
    nearest = np.argsort(np.linalg.norm(offsets, axis=-1))[: GAP_FILL.examples]
    offsets = offsets[nearest]
    weights = np.linalg.solve(
        _kernel(offsets[:, None] - offsets) + GAP_FILL.ridge * np.eye(len(offsets)), _kernel(offsets)
    )

    rotvecs, shift = np.zeros((*filled.rotations.shape[:2], 3)), np.zeros((count, 3))
    for weight, row in zip(weights, nearest, strict=True):
        source, first = sources[row]
        guess, truth = _curve(source, first, first + count), source[first : first + count]
        rotvecs += weight * quaternions.difference(guess.rotations, truth.rotations)
        shift += weight * quaternions.rotate(
            quaternions.conjugate(guess.rotations[:, 0]), truth.root - guess.root
        )
    return replace(
        filled,
        rotations=quaternions.multiply(filled.rotations, quaternions.from_rotvec(rotvecs)),
        root=filled.root + quaternions.rotate(filled.rotations[:, 0], shift),
    )


def _kernel(offsets: np.ndarray) -> np.ndarray:
    distances = np.linalg.norm(offsets, axis=-1) / GAP_FILL.bandwidth
    return (1 + distances) * np.exp(-distances)
