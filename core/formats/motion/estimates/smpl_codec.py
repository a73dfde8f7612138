"""Meshcapade's .smpl: a plain .npz."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....body.hand import SIDES
from .estimate import Estimate
from .upright import SourceAxes

_VERSIONS = {0: "smpl", 1: "smplh", 2: "smplx"}
_GENDERS = {0: "neutral", 1: "male", 2: "female"}


def parse(arrays: dict[str, Any]) -> list[Estimate]:
    poses = arrays["bodyPose"].reshape(-1, *arrays["bodyPose"].shape[-2:])
    unposed = np.zeros((len(poses), 45))
    hands = [np.reshape(arrays.get(f"{side}HandPose", unposed), unposed.shape) for side in SIDES]
    return [
        Estimate(
            poses,
            arrays.get("bodyTranslation", np.zeros((len(poses), 3))),
            SourceAxes.USUALLY_Y_UP,
            arrays.get("shapeParameters"),
            space=_VERSIONS.get(int(arrays.get("smplVersion", 2)), "other"),
            gender=_GENDERS.get(int(arrays.get("gender", 0)), "neutral"),
            fps=float(arrays["frameRate"]) if "frameRate" in arrays else None,
            hands=np.hstack(hands),
        )
    ]
