"""Where detectors' points sit on the body, and how far a performer or a detector may move them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.skeleton import Skeleton, mirror_name
from ...observations.keypoints import is_blazepose
from .settings import FIT

# Bone, offset on the built-in body (left side), and the offset's standard deviation in metres.
# These are a quarter of the real spread: a detector's errors last, so frames are worth less than they count.
_PLACES = {
    "nose": ("head", (0.0, 0.005, 0.112), 0.002),
    "head_top": ("head", (0.0, 0.145, 0.0), 0.003),
    "eye": ("head", (0.032, 0.04, 0.085), 0.002),
    "ear": ("head", (0.075, 0.025, -0.005), 0.002),
    "mouth": ("head", (0.025, -0.03, 0.095), 0.002),
    "upper_neck": ("neck", (0.0, 0.05, 0.015), 0.006),
    "neck": ("spine3", (0.0, 0.09, 0.026), 0.006),
    "mid_hip": ("pelvis", (0.0, -0.082, 0.0), 0.005),
    "shoulder": ("shoulder", (0.0, 0.0, 0.0), 0.0005),
    "elbow": ("elbow", (0.0, 0.0, 0.0), 0.0005),
    "wrist": ("wrist", (0.0, 0.0, 0.0), 0.0005),
    "thumb": ("wrist", (0.07, -0.025, 0.04), 0.003),
    "index": ("wrist", (0.1, -0.005, 0.025), 0.003),
    "pinky": ("wrist", (0.085, -0.01, -0.03), 0.003),
    "hip": ("hip", (0.0, 0.0, 0.0), 0.002),
    "knee": ("knee", (0.0, 0.0, 0.0), 0.0005),
    "ankle": ("ankle", (0.0, 0.0, 0.0), 0.0005),
    "heel": ("ankle", (0.0, -0.045, -0.045), 0.003),
    "big_toe": ("ankle", (-0.015, -0.055, 0.16), 0.003),
    "small_toe": ("ankle", (0.04, -0.058, 0.13), 0.003),
    "toe": ("ankle", (0.0, -0.055, 0.16), 0.003),
}
# Where BlazePose puts them: `python -m training.detector_errors` fits these on rendered, clothed bodies.
# Its offsets for shoulders, elbows, wrists, hips and knees are left out: they made real captures worse.
_BLAZEPOSE_OFFSETS = {
    "nose": (0.0, 0.02, 0.105),
    "eye": (0.025, 0.05, 0.078),
    "ear": (0.051, 0.033, 0.027),
    "mouth": (0.016, -0.015, 0.087),
    "thumb": (0.066, -0.02, 0.024),
    "index": (0.091, -0.015, 0.016),
    "pinky": (0.083, -0.007, -0.014),
    "ankle": (0.004, 0.024, 0.006),
    "heel": (0.001, -0.039, -0.038),
    "toe": (-0.012, -0.051, 0.167),
}
LIMBS = {
    "face": ("eye", "ear", "mouth"),
    "arms": ("shoulder", "elbow", "wrist", "thumb", "index", "pinky"),
    "legs": ("hip", "knee", "ankle", "heel", "big_toe", "small_toe", "toe"),
}
_SEGMENTS = (
    ("shoulder", "elbow"),
    ("elbow", "wrist"),
    ("hip", "knee"),
    ("knee", "ankle"),
    ("shoulder", "hip"),
)
MAIN_PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")


def part_of(name: str) -> str:
    return name.removeprefix("left_").removeprefix("right_")


def twins(names: Sequence[str]) -> np.ndarray:
    """For each point, the index of the same point on the other side, or its own."""
    return np.array([names.index(mirror_name(n) if mirror_name(n) in names else n) for n in names])


def limb_points(limb: str, names: Sequence[str]) -> np.ndarray:
    """(K,) bool: the points of a limb such as left_arm, but for its root, which is the trunk's."""
    side, kind = limb.split("_")
    return np.array([name.startswith(side) and part_of(name) in LIMBS[f"{kind}s"][1:] for name in names])


def limb_ends(names: Sequence[str]) -> np.ndarray:
    """(N, 2) indices of the pairs of points whose distance stays the same, or nearly."""
    pairs = [(f"{side}_{start}", f"{side}_{end}") for start, end in _SEGMENTS for side in ("left", "right")]
    found = [
        (names.index(start), names.index(end)) for start, end in pairs if start in names and end in names
    ]
    return np.array(found, dtype=int).reshape(-1, 2)


def keypoint_landmarks(names: Sequence[str], skeleton: Skeleton) -> Landmarks:
    source = built_in_body().skeleton()
    own = _BLAZEPOSE_OFFSETS if is_blazepose(names) else {}
    bones, offsets = [], []
    for name in names:
        bone, offset, _ = _PLACES[part_of(name)]
        side = name.removesuffix(part_of(name))
        bones.append(source.index(bone if bone in source.names else side + bone))
        offsets.append(np.array(own.get(part_of(name), offset)) * (-1 if side == "right_" else 1, 1, 1))
    return Landmarks(tuple(names), np.array(bones), np.array(offsets)).transferred(source, skeleton)


def offset_information(names: Sequence[str]) -> np.ndarray:
    """(3K, 3K) inverse covariance of the offsets. Left and right move as mirror images."""
    spread = np.repeat([_PLACES[part_of(name)][2] for name in names], 3)
    mirror = np.kron(np.eye(len(names))[twins(names)], np.diag([-1.0, 1.0, 1.0]))
    covariance = np.outer(spread, spread) * (0.52 * np.eye(len(spread)) + 0.48 * mirror)
    face = np.array([_PLACES[part_of(name)][0] == "head" for name in names])
    return np.linalg.inv(
        covariance + np.kron(np.outer(face, face), np.diag([0.0, 1.0, 0.25]) * FIT.face_shift_sigma**2)
    )
