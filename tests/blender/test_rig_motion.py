import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions, rotation_modes
from kinesolve.mocap_addon.scene.animation import actions, nla
from kinesolve.mocap_addon.scene.armatures.motion import add_motions
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion, write_any_motion
from mathutils import Matrix

from benchmarks.characters import FILES, RIGIFY_BONES, Character, import_character, mixamo_style, reimport
from benchmarks.retarget_scores import extra_drift, limb_errors, source_joints
from benchmarks.skeletons import humanoid
from tests.support.performance import performance

MOTION = performance()
JOINTS, FRAMES = source_joints(MOTION), range(1, len(MOTION) + 1)
SUFFIXES = [".fbx", ".glb", ".bvh"]


@pytest.fixture(scope="module")
def rigify_file(tmp_path_factory):
    """Made in another process: after Rigify has generated, Blender 4.2's context keeps a stale scene."""
    path = str(tmp_path_factory.mktemp("rigify") / "human.blend")
    script = (
        "import bpy, os, sys; from benchmarks.characters import generate_rigify;"
        "bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True); generate_rigify(face=False);"
        "bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1]); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True, cwd=Path(__file__).parents[2])
    return path, "rig", RIGIFY_BONES


@pytest.fixture
def character(request, context, rigify_file):
    """A character that plays MOTION."""
    if request.param == "Rigify":
        path, name, bones = rigify_file
        bpy.ops.wm.open_mainfile(filepath=path)
        character = Character(bpy.data.objects[name], bones)
    elif request.param in FILES:
        character = import_character(request.getfixturevalue("data") / "rigs", request.param)
    else:
        character = mixamo_style()
    character.retarget(add_motions(context, [MOTION], built_in_body(), "Take")[0])
    return character


def keys(obj):
    return {(c.data_path, c.array_index): [k.co[:] for k in c.keyframe_points] for c in actions.fcurves(obj)}


def on(*names):
    return pytest.mark.parametrize("character", names, indirect=True)


@on("Rigify")
@pytest.mark.parametrize("root_motion", ["HIPS", "ROOT"])
def test_rigify_follows_and_its_fk_and_ik_agree(character, root_motion):
    bones = character.obj.pose.bones
    bones["chest"].rotation_quaternion, bones["foot_heel_ik.L"].rotation_euler = (0.9, 0.4, 0, 0), (0.5, 0, 0)
    bones["thigh_parent.L"]["FK_limb_follow"], bones["upper_arm_parent.R"]["IK_parent"] = 1.0, 4
    character.obj.update_tag()
    character.retarget(bpy.data.objects["Take"], root_motion=root_motion)
    inverse = character.joints(FRAMES)
    assert limb_errors(JOINTS, inverse).mean() < 3
    assert extra_drift(JOINTS, inverse, MOTION.fps).max() < 0.01
    assert bones["thigh_parent.L"]["pole_vector"]
    for limb in ("thigh_parent.L", "thigh_parent.R", "upper_arm_parent.L", "upper_arm_parent.R"):
        bones[limb]["IK_FK"] = 1.0
    character.obj.update_tag()
    np.testing.assert_allclose(character.joints(FRAMES), inverse, atol=0.001)

    head = bones["DEF-spine.006"]
    played = (head.matrix @ head.bone.matrix_local.inverted()).to_quaternion()[:]
    wanted = MOTION.skeleton.to_world(MOTION.rotations[-1])[MOTION.skeleton.index("head")]
    wanted = quaternions.multiply(wanted, quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP))
    assert quaternions.angle_between(np.array(played), wanted) < 0.01


@on("Rigify")
def test_fewer_keys_hold_the_tolerance_for_knees_that_ik_places(context, character):
    source, frames = add_motions(context, [performance(1.0, 60.0)], built_in_body(), "Fine")[0], range(1, 61)
    character.retarget(source)
    exact = character.joints(frames)
    character.retarget(source, fewer_keys=True, tolerance=10.0)
    assert 0.002 < np.linalg.norm(character.joints(frames) - exact, axis=-1).max() <= 0.01


@on("Mixamo", "Rigify", "cesium_man.gltf")
def test_a_rig_reads_as_it_plays_and_takes_back_only_what_changed(context, character):
    obj, played = character.obj, character.joints(FRAMES)
    motion, before = read_any_motion(context, obj), keys(obj)
    np.testing.assert_allclose(source_joints(motion), played, atol=1e-4)
    write_any_motion(context, obj, motion, 1)
    assert keys(obj) == before

    part, knee = motion[10:20], motion.skeleton.index("left_knee")
    rotations = part.rotations.copy()
    rotations[:, knee] = quaternions.multiply(
        rotations[:, knee], quaternions.from_rotvec(np.array([0.3, 0, 0]))
    )
    changed, original = replace(part, rotations=rotations, root=part.root + 0.05), actions.action_of(obj)
    write_any_motion(context, obj, changed, 11, new_action="Changed")
    played[10:20] = source_joints(changed)
    np.testing.assert_allclose(character.joints(FRAMES), played, atol=1e-4)
    assert all(
        values == before[key]
        for key, values in keys(obj).items()
        if "rotation" in key[0] and "arm" in key[0].lower()
    )
    assert original.use_fake_user


