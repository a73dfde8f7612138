"""Touches between characters and grips on a prop, as Blender plays them: `python -m benchmarks.scenes`."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import bpy
import kinesolve
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.hands.grips import hand_poses
from kinesolve.core.hands.holds import holds_of
from kinesolve.core.markers.solve import solve_take
from kinesolve.mocap_addon.scene import props
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, motion_frames
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion

from training.corpus import data_folder

from . import meetings
from .characters import Character, SkinnedFigure, import_character, stout
from .mesh_contacts import PlayedMesh


def figure(scale: float = 1.0) -> Character:
    character = SkinnedFigure.built().character()
    character.obj.scale *= scale
    return character


def add_performers(motions: Sequence[Motion]) -> list[bpy.types.Object]:
    armatures = add_motions(bpy.context, motions, built_in_body(), "Take")
    props.add_props(bpy.context, motions, armatures, 1, Path("take"))
    return armatures


def play_scene(motions: Sequence[Motion], characters: Sequence[Character], together: bool = True) -> None:
    for character, source in zip(characters, add_performers(motions), strict=True):
        character.obj.mocap_cast.performer = source
        if not together:
            character.retarget(source)
    if together:
        bpy.ops.mocap.retarget_scene()


def mesh_gaps(
    characters: Sequence[Character], frames: Sequence[int], pairs: Sequence[tuple[str, str]]
) -> np.ndarray:
    """(F, 2, pairs) from a part of each character's mesh to one of the other's; negative inside it."""
    first, second = map(PlayedMesh, characters)
    both = PlayedMesh(characters[0])
    both.labels = np.concatenate([np.char.add("0", first.labels), np.char.add("1", second.labels)])
    both.faces = np.concatenate([first.faces, second.faces + len(first.labels)])
    clouds = [np.concatenate([first.vertices(frame), second.vertices(frame)]) for frame in frames]
    return np.array(
        [
            [[both.gap(c, f"{i}{own}", f"{1 - i}{other}") for own, other in pairs] for i in (0, 1)]
            for c in clouds
        ]
    )


def grip_errors(source: Motion, rig: bpy.types.Object, name: str) -> np.ndarray:
    """(N,) metres from each holding hand of the character to the performer's grip on the character's prop."""
    frames, obj = motion_frames(rig), props.linked_props(rig)[name]
    prop, hands = (
        props.read_prop(bpy.context, obj, frames),
        hand_poses(read_any_motion(bpy.context, rig, frames))[0],
    )
    wanted = prop.to_world(obj.scale[0] * source.props[name].to_local(hand_poses(source)[0]))
    return np.linalg.norm(hands - wanted, axis=-1)[holds_of(source)[name]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("touches", "grips"))
    only, rigs = parser.parse_args().only, data_folder() / "rigs"
    kinesolve.register()
    makers: dict[str, Callable[[], Character]] = {
        "built-in": figure,
        "built-in at 0.8": lambda: figure(0.8),
        "built-in at 1.15": lambda: figure(1.15),
        "built-in at 2/3": lambda: figure(2 / 3),
        "built-in at 4/3": lambda: figure(4 / 3),
        "stout": stout,
        "human-male": lambda: import_character(rigs, "human-male.glb"),
        "Knight": lambda: import_character(rigs, "Knight.glb"),
    }
    casts = [
        ("built-in", "built-in"),
        ("built-in at 0.8", "built-in at 1.15"),
        ("built-in at 2/3", "built-in"),
        ("human-male", "built-in at 0.8"),
        ("stout", "built-in at 1.15"),
    ]
    print("| Scene | Characters | Worst touch, mm | Trunk in trunk | Arm in trunk |\n" + "| --- " * 5 + "|")
    scenes = {
        meetings.handshake: [("right hand", "right hand")],
        meetings.hug: [("left hand", "body"), ("right hand", "body")],
    }
    inside = [("body", "body"), ("left arm", "body"), ("right arm", "body")]
    for scene, pairs in () if only == "grips" else scenes.items():
        motions = scene()
        frames = np.arange(1, len(motions[0]) + 1)[meetings.TOUCHING][::6].tolist()
        for cast in casts:
            scores = []
            for together in (True, False):
                bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
                characters = [makers[name]() for name in cast]
                play_scene(motions, characters, together)
                touches, trunks, arms = np.split(mesh_gaps(characters, frames, pairs + inside), [-3, -2], -1)
                scores.append([np.abs(touches).max(), max(-trunks.min(), 0), max(-arms.min(), 0)])
            cells = " | ".join(f"{one:.0f} ({other:.0f})" for one, other in 1000 * np.transpose(scores))
            print(f"| {scene.__name__} | {', '.join(cast)} | {cells} |", flush=True)
    holders = ("built-in at 2/3", "built-in at 4/3", "human-male", "stout", "Knight")
    print(f"\n| Worst grip, mm: prop scaled / at its real size | {' | '.join(holders)} |\n|{' --- |' * 6}")
    for path in () if only == "touches" else sorted((data_folder() / "markers" / "props").iterdir()):
        motion, row = solve_take(read_markers(path), built_in_body()).motions[0], []
        for name in holders:
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
            character, (source,), worst = makers[name](), add_performers([motion]), []
            for scaled in (True, False):
                character.retarget(source, scale_props=scaled)
                worst.append(max(grip_errors(motion, character.obj, prop).max() for prop in holds_of(motion)))
            row.append(" / ".join(f"{1000 * each:.0f}" for each in worst))
        print(f"| {path.stem} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
