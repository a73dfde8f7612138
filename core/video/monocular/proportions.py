"""The performer's proportions from one camera, at a given height.

With the wrong ones, the fit would bend knees and elbows toward the camera to match the picture.
"""

from __future__ import annotations

import numpy as np

from ...body.model import BodyModel
from ...observations.gaps import typical
from ..fit.fit_person import shape_information
from ..fit.keypoint_model import keypoint_landmarks, limb_ends
from .settings import MONOCULAR


def fit_proportions(
    model: BodyModel, betas: np.ndarray, names: tuple[str, ...], points: np.ndarray, sight: np.ndarray
) -> np.ndarray:
    """Betas as tall as the given ones. `points` (F, K, 3) lie on their rays, and are NaN where unseen.

    A segment counts where it lies across the line of `sight` (F, 3), since depth is only guessed.
    """
    extra = ("left_shoulder", "right_shoulder"), *((f"{s}_shoulder", f"{s}_ear") for s in ("left", "right"))
    pairs = [*limb_ends(names), *([names.index(a), names.index(b)] for a, b in extra)]
    starts, ends = np.array(pairs).T
    spans = points[:, starts] - points[:, ends]
    lengths = np.linalg.norm(spans, axis=-1)
    across = np.abs((spans @ sight[..., None])[..., 0]) < MONOCULAR.most_foreshortening * lengths
    measured = np.array([typical(column[rows]) for column, rows in zip(lengths.T, across.T, strict=True)])
    inv_sigma = np.minimum(np.sqrt(across.mean(0) / 0.3), 1.0) / MONOCULAR.segment_sigma

    def sizes(shape: np.ndarray) -> np.ndarray:
        skeleton = model.skeleton(shape)
        landmarks = keypoint_landmarks(names, skeleton)
        rest = skeleton.rest[landmarks.bones] + landmarks.offsets
        return np.append(np.linalg.norm(rest[starts] - rest[ends], axis=-1), model.height(shape))

    # The unknowns are the change of shape, and the scale of the points.
    now = sizes(betas)
    jacobian = np.column_stack(
        [*(sizes(betas + step) - now for step in np.eye(len(betas))), -np.append(measured, 0.0)]
    )
    weights, residuals = np.append(inv_sigma, 1e3) ** 2, np.nan_to_num(np.append(now[:-1] - measured, 0.0))
    jacobian, prior = np.nan_to_num(jacobian), np.pad(shape_information(model), (0, 1))
    prior[-1, -1] = 1.0
    return (
        betas
        - np.linalg.solve(jacobian.T * weights @ jacobian + prior, jacobian.T * weights @ residuals)[:-1]
    )
