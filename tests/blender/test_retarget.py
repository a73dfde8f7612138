from dataclasses import replace

import bpy
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kinesolve.core.body.model import built_in_body
from kinesolve.mocap_addon.scene.animation import actions, nla
from kinesolve.mocap_addon.scene.armatures.motion import add_motions
from kinesolve.mocap_addon.scene.objects import select_only
from kinesolve.mocap_addon.scene.rigs.retargeting import retarget
from mathutils import Euler, Matrix

from benchmarks.characters import FILES, add_character, import_character, mixamo_style
from benchmarks.retarget_scores import extra_drift, limb_errors, source_joints
from benchmarks.skeletons import humanoid, random_character
from tests.support.performance import performance

MOTION = performance()
JOINTS, FRAMES = source_joints(MOTION), range(1, len(MOTION) + 1)
MODES = ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]


@pytest.fixture
def source(context):
    return add_motions(context, [MOTION], built_in_body(), "Take")[0]


def assert_follows(character, source):
    character.retarget(source, plant_feet=False)
    assert limb_errors(JOINTS, character.joints(FRAMES)).max() < 0.1
    character.retarget(source, plant_feet=True, keep_contacts=False)  # contacts move the arms on purpose
    joints = character.joints(FRAMES)
    assert limb_errors(JOINTS, joints).mean() < 10
    assert extra_drift(JOINTS, joints, MOTION.fps).max() < 0.01
    return joints


def edit(context, obj, change):
    select_only(context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    change(obj.data.edit_bones)
    bpy.ops.object.mode_set(mode="OBJECT")


@pytest.mark.parametrize("name", FILES)
def test_real_characters_follow_and_keep_their_rest_pose_and_actions(data, source, name):
    character = import_character(data / "rigs", name)
    rest = [bone.matrix_local.copy() for bone in character.obj.data.bones]
    old, before = set(bpy.data.actions), actions.action_of(character.obj)
    joints = assert_follows(character, source)
    assert 0 < joints[:, 3, 2].min() < 0.03
    assert rest == [bone.matrix_local for bone in character.obj.data.bones]
    assert old < set(bpy.data.actions)
    assert before is None or before.use_fake_user


def test_a_mixamo_rig_follows(source):
    assert_follows(mixamo_style(), source)


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 2**31), same_proportions=st.booleans())
def test_any_roll_rest_pose_scale_and_names(source, seed, same_proportions):
    random = np.random.default_rng(seed)
    sketch = random_character(random, MOTION.skeleton, same_proportions=same_proportions)
    placement = Matrix.LocRotScale(None, Euler(random.uniform(-3, 3, 3)), [10 ** random.uniform(-2, 1)] * 3)
    character = add_character(sketch, sketch.rig(random), placement)
    for bone in character.obj.pose.bones:
        bone.rotation_mode = random.choice(MODES)
        bone.bone.use_inherit_rotation = bool(random.random() < 0.9)
        bone.bone.use_local_location = bool(random.random() < 0.7)
    assert_follows(character, source)
    bpy.data.objects.remove(character.obj)


def test_a_rig_that_cannot_be_mapped_is_left_alone(context, source):
    character = mixamo_style()
    edit(context, character.obj, lambda bones: [bones.remove(b) for b in list(bones) if "LeftLeg" in b.name])
    before = set(bpy.data.actions)
    with pytest.raises(RuntimeError, match=r"Character has no bone for: left leg \(shin\)"):
        character.retarget(source)
    assert set(bpy.data.actions) == before
    assert character.obj.animation_data is None
    assert not character.obj.mocap_bone_map.read()


def test_odd_bone_names_and_a_scene_in_centimetres(context):
    context.scene.unit_settings.scale_length = 0.01
    source = add_motions(context, [MOTION], built_in_body(), "Take")[0]
    sketch = humanoid()
    sketch.names = {role: f'骨"].scale\\ {number}' for number, role in enumerate(sketch.heads)}
    character = add_character(sketch)
    character.retarget(source)
    np.testing.assert_allclose(character.joints(FRAMES), JOINTS, atol=1e-4)


def test_a_character_that_stands_aside_performs_there(source):
    character = add_character(humanoid())
    character.obj.location.x, source.location.y = 2.0, 5.0
    character.retarget(source)
    np.testing.assert_allclose(character.joints(FRAMES), JOINTS + np.array([2, 0, 0]), atol=1e-4)


@pytest.mark.parametrize("root_motion", ["HIPS", "ROOT"])
def test_hips_that_are_connected_to_the_root_still_travel(context, source, root_motion):
    character = add_character(humanoid())
    edit(context, character.obj, lambda bones: setattr(bones["pelvis"], "use_connect", True))
    character.retarget(source, root_motion=root_motion)
    np.testing.assert_allclose(character.joints(FRAMES), JOINTS, atol=1e-4)


