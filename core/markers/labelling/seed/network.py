"""Runs the landmark network: any cloud of markers in, 53 standard markers and the joints out."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path

import numpy as np

from ....assets import FOLDER
from ....body.landmarks import Landmarks
from ....inference import onnx_session
from .depth_maps import ViewBox

_BATCH = 64


class LandmarkNetwork:
    def __init__(self, path: Path) -> None:
        self._session = onnx_session(path)
        rows = json.loads(self._session.get_modelmeta().custom_metadata_map["landmarks"])
        names, bones, offsets = zip(*rows, strict=True)
        self.landmarks = Landmarks(names, np.array(bones), np.array(offsets))  # on the mean body

    def look(self, clouds: np.ndarray, heading: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Landmarks (N, L, 3) for (N, P, 3) clouds, and the error (N, L) in metres that it expects of them.

        `heading` moves the two views around the cloud: by pi they see it from the other side.
        """
        points, spreads = [], []
        for start in range(0, len(clouds), _BATCH):
            part = clouds[start : start + _BATCH]
            box = ViewBox.around(part, heading)
            found, spread = self._session.run(["points", "spread"], box.inputs(part))
            points.append(box.to_world(found))
            spreads.append(spread * np.linalg.norm(box.half_size, axis=-1, keepdims=True))
        return np.concatenate(points), np.concatenate(spreads)


@cache
def load_network() -> LandmarkNetwork:
    return LandmarkNetwork(FOLDER / "landmarks.onnx")
