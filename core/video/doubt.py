"""Which frames of a solve are a guess. A small residual is no proof: one camera fits nearly anything."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ..body.motion import DOUBT as DOUBT_CHANNEL
from ..body.supports import Supports
from ..geometry.paths import runs
from ..ground.doubt import mean_error
from ..ground.settings import DOUBT as BODY_DOUBT
from ..ground.settings import SUPPORT
from ..observations.gaps import interpolate_gaps, spread
from .fit.keypoint_model import MAIN_PARTS, part_of
from .fit.state import Fit
from .fit.support import Support
from .temporal.network import MotionCues


@dataclass(frozen=True)
class DoubtSettings:
    """At each of these a frame becomes doubtful. Chosen on the real clips, a little over the sound ones."""

    jump: float = 0.16  # body spreads by which the detections leave their smooth path, in the mean
    depth_sigma: float = 0.11  # metres that the temporal network expects to be off, in the mean
    buried: float = 0.08  # metres under the floor
    hovering: float = 0.15  # metres over it, for longer than a jump lasts, with nothing planted
    unseen_seconds: float = 0.3  # without any detection, while the performer counts as present


DOUBT = DoubtSettings()


def with_doubt(fit: Fit, support: Support | None = None, cues: MotionCues | None = None) -> Fit:
    """With the motion's DOUBT channel."""
    doubt = np.max([*doubt_by_cause(fit, support, cues).values()], axis=0) * fit.observations.presence()
    return replace(fit, motion=replace(fit.motion, channels={**fit.motion.channels, DOUBT_CHANNEL: doubt}))


def doubt_by_cause(fit: Fit, support: Support | None, cues: MotionCues | None) -> dict[str, np.ndarray]:
    seen, fps = fit.observations, fit.motion.fps
    main = np.array([part_of(name) in MAIN_PARTS for name in seen.names])
    weights, pixels = seen.confidence[..., main], seen.pixels[:, :, main]
    sizes = np.maximum(spread(seen.pixels), 0.7 * seen.sizes[:, None])[..., None]
    errors = np.linalg.norm(seen.project(fit.points)[:, :, main] - pixels, axis=-1)
    causes = {
        "error": mean_error(errors / sizes, weights, fps) / BODY_DOUBT.error,
        "unseen": np.zeros(len(seen)),
    }
    for gap in runs(~seen.confidence.any((0, 2))):
        if gap.stop - gap.start > 2.5 * len(seen) / max(seen.confidence.any((0, 2)).sum(), 1):
            causes["unseen"][gap] = min((gap.stop - gap.start) / fps / DOUBT.unseen_seconds, 2.0)
    if cues is not None:
        path = np.nan_to_num(interpolate_gaps(pixels[0]))
        jumps = np.linalg.norm(path - gaussian_filter1d(path, 0.06 * fps, axis=0, mode="nearest"), axis=-1)
        causes["jump"] = mean_error(jumps / sizes, weights, fps) / DOUBT.jump
        causes["depth"] = (
            gaussian_filter1d(np.median(cues.depth_sigma, axis=1), BODY_DOUBT.smoothing_seconds * fps)
            / DOUBT.depth_sigma
        )
    if support is not None:
        supports = Supports.of(fit.motion.skeleton)
        lowest = supports.heights(supports.centres.positions(fit.motion)).min(1) - support.floor
        unsupported = np.where(support.contacts.planted.max(1) > 0.5, 0.0, lowest)
        causes["buried"] = (support.sunken - lowest) / DOUBT.buried
        causes["hovering"] = (
            minimum_filter1d(unsupported, int(SUPPORT.longest_flight * fps) | 1, mode="constant")
            / DOUBT.hovering
        )
    return causes
