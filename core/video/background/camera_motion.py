"""A camera's rotation from the background's corners, and whether it also travels.

Under a pure rotation every corner moves alike, however far it is. What is left over is parallax. It
would bias the rotation, so there each corner may also slide away from one direction of travel, as in
Heeger and Jepson's subspace method. How far the camera travels is left to the performer's feet.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ...fitting.losses import Cauchy
from ...geometry import quaternions
from ...geometry.alignment import align_points
from ...geometry.cameras import Camera
from ...geometry.paths import spaced
from ...log import LOG
from ...observations.background import Background, CornerTracks
from .settings import BACKGROUND

_LOSS = Cauchy(1.0)
_LENS_STEPS, _LENS_TRACKS = 15, 12


@dataclass(frozen=True, eq=False)
class CameraMotion:
    rotations: np.ndarray  # (F, 3, 3) each footage frame's axes from the first tracked frame's
    travels: bool
    zoom: float | None  # the focal length over the given one, if a pan shows it
    headings: np.ndarray  # (N, 3) axes along which it travels, in the first tracked frame's axes


def camera_motion(
    background: Background, camera: Camera, frames: int, *, forced: bool, find_lens: bool
) -> CameraMotion | None:
    """None for a camera that stands still, unless `forced`. `camera` is for the footage's pixels."""
    tracks = [track for track in background.tracks if len(track.frames) > 1]
    sigma = BACKGROUND.corner_sigma * background.pixel / camera.focal_length
    travelled = sum(
        track.shift for track in tracks if track.shift > BACKGROUND.corner_sigma * background.pixel
    )
    widest = max((_widest_shift(track) for track in tracks), default=0.0)
    if max(travelled, widest) < BACKGROUND.least_motion * background.pixel and not forced:
        return None
    zoom = None
    if find_lens and travelled / camera.focal_length > BACKGROUND.least_pan_for_lens:
        zoom = _zoom(tracks, camera, sigma)
    if zoom:
        camera, sigma = camera.zoomed(zoom), sigma / zoom
    ends = [corner_rays(camera, track)[[0, -1]] for track in tracks]
    headings = [_heading(before, after, sigma) for before, after in ends]
    with_parallax = sum(heading is not None for heading in headings)
    travels = with_parallax > BACKGROUND.travelling_share * len(tracks)
    known = {-1: np.eye(3)}
    for track, heading in zip(tracks, headings, strict=True):
        rays, key = corner_rays(camera, track), known[max(known)]
        known[track.frames[0]] = key
        for frame, now in zip(track.frames[1:], rays[1:], strict=True):
            known[frame] = _rotation(rays[0], now, sigma, heading) @ key
    known[frames] = known[max(known)]
    rotations = Slerp(list(known), Rotation.from_matrix(np.array([*known.values()])))(np.arange(frames))
    LOG.debug(
        "%s: parallax after %d of %d key pictures; zoom %s", camera.name, with_parallax, len(tracks), zoom
    )
    if (
        not (forced or travels)
        and rotations.magnitude().max() < BACKGROUND.least_motion / BACKGROUND.corner_sigma * sigma
    ):
        return None
    along = [
        each @ known[track.frames[0]] for track, each in zip(tracks, headings) if travels and each is not None
    ]
    return CameraMotion(
        rotations.as_matrix(), travels or (forced and not tracks), zoom, np.reshape(along, (-1, 3))
    )


def with_rotations(camera: Camera, rotations: np.ndarray) -> Camera:
    """The still `camera` rotating on the spot."""
    return replace(camera, rotation=rotations @ camera.rotation, translation=rotations @ camera.translation)


def _widest_shift(track: CornerTracks) -> float:
    return float(
        np.nanmedian(np.linalg.norm(np.array(track.corners) - track.corners[0], axis=-1), axis=1).max()
    )


def corner_rays(camera: Camera, track: CornerTracks) -> np.ndarray:
    """(frames, N, 3) unit rays of the corners that last."""
    rays = camera.rays(np.array(track.corners)[:, np.isfinite(track.corners[-1][:, 0])])
    return quaternions.normalize(rays[:, np.isfinite(rays).all((0, 2))])


