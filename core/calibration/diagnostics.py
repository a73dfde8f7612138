"""Names the camera that disagrees with the others, and the likely cause.

Each camera is compared with what the others triangulate. A cause is named only if undoing it, by a
shift in time, a rotation or an exchange of footage, removes much of the error: noise cannot be undone so.
Two cameras can show that something is wrong, but not which of them it is.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import quaternions
from ..geometry.cameras import Camera
from ..geometry.paths import spaced
from ..geometry.triangulation import intersect, ray_errors, world_rays
from ..log import logged_stage
from ..observations.gaps import SPREAD, align_inliers, resampled, spread, typical
from ..observations.settings import SAMPLES
from .settings import DIAGNOSIS, TRACKING_2D


@dataclass(frozen=True)
class _Finding:
    error: float  # of all cameras, once the cause is undone
    cameras: tuple[int, ...]
    message: str
    plain: bool = False


@logged_stage("Diagnosing the cameras")
def diagnose_cameras(
    cameras: Sequence[Camera], pixels: np.ndarray, confidence: np.ndarray, fps: float
) -> list[str]:
    """Warnings, from one person's pixels (C, F, K, 2) with NaN gaps and their confidence (C, F, K)."""
    pixels = np.where(confidence[..., None] > 0, pixels, np.nan)
    left = [
        index for index, seen in enumerate(pixels) if np.isfinite(seen).sum() > 2 * DIAGNOSIS.fewest_points
    ]
    warnings: list[str] = []
    while len(left) >= (3 if warnings else 2):
        finding = _CameraComparison([cameras[index] for index in left], pixels[left], fps).worst_fault()
        if finding is None:
            break
        warnings.append(finding.message)
        left = [index for place, index in enumerate(left) if place not in finding.cameras]
    return warnings


