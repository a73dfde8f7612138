"""Reads exports without Blender, whose importers would undo the faults of its exporters.

FBX is read by ufbx, as Godot does, and glTF by the few lines below. Khronos's validator checks the latter.
"""

import json
import struct
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from scripts.environments import gltf_validator

# In a process of its own, since ufbx's Python binding crashes when it frees a scene.
_UFBX = """
import json, os, sys, ufbx
scene, fps = ufbx.load_file(sys.argv[1]), float(sys.argv[2])
everything, stacks = list(scene.nodes), list(scene.anim_stacks)  # it also reuses what is not kept alive
nodes, clips = everything[1:], {}
def values(t):
    return [*t.translation, *t.rotation, *t.scale]
for stack in stacks:
    seconds = stack.time_end - stack.time_begin
    times = [stack.time_begin + frame / fps for frame in range(round(seconds * fps) + 1)]
    poses = [[values(ufbx.evaluate_transform(stack.anim, node, time)) for node in nodes] for time in times]
    clips[stack.name] = seconds, poses
meshes = {node.name: [list(vertex) for vertex in node.mesh.vertices] for node in nodes if node.mesh}
parents, settings = {node.name: node.parent.name for node in nodes}, scene.settings
facts = settings.unit_meters, "XYZ"[int(settings.axes.up) // 2], settings.frames_per_second
print(json.dumps([*facts, parents, [values(n.local_transform) for n in nodes], clips, meshes]), flush=True)
os._exit(0)
"""
_VALIDATE = """
require(process.argv[1]).validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[2])))
    .then(report => console.log(JSON.stringify(report.issues.messages)))
"""


@dataclass
class EngineFile:
    unit: float  # metres
    up: str
    fps: float | None
    parents: dict  # by node; "" at the top
    rest: list  # for each node: translation, rotation as x y z w, scale
    clips: dict  # by name: seconds, and (frames, nodes, 10) like `rest`
    meshes: dict  # by node, the vertices

    def matrices(self, clip=None):
        """By node, (F, 4, 4) in the world of the file."""
        values, world = np.array(self.clips[clip][1] if clip else [self.rest]), {"": np.eye(4)}

        def of(name):
            if name not in world:
                own, local = (
                    values[:, list(self.parents).index(name)],
                    np.tile(np.eye(4), (len(values), 1, 1)),
                )
                local[:, :3, :3] = Rotation.from_quat(own[:, 3:7]).as_matrix() * own[:, None, 7:]
                local[:, :3, 3] = own[:, :3]
                world[name] = of(self.parents[name]) @ local
            return world[name]

        return {name: of(name) for name in self.parents}

    def places(self, clip, names):
        """(F, names, 3) in metres and Blender's axes."""
        matrices = self.matrices(clip)
        return self.in_blender(np.stack([matrices[name][:, :3, 3] for name in names], axis=1))

    def in_blender(self, points):
        return self.unit * (points if self.up == "Z" else points[..., [0, 2, 1]] * (1, -1, 1))


def read_export(path, fps):
    """With each clip sampled at `fps`."""
    if path.suffix == ".fbx":
        return EngineFile(*json.loads(subprocess.check_output([sys.executable, "-c", _UFBX, path, str(fps)])))
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    nodes = document["nodes"]

    def floats(index):
        accessor = document["accessors"][index]
        start = document["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get(
            "byteOffset", 0
        )
        width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        return np.frombuffer(binary, "<f4", width * accessor["count"], start).reshape(-1, width).astype(float)

    above = {child: node["name"] for node in nodes for child in node.get("children", ())}
    parts = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1]}
    rest, clips = [[x for part, usual in parts.items() for x in node.get(part, usual)] for node in nodes], {}
    for animation in document.get("animations", ()):
        seconds = max(floats(sampler["input"]).max() for sampler in animation["samplers"])
        times = np.arange(round(seconds * fps) + 1) / fps
        values = np.tile(np.array(rest, float), (len(times), 1, 1))
        for channel in (each for each in animation["channels"] if each["target"]["path"] in parts):
            sampler, target = animation["samplers"][channel["sampler"]], channel["target"]
            first = {"translation": 0, "rotation": 3, "scale": 7}[target["path"]]
            for column, keys in enumerate(floats(sampler["output"]).T, start=first):
                values[:, target["node"], column] = np.interp(times, floats(sampler["input"])[:, 0], keys)
        clips[animation["name"]] = seconds, values
    meshes = {
        node["name"]: np.vstack(
            [
                floats(each["attributes"]["POSITION"])
                for each in document["meshes"][node["mesh"]]["primitives"]
            ]
        )
        for node in nodes
        if "mesh" in node
    }
    parents = {node["name"]: above.get(index, "") for index, node in enumerate(nodes)}
    return EngineFile(1.0, "Y", None, parents, rest, clips, meshes)


def gltf_errors(path):
    node, package = gltf_validator(Path(sys.executable))
    messages = json.loads(subprocess.check_output([node, "-e", _VALIDATE, package, path]))
    return [message for message in messages if message["severity"] == 0]
