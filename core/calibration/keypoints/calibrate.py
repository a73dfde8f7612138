"""Calibration from the performer alone: their joints are the calibration object.

Two cameras' relative pose follows from the points that both see, and each further camera from the
points so far triangulated. Several such starts are tried, because one person is a small and nearly
flat target that a mirrored or a collapsed rig can also explain. Bones of constant length then constrain
the bundle adjustment. It degenerates when the performer stays on one spot: distance then trades
against focal length, and the floor is a guess from how they stand.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...geometry.triangulation import triangulate
from ...log import logged_stage
from ...observations.gaps import median_of_seen, spread, typical
from ...observations.keypoints import COCO_17, Keypoints
from ...observations.settings import SAMPLES
from ...progress import SILENT, Progress
from .. import diagnostics
from ..bundle_adjustment import Bundle, BundleAdjustment, LensFreedom
from ..camera_rig import CameraRig, without_pose
from ..settings import DIAGNOSIS, PERFORMER, TRACKING_2D, UPRIGHT
from ..sync.offsets import POINTS, synchronize_tracks
from ..world.align import stand_on_origin
from ..world.stature import BodyPoints
from .linked_points import LinkedPoints
from .tracks_2d import PersonTrack2D, track_people_2d

_NAMES = (*COCO_17, *(f"{side}_{part}" for part in ("heel", "big_toe", "toe") for side in ("left", "right")))


@logged_stage("Calibrating from the performer")
def calibrate_from_performer(
    cameras: Sequence[Camera],
    keypoints: Sequence[Keypoints],
    height: float,
    *,
    find_lenses: bool = False,
    offsets: Sequence[float] | None = None,
    heard: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> CameraRig:
    """`cameras` give the lenses, or guesses at them. Without `offsets`, the footage is synchronised."""
    if len(cameras) < 2:
        raise InputError(
            "Calibration needs the footage of two or more cameras. One camera can be solved as it is."
        )
    cameras = [without_pose(camera) for camera in cameras]
    tracks = [
        track_people_2d(camera, found, _NAMES) for camera, found in zip(cameras, keypoints, strict=True)
    ]
    if empty := [camera.name for camera, own in zip(cameras, tracks) if not own]:
        raise InputError(f"No person was found in {', '.join(empty)}. Every camera must see the performer.")
    progress(0.1, "Synchronising")
    columns = [_NAMES.index(name) for name in POINTS]
    main = [
        [replace(f, pixels=f.pixels[:, columns], confidence=f.confidence[:, columns]) for f in own]
        for own in tracks
    ]
    sync = synchronize_tracks(cameras, main, posed=False, heard=heard)
    starts = sync.offsets if offsets is None else np.array(offsets)
    seen = _sample([own[index] for own, index in zip(tracks, sync.tracks)], starts)
    kept = np.isfinite(seen[..., 0]).any((0, 1)) | np.isin(_NAMES, COCO_17)
    take = _SharedKeypoints(seen[:, :, kept], [name for name, keep in zip(_NAMES, kept) if keep], height)

    progress(0.4, "Placing the cameras")
    lenses = PERFORMER.unknown_lens if find_lenses else LensFreedom()
    placed = take.thinned(SAMPLES.trial_frames).best_start(cameras, take.thinned(SAMPLES.frames), lenses)
    progress(0.7, "Adjusting the cameras")
    take = take.thinned(SAMPLES.frames)
    placed, noise = take.adjusted(placed, take.first_noise(), lenses, 12)[:2]
    placed, _, errors = take.adjusted(placed, noise, lenses, 30)

    body = take.body(placed)
    if body.upright is None or not body.stature > 0:
        raise InputError("Too little of the performer is seen by two cameras at once. Film the whole body.")
    change = stand_on_origin(body, body.upright, height / body.stature)
    placed = _first_in_front([camera.moved(change) for camera in placed])
    warnings = [*(sync.notes if offsets is None else ()), *_warnings(take, placed, errors, find_lenses)]
    warnings += diagnostics.diagnose_cameras(placed, seen[..., :2], np.nan_to_num(seen[..., 2]), SAMPLES.rate)
    return CameraRig(placed, [typical(own) for own in errors], (), warnings, starts.tolist())


def _sample(tracks: Sequence[PersonTrack2D], offsets: np.ndarray) -> np.ndarray:
    """(C, F, K, 3): x, y and confidence on one timeline."""
    spans = np.sort([track.times[[0, -1]] + offset for track, offset in zip(tracks, offsets)], axis=0)
    times = np.arange(spans[1, 0], spans[-2, 1] + 1e-6, 1 / SAMPLES.rate)
    return np.stack([track.at(times - offset) for track, offset in zip(tracks, offsets)])


class _SharedKeypoints:
    def __init__(self, seen: np.ndarray, names: list[str], height: float) -> None:
        shared = np.isfinite(seen[..., 0]).sum(0) >= 2
        self.seen = np.where(shared[..., None], seen, np.nan)[:, shared.any(-1)]
        self.pixels, self.confidence = self.seen[..., :2], np.nan_to_num(self.seen[..., 2])
        self.names, self.height = names, height
        self.sizes = np.array([typical(np.where(own > 0, own, np.nan)) for own in spread(self.pixels)])

    def thinned(self, count: int) -> _SharedKeypoints:
        """Frames spaced evenly along the movement, so that a long rest does not outweigh it."""
        if self.seen.shape[1] <= count:
            return self
        steps = np.linalg.norm(np.diff(self.pixels, axis=1), axis=-1) / self.sizes[:, None, None]
        path = np.cumsum(np.append(0, np.minimum(np.nan_to_num(steps), 0.3).mean((0, 2)) + 1e-6))
        return _SharedKeypoints(
            self.seen[:, np.unique(np.searchsorted(path, np.linspace(0, path[-1], count)))],
            self.names,
            self.height,
        )

    def body(self, cameras: Sequence[Camera]) -> BodyPoints:
        return BodyPoints(
            triangulate(cameras, self.pixels, self.confidence, TRACKING_2D.outlier * typical(self.sizes)),
            self.names,
            cameras,
        )

    def first_noise(self) -> np.ndarray:
        return np.nan_to_num(PERFORMER.noise * self.sizes, nan=1.0)[:, None] * np.ones(len(self.names))

    def adjusted(
        self, cameras: Sequence[Camera], noise: np.ndarray, lenses: LensFreedom, iterations: int
    ) -> tuple[list[Camera], np.ndarray, np.ndarray]:
        """The cameras, the noise (C, K) that they leave, and the errors (C, F, K)."""
        problem, bundle = self._solve(cameras, noise, lenses, iterations)
        errors = problem.errors(bundle)
        relative = errors / self.sizes[:, None, None]
        # A detector finds some joints, such as the hips, in other places from other sides.
        by_point = np.fmax(
            median_of_seen(relative.reshape(-1, len(self.names)), 0), max(0.7 * typical(relative), 0.002)
        )
        return list(bundle.cameras), np.outer(np.nan_to_num(self.sizes, nan=1.0), by_point), errors

    def _solve(
        self, cameras: Sequence[Camera], noise: np.ndarray, lenses: LensFreedom, iterations: int
    ) -> tuple[BundleAdjustment, Bundle]:
        body = self.body(cameras)
        centre = np.nan_to_num(median_of_seen(body.points.reshape(-1, 3), 0))
        scale = self.height / (body.stature if body.stature > 0 else 3.3 * typical(spread(body.points)))
        change = Similarity(np.eye(3), -scale * centre, scale)
        scene = LinkedPoints.of_body(change.apply(body.points), self.names, self.height)
        problem = BundleAdjustment(self.pixels, np.sqrt(self.confidence) / noise[:, None], lenses)
        return problem, problem.solve([camera.moved(change) for camera in cameras], scene, iterations)

    def best_start(
        self, cameras: Sequence[Camera], dense: _SharedKeypoints, lenses: LensFreedom
    ) -> list[Camera]:
        rays = np.stack([camera.undistort(own) for camera, own in zip(cameras, dense.pixels)])
        seen = np.isfinite(rays[..., 0]).reshape(len(cameras), -1).astype(float)
        shared = seen @ seen.T
        pairs = sorted(itertools.combinations(range(len(cameras)), 2), key=lambda pair: -shared[pair])
        pairs = [pair for pair in pairs if shared[pair] >= 2 * DIAGNOSIS.fewest_points][: PERFORMER.starts]
        tolerances = 2 * PERFORMER.noise * dense.sizes / [camera.focal_length for camera in cameras]
        results, failure = [], "the cameras"
        for attempt, pair in zip(range(PERFORMER.starts), itertools.cycle(pairs)):
            tight = tolerances / (1 + attempt // len(pairs))
            placed = _place(cameras, rays, dense, pair, tight)
            if missing := [camera.name for index, camera in enumerate(cameras) if index not in placed]:
                failure = ", ".join(missing)
                continue
            problem, bundle = self._solve(
                [placed[i] for i in range(len(cameras))], self.first_noise(), lenses, 15
            )
            results.append((np.nan_to_num(problem.cost(bundle), nan=np.inf), list(bundle.cameras)))
        if not results:
            raise InputError(
                f"The place of {failure} cannot be found: too little of the performer is seen at the same "
                "time as in the other cameras. Film a take in which all cameras see the whole body."
            )
        return min(results, key=lambda result: result[0])[1]


def _place(
    cameras: Sequence[Camera],
    rays: np.ndarray,
    take: _SharedKeypoints,
    pair: tuple[int, int],
    tolerances: np.ndarray,
) -> dict[int, Camera]:
    """The pair by its essential matrix, then every other camera by the points that are known so far."""
    first, second = rays[list(pair)][:, np.isfinite(rays[list(pair), ..., 0]).all(0)]
    essential, inliers = cv2.findEssentialMat(
        first, second, np.eye(3), cv2.USAC_DEFAULT, 0.999, tolerances[list(pair)].mean()
    )
    if essential is None:
        return {}
    _, rotation, translation, _ = cv2.recoverPose(essential[:3], first, second, np.eye(3), mask=inliers)
    placed = {
        pair[0]: cameras[pair[0]],
        pair[1]: replace(cameras[pair[1]], rotation=rotation, translation=translation.ravel()),
    }
    while len(placed) < len(cameras):
        points = triangulate(list(placed.values()), take.pixels[list(placed)], take.confidence[list(placed)])
        usable = np.isfinite(rays[..., 0] + points[..., 0])
        index = max((i for i in range(len(cameras)) if i not in placed), key=lambda i: usable[i].sum())
        if usable[index].sum() < DIAGNOSIS.fewest_points:
            break
        found, rotvec, shift, _ = cv2.solvePnPRansac(
            points[usable[index]], rays[index][usable[index]], np.eye(3), None,
            reprojectionError=4 * tolerances[index], flags=cv2.SOLVEPNP_SQPNP,
        )  # fmt: skip
        if not found:
            break
        placed[index] = replace(cameras[index], rotation=cv2.Rodrigues(rotvec)[0], translation=shift.ravel())
    return placed


def _first_in_front(cameras: list[Camera]) -> list[Camera]:
    """Turns the world so that the first camera looks at it from -Y, as Blender's front view does."""
    x, y, _ = cameras[0].position
    return [camera.moved(Similarity.turning(quaternions.about_z(-np.arctan2(x, -y)))) for camera in cameras]


