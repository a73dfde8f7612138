"""Writes trained weights together with what made them."""

from __future__ import annotations

import io
import json
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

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


def save_onnx(
    model: torch.nn.Module,
    path: Path,
    inputs: Mapping[str, torch.Tensor],
    outputs: list[str],
    free_axes: Mapping[str, dict[int, str]] | None = None,
    properties: dict[str, str] | None = None,
) -> None:
    """`inputs` are examples. Their first axis may have any length, as may the `free_axes`."""
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracer warns of every size that it fixes
        torch.onnx.export(
            model,
            tuple(inputs.values()),
            stream,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes={
                name: {0: "batch"} | (free_axes or {}).get(name, {}) for name in (*inputs, *outputs)
            },
            opset_version=17,
            dynamo=False,
        )
    network = onnx.load_from_string(stream.getvalue())
    # Large matrices are stored as float16. The runtime widens them once, on loading.
    for tensor in network.graph.initializer:
        values, name = numpy_helper.to_array(tensor), tensor.name
        if values.dtype == np.float32 and values.size > 1000:
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            network.graph.node.insert(
                0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            )
    helper.set_model_props(network, properties or {})
    onnx.save(network, path)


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
