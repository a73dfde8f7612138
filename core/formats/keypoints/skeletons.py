"""Which body point each detector puts where."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.keypoints import COCO_17, Keypoints
from ..io.text import fold


def _pairs(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in ("left", "right"))


def _chain(side: str, *parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts)


def _hand(side: str) -> tuple[str, ...]:
    knuckles = {3: "thumb", 5: "index", 17: "pinky"}
    return tuple(f"{side}_{knuckles[index]}" if index in knuckles else "" for index in range(21))


_ARMS = _chain("right", "shoulder", "elbow", "wrist") + _chain("left", "shoulder", "elbow", "wrist")
_LEGS = _chain("right", "hip", "knee", "ankle") + _chain("left", "hip", "knee", "ankle")
_FEET = _chain("left", "big_toe", "small_toe", "heel") + _chain("right", "big_toe", "small_toe", "heel")
_FACE = ("right_eye", "left_eye", "right_ear", "left_ear")
_FACE_AND_HANDS = ("",) * 68 + _hand("left") + _hand("right")
_BODY_25B = (*COCO_17, "upper_neck", "head_top", *_FEET)
_HALPE_26 = (*COCO_17, "head_top", "neck", "mid_hip", *_pairs("big_toe", "small_toe", "heel"))
# An empty name is a point that the solver has no use for.
SKELETONS = {
    "BODY_25": ("nose", "neck", *_ARMS, "mid_hip", *_LEGS, *_FACE, *_FEET),
    "BODY_25B": _BODY_25B,
    "BODY_135": _BODY_25B + ("",) * 110,
    "COCO_17": COCO_17,
    "COCO_18": ("nose", "neck", *_ARMS, *_LEGS, *_FACE),
    "COCO_23": COCO_17 + _FEET,
    "COCO_133": COCO_17 + _FEET + _FACE_AND_HANDS,
    "HALPE_26": _HALPE_26,
    "HALPE_136": _HALPE_26 + _FACE_AND_HANDS,
    "MPI_15": ("head_top", "upper_neck", *_ARMS, *_LEGS, ""),
    "BLAZEPOSE_33": (
        *("nose", "", "left_eye", "", "", "right_eye", ""),
        *_pairs("ear", "mouth", "shoulder", "elbow", "wrist", "pinky", "index", "thumb"),
        *_pairs("hip", "knee", "ankle", "heel", "toe"),
    ),
}
HAND_POINTS = 42
_HAND_COLUMNS = {
    "COCO_133": list(range(91, 133)),
    "HALPE_136": list(range(94, 136)),
    "BODY_135": [9, *range(25, 45), 10, *range(45, 65)],  # its hands share the body's wrists
}
KEYPOINT_FORMATS = tuple(SKELETONS)
# Points that lie close together in any pose, if the skeleton is the right one.
_CLUSTERS = (("nose", *_FACE), ("left_ankle", "left_heel"), ("right_ankle", "right_heel"))
_FARTHEST = 1e6  # pixels


def named_keypoints(
    path: Path, values: np.ndarray, keypoint_format: str | None, hands: np.ndarray | None = None
) -> Keypoints:
    """From (F, people, K, 3) x, y and confidence in some detector's order, and `hands` stored apart."""
    skeleton = _skeleton(path, values, keypoint_format)
    hands = values[:, :, _HAND_COLUMNS[skeleton]] if skeleton in _HAND_COLUMNS else hands
    return with_hands(make_keypoints(SKELETONS[skeleton], values), hands)


def with_hands(keypoints: Keypoints, hands: np.ndarray | None) -> Keypoints:
    """`hands` (F, people, 42, 3) are the left hand's 21 points, then the right one's."""
    if hands is None or not _seen(hands).any():
        return keypoints
    found = make_keypoints(("point",) * HAND_POINTS, hands)
    values = np.concatenate([found.points, found.confidence[..., None]], axis=-1, dtype=np.float32)
    return replace(keypoints, hands=values.reshape(*values.shape[:2], 2, -1, 3))


def make_keypoints(names: tuple[str, ...], values: np.ndarray, times: np.ndarray | None = None) -> Keypoints:
    values = values[:, :, [index for index, name in enumerate(names) if name]]
    seen = _seen(values)
    confidence = np.where(seen, values[..., 2], 0.0)
    if seen.any() and np.median(confidence[seen]) > 1:  # some detectors' scores have no upper bound
        confidence /= np.percentile(confidence[seen], 90)
    points = np.where(seen[..., None], values[..., :2], 0.0)
    return Keypoints(tuple(filter(None, names)), points, np.minimum(confidence, 1.0), times)


def empty_values(path: Path, frames: int, people: int, points: int) -> np.ndarray:
    limits.check_samples(path, frames, people * points)
    return np.zeros((frames, people, points, 3))


def _seen(values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < _FARTHEST).all(-1) & (values[..., 2] > 0) & values[..., :2].any(-1)


def _skeleton(path: Path, values: np.ndarray, stated: str | None) -> str:
    count = values.shape[2]
    fitting = [name for name, points in SKELETONS.items() if len(points) == count]
    if stated and fold(stated) != "auto":
        fitting = [name for name in fitting if fold(name) == fold(stated)]
        if not fitting:
            raise InputError(
                f"{path.name} has {count} points a person, which is not the skeleton {stated}. "
                "Let the skeleton be found automatically."
            )
    if not fitting:
        raise InputError(
            f"{path.name} has {count} points a person, which is no known skeleton. "
            f"Detect with one of {', '.join(SKELETONS)}."
        )
    if len(fitting) == 1:
        return fitting[0]
    sample = values[:: len(values) // 500 + 1]
    points = np.where(_seen(sample)[..., None], sample[..., :2], np.nan)
    first, second = (_cluster_sizes(points, SKELETONS[name]) for name in fitting)
    return fitting[int(np.nansum(np.log(first / second)) > 0)]


def _cluster_sizes(points: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    sizes = []
    for cluster in _CLUSTERS:
        members = points[:, :, [names.index(name) for name in cluster]]
        first, second = np.triu_indices(len(cluster), 1)
        distances = np.linalg.norm(members[:, :, first] - members[:, :, second], axis=-1)
        distances = distances[distances > 0]
        sizes.append(distances.mean() if distances.size else np.nan)
    return np.array(sizes)
