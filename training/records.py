"""Writes trained weights together with what made them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

# Weights that ship as ONNX are kept here too, for the next leg of training.
CHECKPOINTS = Path(__file__).parent / "checkpoints"


def save_weights(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    np.savez_compressed(path, **arrays)  # type: ignore[arg-type]


def save_state(model: torch.nn.Module, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    save_weights(path, {name: value.half().numpy() for name, value in model.state_dict().items()})


def load_state(model: torch.nn.Module, path: Path) -> None:
    with np.load(path, allow_pickle=False) as arrays:
        model.load_state_dict({name: torch.from_numpy(value) for name, value in arrays.items()})


def save_record(
    weights: Path, *, command: str, seed: int, data: str, cpu_seconds: float, score: Mapping[str, float]
) -> None:
    """Writes NAME.json beside the weights."""
    record = {
        "command": command,
        "seed": seed,
        "data": data,
        "cpu_minutes": round(cpu_seconds / 60, 1),
        "score": {name: round(float(value), 3) for name, value in score.items()},
    }
    weights.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")
