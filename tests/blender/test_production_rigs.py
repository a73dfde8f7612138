"""Root motion, control rigs, creatures, adjustments and many takes."""

import json
from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import write_take
from kinesolve.mocap_addon.scene.animation import actions, nla
from kinesolve.mocap_addon.scene.armatures.motion import add_motions
from kinesolve.mocap_addon.scene.objects import select_only
from kinesolve.mocap_addon.scene.rigs.convert import must_be_tried, trying
from kinesolve.mocap_addon.scene.rigs.retargeting import retarget
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion, write_any_motion
from kinesolve.mocap_addon.scene.rigs.trials import ControlSearch

from benchmarks import characters
from benchmarks.characters import Character, SkinnedFigure, add_character, mixamo_style, reimport
from benchmarks.control_rig import control_rig
from benchmarks.mesh_contacts import PlayedMesh
from benchmarks.retarget_scores import extra_drift, limb_errors, source_joints
from benchmarks.skeletons import humanoid
from tests.support.editing import reopen
from tests.support.footsteps import footsteps
from tests.support.performance import performance

MOTION = performance()
JOINTS, FRAMES = source_joints(MOTION), range(1, len(MOTION) + 1)


def add_source(motion=MOTION, name="Take"):
    return add_motions(bpy.context, [motion], built_in_body(), name)[0]


def warnings_of(character, source):
    return retarget(bpy.context, source, character.obj, bpy.context.scene.mocap_retarget)[1]


def path_of(obj, bone=None):
    places = []
    for frame in nla.frame_range(obj):
        bpy.context.scene.frame_set(frame)
        places.append(
            obj.matrix_world @ obj.pose.bones[bone].head if bone else obj.matrix_world.translation[:]
        )
    return np.array(places)


@pytest.mark.parametrize(
    ("rig", "suffix", "root"),
    [
        ("Biped", ".fbx", None),
        ("Biped", ".glb", None),
        ("Armature", ".fbx", "root"),
        ("root", ".bvh", "root"),
    ],
)
def test_a_rig_without_a_root_bone_travels_and_exports(data, tmp_path, rig, suffix, root):
    character = characters.import_biped(data / "rigs") if rig == "Biped" else mixamo_style()
    character.obj.name, source = rig, add_source()
    character.retarget(source)
    on_hips = character.joints(FRAMES)
    for _ in range(2):  # the second starts where the first did, though the object has travelled
        character.retarget(source, root_motion="ROOT")
        np.testing.assert_allclose(character.joints(FRAMES), on_hips, atol=1e-4)
    under_hips = on_hips[[0, -1]][:, [0, 7]].mean(1) * (1, 1, 0)
    np.testing.assert_allclose(path_of(character.obj), under_hips, atol=0.05)
    bpy.ops.mocap.export_character(filepath=str(tmp_path / f"hero{suffix}"))
    obj, joints = reimport(tmp_path / f"hero{suffix}", character.bones, MOTION.fps)
    assert np.linalg.norm(joints - on_hips, axis=-1).max() < 1e-4
    np.testing.assert_allclose(path_of(obj, root), under_hips, atol=0.05)


def test_a_take_on_the_hips_starts_where_the_object_stood_before_its_root_motion():
    character, source = mixamo_style(), add_source()
    character.retarget(source)
    before = character.joints(FRAMES)
    character.retarget(source, root_motion="ROOT")
    character.retarget(source, root_motion="HIPS")
    np.testing.assert_allclose(character.joints(FRAMES), before, atol=1e-4)


def test_the_root_takes_only_the_chosen_axes_and_climbs_stairs():
    stairs = footsteps(4.0, speed=0.5, climb=0.3)[0]
    character, source = add_character(humanoid()), add_source(stairs)
    character.retarget(source, root_motion="ROOT", root_axes=(True, False, True), root_turn=False)
    start, end = path_of(character.obj, "root")
    assert end[1] == pytest.approx(0, abs=1e-6) and end[2] - start[2] == pytest.approx(1.0, abs=0.2)
    np.testing.assert_allclose(character.joints(range(1, 121)), source_joints(stairs), atol=1e-4)


def test_an_object_that_would_leave_its_mesh_behind_does_not_travel():
    figure = SkinnedFigure.built()
    del figure.sketch.heads["root"], figure.sketch.parents["root"]
    figure.sketch.parents["pelvis"] = None
    character = figure.character()
    character.obj.children[0].parent = None
    with pytest.raises(RuntimeError, match="leave Character Skin behind"):
        character.retarget(add_source(), root_motion="ROOT")


def test_mmd_follows_with_its_ik_on(data):
    character = characters.import_mmd(data / "rigs")
    assert warnings_of(character, add_source()) == []
    bone_map, joints = character.obj.mocap_bone_map, character.joints(FRAMES)
    assert (bone_map.pelvis, bone_map.head, bone_map.left_shoulder) == ("下半身", "頭", "腕.L")
    assert limb_errors(JOINTS, joints).mean() < 3 and extra_drift(JOINTS, joints, MOTION.fps).max() < 0.005
    assert np.linalg.norm(np.diff(path_of(character.obj, "センター"), axis=0)) > 1


