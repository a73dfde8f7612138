"""A performer's size and upright direction, from triangulated body points in any world."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...body.model import built_in_body
from ...fitting.losses import GemanMcClure
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...observations.gaps import median_of_seen, typical
from ...observations.keypoints import is_blazepose
from ..camera_rig import cameras_up
from ..settings import UPRIGHT

LIMB_BONES = (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"))
ANKLE_HEIGHT, BLAZEPOSE_ANKLE_HEIGHT, HIP_HEIGHT = 0.042, 0.053, 0.52  # of stature
_EARS_ABOVE_HEAD_JOINT = 0.025  # metres
_MASSES = {"shoulder": 0.33, "hip": 0.36, "knee": 0.14, "ankle": 0.07, "elbow": 0.06, "wrist": 0.04}


@cache
def proportions() -> dict[tuple[str, str], float]:
    """The mean body's bones as shares of its height."""
    model = built_in_body()
    skeleton = model.skeleton()
    left = {part: skeleton.rest[skeleton.index(f"left_{part}")] / model.height() for part in _MASSES}
    shares = {(a, b): float(np.linalg.norm(left[a] - left[b])) for a, b in LIMB_BONES}
    widths = {(part, part): float(2 * left[part][0]) for part in ("hip", "shoulder")}
    ears = (skeleton.rest[skeleton.index("head"), 1] + _EARS_ABOVE_HEAD_JOINT) / model.height()
    shares["shoulder", "ear"] = float(ears - left["shoulder"][1])
    return (
        shares | widths | {("hip", "shoulder"): float(np.linalg.norm((left["hip"] - left["shoulder"])[1:]))}
    )


@dataclass(frozen=True)
class Upright:
    up: np.ndarray  # (3,)
    sigma: float  # radians, about one standard deviation
    floor: float  # along `up`
    on_feet: bool  # False: the floor is a rough guess


