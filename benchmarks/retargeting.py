"""Retargeting: `python -m benchmarks.retargeting [--speed | --contacts | --harm | --fingers]`."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import bpy
import kinesolve
import numpy as np
from kinesolve.core.body.fingers import with_fingers, with_hand
from kinesolve.core.body.hand import HAND_POSES
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.geometry.paths import spaced
from kinesolve.core.ground.floor import find_floor, lowest_points
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import add_motions

from training.corpus import data_folder, load_corpus

from .characters import (
    FILES,
    Character,
    FingerProbe,
    generate_rigify,
    import_biped,
    import_character,
    import_mmd,
    mixamo_style,
    reimport,
    stout,
)
from .control_rig import control_rig
from .mesh_contacts import PlayedMesh, clapping
from .retarget_scores import extra_drift, finger_bends, limb_errors, source_fingers, source_joints
from .timing import stopwatch

_FPS, _LONG, _EXPORTED = 30.0, 10_000, 30
_SCALES = (0.01, 1.0, 100.0)


def _clips(take: Path | None) -> dict[str, Motion]:
    walk = next(clip for clip in load_corpus("val", "cmu_131") if clip.name == "131_01")
    dance = next(clip for clip in load_corpus("train", "cmu_005") if clip.name == "05_07")
    clips = {"walk": walk.motion.resampled(_FPS), "dance": dance.motion.resampled(_FPS)}
    return clips | ({take.stem: read_take(take, built_in_body())} if take else {})


def _characters(full_rigify: bool, *names: str) -> Iterator[tuple[str, Character]]:
    makers: dict[str, Callable[[], Character]] = {
        name: partial(import_character, data_folder() / "rigs", name) for name in FILES
    }
    makers |= {"Mixamo style": mixamo_style, "Rigify human": partial(generate_rigify, face=full_rigify)}
    makers |= {"Biped": partial(import_biped, data_folder() / "rigs"), "Stout": stout}
    makers |= {"MMD": partial(import_mmd, data_folder() / "rigs"), "Control rig": control_rig}
    for name, make in ((name, makers[name]) for name in names or makers):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        yield name, make()


def _source(motion: Motion) -> bpy.types.Object:
    """Without its skin, which Blender would deform on every frame that is read."""
    source = add_motions(bpy.context, [motion], built_in_body(), "Take", first_frame=1)[0]
    for child in source.children:
        bpy.data.objects.remove(child)
    return source


def _key_count(character: Character) -> int:
    return sum(len(curve.keyframe_points) for curve in actions.fcurves(character.obj))


def accuracy(clips: dict[str, Motion]) -> list[str]:
    rows = [
        "| Character | Motion | Limbs without foot IK, mean / worst ° | With foot IK, mean ° "
        "| Worst extra drift without / with, mm |",
        "| --- | --- | --- | --- | --- |",
    ]
    others = ["", "| Character | Keys left at 10 mm | Worst joint, mm | FBX, glTF, BVH round trip, mm |"]
    others.append("| --- | --- | --- | --- |")
    for name, character in _characters(True, *FILES, "Mixamo style", "Rigify human"):
        for title, motion in clips.items():
            source, theirs, frames = _source(motion), source_joints(motion), range(1, len(motion) + 1)
            errors, drifts = [], []
            for plant_feet in (False, True):
                character.retarget(source, plant_feet=plant_feet, keep_contacts=False, fewer_keys=False)
                ours = character.joints(frames)
                errors.append(limb_errors(theirs, ours))
                drifts.append(1000 * extra_drift(theirs, ours, motion.fps).max())
            rows.append(
                f"| {name} | {title} | {errors[0].mean():.1f} / {errors[0].max():.1f} "
                f"| {errors[1].mean():.1f} | {drifts[0]:.1f} / {drifts[1]:.1f} |"
            )
            if title == "dance":
                dense = _key_count(character)
                character.retarget(source, fewer_keys=True, tolerance=10.0)
                strays = 1000 * np.linalg.norm(character.joints(frames) - ours, axis=-1).max()
                thinned = f"{_key_count(character) / dense:.0%} | {strays:.1f}"
        others.append(f"| {name} | {thinned} | {_round_trips(character, clips['dance'][-_EXPORTED:])} |")
    return rows + others


def _round_trips(character: Character, motion: Motion) -> str:
    character.retarget(_source(motion), fewer_keys=False)
    played, bones = character.joints(range(1, len(motion) + 1)), character.bones
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"hero{suffix}") for suffix in (".fbx", ".glb", ".bvh")]
        for path in paths:
            bpy.ops.mocap.export_character(filepath=str(path))
        back = (reimport(path, bones, motion.fps)[1] for path in paths)
        return ", ".join(f"{1000 * np.linalg.norm(joints - played, axis=-1).max():.3f}" for joints in back)


def contacts(acrobatics: Motion | None) -> list[str]:
    """On the true mesh, on every second frame. The contacts' settings were chosen on these clips."""
    names = ("05_01", "05_04_p1", "13_07", "131_01", "14_04", "05_12", "13_09", "05_02")
    found = [
        clip
        for split, own in (("train", "cmu_005"), ("train", "cmu_01[34]"), ("val", "cmu_131"))
        for clip in load_corpus(split, own)
    ]
    clips = [next(clip for clip in found if clip.name == name).motion.resampled(_FPS)[:240] for name in names]
    rows = [
        "| Character | Frames with a hand over 1 cm inside, without / with: first four clips | Other clips "
        "| Clap's gap without / with, mm | Sole under the performer's without / with, mm |",
        "| --- | --- | --- | --- | --- |",
    ]
    for name, character in _characters(False, "Knight.glb", "Stout"):
        mesh, counts, claps, soles = PlayedMesh(character), np.zeros((2, 2), int), [], []
        for on in (False, True):
            for number, clip in enumerate(clips):
                character.retarget(_source(clip), keep_contacts=on)
                counts[number // 4, int(on)] += np.sum(mesh.hand_depths(range(1, len(clip) + 1, 2)) > 0.01)
            character.retarget(_source(clapping()))
            claps.append(f"{1000 * mesh.gap(mesh.vertices(16), 'left hand', 'right hand'):.0f}")
            if acrobatics:
                character.retarget(_source(acrobatics))
                theirs = np.minimum(lowest_points(acrobatics)[0], find_floor(acrobatics))
                soles.append(
                    f"{1000 * (theirs - mesh.lowest(range(1, len(acrobatics) + 1), 'foot')).max():.0f}"
                )
        cells = [" / ".join(map(str, cell)) for cell in (*counts, claps, soles)]
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return rows


def harm() -> list[str]:
    """How far Keep Contacts turns limbs in ordinary walks and stands, at three sizes of a character."""
    ordinary = [
        clip.motion.resampled(_FPS)[:150]
        for clip in load_corpus("val")
        if any(word in clip.name for word in ("Stand", "Walk")) and clip.seconds > 3
    ]
    clips = [ordinary[row] for row in spaced(np.arange(len(ordinary)), 8)]
    rows = [
        "| Character | " + " | ".join(f"Scale {scale:g}, °" for scale in _SCALES) + " |",
        "| --- " * 4 + "|",
    ]
    for name, character in _characters(False, "human-male.glb", "cesium_man.gltf", "Biped", "Stout"):
        sources, cells, size = [_source(clip) for clip in clips], [], character.obj.scale.copy()
        for scale in _SCALES:
            character.obj.scale, turns = size * scale, []
            for source, clip in zip(sources, clips, strict=True):
                played = []
                for on in (False, True):
                    character.retarget(source, keep_contacts=on)
                    played.append(character.joints(range(1, len(clip) + 1, 3)))
                turns.append(limb_errors(*played).mean(0).max())
            cells.append(f"{np.mean(turns):.1f} / {max(turns):.1f}")
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return rows


def fingers() -> list[str]:
    """Through the five hand poses. After an export the last joint is left out, as its axes may be turned."""
    motion = with_fingers(built_in_body().t_pose(len(HAND_POSES), _FPS))
    for side in ("left", "right"):
        motion = with_hand(motion, side, np.array(list(HAND_POSES.values())))
    theirs, frames = finger_bends(*source_fingers(motion)), range(1, len(motion) + 1)
    rows = ["| Character | Bend error, mean / worst ° | Change in FBX, glTF ° |", "| --- | --- | --- |"]
    for name, character in _characters(True, "human-male.glb", "Biped", "Mixamo style", "Rigify human"):
        character.retarget(_source(motion))
        probe, changes = FingerProbe(character), []
        ours = probe.bends(character.obj, frames)
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"hero{suffix}") for suffix in (".fbx", ".glb")]
            for path in paths:
                bpy.ops.mocap.export_character(filepath=str(path))
            for obj in (reimport(path, character.bones, _FPS)[0] for path in paths):
                first = round(obj.animation_data.action.frame_range[0])
                back = probe.bends(obj, range(first, first + len(motion)))
                changes.append(f"{np.abs(back - ours)[..., :2].max():.2f}")
        errors = np.abs(ours - theirs)
        rows.append(f"| {name} | {errors.mean():.1f} / {errors.max():.1f} | {', '.join(changes)} |")
    return rows