class _CameraComparison:
    def __init__(self, cameras: list[Camera], pixels: np.ndarray, fps: float) -> None:
        self.pixels, self.fps = pixels, fps
        busy = np.flatnonzero(np.isfinite(pixels[..., 0]).any((0, 2)))
        self.frames = spaced(busy, SAMPLES.frames)
        self.cameras = [camera.at(self.frames) for camera in cameras]
        self.seen = np.stack([self.shifted(index, np.zeros(1))[0] for index in range(len(cameras))])
        spreads = [typical(np.where((own := spread(seen)) > 0, own, np.nan)) for seen in self.seen]
        self.sizes = np.array([size / camera.focal_length for size, camera in zip(spreads, cameras)])
        self.origins, self.directions = world_rays(self.cameras, self.seen)

    def shifted(self, camera: int, shifts: np.ndarray) -> np.ndarray:
        """(shifts, frames, K, 2): what the camera saw that many frames later."""
        times, wanted = np.arange(self.pixels.shape[1]), (shifts[:, None] + self.frames).ravel()
        found = resampled(times, self.pixels[camera], wanted, max(TRACKING_2D.longest_gap * self.fps, 2))
        return found.reshape(len(shifts), len(self.frames), *found.shape[1:])

    def error(self, directions: np.ndarray) -> float:
        points = intersect(self.origins, directions, np.ones(directions.shape[:-1]))
        residuals = ray_errors(self.origins, directions, points) / self.sizes[:, None, None]
        return _trimmed_mean(np.fmax.reduce(residuals, axis=0))

    def worst_fault(self) -> _Finding | None:
        before = self.error(self.directions)
        if not before > DIAGNOSIS.negligible_error:
            return None
        if len(self.cameras) == 2:
            return self._fault_of_two(before)
        findings = [finding for camera in range(len(self.cameras)) for finding in self._own_faults(camera)]
        findings += self._exchanges() if before > DIAGNOSIS.large_error / 2 else []
        rest = np.nan_to_num(
            [self.error(self._with(camera, np.nan)) for camera in range(len(self.cameras))], nan=np.inf
        )
        best = _likeliest_cause(findings, before)
        left = before if best is None else best.error
        if len(self.cameras) > 3 and left > max(DIAGNOSIS.large_error / 2, rest.min() / DIAGNOSIS.most_left):
            name = self.cameras[rest.argmin()].name
            message = (
                f"{name} is probably mismatched: it shows another take, person or view. Check its footage."
            )
            return _Finding(rest.min(), (int(rest.argmin()),), message)
        return self._no_single_cause(before) if left > DIAGNOSIS.large_error else best

    def _with(self, camera: int, directions: np.ndarray | float) -> np.ndarray:
        changed = self.directions.copy()
        changed[camera] = directions
        return changed

    def _own_faults(self, camera: int) -> list[_Finding]:
        """The best shift in time and the best rotation of one camera."""
        name, others = self.cameras[camera].name, self._with(camera, np.nan)
        points = intersect(self.origins, others, np.ones(others.shape[:-1]))
        toward, own = quaternions.normalize(points - self.origins[camera]), self.directions[camera]
        if np.isfinite(toward + own)[..., 0].sum() < DIAGNOSIS.fewest_points:
            return []
        findings = []
        rotation = _best_rotation(own.reshape(-1, 3), toward.reshape(-1, 3))
        angle = float(Rotation.from_matrix(rotation).magnitude())
        if angle > DIAGNOSIS.least_rotation:
            message = (
                f"{name} has probably moved since it was calibrated, by about {np.degrees(angle):.1f}°. "
                "Calibrate again, or solve without it."
            )
            error = self.error(self._with(camera, own @ rotation.T))
            findings.append(_Finding(error, (camera,), message, angle > DIAGNOSIS.plain_rotation))
        expected = self.cameras[camera].project(points)
        shift = self._best_shift(camera, lambda seen: np.linalg.norm(seen - expected, axis=-1))
        if shift:
            findings.append(self._out_of_sync(camera, shift, name))
        return findings

    def _best_shift(self, camera: int, residuals: Callable[[np.ndarray], np.ndarray]) -> float:
        longest = min(DIAGNOSIS.longest_shift * self.fps, self.pixels.shape[1] / 2)
        best, step = 0.0, max(round(self.fps / 12), 1)
        for shifts in (np.arange(-(longest // step), longest // step + 1) * step, np.arange(-step, step + 1)):
            errors = [_trimmed_mean(residuals(seen)) for seen in self.shifted(camera, best + shifts)]
            best += shifts[np.nan_to_num(errors, nan=np.inf).argmin()]
        return float(best)

    def _rays(self, camera: int, seen: np.ndarray) -> np.ndarray:
        return self._with(camera, world_rays([self.cameras[camera]], seen[None])[1][0])

    def _out_of_sync(self, camera: int, shift: float, who: str) -> _Finding:
        message = (
            f"{who} is probably out of sync, by about {abs(shift):.0f} frames. "
            f"Synchronise the cameras, or change its offset by {-shift / self.fps:+.3f} s."
        )
        error = self.error(self._rays(camera, self.shifted(camera, np.array([shift]))[0]))
        return _Finding(error, (camera,), message, abs(shift) > DIAGNOSIS.plain_shift * self.fps)

    def _exchanges(self) -> list[_Finding]:
        findings = []
        for a, b in itertools.islice(itertools.combinations(range(len(self.cameras)), 2), 66):
            directions = self._rays(a, self.seen[b])
            directions[b] = self._rays(b, self.seen[a])[b]
            names = f"{self.cameras[a].name} and {self.cameras[b].name}"
            message = f"{names} are probably mismatched: each has the other's footage. Exchange it."
            findings.append(_Finding(self.error(directions), (a, b), message, True))
        return findings

    def _fault_of_two(self, before: float) -> _Finding | None:
        shift = self._best_shift(1, lambda seen: np.array([self.error(self._rays(1, seen))]))
        findings = [self._out_of_sync(1, shift, self.cameras[1].name)] if shift else []
        findings += self._exchanges() if before > DIAGNOSIS.large_error / 2 else []
        best = _likeliest_cause(findings, before)
        if best is not None and best.error < DIAGNOSIS.large_error / 2:
            return replace(best, cameras=(0, 1))
        return self._no_single_cause(before) if before > DIAGNOSIS.large_error / 2 else None

    def _no_single_cause(self, error: float) -> _Finding:
        names = ", ".join(camera.name for camera in self.cameras)
        message = (
            f"{names} disagree by about {100 * SPREAD * error:.0f} cm at the performer, "
            "and no single one is to blame. "
            "Check that none has moved, that each has its own footage, and that they are in sync."
        )
        return _Finding(error, tuple(range(len(self.cameras))), message)


def _likeliest_cause(findings: list[_Finding], before: float) -> _Finding | None:
    """The finding that leaves the least error, if that is little enough."""
    best = min((f for f in findings if f.error >= 0), key=lambda finding: finding.error, default=None)
    most_left = DIAGNOSIS.most_left_if_plain if best and best.plain else DIAGNOSIS.most_left
    return best if best and best.error < most_left * before else None


def _trimmed_mean(errors: np.ndarray) -> float:
    """The mean without the worst tenth. A median would overlook a fault that shows only in moving limbs."""
    finite = np.sort(errors[np.isfinite(errors)])
    return float(finite[: len(finite) - len(finite) // 10].mean()) if finite.size else np.nan


def _best_rotation(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Takes (N, 3) directions onto others. Their opposites keep both sets centred on the camera."""
    return align_inliers(np.concatenate([source, -source]), np.concatenate([target, -target])).rotation