def _warnings(
    take: _SharedKeypoints, cameras: list[Camera], errors: np.ndarray, find_lenses: bool
) -> list[str]:
    body = take.body(cameras)
    away = np.linalg.norm(body.points - median_of_seen(body.points, 0), axis=-1)
    hips = body.middle("hip")
    notes = []
    if np.nanpercentile(away, 75) < PERFORMER.still:
        notes.append(
            "The performer is almost still, so the cameras' places are uncertain. Film them walking about."
        )
    elif (
        find_lenses
        and typical(np.linalg.norm(hips - median_of_seen(hips, 0), axis=-1)) < PERFORMER.small_area
    ):
        notes.append(
            "The performer stays on one spot, so the focal lengths and distances are uncertain. "
            "Film them walking about, or give the lenses."
        )
    if body.upright is None or body.upright.sigma > UPRIGHT.balance_sigma:
        notes.append(
            "The performer does not walk about enough to show the floor, which may be tilted by several "
            "degrees. Check it, and use Set Floor."
        )
    if poor := [
        c.name
        for c, own, size in zip(cameras, errors, take.sizes)
        if not typical(own) < DIAGNOSIS.large_error / 2 * size
    ]:
        notes.append(
            f"The fit is poor in {', '.join(poor)}. Check that all cameras stood still and filmed one take."
        )
    return notes