def speed(motion: Motion) -> list[str]:
    there_and_back = np.abs((np.arange(_LONG) + len(motion) - 1) % (2 * len(motion) - 2) - len(motion) + 1)
    rows = [
        f"| {_LONG:,} frames | Wall / CPU, s | With contacts | With Fewer Keys |",
        "| --- | --- | --- | --- |",
    ]
    for name, character in _characters(False, *FILES, "Mixamo style", "Rigify human", "Biped", "Stout"):
        source, cells = _source(motion[there_and_back]), []
        for keep_contacts, fewer_keys in ((False, False), (True, False), (False, True)):
            with stopwatch() as spent:
                character.retarget(source, keep_contacts=keep_contacts, fewer_keys=fewer_keys)
            cells.append(f"{spent.wall:.1f} / {spent.cpu:.1f}")
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return [*rows, "", *_cleaning_speed(motion)]


def _cleaning_speed(motion: Motion) -> list[str]:
    """Clean-up has to play a control rig frame by frame."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    generate_rigify().retarget(_source(motion))
    with stopwatch() as spent:
        bpy.ops.mocap.lock_feet()
    cell = f"{1000 * spent.wall / len(motion):.1f} / {1000 * spent.cpu / len(motion):.1f}"
    return ["| Rigify human with face | Wall / CPU, ms a frame |", "| --- | --- |", f"| Lock Feet | {cell} |"]


@contextmanager
def _quiet() -> Iterator[None]:
    """Blender's importers and exporters print hundreds of lines."""
    terminal = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(terminal, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="print the speed table instead")
    parser.add_argument("--contacts", action="store_true", help="print the contacts' table instead")
    parser.add_argument("--harm", action="store_true", help="print what Keep Contacts changes in plain walks")
    parser.add_argument("--fingers", action="store_true", help="print the fingers' table instead")
    parser.add_argument("--take", type=Path, help="a solve to retarget too; with --contacts, for the soles")
    arguments = parser.parse_args()
    kinesolve.register()
    with _quiet():
        clips = _clips(arguments.take)
        if arguments.contacts:
            rows = contacts(clips[arguments.take.stem].resampled(_FPS) if arguments.take else None)
        elif arguments.harm:
            rows = harm()
        else:
            rows = (
                fingers()
                if arguments.fingers
                else speed(clips["dance"])
                if arguments.speed
                else accuracy(clips)
            )
    print("\n".join(rows))


if __name__ == "__main__":
    main()
