"""Writes a trained network as the ONNX file that core.trackers.network runs."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from kinesolve.core.trackers.features import FEATURES, KNOTS
from onnx import helper, numpy_helper


def export(model: torch.nn.Module, path: Path) -> None:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracer warns of every size that it fixes
        torch.onnx.export(
            model,
            (torch.zeros(2, KNOTS, FEATURES),),
            stream,
            input_names=["features"],
            output_names=["outputs"],
            dynamic_axes={"features": {0: "windows"}, "outputs": {0: "windows"}},
            opset_version=17,
            dynamo=False,
        )
    network = onnx.load_from_string(stream.getvalue())
    _halve_weights(network.graph)
    onnx.save(network, path)


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Stores the large matrices as float16; the runtime widens them once, on loading."""
    for tensor in graph.initializer:
        values, name = numpy_helper.to_array(tensor), tensor.name
        if values.dtype == np.float32 and values.size > 1000:
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), f"{name}.half"))
            graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
