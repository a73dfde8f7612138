"""The keys of a retargeted action: one on every frame, or as few as a tolerance allows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry import quaternions, rotation_modes
from .binding import Binding
from .posing import Channels, Move, involved, play_channels

_CONSTANT = 1e-7
_GIRTH = 0.15  # in leg lengths: errors are also measured this far from each joint, so that twist counts
_PROBES = np.concatenate([np.eye(3), -np.eye(3)])


@dataclass(eq=False)
class Curve:
    """One property of a bone, with straight lines between its keys."""

    values: np.ndarray  # (F, components)
    keyed: np.ndarray  # (F,) bool

    @classmethod
    def dense(cls, values: np.ndarray) -> Curve:
        keyed = np.full(len(values), np.ptp(values, axis=0).max() > _CONSTANT)
        keyed[0] = True
        return cls(values, keyed)

    def played(self) -> np.ndarray:
        frames, keys = np.arange(len(self.values)), np.flatnonzero(self.keyed)
        return np.column_stack([np.interp(frames, keys, column[keys]) for column in self.values.T])

    def add_keys(self, errors: np.ndarray) -> bool:
        """Keys the worst frame between each two keys, if its error is positive."""
        errors = np.where(self.keyed, 0.0, errors)
        worst = np.maximum.reduceat(errors, np.flatnonzero(self.keyed))[np.cumsum(self.keyed) - 1]
        added = (errors == worst) & (errors > 0)
        self.keyed |= added
        return bool(added.any())


@dataclass(frozen=True, eq=False)
class BoneKeys:
    mode: str
    rotation: Curve  # in the bone's rotation mode
    location: Curve | None

    def played(self) -> Channels:
        rotations = rotation_modes.to_quaternions(self.rotation.played(), self.mode)
        return Channels(rotations, self.location.played() if self.location else None)


def make_keys(
    binding: Binding, channels: Mapping[int, Channels], modes: Mapping[int, str], tolerance: float = 0.0
) -> dict[int, BoneKeys]:
    """With a `tolerance` in metres, no keyed bone strays further than that on any frame."""
    keys = {
        bone: BoneKeys(
            modes[bone],
            Curve.dense(rotation_modes.from_quaternions(values.rotations, modes[bone])),
            None if values.locations is None else Curve.dense(values.locations),
        )
        for bone, values in channels.items()
    }
    if tolerance > 0:
        _thin(binding, channels, keys, tolerance)
    return keys


class _Thinning:
    """Douglas-Peucker on one curve, with its error as the distance by which it shifts what it carries."""

    def __init__(self, curve: Curve, mode: str | None, lever: float) -> None:
        self.curve, self.mode, self.lever = curve, mode, lever
        self.exact = self._decoded(curve.values)
        curve.keyed[1:-1] = False

    def refine(self, allowed: np.ndarray) -> None:
        while self.curve.add_keys(self._errors() - allowed):
            pass

    def _decoded(self, values: np.ndarray) -> np.ndarray:
        return rotation_modes.to_quaternions(values, self.mode) if self.mode else values

    def _errors(self) -> np.ndarray:
        played = self._decoded(self.curve.played())
        if self.mode:
            return 2 * self.lever * np.sqrt(np.maximum(1 - np.einsum("fi,fi->f", played, self.exact) ** 2, 0))
        return self.lever * np.linalg.norm(played - self.exact, axis=-1)


def _thin(
    binding: Binding, channels: Mapping[int, Channels], keys: dict[int, BoneKeys], tolerance: float
) -> None:
    """Errors add up along a limb, but seldom all at once. So each curve starts with a generous share of
    the tolerance, which is cut only on the frames where the whole rig turns out to miss it."""
    rig, girth = binding.rig, _GIRTH * binding.skeleton.leg_length
    above = {bone: set(involved(rig, [bone])).intersection(keys) for bone in keys}
    curves = {}
    for bone, own in keys.items():
        carried = [other for other in keys if bone in above[other]]
        reach = np.linalg.norm(rig.heads[carried] - rig.heads[bone], axis=-1).max()
        curves[bone] = [_Thinning(own.rotation, own.mode, reach + girth)]
        if own.location:
            curves[bone].append(_Thinning(own.location, None, np.cbrt(np.linalg.det(rig.placement))))

    def probes(moves: dict[int, Move]) -> dict[int, np.ndarray]:
        points = {bone: rig.heads[bone] + girth * _PROBES for bone in moves}
        return {b: quaternions.to_matrix(m.turn) @ points[b].T + m.shift[..., None] for b, m in moves.items()}

    exact = probes(play_channels(rig, channels))
    allowed = {bone: np.full(len(own.rotation.values), 0.6 * tolerance) for bone, own in keys.items()}
    stale = set(keys)
    while stale:
        for bone in stale:
            for curve in curves[bone]:
                curve.refine(allowed[bone])
        played = probes(play_channels(rig, {bone: own.played() for bone, own in keys.items()}))
        missed = {b: np.linalg.norm(played[b] - exact[b], axis=1).max(-1) > tolerance for b in keys}
        stale = set()
        for bone in keys:
            frames = np.any([missed[other] for other in keys if bone in above[other]], axis=0)
            # Far below single precision nothing more can be gained.
            if (frames := frames & (allowed[bone] > 1e-9)).any():
                allowed[bone][frames] *= 0.5
                stale.add(bone)