def test_a_bvh_whose_bones_all_lie_along_one_axis_is_read_from_a_stance(context, tmp_path):
    skeleton, sketch = MOTION.skeleton, humanoid(root=False)
    sketch.rename("Mixamo")
    names = [sketch.names.get(name.replace("neck", "neck1"), name) for name in skeleton.names]
    along = np.array(
        [
            skeleton.offsets[skeleton.parents.index(j)] if j in skeleton.parents else (1, 0, 0)
            for j in range(24)
        ]
    )
    along[[0, 9]] = 0, 1, 0
    bone_from_joint = quaternions.between(along, np.array([0.0, 1.0, 0.0]))
    rolls = quaternions.from_rotvec(np.outer(np.arange(24) * ~np.isin(np.arange(24), (0, 9)), (0, 1, 0)))
    bone_from_joint = quaternions.multiply(rolls, bone_from_joint)
    world = quaternions.multiply(skeleton.to_world(MOTION.rotations), quaternions.conjugate(bone_from_joint))
    y_up = quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)
    local = skeleton.to_local(quaternions.multiply(y_up, world))
    columns = [quaternions.rotate(y_up, MOTION.root)]

    def block(joint):
        columns.append(np.degrees(rotation_modes.from_quaternions(local[:, joint], "ZYX")))
        offset = quaternions.rotate(bone_from_joint[skeleton.parents[joint]], skeleton.offsets[joint])
        channels = "3" if joint else "6 Xposition Yposition Zposition"
        children = [block(child) for child, parent in enumerate(skeleton.parents) if parent == joint]
        return (
            f"{'JOINT' if joint else 'ROOT'} {names[joint]}\n{{\nOFFSET {' '.join(map(str, offset))}\n"
            f"CHANNELS {channels} Xrotation Yrotation Zrotation\n"
            + ("".join(children) or "End Site\n{\nOFFSET 0 0.05 0\n}\n")
            + "}\n"
        )

    header = f"HIERARCHY\n{block(0)}MOTION\nFrames: {len(MOTION)}\nFrame Time: 0.05"
    np.savetxt(tmp_path / "flat.bvh", np.hstack(columns), header=header, comments="")
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "flat.bvh"))
    motion = read_any_motion(context, context.object)
    np.testing.assert_allclose(source_joints(motion), JOINTS, atol=1e-4)
    limbs = skeleton.indices("left_hip", "right_knee", "left_ankle", "right_shoulder")
    ours, theirs = (m.skeleton.to_world(m.rotations)[:, limbs] for m in (motion, MOTION))
    assert np.degrees(quaternions.angle_between(ours, theirs)).max() < 10


@on("Mixamo")
def test_an_imported_bvh_is_a_source_too(context, character, tmp_path):
    played = character.joints(FRAMES)
    bpy.ops.mocap.export_character(filepath=str(tmp_path / "take.bvh"))
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "take.bvh"))
    imported, other = context.object, mixamo_style()
    other.retarget(imported)
    np.testing.assert_allclose(other.joints(FRAMES), played, atol=0.002)


def assert_exported(context, character, path):
    def state():
        scene = context.scene
        places = [(obj.name, obj.parent, obj.select_get(), obj.matrix_local.copy()) for obj in scene.objects]
        return (
            places,
            bpy.data.actions.keys(),
            context.object,
            context.mode,
            scene.frame_end,
            scene.frame_current,
        )

    played = character.joints(FRAMES)
    context.scene.frame_end = 7
    bpy.ops.object.mode_set(mode="POSE")
    before = state()
    bpy.ops.mocap.export_character(filepath=str(path))
    assert state() == before
    assert list(path.parent.glob(".*")) == []

    obj, joints = reimport(path, character.bones, MOTION.fps)
    assert len(bpy.data.actions) == 1
    assert np.linalg.norm(joints - played, axis=-1).max() < 0.001
    return obj


@on("Mixamo", "Rigify", "cesium_man.gltf")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_comes_back_within_a_millimetre(context, character, tmp_path, suffix):
    assert_exported(context, character, tmp_path / f"герой 1{suffix}")


