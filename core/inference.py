"""Opens ONNX networks. Nothing else in the project imports onnxruntime, so its telemetry is always off."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .native import explained_imports, require_visual_cpp

# Named one by one: the available providers include one that calls a web service.
_GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider", "CoreMLExecutionProvider")


def onnx_session(path: Path, threads: int = 1, *, gpu: bool = False) -> Any:
    """Our own networks are too small to gain from more threads or from a GPU."""
    # Read when the library loads. Without it, it looks up a Microsoft host and stores a device id.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    require_visual_cpp()
    with explained_imports():
        import onnxruntime  # not before it is needed: Blender's own process only hands the work over

    onnxruntime.disable_telemetry_events()  # Windows' event tracing
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 3
    providers = [name for name in _GPU_PROVIDERS if gpu and name in onnxruntime.get_available_providers()]
    # From bytes, since the runtime cannot open every path that Python can.
    return onnxruntime.InferenceSession(path.read_bytes(), options, [*providers, "CPUExecutionProvider"])
