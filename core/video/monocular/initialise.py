"""A first body from a single camera.

The picture fixes each point across the view. Along it there are only guesses: the detector's, the temporal
network's, and the body's size in the picture for its distance. So limbs that point at the camera can come
out leaning the wrong way, and the distance is only as right as the height.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.landmarks import Landmarks
from ...body.model import BodyModel, built_in_body
from ...body.motion import Motion
from ...fitting.knots import Knots
from ...fitting.terms.depth import RelativeDepth
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...geometry.paths import smoothstep
from ...geometry.triangulation import world_rays
from ...observations.gaps import interpolate_gaps, resampled
from ..association.observations import MultiViewObservations
from ..association.settings import ASSOCIATION
from ..fit.fit_person import relative_size, start_fit
from ..fit.initialise import median_filtered
from ..fit.keypoint_model import twins
from ..fit.state import Fit
from ..temporal.features import HIPS, POINTS
from ..temporal.network import MotionCues, motion_cues
from .proportions import fit_proportions
from .settings import MONOCULAR


@dataclass(frozen=True, eq=False)
class DepthHint:
    """How far each of a fit's landmarks lies along the view, from their common mean."""

    landmarks: Landmarks
    sight: np.ndarray  # (F, 3)
    depths: np.ndarray  # (F, K)
    inv_sigma: np.ndarray  # (F, K); 0 where there is no guess

    def without(self, points: np.ndarray) -> DepthHint:
        return replace(self, inv_sigma=self.inv_sigma * ~points)

    def on(self, knots: Knots) -> list[RelativeDepth]:
        weights = knots.summed(self.inv_sigma**2)
        depths = knots.summed(self.inv_sigma**2 * self.depths) / np.maximum(weights, 1e-12)
        sight, scale = quaternions.normalize(knots.summed(self.sight)), np.sqrt(knots.spacing)
        return [
            RelativeDepth(
                self.landmarks, sight, depths, np.sqrt(weights), MONOCULAR.depth_outlier_scale * scale
            )
        ]