@on("Rigify")
@pytest.mark.parametrize("suffix", [".fbx", ".glb"])
def test_rigify_is_exported_as_one_tree_that_moves_its_meshes(context, character, tmp_path, suffix):
    for name in ("Skin", "Helmet"):
        mesh = bpy.data.meshes.new(name)
        mesh.from_pydata([(0.1, 0, 0.1), (0.2, 0, 0.1), (0.1, 0, 0.2)], [], [(0, 1, 2)])
        add_object(context, name, mesh).parent = character.obj
    skin, helmet = bpy.data.objects["Skin"], bpy.data.objects["Helmet"]
    skin.vertex_groups.new(name="DEF-foot.L").add([0, 1, 2], 1.0, "REPLACE")
    skin.modifiers.new("Armature", "ARMATURE").object = character.obj
    helmet.parent_type, helmet.parent_bone = "BONE", "head"
    helmet.matrix_parent_inverse = Matrix.Translation((0, 0.1, 0))

    def centres(frame):
        context.scene.frame_set(frame)
        meshes = (
            bpy.data.objects[name].evaluated_get(context.evaluated_depsgraph_get())
            for name in ("Skin", "Helmet")
        )
        return np.array([obj.matrix_world @ obj.data.polygons[0].center for obj in meshes])

    expected = centres(FRAMES[-1])
    obj = assert_exported(context, character, tmp_path / f"hero{suffix}")
    np.testing.assert_allclose(centres(nla.frame_range(obj)[1]), expected, atol=0.001)
    assert obj.data.bones["DEF-upper_arm.L"].parent.name == "DEF-shoulder.L"
    assert all(bone.name.startswith("DEF-") for bone in obj.data.bones if bone.name not in ("root", "head"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_scene_in_centimetres_is_exported_at_its_true_size(context, tmp_path, suffix):
    context.scene.unit_settings.scale_length = 0.01
    character = mixamo_style()
    character.retarget(add_motions(context, [MOTION], built_in_body(), "Take")[0])
    assert_exported(context, character, tmp_path / f"hero{suffix}")


def test_export_says_why_it_is_disabled(context):
    select_only(context, [mixamo_style().obj])
    with pytest.raises(RuntimeError, match="Retarget a motion first"):
        bpy.ops.mocap.export_character(filepath="hero.fbx")


@on("Rigify")
def test_locking_plays_a_control_rig_once_and_leaves_the_scene_out(context, character):
    played, blocks = [], (len(bpy.data.scenes), len(bpy.data.objects))

    def note(scene, _):
        played.append(scene == context.scene)

    bpy.app.handlers.frame_change_post.append(note)
    try:
        bpy.ops.mocap.lock_feet()
    finally:
        bpy.app.handlers.frame_change_post.remove(note)
    assert played == [False] * len(MOTION)
    assert blocks == (len(bpy.data.scenes), len(bpy.data.objects))
    assert limb_errors(JOINTS, character.joints(FRAMES)).mean() < 4


@on("Rigify")
def test_a_control_rig_that_is_disabled_in_viewports_is_still_read(context, character):
    played = character.joints(FRAMES)
    character.obj.hide_viewport = True
    np.testing.assert_allclose(source_joints(read_any_motion(context, character.obj)), played, atol=1e-4)


@on("Rigify")
@pytest.mark.parametrize("deforming_only", [False, True])
def test_rigify_from_blenders_own_export_moves_all_its_deforming_bones(
    context, character, tmp_path, deforming_only
):
    def deforming(obj):
        context.scene.frame_set(FRAMES[-1])
        return [obj.matrix_world @ obj.pose.bones[name].head for name in names]

    names = [bone.name for bone in character.obj.data.bones if bone.use_deform]
    expected, path = deforming(character.obj), str(tmp_path / "plain.glb")
    select_only(context, [character.obj])
    bpy.ops.export_scene.gltf(
        filepath=path, use_selection=True, export_animations=False, export_def_bones=deforming_only
    )
    bpy.ops.import_scene.gltf(filepath=path, loglevel=40)
    baked = Character(next(obj for obj in context.selected_objects if obj.type == "ARMATURE"), ())
    baked.retarget(bpy.data.objects["Take"])
    np.testing.assert_allclose(deforming(baked.obj), expected, atol=0.02)


@on("Mixamo")
def test_selected_bones_that_cannot_be_seen_do_not_confine_a_tool(character):
    obj, hidden = character.obj, character.obj.data.collections.new("Mechanism")
    bpy.ops.object.mode_set(mode="POSE")
    for bone in obj.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name == "mixamorig:Head"
    hidden.assign(obj.data.bones["mixamorig:Head"])
    with pytest.raises(RuntimeError, match="No bone of a leg"):
        bpy.ops.mocap.lock_feet()
    hidden.is_visible = False
    assert bpy.ops.mocap.lock_feet() == {"FINISHED"}
