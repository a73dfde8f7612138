"""Changes the speed of the animations in a binary glTF file."""

from __future__ import annotations

import json
import struct

import numpy as np

_HEAD = struct.Struct(
    "<4sII I4s"
)  # the file's magic, version and length, then its first chunk's length and kind


def with_times_scaled(data: bytes, factor: float) -> bytes:
    """For a file as Blender writes it: one buffer, with tightly packed times."""
    magic, version, _, length, kind = _HEAD.unpack_from(data)
    document, rest = (
        json.loads(data[_HEAD.size : _HEAD.size + length]),
        bytearray(data[_HEAD.size + length :]),
    )
    samplers = (sampler for animation in document.get("animations", ()) for sampler in animation["samplers"])
    for accessor in (document["accessors"][index] for index in {sampler["input"] for sampler in samplers}):
        view = document["bufferViews"][accessor["bufferView"]]
        start = 8 + view.get("byteOffset", 0) + accessor.get("byteOffset", 0)  # past the second chunk's head
        times = np.frombuffer(rest, "<f4", accessor["count"], start)
        times *= factor
        accessor["min"], accessor["max"] = [float(times[0])], [float(times[-1])]
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    return _HEAD.pack(magic, version, _HEAD.size + len(text) + len(rest), len(text), kind) + text + rest
