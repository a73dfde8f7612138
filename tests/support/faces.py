"""A face made from formulas, and the shape keys' curves in exported files."""

import json
import struct
import subprocess
import sys

import numpy as np
from kinesolve.core.body.face_units import UNITS

BLINK, JAW = UNITS.index("eyeBlinkLeft"), UNITS.index("jawOpen")
# In a process of its own, since ufbx's Python binding crashes when it frees a scene.
_UFBX = """
import json, os, sys, ufbx
scene, key, fps = ufbx.load_file(sys.argv[1]), sys.argv[2], float(sys.argv[3])
channels, stacks, clips = list(scene.blend_channels), list(scene.anim_stacks), {}
channel = next(each for each in channels if each.name == key)
for stack in stacks:
    frames = range(round((stack.time_end - stack.time_begin) * fps) + 1)
    times = [stack.time_begin + frame / fps for frame in frames]
    clips[stack.name] = [ufbx.evaluate_blend_weight(stack.anim, channel, time) for time in times]
print(json.dumps(clips), flush=True)
os._exit(0)
"""


def acting(frames=60, fps=30.0):
    """(F, 52): the jaw opens ever wider, the gaze drifts left, and the left eye winks on frame 20."""
    weights, seconds = np.zeros((frames, len(UNITS))), np.arange(frames) / fps
    weights[:, JAW] = np.linspace(0.3, 0.9, frames) * np.sin(2.5 * seconds) ** 2
    weights[19:22, BLINK] = 0.5, 1.0, 0.5
    for unit in ("eyeLookOutLeft", "eyeLookInRight"):
        weights[:, UNITS.index(unit)] = np.linspace(0, 1, frames)
    return weights


def exported_weights(path, key, fps):
    """By clip, that shape key's value on each frame, as an engine reads it."""
    if path.suffix == ".fbx":
        clips = json.loads(subprocess.check_output([sys.executable, "-c", _UFBX, path, key, str(fps)]))
        return {name: np.array(values) for name, values in clips.items()}
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, binary, clips = json.loads(data[20 : 20 + length]), data[28 + length :], {}

    def floats(index):
        accessor = document["accessors"][index]
        start = document["bufferViews"][accessor["bufferView"]].get("byteOffset", 0)
        return np.frombuffer(binary, "<f4", accessor["count"], start + accessor.get("byteOffset", 0))

    for animation in document["animations"]:
        seconds = max(document["accessors"][each["input"]]["max"][0] for each in animation["samplers"])
        for channel in (each for each in animation["channels"] if each["target"]["path"] == "weights"):
            names = document["meshes"][document["nodes"][channel["target"]["node"]]["mesh"]]["extras"][
                "targetNames"
            ]
            if key in names:
                times, values = (
                    floats(animation["samplers"][channel["sampler"]][e]) for e in ("input", "output")
                )
                column = values.reshape(len(times), -1)[:, names.index(key)]
                clips[animation["name"]] = np.interp(np.arange(round(seconds * fps) + 1) / fps, times, column)
    return clips