def _rotation(
    before: np.ndarray, after: np.ndarray, sigma: float, heading: np.ndarray | None = None
) -> np.ndarray:
    """Takes the rays `before` onto those `after`. Given the `heading` of travel, parallax does not count."""
    weights = np.ones(len(before))
    for scale in (16, 6, 2, 1, 1):
        source, target = (np.concatenate([rays, -rays]) for rays in (before, after))  # centred on the camera
        rotation = align_points(source, target, np.tile(weights, 2)).rotation
        weights = _LOSS(np.sum((before @ rotation.T - after) ** 2, axis=-1) / (scale * sigma) ** 2)[1]
    if heading is None:
        return rotation
    rotvecs, _ = _with_parallax(before, after @ rotation, heading[None], sigma)
    return rotation @ quaternions.to_matrix(quaternions.from_rotvec(rotvecs[0]))


def _residual(before: np.ndarray, after: np.ndarray, sigma: float) -> float:
    """What a rotation leaves unexplained in all but the worst quarter of the corners."""
    errors = np.linalg.norm(before @ _rotation(before, after, sigma).T - after, axis=-1)
    return float(np.percentile(errors, 75))


def _heading(before: np.ndarray, after: np.ndarray, sigma: float) -> np.ndarray | None:
    """The axis of travel, if there is parallax."""
    residual = _residual(before, after, sigma)
    if residual < BACKGROUND.parallax / BACKGROUND.corner_sigma * sigma:
        return None
    after, index = after @ _rotation(before, after, sigma), np.arange(200)
    # A spiral over the forward half of the sphere, denser straight ahead, where the heading shows most.
    off_axis, around = np.pi / 2 * (index / index[-1]) ** 0.8, 2.39996 * index
    headings = np.column_stack(
        [np.sin(off_axis) * np.cos(around), np.sin(off_axis) * np.sin(around), np.cos(off_axis)]
    )
    for spacing in (0.04, 0.012, 0.0):
        errors = _with_parallax(before, after, headings, sigma)[1]
        best = _LOSS((errors / sigma) ** 2)[0].sum(1).argmin()
        heading = headings[best]
        headings = quaternions.normalize(heading + spacing * (np.array([*np.ndindex(5, 5, 1)]) - (2, 2, 0)))
    return heading if np.percentile(np.abs(errors[best]), 75) < BACKGROUND.parallax_gain * residual else None


def _with_parallax(
    before: np.ndarray, after: np.ndarray, headings: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each of (H, 3) `headings`: the small rotation (H, 3), and the corners' epipolar errors (H, N)."""
    normals = quaternions.normalize(np.cross(headings[:, None], before))
    flow, jacobian = np.einsum("hna,na->hn", normals, after - before), np.cross(before, normals)
    errors = flow
    for scale in (6, 2, 1):
        weighted = jacobian * _LOSS((errors / (scale * sigma)) ** 2)[1][..., None]
        hessian = weighted.swapaxes(1, 2) @ jacobian + BACKGROUND.rotation_prior * np.eye(3)
        rotvecs = np.linalg.solve(hessian, np.einsum("hna,hn->ha", weighted, flow)[..., None])[..., 0]
        errors = flow - np.einsum("hna,ha->hn", jacobian, rotvecs)
    return rotvecs, errors


def _zoom(tracks: list[CornerTracks], camera: Camera, sigma: float) -> float | None:
    """A pan stretches the picture toward its edges, and the more the wider the lens is."""
    longest = np.argsort([track.shift for track in tracks])[len(tracks) // 2 :]
    chosen = [tracks[index] for index in spaced(longest, _LENS_TRACKS)]
    zooms = np.geomspace(*BACKGROUND.lens_range, _LENS_STEPS)
    residuals = np.zeros(_LENS_STEPS)
    for (step, zoom), track in product(enumerate(zooms), chosen):
        rays = corner_rays(camera.zoomed(zoom), track)
        residuals[step] += zoom * _residual(rays[0], rays[-1], sigma / zoom)
    best = int(residuals.argmin())
    beside = residuals[[max(best - 3, 0), min(best + 3, _LENS_STEPS - 1)]]
    if residuals[best] >= BACKGROUND.lens_gain * beside.min():
        return None
    curve = np.polyfit(np.log(zooms[best - 1 : best + 2]), residuals[best - 1 : best + 2] ** 2, 2)
    return float(np.exp(-curve[1] / (2 * curve[0])))
