"""A body from a single camera.

The picture fixes each point across the view. Along it there are only hints: the detector's own 3D
guess, limb lengths, the pose prior, and the body's size in the picture for its distance. So limbs that
point at the camera can come out leaning the wrong way, and the distance is only as right as the height.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.model import BodyModel
from ...errors import InputError
from ...fitting.terms.depth import RelativeDepth
from ...geometry import quaternions
from ...geometry.triangulation import world_rays
from ...observations.gaps import interpolate_gaps
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..fit.fit_person import relative_size, start_fit
from ..fit.initialise import median_filtered
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..fit.state import Fit

_DEPTH_NOISE = 0.12  # metres, of the detector's guess along the view
_UNSEEN_TRUST = 0.3  # of a guess at a point that the detector does not see
_DISTANCE_SECONDS = 0.15
_LARGE_MISS = 1.5  # standard deviations


def start_from_one_camera(model: BodyModel, observations: MultiViewObservations, betas: np.ndarray) -> Fit:
    """The shape is given: one camera cannot tell a large performer from a near one."""
    camera = observations.cameras[0]
    if observations.points_3d is None:
        raise InputError(
            f"{camera.name}: keypoints from one camera hold no depth. "
            "Solve from its video, or add a second camera."
        )
    observations = repair_swaps(observations)
    assert observations.points_3d is not None
    sampled = observations.confidence[0].any(-1)
    guesses = np.where(sampled[:, None, None], observations.points_3d, np.nan) @ camera.rotation
    guesses /= relative_size(model.skeleton(betas), observations.names, guesses)
    points = median_filtered(guesses + _placement(observations, guesses)[:, None], observations.fps)
    fit = start_fit(model, observations, points, betas)

    main = np.array(
        [part_of(name) in (*MAIN_PARTS, "nose", "ear", "heel", "toe") for name in observations.names]
    )
    direction = quaternions.normalize(fit.motion.root - camera.position)
    trust = np.maximum(observations.confidence[0], _UNSEEN_TRUST) * sampled[:, None] * main
    depths = np.nan_to_num(guesses @ direction[..., None])[..., 0]
    return replace(
        fit,
        hints=(RelativeDepth(fit.landmarks, direction, depths, np.sqrt(trust) / _DEPTH_NOISE, _LARGE_MISS),),
    )


def _placement(observations: MultiViewObservations, guesses: np.ndarray) -> np.ndarray:
    """(F, 3) the shift that lays each frame's guess on its rays, with a steadied distance."""
    origins, directions = (
        np.nan_to_num(rays[0]) for rays in world_rays(observations.cameras, observations.pixels)
    )
    across = np.eye(3) - directions[..., :, None] * directions[..., None, :]
    across *= observations.confidence[0][..., None, None]
    gradient = np.einsum("fkab,fkb->fa", across, -np.nan_to_num(guesses))
    shifts = np.linalg.solve(across.sum(1) + 1e-9 * np.eye(3), gradient[..., None])[..., 0]
    shifts = interpolate_gaps(np.where(np.isfinite(guesses[:, :1]), shifts[:, None], np.nan))[:, 0]
    distances = gaussian_filter1d(
        np.linalg.norm(shifts, axis=-1), _DISTANCE_SECONDS * observations.fps, mode="nearest"
    )
    return origins[:, 0] + quaternions.normalize(shifts) * distances[:, None]
