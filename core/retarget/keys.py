"""The keys of a retargeted action: one on every frame, or as few as a tolerance allows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, product

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..geometry import quaternions, rotation_modes
from ..geometry.bezier import Bezier
from ..log import logged_stage
from .binding import Binding
from .posing import Channels, Move, involved, play_channels
from .settings import KEY_REDUCTION

_CONSTANT = 1e-7
_APART = 4  # keys between those that are tried at once, as each bends the spans around it
_FINEST = 1e-2  # of the tolerance: a smaller error is not worth a key


@dataclass(eq=False)
class Curve:
    """One property of a bone. It has a key on every frame, or one if it never changes, or a `bezier`."""

    values: np.ndarray  # (F, components)
    keyed: np.ndarray  # (F,) bool
    bezier: Bezier | None = None

    @classmethod
    def dense(cls, values: np.ndarray) -> Curve:
        keyed = np.full(len(values), np.ptp(values, axis=0).max() > _CONSTANT)
        keyed[0] = True
        return cls(values, keyed)

    def played(self) -> np.ndarray:
        return self.bezier.at(np.arange(len(self.values))) if self.bezier else self.values


@dataclass(frozen=True, eq=False)
class BoneKeys:
    mode: str
    rotation: Curve  # in the bone's rotation mode
    location: Curve | None

    def played(self) -> Channels:
        rotations = rotation_modes.to_quaternions(self.rotation.played(), self.mode)
        return Channels(rotations, self.location.played() if self.location else None)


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
    """The keys of one curve, with its error as the distance by which it shifts what it carries."""

    def __init__(self, curve: Curve, mode: str | None, lever: float, tolerance: float) -> None:
        self.curve, self.mode, self.lever = curve, mode, lever
        self.exact, self.allowed = (
            self._decoded(curve.values),
            np.full(len(curve.values), KEY_REDUCTION.first_share * tolerance),
        )
        # A hit is a jolt that stands out from those around it.
        jolts = np.pad(
            self._distances(self._decoded((curve.values[2:] + curve.values[:-2]) / 2), slice(1, -1)), 1
        )
        self.hits = (jolts > tolerance) & (jolts == maximum_filter1d(jolts, 3))
        self.hits &= jolts > KEY_REDUCTION.hit * median_filter(jolts, KEY_REDUCTION.hit_frames)
        curve.keyed[1:-1] = self.hits[1:-1]
        # A channel that hardly matters, such as a knee's sideways bend, is held and so needs one key.
        slight = lever * np.ptp(curve.values, axis=0) < KEY_REDUCTION.slight * tolerance
        self.values = np.where(slight, curve.values[0], curve.values)
        self._fit()

    def refine(self) -> None:
        """Splits each span that strays further than is `allowed`, until none does."""
        keyed = self.curve.keyed
        while (excess := self.errors / self.allowed).max() > 1:
            starts = np.flatnonzero(keyed)
            lengths = np.diff(starts)
            worst = np.maximum(np.maximum.reduceat(excess, starts[:-1]), excess[starts[1:]])
            # A span also bends its neighbours, which may be good once it is split.
            worst *= lengths > 1
            split = (worst > 1) & (worst == maximum_filter1d(worst, 3))
            keyed[(starts[:-1] + lengths // 2)[split]] = True
            if not split.any():  # every frame there has a key, so only exact values can help
                self.hits, self.values = self.hits | (excess > 1), self.curve.values
            self._fit()

    def prune(self) -> None:
        """Takes out the keys that others made needless, and puts one in the place of two where it can."""
        keyed = self.curve.keyed
        for offset, merging in product(range(_APART), (False, True)):
            starts = np.flatnonzero(keyed)
            tried = np.arange(1 + offset, len(starts) - 2, _APART)
            tried = tried[~self.hits[starts[tried]] & ~self.hits[starts[tried + merging]]]
            first, second = starts[tried], starts[tried + merging]
            keyed[first] = keyed[second] = False
            keyed[(first + second) // 2] = merging
            self._fit()
            worst = maximum_filter1d(np.maximum.reduceat(self.errors / self.allowed, starts), 4 + merging)
            first, second = first[worst[tried] > 1], second[worst[tried] > 1]
            keyed[(first + second) // 2] = False
            keyed[first] = keyed[second] = True
        self._fit()
        self.refine()

    def _fit(self) -> None:
        self.curve.bezier = Bezier.fitted(self.values, self.curve.keyed, self.hits)
        self.errors = self._distances(self._decoded(self.curve.played()), slice(None))

    def _decoded(self, values: np.ndarray) -> np.ndarray:
        return rotation_modes.to_quaternions(values, self.mode) if self.mode else values

    def _distances(self, played: np.ndarray, frames: slice) -> np.ndarray:
        if self.mode:
            cosines = np.einsum("fi,fi->f", played, self.exact[frames])
            return 2 * self.lever * np.sqrt(np.maximum(1 - cosines**2, 0))
        return self.lever * np.linalg.norm(played - self.exact[frames], axis=-1)


def _thin(binding: Binding, keys: dict[int, BoneKeys], tolerance: float) -> None:
    """Gives each curve the whole tolerance, and less where it has the largest part in a bone that strays.

    Errors add up along a limb, but seldom all at once.
    """
    rig, girth = binding.rig, KEY_REDUCTION.skin_distance * binding.skeleton.leg_length
    exact = play_channels(rig, {bone: own.played() for bone, own in keys.items()})
    above = {bone: set(involved(rig, [bone])) for bone in keys}
    curves: list[tuple[int, _Thinning]] = []
    for bone, own in keys.items():
        carried = [other for other in keys if bone in above[other]]
        lever = np.linalg.norm(rig.heads[carried] - rig.heads[bone], axis=-1).max() + girth
        unit = np.cbrt(np.linalg.det(rig.placement))
        for values, mode, scale in ((own.rotation, own.mode, lever), (own.location, None, unit)):
            if values and values.keyed[2:].any():
                curves.append((bone, _Thinning(values, mode, scale, tolerance)))
    carries = {bone: np.array([own in above[bone] for own, _ in curves]) for bone in keys}

    def tighten() -> bool:
        played = play_channels(rig, {bone: own.played() for bone, own in keys.items()})
        errors = np.array([curve.errors for _, curve in curves])
        blamed = np.zeros(errors.shape, bool)
        for bone, strays in _strays(binding, played, exact).items():
            frames = np.flatnonzero(strays > tolerance)
            own = errors[:, frames] * carries[bone][:, None]
            blamed[:, frames] |= (own >= KEY_REDUCTION.tightening * own.max(0)) & (own > _FINEST * tolerance)
        for (_, curve), frames in zip(curves, blamed, strict=True):
            curve.allowed[frames] = KEY_REDUCTION.tightening * curve.errors[frames]
        return bool(blamed.any())

    # Pruning is slow, so it waits until the shares are roughly known, and until they are nearly final.
    for number in count() if curves else ():
        for _, curve in curves:
            curve.refine()
            if number in (1, KEY_REDUCTION.rounds):
                curve.prune()
        if not tighten() and number >= KEY_REDUCTION.rounds:
            break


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
