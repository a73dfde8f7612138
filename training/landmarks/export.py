"""Writes the landmark network as an ONNX file that also says which landmarks it finds."""

from __future__ import annotations

import json
from pathlib import Path

import torch
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.markers.labelling.seed.depth_maps import SIZE

from ..records import save_onnx


def export(model: torch.nn.Module, landmarks: Landmarks, path: Path) -> None:
    inputs = {
        "maps": torch.zeros(2, 2, SIZE, SIZE, 2),
        "proportions": torch.zeros(2, 3),
        "cloud": torch.zeros(2, 4, 5),
    }
    rows = zip(landmarks.names, landmarks.bones.tolist(), landmarks.offsets.round(4).tolist(), strict=True)
    save_onnx(
        model,
        path,
        inputs,
        ["points", "spread"],
        free_axes={"cloud": {2: "points"}},
        properties={"landmarks": json.dumps(list(rows))},
    )