def test_a_linked_character_with_an_override_follows(context, source, tmp_path):
    character, library = mixamo_style(), str(tmp_path / "cast.blend")
    bpy.data.libraries.write(library, {character.obj})
    bpy.data.batch_remove([character.obj, character.obj.data])
    with bpy.data.libraries.load(library, link=True) as (_, linked):
        linked.objects = ["Character"]
    context.scene.collection.objects.link(linked.objects[0])
    override = linked.objects[0].override_create(remap_local_usages=True)
    override.override_library.is_system_override = False
    character = replace(character, obj=override)
    assert_follows(character, source)
    override.mocap_bone_map.head = ""
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert set(context.object.mocap_bone_map.read()) & {"neck", "head"} == {"neck"}


def test_ik_handles_of_a_hand_made_rig_are_keyed(context, source):
    sketch = humanoid()
    sketch.turn("left_knee", (0.2, 0, 0))
    sketch.turn("left_ankle", (-0.2, 0, 0))
    sketch.add("footIK", "root", sketch.heads["left_ankle"])
    sketch.add("kneePole", "root", sketch.heads["left_knee"] - (0, 0.5, 0))
    character = add_character(sketch)
    edit(context, character.obj, lambda bones: bones["left_hip"].align_roll((1, 0, 0)))
    character.retarget(source)
    forward = character.joints(FRAMES)
    ik = character.obj.pose.bones["left_knee"].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = character.obj, "footIK", 2
    ik.pole_target, ik.pole_subtarget = character.obj, "kneePole"
    character.retarget(source)
    np.testing.assert_allclose(character.joints(FRAMES), forward, atol=0.005)


def test_the_scene_range_and_fewer_keys(context, source):
    character = mixamo_style()
    context.scene.frame_start, context.scene.frame_end = 5, 30
    character.retarget(source, frames="SCENE")
    assert nla.frame_range(character.obj) == (5, 30)
    exact, keys = (
        character.joints(range(5, 31)),
        sum(len(c.keyframe_points) for c in actions.fcurves(character.obj)),
    )
    character.retarget(source, fewer_keys=True, tolerance=20.0)
    assert np.linalg.norm(character.joints(range(5, 31)) - exact, axis=-1).max() <= 0.02
    assert sum(len(curve.keyframe_points) for curve in actions.fcurves(character.obj)) < 0.7 * keys


def test_an_edited_map_is_used_and_travels_as_a_preset(context, source, tmp_path):
    first, second = mixamo_style(), mixamo_style()
    select_only(context, [first.obj])
    bpy.ops.mocap.map_bones()
    first.obj.mocap_bone_map.head = ""
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.mocap.save_bone_map(filepath="//карта 1.json")
    select_only(context, [second.obj])
    bpy.ops.mocap.load_bone_map(filepath=str(tmp_path / "карта 1.json"))
    second.retarget(source)
    assert {curve.group.name for curve in actions.fcurves(second.obj)} == set(
        first.obj.mocap_bone_map.read().values()
    )


def test_the_button_needs_the_solved_armature_selected_and_the_rig_active(context, source):
    character = mixamo_style()
    select_only(context, [source, character.obj])
    with pytest.raises(RuntimeError, match="then Shift-click"):
        bpy.ops.mocap.retarget()
    select_only(context, [character.obj])
    assert bpy.ops.mocap.retarget() == {"FINISHED"}  # the scene's only solve is meant


def test_a_source_with_contact_keys_may_still_stand_aside(context, source):
    bpy.ops.mocap.find_contacts()
    character = add_character(humanoid())
    source.location.y = 5.0
    character.retarget(source)
    np.testing.assert_allclose(character.joints(FRAMES), JOINTS, atol=1e-4)


def test_a_solo_track_does_not_silence_the_new_action(context, source):
    character = add_character(humanoid())
    character.obj.pose.bones["left_hip"].keyframe_insert("rotation_quaternion")
    track = character.obj.animation_data.nla_tracks.new()
    track.strips.new("Old", 1, actions.action_of(character.obj))
    track.is_solo = True
    character.retarget(source)
    np.testing.assert_allclose(character.joints(FRAMES), JOINTS, atol=1e-4)


@pytest.mark.parametrize("influence", [0.05, 1.0])
def test_only_constraints_that_spoil_the_result_are_named(context, source, influence):
    character = add_character(humanoid())
    limit = character.obj.pose.bones["left_knee"].constraints.new("LIMIT_ROTATION")
    limit.use_limit_x = limit.use_limit_y = limit.use_limit_z = True
    limit.owner_space, limit.influence = "LOCAL", influence
    _, warnings = retarget(context, source, character.obj, context.scene.mocap_retarget)
    assert ["source: left shin, left foot" in warning for warning in warnings] == [True] * int(influence)
