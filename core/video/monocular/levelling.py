"""Gives a lone camera its first tilt, and decides which of its values the fit may change.

Four things tell which way is up before any contact is known: the temporal network, the scenery's upright
edges, the habit of filming level, and a camera's travel, which mostly follows the floor. Edges say little
about the pitch without the focal length, so the fit of the scene weighs them again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...fitting.losses import Cauchy, signed_root
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.triangulation import world_rays
from ...log import LOG, logged_stage
from ..association.observations import MultiViewObservations
from ..background.gravity import UprightEdges, search_directions
from ..background.scenery import Scenery
from .camera import UNKNOWNS, ZOOM, EstimatedCamera
from .initialise import cues_of
from .settings import MONOCULAR

_Z = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class GravityEvidence:
    """Directions are in the axes of the camera's base, at the guessed focal length."""

    network_up: np.ndarray
    network_sigma: float
    sight: np.ndarray  # to the performer, from which the network's answer is measured
    edges: UprightEdges | None = None
    headings: tuple[np.ndarray, ...] = ()  # (3,) axes of the camera's travel

    def residuals(self, up: np.ndarray, zoom: float = 1.0) -> np.ndarray:
        """(..., N) in standard deviations, for unit vectors `up` (..., 3)."""
        aim = quaternions.between(self.sight, self.sight * (1.0, 1.0, zoom))
        network = (up - quaternions.rotate(aim, self.network_up)) / self.network_sigma
        # A camera on its side or upside down is level too.
        roll = (np.arctan2(up[..., 0], up[..., 1]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
        habit = np.stack([roll / MONOCULAR.level_roll_sigma, up[..., 2] / MONOCULAR.level_pitch_sigma], -1)
        edges = [self.edges.residuals(up, zoom)] if self.edges else []
        climbs = up @ np.reshape(self.headings, (-1, 3)).T / MONOCULAR.level_roll_sigma
        travel = signed_root(climbs, Cauchy(3.0)) / np.sqrt(max(len(self.headings), 1))
        return np.concatenate([network, signed_root(habit, Cauchy(1.5)), travel, *edges], axis=-1)

    def cost(self, up: np.ndarray) -> np.ndarray:
        return np.sum(self.residuals(up) ** 2, axis=-1)


@dataclass(frozen=True, eq=False)
class Levelling:
    camera: EstimatedCamera
    free: np.ndarray  # (UNKNOWNS,) bool
    evidence: GravityEvidence  # in the axes of the camera's base
    notes: tuple[str, ...] = ()

    def residuals(self, camera: EstimatedCamera) -> np.ndarray:
        """How unlikely another estimate of the camera is, in standard deviations."""
        zoom = camera.base.focal_length / self.camera.base.focal_length
        gravity = self.evidence.residuals(camera.base.at(0).rotation[:, 2], zoom)
        return np.append(gravity, np.log(zoom) / MONOCULAR.lens_sigma)


@logged_stage("Finding gravity")
def level_camera(
    seen: MultiViewObservations,
    camera: EstimatedCamera,
    span: slice,
    scenery: Scenery,
    guessed_lens: bool,
    guessed_pose: bool,
    *,
    trusted: bool,
) -> Levelling:
    """`seen` is the `span` of the camera's timeline. A `trusted` camera stays as it is."""
    cues, axes = cues_of(seen, level=False), camera.base.at(0).rotation
    weights = seen.presence() / cues.up_sigma**2
    up = quaternions.normalize(weights @ cues.up)
    sigma = max(float(np.sqrt(seen.presence().sum() / weights.sum())), MONOCULAR.least_up_sigma)
    sight = quaternions.normalize(np.nansum(world_rays(seen.cameras, seen.pixels)[1], axis=(0, 1, 2)))
    evidence = GravityEvidence(
        axes @ up, sigma, axes @ sight, None, tuple(axes @ each for each in scenery.headings)
    )
    within = min(3 * sigma, MONOCULAR.widest_search)
    upright = UprightEdges.among([ends @ axes.T for ends in scenery.edges], axes @ up, within, evidence.cost)
    evidence = replace(evidence, edges=upright)
    likeliest = search_directions(evidence.cost, axes @ up, within) @ axes
    LOG.debug(
        "Up, in the camera's axes: %s within %.1f°; likeliest %s",
        (axes @ up).round(3),
        np.degrees(sigma),
        (axes @ likeliest).round(3),
    )
    lean = float(np.arccos(np.clip(likeliest[2], -1, 1)))
    if trusted or (not guessed_pose and lean < np.clip(3 * sigma, *MONOCULAR.believable_leans)):
        return Levelling(camera, np.zeros(UNKNOWNS, dtype=bool), evidence)

    if camera.path is not None and len(seen) > 4 * MONOCULAR.drift_seconds * seen.fps:
        local = gaussian_filter1d(weights[:, None] * cues.up, MONOCULAR.drift_seconds * seen.fps, axis=0)
        drift = np.pad(local + 1e-9 * up, ((span.start, len(camera.path) - span.stop), (0, 0)), mode="edge")
        rotations = camera.camera.rotation @ quaternions.to_matrix(quaternions.between(up, drift)) @ axes.T
        camera = replace(camera, pan=quaternions.to_rotvec(quaternions.from_matrix(rotations)))
    rotation = quaternions.to_matrix(quaternions.between(likeliest, _Z))
    free = np.ones(UNKNOWNS, dtype=bool)
    pan = 0.0 if camera.pan is None else np.linalg.norm(camera.pan, axis=-1).max()
    free[ZOOM] = guessed_lens and camera.path is None and pan < MONOCULAR.widest_pan
    note = (
        f"{camera.base.name} was tilted by {np.degrees(lean):.0f}° against the performer, and was levelled."
    )
    return Levelling(
        camera.moved(Similarity(rotation, np.zeros(3))), free, evidence, () if guessed_pose else (note,)
    )
