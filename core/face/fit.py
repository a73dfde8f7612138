"""One picture's 52 weights, from how its lengths differ from the neutral face's.

Lids and gaze each have a length of their own. Brows and mouth are a least-squares fit with a cost on every
weight, so a unit stays at zero until the lengths call for it, and few act at a time.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.optimize import nnls

from ..body.face_units import GAZE, UNITS, both, columns
from ..geometry.paths import smoothstep
from .measures import BROWS, MOUTH, NAMES, NOISE, Measures, built_in_lengths, rows
from .neutral import Neutral
from .settings import FACE_FIT

# A stem stands for both sides together, and for each alone. The network does not show the tongue, puffed
# cheeks or a jaw that juts.
_MAIN = (
    "jawOpen", "jawLeft", "jawRight", "mouthPucker", "mouthFunnel", "mouthLeft", "mouthRight", "mouthSmile",
    "mouthFrown", "browDown", "browInnerUp", "browOuterUp",
)  # fmt: skip
_LESSER = (
    "mouthDimple", "mouthStretch", "mouthPress", "mouthRollLower", "mouthRollUpper", "mouthShrugLower",
    "mouthShrugUpper", "mouthLowerDown", "mouthUpperUp", "noseSneer",
)  # fmt: skip
_FITTED = BROWS + MOUTH
_LEFT, _RIGHT = (
    np.array([row for row, name in enumerate(NAMES) if name.endswith(side)]) for side in ("left", "right")
)
_BLINK, _SQUINT, _WIDE, _CHEEK, _SMILE = (
    columns(*both(stem)) for stem in ("eyeBlink", "eyeSquint", "eyeWide", "cheekSquint", "mouthSmile")
)
_GAZE, _OPENING, _LOWER_LID, _OUT, _UP = (
    columns(*GAZE),
    *map(rows, ("opening", "lower lid", "iris out", "iris up")),
)


def fit_weights(seen: Measures, neutral: Neutral, before: np.ndarray | None = None) -> np.ndarray:
    """(52,) for one face. Shut eyes keep the gaze of the weights `before`."""
    change, facing = seen.lengths - neutral.seen_from(seen.facing), seen.facing
    # The side that is turned away is only the network's guess, so it follows the other.
    near, far = (_LEFT, _RIGHT) if facing[0] > 0 else (_RIGHT, _LEFT)
    hidden = smoothstep(np.interp(abs(facing[0]), np.sin(np.radians(FACE_FIT.hiding_degrees)), (0, 1)))
    change[far] += hidden * (change[near] - change[far])
    turned = FACE_FIT.turned_sigma * np.linalg.norm(facing - neutral.facing)
    sigma = math.hypot(FACE_FIT.sigma, FACE_FIT.pixel_sigma * float(seen.pixel), turned)
    weights = _lids(change, neutral, float(seen.pixel), sigma)
    weights += _brows_and_mouth(change - weights @ built_in_lengths()[1], sigma)
    weights[_CHEEK] = np.minimum(weights[_SQUINT], weights[_SMILE])
    trust = smoothstep(2 - 2 * weights[_BLINK]) * np.where(np.equal(_OPENING, far[0]), 1 - hidden, 1)
    held = np.zeros(len(_GAZE)) if before is None else before[_GAZE]
    weights[_GAZE] = held + trust.max() * (_gaze(seen, neutral, trust) - held)
    return weights.clip(0, 1)


def _lids(change: np.ndarray, neutral: Neutral, pixel: float, sigma: float) -> np.ndarray:
    """A blink is a share of this eye's own opening, less what the lower lid takes in a squint."""
    weights, rest, slack = np.zeros(len(UNITS)), neutral.lengths[_OPENING], sigma / 2
    # A wink has to stand out from the noise, or small faces would blink one eye at a time.
    change, apart = change.copy(), np.diff(change[_OPENING]) / 2
    change[_OPENING] += np.clip(apart, -pixel / 2, pixel / 2) * (1, -1)
    # The network never joins the lids of a small face.
    shut = np.minimum(np.hypot(FACE_FIT.shut_opening, FACE_FIT.shut_pixels * pixel), rest / 2)
    start = rest - np.minimum(sigma + np.maximum(change[_LOWER_LID], 0), (rest - shut) / 2)
    weights[_BLINK] = ((start - rest - change[_OPENING]) / np.maximum(start - shut, 1e-6)).clip(0, 1)
    weights[_SQUINT] = ((change[_LOWER_LID] - slack) / FACE_FIT.lid_travel).clip(0, 1) * (1 - weights[_BLINK])
    weights[_WIDE] = ((change[_OPENING] - slack) / FACE_FIT.lid_travel).clip(0, 1)
    return weights


def _gaze(seen: Measures, neutral: Neutral, trust: np.ndarray) -> np.ndarray:
    """Both eyes look one way. Sideways it counts from their middle, wherever the performer mostly looks."""
    shares = (trust + 1e-6) / (trust + 1e-6).sum()
    left = shares @ ((seen.lengths[_OUT] - neutral.lengths[_OUT].mean()) * (1, -1)) / FACE_FIT.iris_travel
    up = shares @ (seen.lengths[_UP] - neutral.lengths[_UP]) / FACE_FIT.iris_travel
    return np.clip([-up, -up, -left, left, left, -left, up, up], 0, 1)


def _brows_and_mouth(change: np.ndarray, sigma: float) -> np.ndarray:
    moves, costs, design = _moves()
    sigmas = np.full(len(change), sigma)
    for part in (BROWS, MOUTH):
        sigmas[part] = np.hypot(sigma, FACE_FIT.misfit_share * np.linalg.norm(change[part]))
    design, measured = (design / sigmas)[:, _FITTED], (change / NOISE / sigmas)[_FITTED]
    # The linear cost becomes part of a least-squares problem by completing the square.
    factor = np.linalg.cholesky(design @ design.T + np.diag(costs))
    return nnls(factor.T, np.linalg.solve(factor, design @ measured - costs), maxiter=1000)[0] @ moves


@cache
def _moves() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(N, 52) the units that move together, (N,) their costs, and how they change the lengths."""
    listed: list[tuple[tuple[str, ...], float]] = [
        (("jawOpen", "mouthClose"), FACE_FIT.lesser_cost),  # the lips close only over an open jaw
        (("browInnerUp", *both("browOuterUp")), FACE_FIT.main_cost / 2),  # one muscle lifts the whole brow
    ]
    for stems, cost in ((_MAIN, FACE_FIT.main_cost), (_LESSER, FACE_FIT.lesser_cost)):
        for stem in stems:
            listed += [((stem,) if stem in UNITS else both(stem), cost)]
            listed += [((unit,), cost) for unit in both(stem) if stem not in UNITS]
    moves = np.array([np.isin(UNITS, units) for units, _ in listed], float)
    design = FACE_FIT.real_gain * (moves @ built_in_lengths()[1]) / NOISE
    # The rendered lips rest a little apart, and many units close them. Real ones cannot get any closer.
    gaps = rows("gap", "side gap")
    design[:, gaps] = np.maximum(design[:, gaps], 0)
    return moves, np.array([cost for _, cost in listed]), design
