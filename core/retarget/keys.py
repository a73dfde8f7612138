"""The keys of a retargeted action: one on every frame, or as few as a tolerance allows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry import quaternions, rotation_modes
from ..log import logged_stage
from .binding import Binding
from .posing import Channels, Move, involved, play_channels
from .settings import KEY_REDUCTION

_CONSTANT = 1e-7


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

    def played(self, frames: np.ndarray | None = None) -> np.ndarray:
        frames = np.arange(len(self.values)) if frames is None else frames
        keys = np.flatnonzero(self.keyed)
        return np.column_stack([np.interp(frames, keys, column) for column in self.values[keys].T])


@dataclass(frozen=True, eq=False)
class BoneKeys:
    mode: str
    rotation: Curve  # in the bone's rotation mode
    location: Curve | None

    def played(self, frames: np.ndarray | None = None) -> Channels:
        rotations = rotation_modes.to_quaternions(self.rotation.played(frames), self.mode)
        return Channels(rotations, self.location.played(frames) if self.location else None)


@logged_stage("Making keys")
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
        _thin(binding, keys, tolerance)
    return keys


class _Thinning:
    """Douglas-Peucker on one curve, with its error as the distance by which it shifts what it carries."""

    def __init__(self, curve: Curve, mode: str | None, lever: float) -> None:
        self.curve, self.mode, self.lever = curve, mode, lever
        self.exact = self._decoded(curve.values)
        curve.keyed[1:-1] = False
        self.errors = self._errors(np.arange(len(curve.values)))

    def refine(self, allowed: np.ndarray) -> np.ndarray:
        """Keys the worst frame between two keys until all are `allowed`. Returns the frames that changed."""
        keyed, changed = self.curve.keyed, np.zeros(len(allowed), dtype=bool)
        while (excess := np.where(keyed, 0.0, self.errors - allowed)).max() > 0:
            starts = np.flatnonzero(keyed)
            lengths, peaks = np.diff(starts, append=len(keyed)), np.maximum.reduceat(excess, starts)
            keyed[(starts + lengths // 2)[(peaks > 0) & (lengths > KEY_REDUCTION.long_gap)]] = True
            worst = np.repeat(peaks, lengths)
            frames = np.flatnonzero(worst > 0)
            keyed[frames] |= excess[frames] == worst[frames]
            self.errors[frames], changed[frames] = self._errors(frames), True
        return changed

    def _decoded(self, values: np.ndarray) -> np.ndarray:
        return rotation_modes.to_quaternions(values, self.mode) if self.mode else values

    def _errors(self, frames: np.ndarray) -> np.ndarray:
        played, exact = self._decoded(self.curve.played(frames)), self.exact[frames]
        if self.mode:
            return 2 * self.lever * np.sqrt(np.maximum(1 - np.einsum("fi,fi->f", played, exact) ** 2, 0))
        return self.lever * np.linalg.norm(played - exact, axis=-1)


def _thin(binding: Binding, keys: dict[int, BoneKeys], tolerance: float) -> None:
    """Gives each curve a generous share of the tolerance, and cuts it on the frames that turn out too far.

    Errors add up along a limb, but seldom all at once.
    """
    rig, girth = binding.rig, KEY_REDUCTION.skin_distance * binding.skeleton.leg_length
    exact = play_channels(rig, {bone: own.played() for bone, own in keys.items()})
    above = {bone: set(involved(rig, [bone])) for bone in keys}
    carried = {bone: [other for other in keys if bone in above[other]] for bone in keys}
    curves = []
    for bone, own in keys.items():
        lever = np.linalg.norm(rig.heads[carried[bone]] - rig.heads[bone], axis=-1).max()
        curves.append((bone, _Thinning(own.rotation, own.mode, lever + girth)))
        if own.location:
            curves.append((bone, _Thinning(own.location, None, np.cbrt(np.linalg.det(rig.placement)))))

    allowed = {bone: np.full(len(own.rotation.values), 0.5 * tolerance) for bone, own in keys.items()}
    unchecked = np.ones(len(curves[0][1].errors), dtype=bool)
    while unchecked.any():
        for bone, curve in curves:
            unchecked |= curve.refine(allowed[bone])
        frames = np.flatnonzero(unchecked)
        played = play_channels(rig, {bone: own.played(frames) for bone, own in keys.items()})
        wanted = {bone: move[frames] for bone, move in exact.items()}
        missed = {bone: strays > tolerance for bone, strays in _strays(binding, played, wanted).items()}
        unchecked[:] = False
        for bone in keys:
            tighter = frames[np.any([missed[other] for other in carried[bone]], axis=0)]
            allowed[bone][tighter] *= 0.5
            unchecked[tighter] |= allowed[bone][tighter] > _CONSTANT


def _strays(binding: Binding, played: dict[int, Move], wanted: dict[int, Move]) -> dict[int, np.ndarray]:
    """How far each bone is off. IK handles also answer for the knee or elbow, which magnifies their error."""
    controls, heads, girth = (
        binding.controls,
        binding.rig.heads,
        KEY_REDUCTION.skin_distance * binding.skeleton.leg_length,
    )
    strays = {
        bone: np.maximum(
            np.linalg.norm(move.apply(heads[bone]) - wanted[bone].apply(heads[bone]), axis=-1),
            girth * quaternions.angle_between(move.quat, wanted[bone].quat),
        )
        for bone, move in played.items()
    }
    handles = {follower.joint: follower.bone for follower in controls.followers}
    for limb in controls.ik_limbs:
        if limb[0] in handles and limb[2] in handles and limb[0] in controls.bones:
            bones = controls.bones[limb[0]], handles[limb[2]], handles[limb[0]]
            hip, knee, ankle = (controls.pivots[joint] for joint in limb)
            points = list(zip(bones, (hip, ankle, heads[bones[2]]), strict=True))
            lengths = float(np.linalg.norm(knee - hip)), float(np.linalg.norm(ankle - knee))
            one, other = (
                _knee([moves[b].apply(at) for b, at in points], *lengths) for moves in (played, wanted)
            )
            for bone in bones:
                strays[bone] = np.maximum(strays[bone], np.linalg.norm(one - other, axis=-1))
    return strays


def _knee(hip_ankle_pole: list[np.ndarray], thigh: float, shin: float) -> np.ndarray:
    hip, ankle, pole = hip_ankle_pole
    line, distance = quaternions.normalize(ankle - hip), np.linalg.norm(ankle - hip, axis=-1, keepdims=True)
    along = (distance**2 + thigh**2 - shin**2) / (2 * np.maximum(distance, 1e-9))
    ahead = quaternions.normalize(np.cross(np.cross(line, pole - hip), line))
    return hip + along * line + np.sqrt(np.maximum(thigh**2 - along**2, 0)) * ahead
