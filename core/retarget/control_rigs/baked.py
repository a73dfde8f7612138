"""A Rigify rig that was exported with Blender's defaults: no constraint ties its deforming bones together."""

from __future__ import annotations

import re

from ..rig import NONE, Rig
from .rigify import plain_parents


def is_baked(rig: Rig) -> bool:
    if rig.ik or not all(name in rig.index for name in ("DEF-spine", "DEF-thigh.L", "DEF-upper_arm.L")):
        return False
    return "thigh_fk.L" in rig.index or not rig.is_above(rig.index["DEF-spine"], rig.index["DEF-thigh.L"])


def deforming_tree(rig: Rig) -> Rig:
    """The root and the deforming bones of a Rigify rig, baked or not, as one body, to map them."""
    return rig.with_parents(_rejoined(rig))


def _rejoined(rig: Rig) -> dict[int, int]:
    """As `plain_parents`. A bone that has lost all trace of its parent hangs from the spine beside it."""
    parents = plain_parents(rig, [name for name in rig.names if name.startswith("DEF-")])
    spine = [rig.index[name] for name in sorted(rig.names) if re.fullmatch(r"DEF-spine(\.\d+)?", name)]
    up = rig.heads[spine[-1]] - rig.heads[spine[0]]
    for bone, parent in parents.items():
        name = rig.names[bone]
        if bone in spine or name == "root" or parent not in (NONE, rig.index.get("root")):
            continue
        collar = rig.index.get(name.replace("upper_arm", "shoulder"), bone)
        if name.startswith(("DEF-thigh", "DEF-pelvis")):
            parents[bone] = spine[0]
        elif name.startswith(("DEF-shoulder", "DEF-breast")):
            below = [link for link in spine if (rig.heads[bone] - rig.heads[link]) @ up > 0]
            parents[bone] = (below or spine)[-1]
        else:
            parents[bone] = collar if collar != bone else spine[-1]
    return parents
