"""Which frames and limbs are a guess. A small residual is no proof: one camera fits nearly anything."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..body.limbs import LIMB_DOUBTS
from ..body.motion import DOUBT as DOUBT_CHANNEL
from ..body.supports import Supports
from ..geometry.paths import runs
from ..ground.doubt import mean_error
from ..ground.settings import DOUBT as BODY_DOUBT
from ..ground.settings import SUPPORT
from ..observations.gaps import spread
from .fit.guiding import told_points
from .fit.keypoint_model import MAIN_PARTS, limb_points, part_of
from .fit.state import Fit
from .fit.support import Support
from .input.guides import Guides

_GUESSED = 1.5  # the doubt of a limb that no camera sees


@dataclass(frozen=True)
class DoubtSettings:
    """At each of these a frame becomes doubtful. Chosen on the real clips, a little over the sound ones."""

    expected_error: float = 0.1  # metres, in the mean over the body
    expected_limb_error: float = 0.14  # at which a limb becomes doubtful
    limb_doubt: float = 1.3  # from which its frame does too
    buried: float = 0.08  # metres under the floor
    hovering: float = 0.15  # metres over it, for longer than a jump lasts, with nothing planted
    unseen_seconds: float = 0.3  # without any detection, while the performer counts as present


DOUBT = DoubtSettings()


def with_doubt(
    fit: Fit, guides: Guides, support: Support | None = None, expected_errors: np.ndarray | None = None
) -> Fit:
    """With the motion's channels of doubt. `expected_errors` (F, K) are metres, and NaN for lesser points.

    A limb that is hidden while its twin is seen, as the far arm is from the side, is named without its frame.
    The animator answers for a limb that they have guided.
    """
    seen, present = fit.observations, fit.observations.presence()
    main = np.array([part_of(name) in MAIN_PARTS for name in seen.names])
    on_limbs = np.array([limb_points(limb, seen.names) & main for limb in LIMB_DOUBTS]).T
    untold = ~told_points(guides, seen.names, len(seen))
    sizes = np.maximum(spread(seen.pixels), 0.7 * seen.sizes[:, None])[..., None]
    misses = np.linalg.norm(seen.project(fit.points) - seen.pixels, axis=-1) / sizes

    def means(errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(F,) of the body, and (F, limbs)."""
        body, *limbs = (
            mean_error(errors[..., own], weights[..., own], seen.fps) for own in (main, *on_limbs.T)
        )
        return body, np.stack(limbs, axis=-1)

    body, limbs = means(misses, seen.confidence)
    # A limb has few points, so its mean strays twice as far as the body's.
    causes, limbs = [body / BODY_DOUBT.error, _without_detections(fit)], limbs / (2 * BODY_DOUBT.error)
    if expected_errors is not None:
        body, limbs = means(expected_errors * untold, np.isfinite(expected_errors))
        causes, limbs = [*causes, body / DOUBT.expected_error], limbs / DOUBT.expected_limb_error
    if support is not None:
        causes += _against_physics(fit, support)
    wrong = np.max([*causes, limbs.max(1) / DOUBT.limb_doubt], axis=0) * present
    guessed = _GUESSED * ((seen.hidden() & untold) @ on_limbs | ~on_limbs.any(0))
    both = guessed.reshape(len(seen), -1, 2).min(-1).max(-1)
    channels = {DOUBT_CHANNEL: np.maximum(wrong, both * present)}
    channels |= zip(LIMB_DOUBTS.values(), np.maximum(limbs, guessed).T * present, strict=True)
    motion = replace(fit.motion, channels={**fit.motion.channels, **channels})
    return replace(fit, motion=motion, sound=present & (wrong < 1))


def _without_detections(fit: Fit) -> np.ndarray:
    sampled, fps = fit.observations.confidence.any((0, 2)), fit.motion.fps
    doubt = np.zeros(len(sampled))
    for gap in runs(~sampled):
        if gap.stop - gap.start > 2.5 * len(sampled) / max(sampled.sum(), 1):
            doubt[gap] = min((gap.stop - gap.start) / fps / DOUBT.unseen_seconds, 2.0)
    return doubt


def _against_physics(fit: Fit, support: Support) -> list[np.ndarray]:
    """The body is in the floor, or hovers with nothing to carry it."""
    supports = Supports.of(fit.motion.skeleton)
    lowest = supports.heights(supports.centres.positions(fit.motion)).min(1) - support.floor
    unsupported = np.where(support.contacts.planted.max(1) > 0.5, 0.0, lowest)
    flight = int(SUPPORT.longest_flight * fit.motion.fps) | 1
    hovering = minimum_filter1d(unsupported, flight, mode="constant")
    return [(support.sunken - lowest) / DOUBT.buried, hovering / DOUBT.hovering]
