"""What a live pose costs Blender, and how a character follows it: `python -m benchmarks.live_preview`."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import bpy
import kinesolve
import numpy as np
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.live.remote.posing import rig_pose
from kinesolve.core.retarget.transfer.following import Follower
from kinesolve.mocap_addon.scene.live.body import LiveBody
from kinesolve.mocap_addon.scene.live.character import LiveCharacter

from training.corpus import data_folder, load_corpus

from .characters import FILES, generate_rigify, import_biped, import_character, import_mmd, stout
from .control_rig import control_rig
from .retarget_scores import extra_drift, source_joints
from .timing import stopwatch

_FPS, _MOST_MS = 30.0, 8.0


def _with_face() -> bpy.types.Object:
    bpy.ops.import_scene.fbx(filepath=str(data_folder() / "face" / "test_kun.fbx"))
    return next(obj for obj in bpy.context.scene.objects if obj.type == "ARMATURE")


def _rigs() -> dict[str, Callable[[], bpy.types.Object]]:
    folder = data_folder() / "rigs"
    makers = {name: partial(import_character, folder, name) for name in FILES}
    makers |= {"Biped": partial(import_biped, folder), "MMD": partial(import_mmd, folder)}
    makers |= {"Stout": partial(stout), "Control rig": partial(control_rig)}
    makers |= {"Rigify human, with its face": partial(generate_rigify)}
    rigs: dict[str, Callable[[], bpy.types.Object]] = {
        name: partial(lambda make: make().obj, make) for name, make in makers.items()
    }
    return rigs | {"test_kun.fbx, with 52 shape keys": _with_face}


def _cost(show: Callable[[Any, Any], None], poses: Sequence[Any]) -> str:
    """Each pose is unpickled and set, and then Blender evaluates the rig and deforms its meshes."""
    spent = []
    for message in map(pickle.dumps, poses):
        start = time.perf_counter()
        show(bpy.context, pickle.loads(message))
        shown = time.perf_counter()
        bpy.context.view_layer.update()
        spent.append((shown - start, time.perf_counter() - start))
    own, whole = 1000 * np.array(spent[1:]).T
    verdict = "" if np.median(whole) < _MOST_MS else " (too slow)"
    return f"{np.median(own):.1f} | {np.median(whole):.1f} / {np.percentile(whole, 95):.1f}{verdict}"


def _drift(follower: Follower, walk: Motion) -> float:
    ours = np.concatenate([source_joints(follower.step(walk[row : row + 1])) for row in range(len(walk))])
    return float(1000 * extra_drift(source_joints(walk), ours, walk.fps).max())


def main() -> None:
    kinesolve.register()
    clip = next(clip for clip in load_corpus("val", "cmu_131") if clip.name == "131_01")
    walk = with_fingers(clip.motion.resampled(_FPS))
    walk = walk.with_face(np.random.default_rng(0).random((len(walk), len(UNITS))))
    poses = [walk[row : row + 1] for row in range(len(walk))]
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    rows = [
        "| Character | Bones | Setting a pose, ms | With its evaluation, median / 95%, ms "
        "| In the second worker, ms | Worst extra drift of a foot, without / with planting, mm |",
        "| --- | --- | --- | --- | --- | --- |",
        f"| The body, with its face | 55 | {_cost(LiveBody(built_in_body()).show, poses)} | | |",
    ]
    for name, make in _rigs().items():
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        character = LiveCharacter(bpy.context, obj := make())
        follower = Follower(character.binding)
        with stopwatch() as spent:
            driven = [rig_pose(follower, pose) for pose in poses]
        drifts = " / ".join(
            f"{_drift(Follower(character.binding, each), walk):.0f}" for each in (False, True)
        )
        rows.append(
            f"| {name} | {len(obj.data.bones)} | {_cost(character.show, driven)} "
            f"| {1000 * spent.cpu / len(poses):.0f} | {drifts} |"
        )
    print("\n".join(rows))


if __name__ == "__main__":
    main()
