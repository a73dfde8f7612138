"""A user's own SMPL, SMPL-H or SMPL-X model, folded onto the 24-joint tree, with its fingers apart."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...body.hand import FINGER_NAMES
from ...body.model import BodyModel, FingerModel, built_in_body
from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS
from ...errors import InputError
from ..io.archives import read_npz
from ..io.files import check_file, reading
from ..io.safe_pickle import read_pickle

SHARED_JOINTS = 22  # up to the wrists, the three families have the same tree
# By joint count: the family, and the joints that stand in for SMPL's hands (the middle fingers' bases).
_FAMILIES = {24: ("smpl", (22, 23)), 52: ("smplh", (25, 40)), 55: ("smplx", (28, 43))}
_SHAPE_COUNT = 10  # later directions barely move the joints, and SMPL-X appends expressions
_KEYS = ("v_template", "shapedirs", "J_regressor", "weights", "f", "kintree_table")


def load_body(path: Path | None) -> BodyModel:
    if path is None:
        return built_in_body()
    path = Path(path)
    check_file(path)
    return _load(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _load(path: Path, modified: int) -> BodyModel:
    content = read_npz(path, objects=True) if path.suffix.lower() == ".npz" else read_pickle(path)
    missing = [key for key in _KEYS if not isinstance(content, dict) or key not in content]
    if missing:
        raise InputError(
            f"{path.name} is not an SMPL, SMPL-H or SMPL-X model: it has no {missing[0]}. "
            "Choose a model file such as SMPL_NEUTRAL.pkl, or none for the built-in body."
        )
    with reading(path, "an SMPL, SMPL-H or SMPL-X model"):
        return _fold(content, path)


def _fold(content: dict[str, Any], path: Path) -> BodyModel:
    template, directions, regressor, weights = (_numbers(content[key]) for key in _KEYS[:4])
    faces, parents = np.asarray(content["f"]).astype(int), np.asarray(content["kintree_table"])[0].astype(int)
    vertices, joints = len(template), len(parents)
    if joints not in _FAMILIES or tuple(parents[1:SHARED_JOINTS]) != SMPL_PARENTS[1:SHARED_JOINTS]:
        raise ValueError(f"its {joints} joints are not the tree of any of them")
    shapes = template.shape, directions.shape[:-1], regressor.shape, weights.shape, faces.shape[1:]
    if shapes != ((vertices, 3), (vertices, 3), (joints, vertices), (vertices, joints), (3,)):
        raise ValueError("the sizes of its arrays disagree")
    if faces.min() < 0 or faces.max() >= vertices:
        raise ValueError("its faces use vertices that it does not have")
    family, hands = _FAMILIES[joints]
    # Fingers go with their hand, jaw and eyes with the head.
    hand_of = {SMPL_PARENTS[hand]: hand for hand in range(SHARED_JOINTS, len(SMPL_NAMES))}
    owners = list(range(SHARED_JOINTS))
    for parent in parents[SHARED_JOINTS:]:
        owners.append(hand_of.get(parent, owners[parent]))
    gender = re.search("neutral|female|male|(?<=_)[fm](?=_)", f"{path.name} {path.parent.name}".lower())
    directions, fingers = directions[..., :_SHAPE_COUNT].copy(), None
    if joints > len(SMPL_NAMES):
        count = len(FINGER_NAMES)
        columns = [*owners[:-count], *range(len(SMPL_NAMES), len(SMPL_NAMES) + count)]
        fingers = FingerModel(
            regressor[-count:] @ template,
            np.tensordot(regressor[-count:], directions, axes=1),
            weights @ np.eye(len(SMPL_NAMES) + count)[columns],
            mean_pose=_of_both_hands(content, "hands_mean", (15, 3)),
            components=_of_both_hands(content, "hands_components", (-1, 45)),
        )
    return BodyModel(
        family,
        template,
        directions,
        regressor[[*range(SHARED_JOINTS), *hands]],
        weights @ np.eye(len(SMPL_NAMES))[owners],
        faces,
        gender={"f": "female", "m": "male"}.get(gender[0][0], "neutral") if gender else "neutral",
        fingers=fingers,
    )


def _of_both_hands(content: dict[str, Any], key: str, shape: tuple[int, int]) -> np.ndarray | None:
    keys = f"{key}l", f"{key}r"
    return (
        np.stack([_numbers(content[k]).reshape(shape) for k in keys]) if set(keys) <= set(content) else None
    )


def _numbers(value: Any) -> np.ndarray:
    array = np.asarray(value)
    array = np.asarray(array.item() if array.dtype == object and array.size == 1 else array, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("some of its numbers are not finite")
    return array
