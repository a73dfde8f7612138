"""BlazePose's two networks, run with LiteRT: one finds people, the other places their body points."""

from __future__ import annotations

import threading

import numpy as np
from scipy.special import expit

from ...errors import InputError
from ...native import require_visual_cpp
from ...observations.silhouette import Silhouette
from .people import Crop, Person, inside, transformed
from .settings import DETECTION
from .weights import FINDER, LANDMARKS, read_weights

_PAIRS_FROM_7 = (
    "ear", "mouth", "shoulder", "elbow", "wrist", "pinky", "index", "thumb", "hip", "knee", "ankle", "heel",
    "toe",
)  # fmt: skip
_INDEX = {"nose": 0, "left_eye": 2, "right_eye": 5} | {
    f"{side}_{part}": 7 + 2 * pair + second
    for pair, part in enumerate(_PAIRS_FROM_7)
    for second, side in enumerate(("left", "right"))
}
_HIP_CENTRE, _SCALE_POINT = 33, 34
_FINDER_SIZE, _CROP_SIZE = 224, 256
_ANCHORS = np.array(
    [
        ((column + 0.5) * _FINDER_SIZE / cells, (row + 0.5) * _FINDER_SIZE / cells)
        for cells, repeats in ((28, 2), (14, 2), (7, 6))
        for row, column, _ in np.ndindex(cells, cells, repeats)
    ]
)


class LiteNetwork:
    """Callable from several threads: each gets an interpreter of its own on first use."""

    def __init__(self, name: str, threads: int) -> None:
        self._name, self._threads = name, threads
        self._local = threading.local()

    def content(self) -> bytes:
        return read_weights(self._name)

    def __call__(self, *images: np.ndarray) -> list[np.ndarray]:
        if not hasattr(self._local, "interpreter"):
            require_visual_cpp()
            from ai_edge_litert.interpreter import Interpreter

            # From bytes, because LiteRT cannot open a non-Latin path on Windows.
            try:
                self._local.interpreter = Interpreter(model_content=self.content(), num_threads=self._threads)
            except ValueError as error:
                raise InputError(
                    f"{self._name} is damaged. Install the add-on again, or run `kinesolve fetch-detector`."
                ) from error
            self._local.interpreter.allocate_tensors()
        interpreter = self._local.interpreter
        for details, image in zip(interpreter.get_input_details(), images, strict=True):
            interpreter.set_tensor(details["index"], image[None])
        interpreter.invoke()
        return [interpreter.get_tensor(output["index"])[0] for output in interpreter.get_output_details()]


class Finder:
    """Goes by the head, so it misses people who are small in its window, or far from upright."""

    def __init__(self, threads: int = 1) -> None:
        self._network = LiteNetwork(FINDER, threads)

    def __call__(self, picture: np.ndarray, window: Crop) -> list[tuple[float, Crop]]:
        """A score and a crop for each person in the window."""
        cut, picture_from_cut = window.cut(picture, _FINDER_SIZE, _FINDER_SIZE)
        boxes, logits = self._network(cut / 127.5 - 1)
        scores = expit(logits[:, 0])
        likely = scores > DETECTION.least_presence
        scores, boxes, anchors = scores[likely], boxes[likely], _ANCHORS[likely] - 0.5
        heads, ends = boxes[:, :2] + anchors, boxes[:, 4:8].reshape(-1, 2, 2) + anchors[:, None]
        found = []
        while scores.any():
            best = scores.argmax()
            same = np.linalg.norm(heads - heads[best], axis=-1) <= DETECTION.same_head * abs(boxes[best, 2])
            centre, rim = transformed(picture_from_cut, np.average(ends, 0, scores * same))
            found.append((float(scores[best]), Crop(centre, rim - centre)))
            scores = scores * ~same
        return found


class BlazePose:
    names: tuple[str, ...] = tuple(_INDEX)
    gives_3d = True

    def __init__(self, threads: int = 1, weights: str = LANDMARKS) -> None:
        self._network = LiteNetwork(weights, threads)

    def __call__(self, picture: np.ndarray, crop: Crop) -> Person | None:
        cut, picture_from_cut = crop.cut(picture, _CROP_SIZE, _CROP_SIZE)
        landmarks, presence, mask, heat, metres = self._network(cut / 255)
        if presence[0] < DETECTION.least_presence:
            return None
        landmarks, metres, kept = landmarks.reshape(-1, 5), metres.reshape(-1, 3), list(_INDEX.values())
        points = transformed(picture_from_cut, _refined(landmarks[:, :2], heat) - 0.5)
        confidence = expit(landmarks[:, 3:]).prod(1) * inside(points, picture.shape[1::-1])
        metres[:, :2] = metres[:, :2] @ picture_from_cut[:, :2].T / np.hypot(*picture_from_cut[:, 0])
        fitting = Crop(points[_HIP_CENTRE], points[_SCALE_POINT] - points[_HIP_CENTRE])
        return Person(
            points[kept], confidence[kept], metres[kept], fitting, _silhouette(mask, picture_from_cut)
        )


def _silhouette(logits: np.ndarray, picture_from_cut: np.ndarray) -> Silhouette:
    """At half the crop's resolution."""
    logits = logits[::2, ::2, 0] + logits[1::2, 1::2, 0]
    cut_from_mask = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
    return Silhouette(np.packbits(logits > 0, axis=1), (picture_from_cut @ cut_from_mask).astype(np.float32))


def _refined(points: np.ndarray, heat: np.ndarray, radius: int = 3) -> np.ndarray:
    """Moves each (K, 2) point to the centre of the heat (cells, cells, K) near it, if there is any."""
    cells = len(heat)
    steps = np.stack(np.meshgrid(*[np.arange(-radius, radius + 1)] * 2), axis=-1).reshape(-1, 2)
    near = np.floor(points * cells / _CROP_SIZE).astype(int)[:, None] + steps
    column, row = np.moveaxis(near.clip(0, cells - 1), -1, 0)
    weights = expit(heat[row, column, np.arange(len(points))[:, None]]) * inside(near, (cells, cells))
    centres = (weights[..., None] * near).sum(1) / np.maximum(weights.sum(1, keepdims=True), 1e-9)
    return np.where(weights.max(1, keepdims=True) > 0.5, centres * _CROP_SIZE / cells, points)