@dataclass(frozen=True, eq=False)
class BodyPoints:
    points: np.ndarray  # (F, K, 3), NaN where unknown
    names: Sequence[str]
    cameras: Sequence[Camera] = ()

    def pair(self, part: str) -> np.ndarray:
        """(F, 2, 3), left then right."""
        missing = np.full((len(self.points), 3), np.nan)
        sides = (f"left_{part}", f"right_{part}")
        return np.stack(
            [self.points[:, self.names.index(n)] if n in self.names else missing for n in sides], 1
        )

    def middle(self, part: str) -> np.ndarray:
        return self.pair(part).mean(1)

    def lengths(self, start: str, end: str) -> np.ndarray:
        return np.linalg.norm(self.pair(start) - self.pair(end), axis=-1)

    @cached_property
    def has_legs(self) -> bool:
        """Whether the shins keep their length. Those that a detector guesses out of view do not."""
        shins = self.lengths("knee", "ankle")
        steady = typical(np.abs(shins - typical(shins))) < UPRIGHT.shin_variation * typical(shins)
        return bool(
            steady and np.isfinite(shins).sum() > 0.2 * np.isfinite(self.pair("shoulder")[..., 0]).sum()
        )

    @cached_property
    def stature(self) -> float:
        """NaN if too little is seen. Legs, trunk and neck add up to it whatever the proportions are."""
        shares = proportions()
        found = {bone: typical(self.lengths(*bone)) for bone in LIMB_BONES[0 if self.has_legs else 2 :]}
        found["hip", "shoulder"] = typical(
            np.linalg.norm(self.middle("hip") - self.middle("shoulder"), axis=-1)
        )
        chain = [bone for bone in (*LIMB_BONES[:2], ("hip", "shoulder")) if found.get(bone, 0) > 0]
        if len(chain) < 3:
            found["shoulder", "shoulder"] = typical(
                np.linalg.norm(np.diff(self.pair("shoulder"), axis=1), axis=-1)
            )
            return typical(np.array([length / shares[bone] for bone, length in found.items()]))
        length, share = (sum(table[bone] for bone in chain) for table in (found, shares))
        share -= self._ankle_share - ANKLE_HEIGHT
        neck = typical(np.linalg.norm(self.middle("ear") - self.middle("shoulder"), axis=-1))
        return (length + neck) / (share + shares["shoulder", "ear"]) if neck > 0 else length / share

    @cached_property
    def upright(self) -> Upright | None:
        """From the posture, or from the cameras if that would put one of them under the floor."""
        upward = cameras_up(self.cameras) if self.cameras else np.zeros(3)
        upward = quaternions.normalize(upward) * (np.linalg.norm(upward) > UPRIGHT.in_line)
        found = self._by_posture(upward)
        if found is None or not upward.any() or found.up @ upward > UPRIGHT.along:
            return found
        lowest = min(camera.at(0).position @ found.up for camera in self.cameras)
        if lowest > found.floor - UPRIGHT.buried * self.stature:
            return found
        points = self.points[np.isfinite(self.points).any((1, 2))]
        up = self._levelled(points, upward, UPRIGHT.camera_sigma)[0]
        floor = typical(np.fmin.reduce(points @ up, axis=1)) - self._ankle_share * self.stature
        return Upright(up, UPRIGHT.camera_sigma, floor, on_feet=False)

    def _by_posture(self, upward: np.ndarray) -> Upright | None:
        """On average the weight is above the feet, and the feet come down on one plane."""
        hips, shoulders = self.middle("hip"), self.middle("shoulder")
        trunk = quaternions.normalize(shoulders - hips)
        spans = np.linalg.norm(self.pair("hip") - self.pair("ankle"), axis=-1)
        leg = typical(self.lengths("hip", "knee")) + typical(self.lengths("knee", "ankle"))
        legs = quaternions.normalize(hips - self.middle("ankle"))
        standing = (np.fmax(*spans.T) > UPRIGHT.straight_leg * leg) & (
            (trunk * legs).sum(-1) > UPRIGHT.in_line
        )
        for frames in (standing & (trunk @ upward > UPRIGHT.along), standing):
            if self.has_legs and frames.sum() >= max(3, 0.05 * np.isfinite(legs + trunk).all(-1).sum()):
                return self._on_feet(frames)
        if not np.isfinite(trunk).any():
            hips = shoulders
            trunk = quaternions.normalize(self.middle("ear") - shoulders)
        if not np.isfinite(trunk).any():
            return None
        up = quaternions.normalize(median_of_seen(trunk, 0))
        if np.isfinite(spans).mean() > 0.2:  # even invented feet are where the solved ones will be
            return Upright(up, UPRIGHT.trunk_sigma, self.floor_along(up), self.has_legs)
        return Upright(up, UPRIGHT.trunk_sigma, typical(hips @ up) - HIP_HEIGHT * self.stature, False)

    def shows_level(self, up: np.ndarray) -> bool:
        """Whether footprints and horizons alone confirm `up`, however the performer leans."""
        ankles = self.pair("ankle")[np.isfinite(self.pair("ankle")).any((1, 2))]
        if not self.has_legs or not len(ankles):
            return False
        found, sigma = self._levelled(ankles, up, UPRIGHT.running_sigma)
        return sigma < UPRIGHT.balance_sigma and found @ up > np.cos(UPRIGHT.balance_sigma)

    @property
    def _ankle_share(self) -> float:
        return BLAZEPOSE_ANKLE_HEIGHT if is_blazepose(self.names) else ANKLE_HEIGHT

    def floor_along(self, up: np.ndarray) -> float:
        """From the ankles. Not `ground.floor.find_floor`: these points have gaps, no skeleton and no unit."""
        lowest = np.fmin(*(self.pair("ankle") @ up).T)
        return float(np.percentile(lowest[np.isfinite(lowest)], 25)) - self._ankle_share * self.stature

    def _on_feet(self, standing: np.ndarray) -> Upright:
        ankles, hips = self.pair("ankle")[standing], self.pair("hip")[standing]
        parts = {part: self.middle(part)[standing] for part in _MASSES}
        weight = sum(
            mass * np.where(np.isfinite(parts[p]), parts[p], parts["hip"]) for p, mass in _MASSES.items()
        )
        lean = weight - ankles.mean(1)
        ahead = quaternions.normalize(np.cross(hips[:, 0] - hips[:, 1], lean))
        lean = quaternions.normalize(lean - UPRIGHT.balance_point * self.stature * ahead)
        balance = quaternions.normalize(np.median(lean, axis=0))
        # One who sways widely may also lean for the whole take.
        sigma = np.hypot(UPRIGHT.balance_sigma, 0.3 * typical(np.linalg.norm(lean - balance, axis=-1)))
        if (
            np.percentile(np.abs((ankles[:, 0] - ankles[:, 1]) @ balance), 85)
            > UPRIGHT.running_lift * self.stature
        ):
            sigma = max(sigma, UPRIGHT.running_sigma)  # a runner leans into every turn and change of pace
        up, sigma = self._levelled(ankles, balance, sigma)
        return Upright(up, sigma, self.floor_along(up), True)

    def _levelled(self, points: np.ndarray, up: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
        """A better `up` and its sigma, given that the lowest of the (F, N, 3) points touch the floor."""
        level = quaternions.to_matrix(quaternions.between(up, quaternions.UP))
        # Of a picture's two axes the flatter one, as the camera may lie on its side.
        axes = np.array([camera.at(0).rotation[:2] @ level.T for camera in self.cameras]).reshape(-1, 2, 3)
        horizons = axes[np.arange(len(axes)), np.abs(axes[..., 2]).argmin(1)]
        slope, sigma = _floor_slope(
            points @ level.T * built_in_body().height() / self.stature, horizons, sigma
        )
        return quaternions.normalize(np.array([*-slope, 1.0]) @ level), sigma


def _floor_slope(points: np.ndarray, horizons: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
    """In a world that is level to within `sigma`: the floor's slope in X and Y, and the sigma that is left.

    The plane lies under the (F, N, 3) points, in metres, and along the (C, 3) horizons of most cameras.
    """
    slope, roll = np.zeros(2), UPRIGHT.camera_sigma
    if len(horizons) > 2:  # any two horizons span a plane; more show whether the cameras were levelled
        roll = max(UPRIGHT.camera_roll, 3 * np.linalg.svd(horizons)[1][2] / np.sqrt(len(horizons) - 2))
    points = points - median_of_seen(points.reshape(-1, 3), 0)
    for scale in (4.0, 3.0, 2.0, 1.5, 1.0, 1.0, 1.0, 1.0):
        heights = np.nan_to_num(points[..., 2] - points[..., :2] @ slope, nan=np.inf)
        low = points[np.arange(len(points)), heights.argmin(1)]
        # One sample a footprint: standing on a spot for long says no more about the slope.
        _, prints, counts = np.unique(
            np.floor(low[:, :2] / UPRIGHT.footprint), axis=0, return_inverse=True, return_counts=True
        )
        above = heights.min(1) - np.percentile(heights.min(1), 30)
        residuals = np.append(above, horizons[:, 2] - horizons[:, :2] @ slope)
        noise = np.append(np.full(len(low), UPRIGHT.foot_sigma), np.full(len(horizons), roll))
        weights = GemanMcClure(2 * scale)((residuals / noise) ** 2)[1] / noise**2
        weights[: len(low)] /= np.maximum(counts[prints.ravel()], 4)
        rows = np.concatenate([low, horizons])
        design = np.column_stack([rows[:, :2], np.arange(len(rows)) < len(low)])
        covariance = np.linalg.inv(design.T * weights @ design + np.diag([sigma**-2, sigma**-2, 1e-6]))
        slope = (covariance @ (design.T * weights) @ rows[:, 2])[:2]
    if np.linalg.norm(slope) > min(
        4 * sigma, UPRIGHT.steepest_floor
    ):  # stairs and ramps are planes too, but nobody leans with them
        return np.zeros(2), sigma
    return slope, float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]))
