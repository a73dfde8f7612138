"""A performer's size and upright direction, from triangulated body points in any world."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..body.model import built_in_body
from ..fitting.losses import GemanMcClure
from ..geometry import quaternions
from ..geometry.cameras import Camera
from ..observations.gaps import median_of_seen, typical

LIMB_BONES = (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"))
ANKLE_HEIGHT, HIP_HEIGHT = 0.042, 0.52  # of stature
_EARS_ABOVE_HEAD_JOINT = 0.025  # metres
_BALANCE_POINT = 0.035  # of stature: how far ahead of the ankles the weight rests
_MASSES = {"shoulder": 0.33, "hip": 0.36, "knee": 0.14, "ankle": 0.07, "elbow": 0.06, "wrist": 0.04}
_BALANCE_DOUBT = np.radians(3.0)
_CAMERA_ROLL = np.radians(1.5)  # on a tripod; one that is rolled on purpose is an outlier
_TRUNK_DOUBT = np.radians(14.0)
_FOOT_NOISE = 0.012  # of stature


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
    doubt: float  # radians, about one standard deviation
    floor: float  # along `up`
    on_feet: bool  # False: the floor is a guess from the hips


@dataclass(frozen=True, eq=False)
class Body:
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
        """Detectors invent legs that are out of view, but not of a steady length."""
        shins = self.lengths("knee", "ankle")
        steady = typical(np.abs(shins - typical(shins))) < 0.12 * typical(shins)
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
        neck = typical(np.linalg.norm(self.middle("ear") - self.middle("shoulder"), axis=-1))
        return (length + neck) / (share + shares["shoulder", "ear"]) if neck > 0 else length / share

    @cached_property
    def upright(self) -> Upright | None:
        """On average the weight is above the feet, and the feet come down on one plane."""
        hips, shoulders = self.middle("hip"), self.middle("shoulder")
        trunk = quaternions.normalize(shoulders - hips)
        reach = np.linalg.norm(self.pair("hip") - self.pair("ankle"), axis=-1)
        leg = typical(self.lengths("hip", "knee")) + typical(self.lengths("knee", "ankle"))
        legs = quaternions.normalize(hips - self.middle("ankle"))
        standing = (np.fmax(*reach.T) > 0.88 * leg) & ((trunk * legs).sum(-1) > 0.75)
        if self.has_legs and standing.sum() >= max(3, 0.05 * np.isfinite(legs + trunk).all(-1).sum()):
            return self._on_feet(standing)
        if not np.isfinite(trunk).any():
            hips = shoulders
            trunk = quaternions.normalize(self.middle("ear") - shoulders)
        if not np.isfinite(trunk).any():
            return None
        up = quaternions.normalize(median_of_seen(trunk, 0))
        if self.has_legs:
            return Upright(up, _TRUNK_DOUBT, self.floor_along(up), True)
        return Upright(up, _TRUNK_DOUBT, typical(hips @ up) - HIP_HEIGHT * self.stature, False)

    def floor_along(self, up: np.ndarray) -> float:
        lowest = np.fmin(*(self.pair("ankle") @ up).T)
        return float(np.percentile(lowest[np.isfinite(lowest)], 25)) - ANKLE_HEIGHT * self.stature

    def _on_feet(self, standing: np.ndarray) -> Upright:
        ankles, hips = self.pair("ankle")[standing], self.pair("hip")[standing]
        parts = {part: self.middle(part)[standing] for part in _MASSES}
        weight = sum(
            mass * np.where(np.isfinite(parts[p]), parts[p], parts["hip"]) for p, mass in _MASSES.items()
        )
        lean = weight - ankles.mean(1)
        ahead = quaternions.normalize(np.cross(hips[:, 0] - hips[:, 1], lean))
        lean = quaternions.normalize(lean - _BALANCE_POINT * self.stature * ahead)
        balance = quaternions.normalize(np.median(lean, axis=0))
        # One who sways widely may also lean for the whole take.
        doubt = np.hypot(_BALANCE_DOUBT, 0.3 * typical(np.linalg.norm(lean - balance, axis=-1)))
        level = quaternions.to_matrix(quaternions.between(balance, np.array([0.0, 0.0, 1.0])))
        # Of a picture's two axes the flatter one, as the camera may lie on its side.
        axes = np.array([camera.at(0).rotation[:2] @ level.T for camera in self.cameras]).reshape(-1, 2, 3)
        horizons = axes[np.arange(len(axes)), np.abs(axes[..., 2]).argmin(1)]
        slope, doubt = _floor_slope(ankles @ level.T / self.stature, horizons, doubt)
        up = quaternions.normalize(np.array([*-slope, 1.0]) @ level)
        return Upright(up, doubt, self.floor_along(up), True)


def _floor_slope(ankles: np.ndarray, horizons: np.ndarray, doubt: float) -> tuple[np.ndarray, float]:
    """In a world that is level to within `doubt`: the floor's slope in X and Y, and the doubt that is left.

    The plane lies under the (F, 2, 3) ankles, and along the (C, 3) horizons of most cameras.
    """
    slope = np.zeros(2)
    ankles = ankles - np.median(ankles, axis=(0, 1))
    for patience in (4.0, 3.0, 2.0, 1.5, 1.0, 1.0, 1.0, 1.0):
        heights = ankles[..., 2] - ankles[..., :2] @ slope
        low = ankles[np.arange(len(ankles)), heights.argmin(1)]
        # One sample a footprint: standing on a spot for long says no more about the slope.
        _, prints, counts = np.unique(
            np.floor(low[:, :2] / 0.1), axis=0, return_inverse=True, return_counts=True
        )
        above = heights.min(1) - np.percentile(heights.min(1), 30)
        misses = np.append(above, horizons[:, 2] - horizons[:, :2] @ slope)
        noise = np.append(np.full(len(low), _FOOT_NOISE), np.full(len(horizons), _CAMERA_ROLL))
        weights = GemanMcClure(2 * patience)((misses / noise) ** 2)[1] / noise**2
        weights[: len(low)] /= np.maximum(counts[prints.ravel()], 4)
        rows = np.concatenate([low, horizons])
        design = np.column_stack([rows[:, :2], np.arange(len(rows)) < len(low)])
        covariance = np.linalg.inv(design.T * weights @ design + np.diag([doubt**-2, doubt**-2, 1e-6]))
        slope = (covariance @ (design.T * weights) @ rows[:, 2])[:2]
    if np.linalg.norm(slope) > 4 * doubt:  # stairs and ramps are planes too, but nobody leans with them
        return np.zeros(2), doubt
    return slope, float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]))
