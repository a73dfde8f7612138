"""A prop's path from its own markers. It is posed as a body of one bone, so the body's terms serve."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.props import Prop
from ...body.skeleton import Skeleton
from ...fitting.pose import fit_motion
from ...fitting.posed import Term
from ...geometry import quaternions
from ...geometry.alignment import align_points
from ...geometry.paths import blur, interpolated, runs
from ...ground.support import velocity
from ...observations.gaps import median_of_seen, typical
from ...observations.marker_take import MarkerTake
from ...observations.settings import MOVEMENT
from ..fit.poses import marker_residuals, marker_term, smoothness_terms
from ..fit.settings import FIT
from ..fit.uncertainty import MEDIAN_RESIDUAL, slow_sigmas
from ..subject.fitted_body import FittedSubject
from .rigid_body import RigidBody
from .settings import PROP_FIT, RIGID

_ONE_BONE = Skeleton(("prop",), (-1,), np.zeros((1, 3)))


def as_subject(body: RigidBody, prop: Prop, fps: float, noise: float = RIGID.usual_play) -> FittedSubject:
    """So that the repairs and the problem list know where its markers belong, as they do a performer's."""
    landmarks = Landmarks(body.markers, np.zeros(len(body.markers), int), body.points)
    motion = replace(as_motion(prop, fps), present=None if prop.known.all() else prop.known)
    return FittedSubject(body.name, motion, landmarks, np.full(len(landmarks), noise))


def as_motion(prop: Prop, fps: float) -> Motion:
    prop = prop.bridged()
    return Motion(_ONE_BONE, quaternions.make_continuous(prop.quats)[:, None], prop.places.copy(), fps)


@dataclass(frozen=True, eq=False)
class TrackedProp:
    body: RigidBody
    positions: np.ndarray  # (F, K, 3) its markers
    posed: np.ndarray  # (F,) bool: where they are enough to pose it
    sigmas: np.ndarray  # (F, K) metres
    motion: Motion  # on every frame, also where it is a guess

    @classmethod
    def of(cls, body: RigidBody, take: MarkerTake) -> TrackedProp | None:
        """None if its markers never pose it."""
        body, columns = body.within(take)
        positions = take.positions[:, columns]
        if len(columns) < FIT.fewest_markers or not (first := _aligned(body.points, positions)).known.any():
            return None
        start = as_subject(body, first, take.fps)
        residuals = marker_residuals(start.motion, start.landmarks, positions)
        residuals[~first.known] = np.nan
        noise = np.full(len(columns), max(typical(residuals) / MEDIAN_RESIDUAL, RIGID.usual_play))
        sigmas = slow_sigmas(residuals, noise, take.fps)
        tracked = cls(body, positions, first.known, sigmas, start.motion)
        tracked = tracked.started_from(start.motion)
        return replace(
            tracked, motion=fit_motion(tracked.motion, tracked.terms(), iterations=3, tolerance=FIT.tolerance)
        )

    @property
    def landmarks(self) -> Landmarks:
        return Landmarks(self.body.markers, np.zeros(len(self.body.markers), int), self.body.points)

    @property
    def seen(self) -> np.ndarray:
        """(F,) bool: where it has any marker."""
        return np.isfinite(self.positions[..., 0]).any(1)

    def path(self, known: np.ndarray | bool = True) -> Prop:
        poses = np.hstack([self.motion.root, self.motion.rotations[:, 0]])
        return Prop(np.where(np.reshape(known, (-1, 1)), poses, np.nan), self.body.points)

    def terms(self) -> list[Term]:
        markers = marker_term(self.landmarks, self.positions, self.sigmas)
        return [markers, *smoothness_terms(self.motion, self.positions)]

    def started_from(self, guess: Motion) -> TrackedProp:
        """With `guess` where its markers do not pose it, brought onto the one or two that are seen."""
        rows, points = np.flatnonzero(~self.posed), self.body.points
        seen = np.isfinite(self.positions[rows, :, 0])
        if not len(rows):
            return self
        targets = np.where(seen[..., None], self.positions[rows], self.landmarks.positions(guess[rows]))
        # The guess has the least say that still decides what the markers leave open.
        aligned = align_points(points, targets, np.where(seen, 1.0, 1e-4))
        rotations, root = self.motion.rotations.copy(), self.motion.root.copy()
        rotations[rows, 0], root[rows] = guess.rotations[rows, 0], aligned.translation
        turned = seen.sum(1) > 1
        rotations[rows[turned], 0] = quaternions.from_matrix(aligned.rotation[turned])
        root[rows] += (
            aligned.apply(points) - root[rows, None] - quaternions.rotate(rotations[rows], points)
        )[np.arange(len(rows)), seen.argmax(1)]
        return replace(
            self, motion=replace(self.motion, rotations=quaternions.make_continuous(rotations), root=root)
        )

    def rests(self) -> list[slice]:
        """The stretches in which it lies still. One goes on through a gap after which it is where it was."""
        fps, points = self.motion.fps, self.path(self.seen).bridged().to_world(self.body.points)
        speeds = np.linalg.norm(velocity(blur(points, MOVEMENT.flicker / 2 * fps), fps), axis=-1).mean(1)
        found = []
        for run in runs(speeds < PROP_FIT.resting_speed, min(2 * MOVEMENT.flicker * fps, len(speeds))):
            shown = points[run][self.posed[run]]
            if len(shown) >= min(MOVEMENT.flicker * fps, len(speeds)):
                away = np.linalg.norm(shown - np.median(shown, axis=0), axis=-1).mean(1)
                if np.quantile(away, RIGID.steady_share) < PROP_FIT.resting_play * self.sigmas.min():
                    found.append(run)
        return found


