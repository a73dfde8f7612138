"""Finds hips, spine, neck, head and collars from where the limbs hang.

Conventions number their spines differently, so names only settle what the hierarchy leaves open.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..rig import NONE, Rig
from ..settings import MAPPING
from . import names
from .parts import ROOT, SIDES

T = TypeVar("T")


def spine_joints(chain: Sequence[T]) -> dict[str, T]:
    """Shares out a spine of any length. The top bone, which carries the arms, is always the chest."""
    if len(chain) >= 3:
        return {"spine1": chain[(len(chain) - 3) // 2], "spine2": chain[-2], "spine3": chain[-1]}
    return dict(zip(("spine3", "spine1"), reversed(chain), strict=False))


def find_trunk(rig: Rig, limbs: dict[str, int]) -> dict[str, int]:
    """Joint -> bone. `limbs` has both thighs and both upper arms."""
    trunk = _Trunk(rig, limbs)
    pelvis = trunk.pelvis()
    if pelvis == NONE:
        return {}
    spine = trunk.spine(pelvis)
    chest = spine[-1] if spine else pelvis
    found = {"pelvis": pelvis} | spine_joints(spine) | trunk.neck_and_head(chest)
    for side, arm in zip(SIDES, trunk.arms, strict=True):
        passed = rig.between(rig.fork(*trunk.arms), arm)
        named = [bone for bone in names.find(rig, "collar", side, loosely=True) if bone != arm]
        if collars := [bone for bone in named if bone in passed] or passed or named:
            found[f"{side}_collar"] = collars[0]
    if above := [bone for bone in rig.lineages[pelvis][:-1] if not names.is_named(rig.names[bone], "centre")]:
        found[ROOT] = next((bone for bone in above if names.is_named(rig.names[bone], ROOT)), above[0])
    return found


class _Trunk:
    """Measures in trunks: the hip joints are at height 0 and the shoulder joints at 1."""

    def __init__(self, rig: Rig, limbs: dict[str, int]) -> None:
        self.rig = rig
        self.legs, self.arms = ([limbs[f"{side}_{top}"] for side in SIDES] for top in ("hip", "shoulder"))
        hips = rig.heads[self.legs].mean(0)
        axis = rig.heads[self.arms].mean(0) - hips
        self.length = max(float(np.linalg.norm(axis)), 1e-9)
        self.distance = np.linalg.norm(rig.heads - hips, axis=-1) / self.length
        self.height = (rig.heads - hips) @ axis / self.length**2
        self.aside = np.sqrt(np.maximum(self.distance**2 - self.height**2, 0))
        taken = {bone for limb in limbs.values() for bone in (limb, *rig.descendants[limb])}
        taken.update(*(rig.between(rig.fork(*pair), b) for pair in (self.legs, self.arms) for b in pair))
        self.has_end_bones = "left_foot" in limbs and bool(rig.children[limbs["left_foot"]])
        parsed = enumerate(map(names.parse, rig.names))
        self.central = {
            bone for bone, name in parsed if not (name.helper or name.side or name.accessory)
        } - taken

    def pelvis(self) -> int:
        rig = self.rig
        fork = rig.fork(*self.legs, *self.arms)
        named = [bone for bone in names.find(rig, "pelvis") if bone in self.central]
        carrying = [bone for bone in named if fork != NONE and bone in rig.lineages[fork]]
        # MikuMikuDance hangs the lower and the upper body side by side from a centre bone.
        if named and fork != NONE and names.is_named(rig.names[fork], "centre"):
            return named[0]
        nearest = sorted(self.central, key=lambda bone: self.distance[bone])[:1]
        forks = [bone for bone in (fork, rig.fork(*self.legs)) if bone != NONE]
        near = (
            bone
            for bone in (*forks[:1], *named, *forks[1:], *nearest)
            if self.distance[bone] < MAPPING.furthest_pelvis
        )
        return carrying[0] if carrying else next(near, fork)

    def spine(self, pelvis: int) -> list[int]:
        rig = self.rig
        chest = rig.fork(*self.arms)
        if chest in names.find(rig, "neck"):  # 3ds Max's Biped hangs the collars from the neck
            chest = rig.parents[chest]
        if chest == NONE or chest in rig.lineages[pelvis]:
            return [bone for bone in self._rising(pelvis) if self.height[bone] < 0.95]
        return [bone for bone in rig.lineages[chest] if bone not in rig.lineages[pelvis]]

    def neck_and_head(self, chest: int) -> dict[str, int]:
        rig = self.rig
        if named := [bone for bone in names.find(rig, "head") if rig.is_above(chest, bone)]:
            chain = [*rig.between(chest, named[0]), named[0]]
        else:
            chain = self._rising(chest)
            forks = [
                at
                for at, bone in enumerate(chain)
                if len(rig.children[bone]) > 1 and self.height[bone] > 1.15
            ]
            if forks:  # eyes, jaw and hair hang from the head
                chain = chain[: forks[0] + 1]
            elif len(chain) > 1 and (self._is_skull(*chain[-2:]) or (len(chain) > 2 and self.has_end_bones)):
                chain = chain[: min(len(chain) - 1, 4)]
            while not forks and len(chain) > 2 and self._is_end_bone(*chain[-2:]):
                chain.pop()
            while len(chain) > 1 and np.ptp(self.height[chain[-2:]]) < 0.01:  # a face bone on the head
                chain.pop()
        return ({"head": chain[-1]} if chain else {}) | ({"neck": chain[0]} if len(chain) > 1 else {})

    def _is_skull(self, lower: int, upper: int) -> bool:
        return bool(self.height[upper] > min(self.height[lower] + MAPPING.longest_neck, MAPPING.highest_head))

    def _is_end_bone(self, lower: int, upper: int) -> bool:
        """Importers make an end bone as long as its parent. A head is longer than a link of its neck."""
        start, head, tail = self.rig.heads[lower], self.rig.heads[upper], self.rig.tails[upper]
        return bool(np.linalg.norm(tail - head) < 1.1 * np.linalg.norm(head - start))

    def _rising(self, start: int) -> list[int]:
        """The chain from `start`, without it, that climbs highest along the middle of the body."""
        rig, chains = self.rig, []
        for top in self.central.intersection(rig.descendants[start]):
            chain = [*rig.between(start, top), top]
            if (np.diff(self.height[[start, *chain]]) > -0.02).all():
                chains.append((self.height[top] - self.aside[top], chain))
        return max(chains, default=(0.0, []))[1]