def depth_inv_sigma(confidence: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of depths that the network guesses with that `expected` error, at 30 frames a second."""
    return np.sqrt(np.maximum(confidence, MONOCULAR.unseen_trust)) / np.hypot(MONOCULAR.depth_sigma, expected)


def sight_of(motion: Motion, camera: Camera) -> np.ndarray:
    """(F, 3) unit vectors from the camera to the pelvis."""
    return quaternions.normalize(motion.root - camera.position)


def with_network_points(seen: MultiViewObservations) -> MultiViewObservations:
    """With a column for each of the network's POINTS, so that the body has a landmark for it."""
    extra = tuple(name for name in POINTS if name not in seen.names and not name.endswith(("heel", "toe")))
    padding = (0, 0), (0, 0), (0, len(extra)), (0, 0)
    return replace(
        seen,
        names=seen.names + extra,
        pixels=np.pad(seen.pixels, padding, constant_values=np.nan),
        confidence=np.pad(seen.confidence, padding[:3]),
        points_3d=None if seen.points_3d is None else np.pad(seen.points_3d, padding[1:]),
    )


def sure_confidence(seen: MultiViewObservations) -> float:
    """BlazePose goes on placing a hidden limb, with middling confidence. Files' confidences mean less."""
    return MONOCULAR.sure_confidence if seen.points_3d is not None else MONOCULAR.sure_file_confidence


def cues_of(seen: MultiViewObservations, *, level: bool) -> MotionCues:
    """In the world's axes. If the world is `level`, the network is told so."""
    camera, columns = seen.cameras[0], _columns(seen.names)
    sure = (seen.confidence[0][:, columns] > sure_confidence(seen)) & (columns >= 0)
    directions = np.where(sure[..., None], world_rays(seen.cameras, seen.pixels[:, :, columns])[1][0], np.nan)
    guesses = detector_guesses(seen)
    up = np.array([0.0, 0.0, 1.0]) if level else -camera.rotation[..., 1, :]
    times, up = np.arange(len(seen)) / seen.fps, np.broadcast_to(up, (len(seen), 3))
    return motion_cues(times, directions, None if guesses is None else guesses[:, columns], up, level)


def start_from_one_camera(
    model: BodyModel, seen: MultiViewObservations, cues: MotionCues, betas: np.ndarray, *, keep_shape: bool
) -> tuple[Fit, DepthHint]:
    """The height is that of `betas`: one camera cannot tell a large performer from a near one."""
    skeleton, columns = model.skeleton(betas), _columns(seen.names)
    network = np.full((len(seen), len(seen.names), 3), np.nan)
    network[:, columns[columns >= 0]] = cues.positions[:, columns >= 0]
    network *= model.height(betas) / built_in_body().height()
    sure, guesses = seen.filled().confidence[0], network
    sight = quaternions.normalize(_placement(seen, network))
    if (own := detector_guesses(seen)) is not None:
        times = np.arange(len(seen)) / seen.fps
        own = resampled(
            times, own / relative_size(skeleton, seen.names, own), times, ASSOCIATION.hidden_seconds
        )
        own -= own[:, columns[HIPS]].mean(1, keepdims=True)
        mixed = network + _detector_shares(seen.names, network - own, sure, sight)[..., None] * (
            own - network
        )
        guesses = np.where(np.isfinite(mixed), mixed, network)
    points = guesses + _placement(seen, guesses)[:, None] + seen.cameras[0].position.reshape(-1, 1, 3)
    if not keep_shape:
        origins, rays = (each[0] for each in world_rays(seen.cameras, seen.pixels))
        along = ((points - origins) @ sight[..., None]) / (rays @ sight[..., None])
        on_rays = np.where(seen.confidence[0][..., None] > 0.5, origins + along * rays, np.nan)
        betas = fit_proportions(
            model, betas, seen.names, on_rays[seen.confidence[0].any(-1)], sight[seen.confidence[0].any(-1)]
        )
    fit = start_fit(model, seen, median_filtered(points, seen.fps), betas)

    depths = np.nan_to_num((points - fit.motion.root[:, None]) @ sight[..., None])[..., 0]
    sigmas = np.repeat(np.median(cues.depth_sigma, axis=1, keepdims=True), len(seen.names), axis=1)
    sigmas[:, columns[columns >= 0]] = cues.depth_sigma[:, columns >= 0]
    inv_sigma = depth_inv_sigma(sure, sigmas) * np.isfinite(guesses[..., 0]) * np.sqrt(30 / seen.fps)
    hint = DepthHint(fit.landmarks, sight, depths, inv_sigma)
    # Points that a body can meet almost exactly are better than a usual detector's, and count for more.
    noise = min(MONOCULAR.least_noise, MONOCULAR.noise_per_misfit * fit.misfit)
    return replace(fit, least_noise=noise * np.sqrt(seen.sample_rate / 30)), hint


def _detector_shares(
    names: tuple[str, ...], apart: np.ndarray, sure: np.ndarray, sight: np.ndarray
) -> np.ndarray:
    """(F, K) the detector's share of each guess, where its own and the network's are (F, K, 3) `apart`.

    The network may put a limb that it was not shown where the picture has none. The detector keeps it
    behind the body, and is believed if it sees the point or its twin.
    """
    across = np.linalg.norm(np.cross(np.nan_to_num(apart), sight[:, None]), axis=-1)
    overruling = (sure + sure[:, twins(names)] > 0) * smoothstep(across / MONOCULAR.overruled_distance - 1)
    return np.maximum(overruling, MONOCULAR.detector_share * sure**2)


def _columns(names: tuple[str, ...]) -> np.ndarray:
    """Where each of POINTS is among `names`, or -1. The big toe stands in for the toe."""
    known = {name.replace("big_toe", "toe"): column for column, name in enumerate(names)}
    return np.array([known.get(name, -1) for name in POINTS])


def detector_guesses(seen: MultiViewObservations) -> np.ndarray | None:
    """(F, K, 3) in the world's axes, NaN on frames without a sample."""
    if seen.points_3d is None:
        return None
    return (
        np.where(seen.confidence[0].any(-1)[:, None, None], seen.points_3d, np.nan) @ seen.cameras[0].rotation
    )


def _placement(seen: MultiViewObservations, guesses: np.ndarray) -> np.ndarray:
    """(F, 3) from the camera: the shift that lays each frame's guess on its rays, at a smoothed distance."""
    directions = np.nan_to_num(world_rays(seen.cameras, seen.pixels)[1][0])
    weights = seen.confidence[0] * np.isfinite(guesses[..., 0])
    across = (np.eye(3) - directions[..., :, None] * directions[..., None, :]) * weights[..., None, None]
    right = np.einsum("fkab,fkb->fa", across, -np.nan_to_num(guesses))
    shifts = np.linalg.solve(across.sum(1) + 1e-9 * np.eye(3), right[..., None])[..., 0]
    # A few points at the picture's edge give no distance.
    counts, distances = (
        np.count_nonzero(weights, axis=1),
        np.sum(shifts * quaternions.normalize(directions.sum(1)), -1),
    )
    enough = (counts >= 0.5 * np.percentile(counts[counts > 0], 90)) & (distances > 0.2)
    distances = np.where(enough, distances, np.nan) if enough.any() else np.full(len(shifts), 3.0)
    distances = median_filtered(interpolate_gaps(distances[:, None, None]), 3 * seen.fps)[:, 0, 0]
    distances = gaussian_filter1d(distances, MONOCULAR.distance_seconds * seen.fps, mode="nearest")
    # At that distance, each seen point says where the hips are.
    mean_ray = quaternions.normalize(np.einsum("fk,fka->fa", weights, directions))
    guesses = np.nan_to_num(guesses)
    along = (distances[:, None] + (guesses @ mean_ray[..., None])[..., 0]) / np.maximum(
        (directions @ mean_ray[..., None])[..., 0], 0.3
    )
    totals = np.where(counts > 0, weights.sum(1), np.nan)[:, None]
    shifts = np.einsum("fk,fka->fa", weights, directions * along[..., None] - guesses) / totals
    return interpolate_gaps(shifts[:, None])[:, 0]
