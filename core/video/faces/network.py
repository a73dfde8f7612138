"""MediaPipe's face networks: one finds faces, the other places 478 points on one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import expit

from ...face import landmarks
from ..detection.blazepose import LiteNetwork
from ..detection.people import Crop, transformed
from ..detection.settings import DETECTION
from ..detection.weights import FACE_FINDER, FACE_LANDMARKS
from ..hands.network import square
from .partial_network import PartialNetwork

_FINDER_SIZE, _CROP_SIZE, _FEATURE_STRIDE, _REGION_SIZE = 128, 192, 4, 16
_MARGIN = 1.5  # of a crop around a face, and of a region around the lips or an eye, as in training
_HEIGHT = 1.2  # of a face, over its width
_ANCHORS = np.array(
    [
        ((column + 0.5) * _FINDER_SIZE / cells, (row + 0.5) * _FINDER_SIZE / cells)
        for cells, repeats in ((16, 2), (8, 6))
        for row, column, _ in np.ndindex(cells, cells, repeats)
    ]
)
# The lips, the right eye and the left, each with the two points that are level in its region.
_REGIONS = (
    (landmarks.LIPS.ravel(), landmarks.MOUTH_CORNERS[::-1]),
    (landmarks.EYES[1], landmarks.EYE_CORNERS[1]),
    (landmarks.EYES[0], landmarks.EYE_CORNERS[0, ::-1]),
)
_PICTURE, _FEATURES, _MESH, _PRESENCE = 0, 35, 719, 710  # numbers of tensors
_REGION_INPUTS, _REGION_OUTPUTS = (199, 200, 201), (697, 700, 703, 704, 707)


@dataclass(frozen=True, eq=False)
class FaceReading:
    points: np.ndarray  # (478, 3) pixels; the third is the depth, away from the camera
    presence: float
    shades: np.ndarray  # (478,) how light the picture is at each point, in 0..255

    @property
    def crop(self) -> Crop:
        """The crop in which the network would see these points best."""
        centre, axes, extent = _levelled_box(self.points[:, :2], landmarks.EYE_CORNERS[::-1, 0])
        return square(centre, -axes[1], _MARGIN * extent.max())


def face_size(crop: Crop) -> float:
    """Pixels from cheek to cheek, of the face that `crop` fits."""
    return 2 * DETECTION.crop_margin * crop.radius / (_MARGIN * _HEIGHT)


def face_crop(centre: np.ndarray, up: np.ndarray) -> Crop:
    """For a face that is as wide as `up` is long."""
    return square(centre, up, _MARGIN * _HEIGHT * float(np.hypot(*up)))


class FaceNetwork:
    def __init__(self, threads: int = 1) -> None:
        self._finder = LiteNetwork(FACE_FINDER, threads)
        self._whole = PartialNetwork(FACE_LANDMARKS, [_PICTURE], [_FEATURES, _MESH, _PRESENCE], threads)
        self._regions = PartialNetwork(FACE_LANDMARKS, _REGION_INPUTS, _REGION_OUTPUTS, threads)

    def find(self, picture: np.ndarray, window: Crop) -> list[Crop]:
        """A crop for each face that fills about a tenth of the window's side or more."""
        cut, picture_from_cut = window.cut(picture, _FINDER_SIZE, _FINDER_SIZE)
        boxes, logits = self._finder(cut / 127.5 - 1)
        scores, found = expit(logits[:, 0]) * (expit(logits[:, 0]) > DETECTION.least_presence), []
        places = boxes[:, [0, 1, 4, 5, 6, 7]].reshape(-1, 3, 2) + _ANCHORS[:, None] - 0.5
        while scores.any():
            best = scores.argmax()
            same = np.linalg.norm(places[:, 0] - places[best, 0], axis=-1) <= abs(boxes[best, 2]) / 2
            centre, right, left = transformed(picture_from_cut, np.average(places, 0, scores * same))
            side = _MARGIN * np.average(boxes[:, 2], 0, scores * same) * np.hypot(*picture_from_cut[:, 0])
            found.append(square(centre, (left - right)[::-1] * (1, -1), float(side)))
            scores = scores * ~same
        return found

    def read(self, picture: np.ndarray, crop: Crop) -> FaceReading:
        cut, picture_from_cut = crop.cut(picture, _CROP_SIZE, _CROP_SIZE)
        features, mesh, presence = self._whole(cut / 255)
        points = np.zeros((landmarks.COUNT, 3))
        points[: mesh.size // 3] = mesh.reshape(-1, 3)
        maps = [_region(points[rows, :2], [list(rows).index(end) for end in ends]) for rows, ends in _REGIONS]
        lips, right, right_iris, left, left_iris = self._regions(*(_sampled(features, own) for own in maps))
        points[landmarks.LIPS.ravel(), :2] = transformed(maps[0], lips)
        for side, own, eye, iris in ((1, maps[1], right, right_iris), (0, maps[2], left, left_iris)):
            points[landmarks.EYES[side], :2] = transformed(own, eye)
            points[landmarks.IRISES[side], :2] = transformed(own, iris)
            points[landmarks.IRISES[side], 2] = points[landmarks.EYES[side, :16], 2].mean()
        shades = map_coordinates(
            cut @ np.full(3, 1 / 3, np.float32), points[:, 1::-1].T - 0.5, order=1, mode="nearest"
        )
        points[:, :2] = transformed(picture_from_cut, points[:, :2] - 0.5)
        points[:, 2] *= np.hypot(*picture_from_cut[:, 0])
        return FaceReading(points, float(expit(presence.item())), shades)


def _levelled_box(points: np.ndarray, ends: np.ndarray | list[int]) -> tuple[np.ndarray, ...]:
    """The centre, the axes (as rows) and the sides of the box in which the points `ends` are level."""
    across = points[ends[1]] - points[ends[0]]
    across = across / max(float(np.hypot(*across)), 1e-9)
    axes = np.array([across, [-across[1], across[0]]])
    along = points @ axes.T
    return (along.min(0) + along.max(0)) / 2 @ axes, axes, np.ptp(along, axis=0)


def _region(points: np.ndarray, ends: list[int]) -> np.ndarray:
    """(2, 3) from the coordinates in which the network refines these points to the crop's."""
    centre, axes, extent = _levelled_box(points, ends)
    linear = axes.T * _MARGIN * extent / (_REGION_SIZE * _FEATURE_STRIDE)
    return np.column_stack([linear, centre - linear.sum(1) * _REGION_SIZE * _FEATURE_STRIDE / 2])


def _sampled(features: np.ndarray, crop_from_region: np.ndarray) -> np.ndarray:
    """The region's (16, 16, channels) share of the features, bilinear and zero beyond their edge."""
    cells = np.stack(np.meshgrid(*[np.arange(_REGION_SIZE) + 0.5] * 2), axis=-1)
    at = transformed(crop_from_region, cells * _FEATURE_STRIDE) / _FEATURE_STRIDE - 0.5
    low, result = np.floor(at).astype(int), np.zeros((*at.shape[:2], features.shape[-1]), np.float32)
    for step in np.ndindex(2, 2):
        corner = low + step
        share = (1 - np.abs(at - corner)).prod(-1) * ((corner >= 0) & (corner < len(features))).all(-1)
        column, row = np.moveaxis(corner.clip(0, len(features) - 1), -1, 0)
        result += share[..., None].astype(np.float32) * features[row, column]
    return result