def test_nameless_hair_is_not_taken_for_arms_and_guesses_are_marked(data):
    obj = characters.import_mmd(data / "rigs").obj
    for number, bone in enumerate(list(obj.data.bones)):
        bone["was"], bone.name = bone.name, f"b{number}"
    bpy.ops.mocap.map_bones()
    found = {joint: obj.data.bones[name]["was"] for joint, name in obj.mocap_bone_map.read().items()}
    assert (found["left_elbow"], found["left_wrist"], found["head"]) == ("ひじ.L", "手首.L", "頭")
    obj.mocap_bone_map.head = "b0"
    assert obj.mocap_bone_map.guessed() & {"head", "left_shoulder"} == {"left_shoulder"}


def test_a_stored_map_with_hair_for_arms_is_named(data):
    character = characters.import_mmd(data / "rigs")
    bpy.ops.mocap.map_bones()
    character.obj.mocap_bone_map.left_shoulder, character.obj.mocap_bone_map.left_elbow = "髪２.L", "髪４.L"
    assert "looks wrong for: left upper arm, left forearm" in warnings_of(character, add_source())[0]


def test_the_trex_keeps_its_posture_and_its_tail_off_the_floor(data):
    character, walk = characters.import_trex(data / "rigs"), footsteps(1.5)[0]
    walk.rotations[:, 0] = [0.83, 0.56, 0, 0] / np.hypot(0.83, 0.56)  # leans back by 22°
    assert warnings_of(character, add_source(walk)) == []
    mesh = PlayedMesh(character)
    assert min(mesh.vertices(frame)[mesh.labels == "body", 2].min() for frame in (1, 15, 30)) > 0.01

    def trunk_slope():
        character.retarget(source)
        hips, shoulders = character.joints(range(10, 11))[0, [[0, 7], [4, 11]]].mean(1)
        return np.degrees(np.arcsin((shoulders - hips)[2] / np.linalg.norm(shoulders - hips)))

    source = add_source(footsteps(1.0)[0])
    assert trunk_slope() == pytest.approx(19, abs=2)
    character.obj.mocap_adjustments.posture = "SOURCE"
    assert trunk_slope() > 70


@pytest.mark.parametrize("ik", [True, False])
def test_a_nameless_control_rig_follows_in_both_states_of_its_switches(context, tmp_path, ik):
    character, source = control_rig(ik=ik, shapes=ik), add_source()
    context.scene.mocap_retarget.root_motion, context.scene.mocap_retarget.keep_contacts = "ROOT", False
    (warning,) = warnings_of(character, source)
    assert "guessed by shape" in warning
    obj, played = character.obj, character.joints(FRAMES)
    roles = {obj.data.bones[curve.group.name]["role"] for curve in actions.fcurves(obj)}
    assert not any(role.startswith(("def", "ctl face")) for role in roles)
    assert limb_errors(JOINTS, played).mean() < 1.5 and extra_drift(JOINTS, played, MOTION.fps).max() < 0.002

    motion = read_any_motion(context, obj)
    write_any_motion(context, obj, replace(motion, root=motion.root + 0.1), 1)
    np.testing.assert_allclose(character.joints(FRAMES), played + 0.1, atol=0.002)
    master = next(bone for bone in obj.pose.bones if bone.bone["role"] == "ctl master")
    for switch in list(master.keys()):
        master[switch] = float(not ik)
    obj.update_tag()
    flipped = character.joints(FRAMES)
    assert np.linalg.norm(flipped - played - 0.1, axis=-1).max() < 0.02

    select_only(context, [obj])
    bpy.ops.mocap.export_character(filepath=str(tmp_path / "hero.glb"))
    back, joints = reimport(tmp_path / "hero.glb", character.bones, MOTION.fps)
    assert np.linalg.norm(joints - flipped, axis=-1).max() < 0.001 and len(back.data.bones) == 53


def test_controls_are_found_once_and_tweaks_are_not_taken_for_them(context, tmp_path, monkeypatch):
    character, source = control_rig(bones=300), add_source(MOTION[:20])
    obj, context.scene.mocap_retarget.keep_contacts = character.obj, False
    obj.pose.bones[0].location = (0, 0, 0.25)
    steps = trying(context, obj)
    assert 0 < max(next(steps) for _ in range(20)) < 1
    steps.close()
    assert obj.pose.bones[0].location.z == 0.25 and len(bpy.data.scenes) == 1 and must_be_tried(context, obj)
    select_only(context, [obj])
    bpy.ops.mocap.find_controls()
    monkeypatch.setattr(ControlSearch, "steps", lambda *_: pytest.fail("tried again"))
    assert len(warnings_of(character, source)) == 1
    assert limb_errors(JOINTS[:20], character.joints(FRAMES[:20])).mean() < 1.5
    keyed = {obj.data.bones[name]["role"] for name in json.loads(obj.mocap_bone_map.controls).values()}
    assert "ctl head" in keyed and not any("tweak" in role for role in keyed)
    reopen(tmp_path / "rig.blend")
    obj = bpy.data.objects["Studio Rig"]
    assert not must_be_tried(context, obj)
    next(bone for bone in obj.pose.bones if bone.bone["role"] == "def head").constraints[0].mute = True
    assert must_be_tried(context, obj)


