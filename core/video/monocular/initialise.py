"""A body from a single camera.

The picture fixes each point across the view. Along it there are only hints: the detector's own 3D
guess, limb lengths, the pose prior, and the body's size in the picture for its distance. So limbs that
point at the camera can come out leaning the wrong way, and the distance is only as right as the height.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...errors import InputError
from ...fitting.equations import NormalEquations
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.posed import Posed
from ...geometry import quaternions
from ...geometry.triangulation import world_rays
from ...observations.gaps import bridged
from ..association.left_right import repair_swaps
from ..association.observations import Sightings
from ..fit.fit_person import relative_size, start_fit
from ..fit.initialise import steadied
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..fit.state import Fit

_DEPTH_NOISE = 0.12  # metres, of the detector's guess along the view
_UNSEEN_TRUST = 0.3  # of a guess at a point that the detector does not see
_DISTANCE_SECONDS = 0.15
_LARGE_MISS = 1.5  # standard deviations


@dataclass(frozen=True, eq=False)
class RelativeDepth:
    """Holds the landmarks' depths, measured from their common mean, near a guess."""

    landmarks: Landmarks
    direction: np.ndarray  # (F, 3) of the view
    depths: np.ndarray  # (F, P)
    precision: np.ndarray  # (F, P), 1 / metres; 0 where there is no guess
    frames: float = 1.0  # how many a row stands for
    reach: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * self._loss(self._residuals(posed) ** 2)[0].sum(-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        residuals = self._residuals(posed)
        slopes = self._centred(
            np.einsum("fa,fpad->fpd", self.direction, posed.point_jacobian(self.landmarks))
        )
        weighted = (slopes * self._loss(residuals**2)[1][..., None]).swapaxes(1, 2)
        equations.blocks[0] += weighted @ slopes
        equations.gradient += (weighted @ residuals[..., None])[..., 0]

    def window(self, frames: slice | np.ndarray) -> RelativeDepth:
        return RelativeDepth(
            self.landmarks, self.direction[frames], self.depths[frames], self.precision[frames], self.frames
        )

    def on(self, knots: Knots) -> RelativeDepth:
        weights = knots.summed(self.precision**2)
        depths = knots.summed(self.precision**2 * self.depths) / np.maximum(weights, 1e-12)
        direction = quaternions.normalize(knots.summed(self.direction))
        return RelativeDepth(self.landmarks, direction, depths, np.sqrt(weights), knots.spacing)

    @property
    def _loss(self) -> SoftL1:
        return SoftL1(_LARGE_MISS * np.sqrt(self.frames))

    def _residuals(self, posed: Posed) -> np.ndarray:
        misses = posed.points(self.landmarks) @ self.direction[..., None] - self.depths[..., None]
        return self._centred(misses)[..., 0]

    def _centred(self, values: np.ndarray) -> np.ndarray:
        weights = self.precision[..., None] ** 2
        mean = (weights * values).sum(1, keepdims=True) / np.maximum(weights.sum(1, keepdims=True), 1e-12)
        return (values - mean) * self.precision[..., None]


def start_from_one_camera(model: BodyModel, sightings: Sightings, betas: np.ndarray) -> Fit:
    """The shape is given: one camera cannot tell a large performer from a near one."""
    camera = sightings.cameras[0]
    if sightings.points_3d is None:
        raise InputError(
            f"{camera.name}: keypoints from one camera hold no depth. "
            "Solve from its video, or add a second camera."
        )
    sightings = repair_swaps(sightings)
    assert sightings.points_3d is not None
    sampled = sightings.confidence[0].any(-1)
    guesses = np.where(sampled[:, None, None], sightings.points_3d, np.nan) @ camera.rotation
    guesses /= relative_size(model.skeleton(betas), sightings.names, guesses)
    points = steadied(guesses + _placement(sightings, guesses)[:, None], sightings.fps)
    fit = start_fit(model, sightings, points, betas)

    main = np.array(
        [part_of(name) in (*MAIN_PARTS, "nose", "ear", "heel", "toe") for name in sightings.names]
    )
    direction = quaternions.normalize(fit.motion.root - camera.position)
    trust = np.maximum(sightings.confidence[0], _UNSEEN_TRUST) * sampled[:, None] * main
    depths = np.nan_to_num(guesses @ direction[..., None])[..., 0]
    return replace(
        fit, hints=(RelativeDepth(fit.landmarks, direction, depths, np.sqrt(trust) / _DEPTH_NOISE),)
    )


def _placement(sightings: Sightings, guesses: np.ndarray) -> np.ndarray:
    """(F, 3) the shift that lays each frame's guess on its rays, with a steadied distance."""
    origins, directions = (np.nan_to_num(rays[0]) for rays in world_rays(sightings.cameras, sightings.pixels))
    across = np.eye(3) - directions[..., :, None] * directions[..., None, :]
    across *= sightings.confidence[0][..., None, None]
    pull = np.einsum("fkab,fkb->fa", across, -np.nan_to_num(guesses))
    shifts = np.linalg.solve(across.sum(1) + 1e-9 * np.eye(3), pull[..., None])[..., 0]
    shifts = bridged(np.where(np.isfinite(guesses[:, :1]), shifts[:, None], np.nan))[:, 0]
    distances = gaussian_filter1d(
        np.linalg.norm(shifts, axis=-1), _DISTANCE_SECONDS * sightings.fps, mode="nearest"
    )
    return origins[:, 0] + quaternions.normalize(shifts) * distances[:, None]
