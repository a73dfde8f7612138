"""The clip list, and what engines find in its files."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.clips.character import Character
from kinesolve.mocap_addon.scene.objects import select_only

from benchmarks import characters
from tests.support.blender import add, played
from tests.support.engine_files import gltf_errors, read_export
from tests.support.footsteps import footsteps, shaken

ops = bpy.ops.mocap
TURN = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.0, 0.0, 2.0])))
WALK = footsteps(3.0)[0].moved(Similarity(TURN, np.array([3.0, 1.0, 0.0])))
LIMBS = [f"{side}_{joint}" for side in ("left", "right") for joint in ("ankle", "knee", "wrist")]


def state(context):
    blocks = [*bpy.data.objects, *bpy.data.actions, *bpy.data.meshes, *bpy.data.armatures, *bpy.data.scenes]
    keys = [
        actions.key_points(c).tobytes() for action in bpy.data.actions for c in actions.all_curves(action)
    ]
    scene = context.scene
    return [block.name for block in blocks], keys, scene.frame_end, scene.render.fps, scene.render.fps_base


def exported(path, fps=30.0, **options):
    ops.export_clips(filepath=str(path), **options)
    return read_export(path, fps)


@pytest.mark.parametrize(
    ("target", "suffix", "unit", "up", "node"),
    [
        ("UNREAL", ".fbx", 0.01, "Z", "Armature"),
        ("UNITY", ".fbx", 1.0, "Y", "Take"),
        ("GODOT", ".glb", 1.0, "Y", "Take"),
        ("GENERIC", ".fbx", 1.0, "Y", "Take"),
    ],
)
def test_each_target_gets_its_units_its_tree_and_the_clips_names(
    context, tmp_path, target, suffix, unit, up, node
):
    context.scene.unit_settings.scale_length = 0.1
    rig = add(context, WALK)
    ops.add_clip(name="Walk", start=11, end=41, loop=True)
    ops.add_clip(name="Schritt ü", start=1, end=21, speed=2.0)
    before, at_rest = state(context), np.array([rig.data.bones[name].head_local for name in LIMBS])
    ops.export_clips(filepath=str(tmp_path / "hero"), target=target)
    file = read_export(tmp_path / f"hero{suffix}", 30)
    assert state(context) == before and context.view_layer.objects.active == rig
    assert (file.unit, file.up) == (pytest.approx(unit), up)
    assert [file.parents[name] for name in (node, "root", "pelvis")] == ["", node, "root"]
    np.testing.assert_allclose(np.array(file.rest)[:, 7:], 1, atol=1e-4)
    if target != "GENERIC":
        np.testing.assert_allclose(file.matrices()[node][0], np.eye(4), atol=1e-6)
    assert {name: clip[0] for name, clip in file.clips.items()} == pytest.approx(
        {"Walk": 1, "Schritt ü": 1 / 3}
    )
    np.testing.assert_allclose(
        file.places("Walk", ["root"])[[0, -1], 0], [[0, 0, 0], [0, -0.8, 0]], atol=2e-3
    )
    np.testing.assert_allclose(file.places(None, LIMBS), 0.1 * at_rest[None], atol=1e-4)
    skin = np.array(file.meshes["Take Body"]) @ file.matrices()["Take Body"][0, :3, :3].T
    np.testing.assert_allclose(
        file.in_blender(skin)[:, 2].max(), 0.1 * rig.children[0].dimensions.z, atol=0.2
    )
    assert suffix != ".glb" or not gltf_errors(tmp_path / "hero.glb")


@pytest.mark.parametrize("suffix", [".fbx", ".glb"])
@pytest.mark.parametrize("fps", [24, 29.5, 29.97, 60])
def test_a_take_keeps_its_length_at_any_rate(context, tmp_path, suffix, fps):
    add(context, replace(WALK[:40], fps=fps))
    for options, rate in (
        ({}, fps),
        ({"target": "UNITY", "meshes": False}, fps),
        ({"fps": 50, "meshes": False}, 50),
    ):
        ops.export_character(filepath=str(path := tmp_path / f"take{suffix}"), **options)
        file = read_export(path, rate)
        assert list(file.clips) == ["Take"] and file.fps in (None, pytest.approx(rate, abs=1e-3))
        assert file.clips["Take"][0] == pytest.approx(round(39 / fps * rate) / rate, abs=1e-4)
        assert bool(file.meshes) == options.get("meshes", True)
        assert options or suffix == ".fbx" or not gltf_errors(path)


def test_a_loop_closes_and_its_mirror_is_its_mirror(context, tmp_path):
    add(context, shaken(WALK, 0.2))
    ops.add_clip(name="Walk", start=11, end=40, loop=True)
    ops.mirror_clip()
    ops.add_clip(name="Still", start=11, end=40, loop=True)
    context.object.mocap_clips.clips["Still"].in_place = True
    file = exported(tmp_path / "set.glb", meshes=False)
    walk, mirror, still = (file.places(name, ["root", *LIMBS]) for name in ("Walk", "Walk Mirrored", "Still"))
    np.testing.assert_allclose(walk - walk[:, :1], still, atol=1e-4)
    assert np.abs(still[-1] - still[0]).max() < 1e-4 and np.abs(walk[:, 0, 0]).max() < 1e-4
    np.testing.assert_allclose(mirror[:, [0, 4, 5, 6, 1, 2, 3]] * (-1, 1, 1), walk, atol=1e-3)


@pytest.mark.parametrize("name", ["Mixamo", "Biped", "Knight.glb"])
def test_a_character_plays_in_the_file_as_in_the_scene(context, data, tmp_path, name):
    makers = {"Mixamo": characters.mixamo_style, "Biped": lambda: characters.import_biped(data / "rigs")}
    character = makers.get(name, lambda: characters.import_character(data / "rigs", name))()
    character.obj.name = "Armature" if name == "Mixamo" else character.obj.name
    character.retarget(add(context, WALK[:45]), root_motion="ROOT", keep_contacts=False)
    joints, path = character.joints(range(1, 46)), tmp_path / "hero.fbx"
    ops.export_character(filepath=str(path), target="UNREAL")
    file = read_export(path, 30)
    (clip,), root = file.clips, "Bip01" if name == "Biped" else "root"
    places = file.places(clip, [*character.bones, root])
    spans = [np.linalg.norm(each[:, :14] - each[:1, :1], axis=-1) for each in (places, joints)]
    np.testing.assert_allclose(*spans, atol=1e-3)
    assert file.parents[root] == "Armature" and np.linalg.norm(places[-1, -1] - places[0, -1]) > 0.3

    ops.add_clip(name="Walk", start=5, end=35, loop=True)
    plain = Character(context, character.obj)
    poses = plain.clip(character.obj.mocap_clips.clips[0])
    around_root = poses.heads - poses.heads[:, [plain.anatomy.root]]
    assert np.abs(around_root[-1] - around_root[0]).max() < 0.002
    mirrored = plain.anatomy.mirrored(poses)
    np.testing.assert_allclose(plain.anatomy.mirrored(mirrored).heads, poses.heads, atol=1e-5)
    ours = [poses.names.index(bone) for bone in character.bones]
    np.testing.assert_allclose(
        mirrored.heads[:, np.roll(ours, 7)] * (-1, 1, 1), poses.heads[:, ours], atol=0.01
    )


def test_a_row_stays_with_its_take_and_any_action_can_be_one(context, tmp_path):
    rig = add(context, WALK)
    ops.add_clip(name="Step", start=11, end=21)
    first = exported(tmp_path / "a.glb", meshes=False).places("Step", LIMBS)
    for curve in actions.fcurves(rig):
        actions.retime(curve, 1.0, 100.0)
    context.view_layer.update()
    assert (rig.mocap_clips.clips[0].start, rig.mocap_clips.clips[0].end) == (111, 121)
    wave = actions.new_action(rig, "Wave")
    for frame, angle in ((1, 0.0), (16, 1.0)):
        rig.pose.bones["left_elbow"].rotation_quaternion = quaternions.from_rotvec(np.array([angle, 0, 0]))
        rig.pose.bones["left_elbow"].keyframe_insert("rotation_quaternion", frame=frame)
    ops.add_clip(action="Wave")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "set.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "set.blend"))
    rig, wave = bpy.data.objects["Take"], bpy.data.actions["Wave"]
    shown = played(rig, [8])
    file = exported(tmp_path / "b.glb", meshes=False)
    np.testing.assert_allclose(file.places("Step", LIMBS), first, atol=1e-4)
    assert file.clips["Wave"][0] == pytest.approx(0.5) and rig.animation_data.action == wave
    np.testing.assert_allclose(played(rig, [8]), shown, atol=1e-6)
    ops.export_character(filepath=str(tmp_path / "all.glb"), all_takes=True, meshes=False)
    assert sorted(read_export(tmp_path / "all.glb", 30).clips) == ["Take", "Wave"]


def test_a_character_gets_the_clips_of_its_take(context):
    source, character = add(context, WALK[:20]), characters.mixamo_style()
    select_only(context, [source])
    ops.add_clip(name="Step", start=3, end=12, speed=1.5)
    character.retarget(source)
    (clip,) = character.obj.mocap_clips.clips
    assert (clip.name, clip.start, clip.end, clip.speed) == ("Step", 3, 12, 1.5)
    assert clip.take == actions.action_of(character.obj)


def test_a_file_for_each_clip_of_each_selected_character(context, tmp_path):
    rigs = []
    for name in ("Ann", "Bo"):
        rigs.append(add(context, WALK[:20]))
        rigs[-1].name = name
        ops.add_clip(name="In/Out")
        ops.add_clip(name="In/Out", end=10)
    select_only(context, rigs)
    ops.export_clips(filepath=str(tmp_path / "set.bvh"), selected=True)
    ops.export_clips(filepath=str(tmp_path / "one.fbx"), separate=True, meshes=False)
    names = [f"set {rig} In_Out{n}.bvh" for rig in ("Ann", "Bo") for n in (" 2", "")]
    assert sorted(path.name for path in tmp_path.glob("*.*")) == [
        "one In_Out 2.fbx",
        "one In_Out.fbx",
        *names,
    ]


def test_a_bad_row_is_named_and_nothing_is_written(context, tmp_path):
    rig = add(context, WALK[:20])
    with pytest.raises(RuntimeError, match="animated from 1 to 20"):
        ops.add_clip(name="Late", start=15, end=40)
    ops.add_clip(name="Good")
    ops.add_clip(name="Tiny", start=3, end=4, loop=True)
    with pytest.raises(RuntimeError, match="Tiny: A loop needs"):
        ops.export_clips(filepath=str(tmp_path / "set.fbx"), separate=True)
    rig.mocap_clips.clips[1].name = "good"
    with pytest.raises(RuntimeError, match="empty or taken"):
        ops.export_clips(filepath=str(tmp_path / "set.fbx"))
    assert not list(tmp_path.glob("*.fbx"))


def test_find_clips_lists_a_cycle_once(context):
    rig = add(context, footsteps(5.0)[0])
    for _ in range(2):
        ops.find_clips()
    (clip,) = rig.mocap_clips.clips
    assert (clip.name, clip.loop, clip.end - clip.start) == ("Walk", True, 30)


@pytest.mark.parametrize("suffix", [".bvh", ".fbx", ".glb"])
@pytest.mark.parametrize(("fps", "option"), [(29.5, "SOURCE"), (29.97, "SOURCE"), (60, "SCENE")])
def test_import_takes_each_format_at_its_own_speed(context, tmp_path, suffix, fps, option):
    expected = played(add(context, replace(WALK[:31], fps=fps)), [1, 31], LIMBS)
    ops.export_character(filepath=str(path := tmp_path / f"take{suffix}"), meshes=False)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.mocap.frame_rate = option
    ops.import_motion(filepath=str(path))
    rate, rig = scene.render.fps / scene.render.fps_base, bpy.context.object
    assert rate == pytest.approx(fps if option == "SOURCE" else 24, abs=1e-3)
    first, last = rig.animation_data.action.frame_range
    assert first == 1 and (last - first) / rate == pytest.approx(30 / fps, abs=1e-4)
    np.testing.assert_allclose(played(rig, [1, round(last)], LIMBS), expected, atol=1e-3)
    ops.filter_motion()


def test_an_htr_file_comes_in_as_a_rig_that_can_be_cleaned(context, data):
    ops.import_motion(filepath=str(data / "faults" / "0.2.0" / "fight.htr"))
    toes = played(context.object, range(1, 61, 10), ["LToe", "RToe"])
    assert context.scene.render.fps == 60 and np.ptp(toes, axis=0).max() < 0.004 and toes[..., 2].max() < 0.02
    ops.lock_feet()