def test_a_head_that_no_control_moves_is_named():
    character = control_rig(face=0)
    head = next(bone for bone in character.obj.pose.bones if bone.bone["role"] == "def head")
    head.constraints[0].mute = True
    head.lock_rotation = head.lock_location = (True, True, True)
    assert "do not follow the source: head." in warnings_of(character, add_source())[-1]


def test_adjustments_spread_the_limbs_and_travel_in_the_preset(context, tmp_path):
    walk, frames = footsteps(1.0)[0], range(1, 31)
    first, second, source = add_character(humanoid()), add_character(humanoid()), add_source(walk)
    own = first.obj.mocap_adjustments
    own.arm_spacing, own.leg_spacing, own.offset_right_elbow = 0.3, 0.1, (0, 0, 0.4)
    first.retarget(source)
    joints, theirs = first.joints(frames), source_joints(walk)
    errors = limb_errors(theirs, joints).mean(0)
    assert errors[2] == pytest.approx(16, abs=2) and errors[7] > errors[3] + 5
    assert (joints - theirs)[:, [2, 9], 0].mean(0) == pytest.approx((0.075, -0.075), abs=0.01)
    assert extra_drift(theirs, joints, walk.fps).max() < 0.002
    bpy.ops.mocap.save_bone_map(filepath=str(tmp_path / "map.json"))
    select_only(context, [second.obj])
    bpy.ops.mocap.load_bone_map(filepath=str(tmp_path / "map.json"))
    second.retarget(source)
    np.testing.assert_allclose(second.joints(frames), joints, atol=1e-4)


@pytest.mark.parametrize(("suffix", "name"), [(".fbx", "Hero"), (".glb", "Hero"), (".glb", "Armature")])
def test_a_folder_of_takes_becomes_one_export(context, tmp_path, suffix, name):
    (folder := tmp_path / "takes").mkdir()
    write_take(folder / "long.npz", MOTION, built_in_body())
    (folder / "broken.npz").write_bytes(b"PK")
    select_only(context, [add_source(MOTION[:10])])
    bpy.ops.mocap.export_character(filepath=str(folder / "short.bvh"))
    character, objects = mixamo_style(), len(bpy.data.objects)
    character.obj.name, context.scene.mocap_retarget.root_motion = name, "ROOT"
    bpy.ops.mocap.retarget_many(directory=str(folder))
    animation, played = character.obj.animation_data, {}
    assert [track.name for track in animation.nla_tracks] == ["long", "short"]
    assert len(bpy.data.objects) == objects
    for take, count in (("long", len(MOTION)), ("short", 10)):
        animation.action = bpy.data.actions[take]
        played[take] = character.joints(range(1, count + 1))
    np.testing.assert_allclose(played["short"], played["long"][:10], atol=0.01)

    bpy.ops.mocap.export_character(filepath=str(tmp_path / f"all{suffix}"), all_takes=True)
    bpy.ops.mocap.export_character(filepath=str(tmp_path / "all.bvh"), all_takes=True)
    assert sorted(path.name for path in tmp_path.glob("*.bvh")) == ["all long.bvh", "all short.bvh"]
    assert [(t.name, t.mute, t.strips[0].mute) for t in animation.nla_tracks] == [
        (n, True, False) for n in played
    ]
    obj = reimport(tmp_path / f"all{suffix}", character.bones, MOTION.fps)[0]
    for take, joints in played.items():
        (action,) = (action for action in bpy.data.actions if take in action.name)
        actions.assign(obj.animation_data, action, action.slots[0].handle if hasattr(action, "slots") else 0)
        first, last = nla.frame_range(obj)
        np.testing.assert_allclose(
            Character(obj, character.bones).joints(range(first, last + 1)), joints, atol=1e-3
        )


def test_selected_armatures_get_an_action_each(context):
    sources, character = [add_source(MOTION[:count], f"Take {count}") for count in (5, 8)], mixamo_style()
    select_only(context, [character.obj, *sources])
    bpy.ops.mocap.retarget_many()
    strips = [track.strips[0] for track in character.obj.animation_data.nla_tracks]
    assert [tuple(strip.action.frame_range) for strip in strips] == [(1, 5), (1, 8)]
