"""Writes a trained network as the ONNX file that core.trackers.network runs."""

from __future__ import annotations

from pathlib import Path

import torch
from kinesolve.core.trackers.features import FEATURES, KNOTS

from ..records import save_onnx


def export(model: torch.nn.Module, path: Path) -> None:
    save_onnx(model, path, {"features": torch.zeros(2, KNOTS, FEATURES)}, ["outputs"])
