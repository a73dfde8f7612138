"""A Discovery as plain lists and dictionaries, to be kept with its rig."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

from ..rig import ParentSpace
from .controls import FollowerBone
from .discovery import Discovery
from .probing import Switch


def as_plain(found: Discovery) -> dict[str, Any]:
    return {
        "bones": found.bones,
        "followers": [astuple(each) for each in found.followers],
        "rotators": list(found.rotators.items()),
        "ik_limbs": found.ik_limbs,
        "poles": sorted(found.poles),
        "root": found.root,
        "effective": sorted(found.effective),
        "switches": [astuple(each) for each in found.switches],
        "spaces": [(bone, astuple(space)) for bone, space in found.spaces.items()],
        "sliding": sorted(found.sliding),
    }


def from_plain(plain: dict[str, Any]) -> Discovery:
    return Discovery(
        dict(plain["bones"]),
        [FollowerBone(*each) for each in plain["followers"]],
        dict(plain["rotators"]),
        [tuple(limb) for limb in plain["ik_limbs"]],
        {tuple(limb) for limb in plain["poles"]},
        plain["root"],
        set(plain["effective"]),
        [Switch(*each) for each in plain["switches"]],
        {bone: ParentSpace(*space) for bone, space in plain["spaces"]},
        set(plain["sliding"]),
    )