def usual_rates(prop: Prop, order: int, fps: float) -> np.ndarray:
    """(F, 2) the running root mean square of its speeds (1) or accelerations (2): in m, and in radians.

    Where it is unknown they are those of the frames around.
    """
    frames = MOVEMENT.flicker / 2 * fps
    sure, bridged = minimum_filter1d(prop.known, 2 * round(frames) + 1), prop.bridged()
    if sure.sum() < 2:
        return np.zeros((len(prop), 2))
    paths = [blur(each, frames) for each in (bridged.places, 2 * quaternions.make_continuous(bridged.quats))]
    for _ in range(order):
        paths = [velocity(each, fps) for each in paths]
    squares = np.column_stack([np.sum(each[sure] ** 2, axis=-1) for each in paths])
    usual = gaussian_filter1d(squares, MOVEMENT.longest_bridge / 2 * fps, axis=0) ** 0.5
    return interpolated(np.arange(len(prop)), np.flatnonzero(sure), usual)


def _aligned(points: np.ndarray, positions: np.ndarray) -> Prop:
    """On each frame whose markers span most of its width."""
    seen = np.isfinite(positions[..., 0])
    centred = (points - (seen @ points / np.maximum(seen.sum(1), 1)[:, None])[:, None]) * seen[..., None]
    extents = np.sqrt(np.linalg.eigvalsh(centred.swapaxes(1, 2) @ centred).clip(0))
    whole = np.linalg.svd(points - points.mean(0))
    in_line = whole[1][1] < RIGID.tighter * RIGID.usual_play
    posed = extents[:, 1 + in_line] > whole[1][1 - in_line] / RIGID.tighter
    poses, shown, weights = np.full((len(positions), 7), np.nan), positions[posed], None
    if not posed.any():
        return Prop(poses, points)
    for _ in range(3):
        aligned = align_points(points, shown, weights)
        errors = np.linalg.norm(aligned.apply(points) - shown, axis=-1)
        weights = np.nan_to_num(
            1 / np.maximum(errors, np.maximum(median_of_seen(errors), RIGID.usual_play)[:, None])
        )
    quats = quaternions.from_matrix(aligned.rotation)
    if in_line:  # nothing shows its roll, so it gets as little as can be
        lines = quaternions.rotate(quats, whole[2][0])
        for frame, step in enumerate(quaternions.between(lines[:-1], lines[1:]), start=1):
            quats[frame] = quaternions.multiply(step, quats[frame - 1])
    centre = points.mean(0)
    poses[posed] = np.hstack([aligned.apply(centre[None])[:, 0] - quaternions.rotate(quats, centre), quats])
    return Prop(poses, points)
