"""The user's own landmark network: an RTMPose-style ONNX file, on a GPU if onnxruntime has one.

Such a network takes an upright crop and scores, for each point, every column and every row (SimCC).
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...inference import onnx_session
from ...observations.keypoints import COCO_17
from .people import Crop, Person, inside, transformed

_TOES = ("big_toe", "small_toe", "heel")
_SIDES = ("left", "right")
_HALPE_26 = (*COCO_17, "head_top", "upper_neck", "mid_hip") + tuple(
    f"{side}_{part}" for part in _TOES for side in _SIDES
)
_WHOLE_BODY = {name: index for index, name in enumerate(COCO_17)} | {
    f"{side}_{part}": index + second * step
    for part, index, step in (
        *((toe, 17 + order, 3) for order, toe in enumerate(_TOES)),
        ("thumb", 93, 21),
        ("index", 96, 21),
        ("pinky", 108, 21),
    )
    for second, side in enumerate(_SIDES)
}
_SKELETONS = {
    17: {name: index for index, name in enumerate(COCO_17)},
    26: {name: index for index, name in enumerate(_HALPE_26)},
    133: _WHOLE_BODY,
}
_MEAN, _DEVIATION = np.array([[123.675, 116.28, 103.53], [58.395, 57.12, 57.375]], np.float32)
_USUAL_SIZE = (256, 192)
_LEAST_SCORE = 0.3


class RTMPose:
    gives_3d = False

    def __init__(self, path: Path, threads: int = 1) -> None:
        try:
            self._session = onnx_session(path, threads, gpu=True)
            (image,) = self._session.get_inputs()
            self._input = image.name
            self._height, self._width = (
                stated if isinstance(stated, int) else usual
                for stated, usual in zip(image.shape[2:], _USUAL_SIZE, strict=True)
            )
            columns, _ = self._scores(np.zeros((self._height, self._width, 3), np.float32))
            skeleton = _SKELETONS[columns.shape[-2]]
        except InputError:
            raise
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(
                f"{path} cannot be used as a detector. Choose an RTMPose .onnx with 17, 26 or 133 points "
                "(one image in, simcc_x and simcc_y out), or clear the setting to use the bundled detector."
            ) from error
        self.names, self._kept = tuple(skeleton), list(skeleton.values())

    def __call__(self, picture: np.ndarray, crop: Crop) -> Person | None:
        cut, picture_from_cut = crop.cut(picture, self._width, self._height)
        columns, rows = (scores[self._kept] for scores in self._scores(cut))
        x = columns.argmax(1) * self._width / columns.shape[1]
        y = rows.argmax(1) * self._height / rows.shape[1]
        points = transformed(picture_from_cut, np.column_stack([x, y]))
        confidence = np.minimum(columns.max(1), rows.max(1)).clip(0, 1) * inside(points, picture.shape[1::-1])
        if np.count_nonzero(seen := confidence > _LEAST_SCORE) < 2:
            return None
        return Person(points, confidence, np.zeros((len(points), 3)), self._fitting(points, seen, crop))

    def _scores(self, cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        image = ((cut - _MEAN) / _DEVIATION).transpose(2, 0, 1)[None]
        names = [output.name for output in self._session.get_outputs()]
        order = sorted(names) if sorted(names) == ["simcc_x", "simcc_y"] else names
        columns, rows = self._session.run(order, {self._input: image})
        return columns[0], rows[0]

    def _fitting(self, points: np.ndarray, seen: np.ndarray, crop: Crop) -> Crop:
        """The box around the seen points, turned along the trunk."""
        shoulders, hips = [5, 6], [11, 12]
        trunk = points[shoulders].sum(0) - points[hips].sum(0)
        up = trunk if seen[shoulders + hips].all() and np.hypot(*trunk) > 0.4 * crop.radius else crop.up
        axes = np.array([[-up[1], up[0]], up]) / np.hypot(*up)
        low, high = np.percentile(points[seen] @ axes.T, [0, 100], axis=0)
        # The points stop short of the scalp, fingertips and soles.
        radius = 0.56 * ((high - low) * [self._height / self._width, 1]).max()
        return Crop((low + high) / 2 @ axes, radius * axes[1])
