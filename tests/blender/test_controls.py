import subprocess
import sys
from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_locations, write_rotations
from kinesolve.mocap_addon.scene.armatures.motion import read_motion

from benchmarks.characters import mixamo_style, reimport
from tests.support.blender import add, add_layer, played, push_down
from tests.support.footsteps import footsteps, shaken
from tests.support.motions import stroll

FRAMES, LIFT = range(1, 31), np.array([-0.03, -0.05, 0.12])
ops = bpy.ops.mocap


def joints(rig, frames=FRAMES):
    return played(rig, frames, SMPL_NAMES)


def lift(rig, control="left_hand_ik", offset=LIFT):
    write_locations(rig.pose.bones[control], np.array([5, 15, 25]), np.outer([0, 1, 0], offset))


def test_controls_follow_any_pose_and_bake_back_to_it(context):
    """Random poses, then the rest pose with its straight limbs, then locked knees and elbows."""
    context.scene.unit_settings.scale_length = 0.01
    motion = shaken(stroll(30), 40)
    motion.rotations[20:, 1:] = quaternions.IDENTITY
    motion.rotations[25:, [4, 5, 18, 19]] = quaternions.from_rotvec(np.array([-0.1, 0.1, 0]))
    rig = add(context, motion)
    rig.location, rig.rotation_euler, rig.pose.bones["root"].rotation_quaternion = (
        (90, 0, 0),
        (0, 0, 1),
        (0.8, 0, 0, 0.6),
    )
    before, bones, objects = joints(rig), rig.data.bones.keys(), len(bpy.data.objects)
    ops.add_controls()
    assert np.abs(joints(rig) - before).max() < 0.05  # centimetres
    assert np.abs(played(rig, FRAMES, ["left_hand_ik"]) - before[:, [20]]).max() < 0.01
    assert sum(bone.custom_shape is not None for bone in rig.pose.bones) == 11
    ops.bake_controls()
    assert np.abs(joints(rig) - before).max() < 0.05
    assert (rig.data.bones.keys(), len(bpy.data.objects), len(rig.animation_data.drivers)) == (
        bones,
        objects,
        0,
    )
    assert not any(bone.constraints for bone in rig.pose.bones)


def test_offsets_move_what_they_should_and_locked_knees_bend_forward(context):
    motion = stroll(30, heading=0.0)
    motion.rotations[:, [4, 5]] = quaternions.from_rotvec(np.array([-0.15, 0, 0]))
    rig = add(context, motion)
    before = joints(rig)
    ops.add_controls()
    lift(rig)
    lift(rig, "pelvis_control", (0, 0, -0.1))
    turn = quaternions.from_rotvec(np.array([[0, 0, 0.6]]))
    write_rotations(rig.pose.bones["head_control"], np.array([15]), turn)
    change = (joints(rig) - before)[14]
    np.testing.assert_allclose(change[[20, 0, 7, 8, 10]], [LIFT, (0, 0, -0.1), *np.zeros((3, 3))], atol=1e-3)
    assert (change[[4, 5], 1] < -0.1).all() and np.abs(change[[4, 5], 0]).max() < 0.04
    head = [m.skeleton.to_world(m.rotations)[14, 15] for m in (motion, read_motion(context, rig))]
    assert quaternions.angle_between(quaternions.multiply(turn[0], head[0]), head[1]) < 0.01
    lift(rig, "left_knee_pole", (0.3, 0, 0))
    assert abs((joints(rig) - before)[14, 4, 0] - change[4, 0]) > 0.05


@pytest.mark.parametrize("stack", ["none", "own layer", "mixed layer", "scaled"])
def test_baking_keeps_what_plays(context, stack):
    rig = add(context, stroll(30))
    ops.add_controls()
    if stack != "none":
        push_down(rig, 1, scale=1.5 if stack == "scaled" else 1.0)
        actions.new_action(rig, "Offsets") if stack == "own layer" else add_layer(rig)
        rig.animation_data.action_blend_type = "COMBINE"
    plain, layer = joints(rig), rig.animation_data.action
    lift(rig)
    lift(rig, "pelvis_control", (0, 0, -0.05))
    shown = joints(rig)
    ops.bake_controls()
    assert np.abs(joints(rig) - shown).max() < 1e-4 and np.abs(shown - plain)[14, 20].max() > 0.1
    assert (rig.animation_data.action == layer) == (stack == "mixed layer")
    assert not any("_ik" in curve.data_path for curve in actions.fcurves(rig))


def test_tools_work_under_the_offsets_and_pins_through_them(context):
    walk = footsteps(1)[0]
    noisy = replace(walk, root=walk.root + np.outer(np.sin(np.arange(30) / 3), [0.015, 0, 0]))
    plain = add(context, noisy)
    ops.lock_feet()
    rig = add(context, noisy)
    ops.add_controls()
    lift(rig)
    ops.lock_feet()
    np.testing.assert_allclose((joints(rig) - joints(plain))[14, [20, 7]], [LIFT, (0, 0, 0)], atol=1e-3)
    ops.pin(bone="left_hand_ik", start=12, end=17)
    ops.apply_pins()
    assert np.ptp(joints(rig, range(12, 18))[:, 20], axis=0).max() < 0.003


def test_retargeting_and_export_see_the_offsets_and_no_control(context, tmp_path):
    character, rig = mixamo_style(), add(context, stroll(30, fps=30))
    character.retarget(rig)
    before, count = character.joints([15]), len(rig.data.bones)
    context.view_layer.objects.active = rig
    ops.add_controls()
    lift(rig)
    shown = joints(rig)
    ops.export_motion(filepath=str(tmp_path / "take.npz"))
    np.testing.assert_allclose(np.load(tmp_path / "take.npz")["joints"], shown, atol=1e-4)
    ops.export_character(filepath=str(tmp_path / "take.fbx"))
    character.retarget(rig)
    assert (character.joints([15]) - before)[0, 6, 2] > 0.08
    imported, places = reimport(tmp_path / "take.fbx", SMPL_NAMES, 30)
    assert len(imported.data.bones) == count and np.abs(places - shown).max() < 1e-3


def test_a_file_with_controls_plays_without_the_add_on(context, tmp_path):
    rig = add(context, stroll(30))
    ops.add_controls()
    lift(rig)
    lift(rig, "pelvis_control", (0, 0, -0.1))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    script = (
        "import bpy, numpy, os;"
        "bpy.ops.wm.open_mainfile(filepath=os.path.abspath('shot.blend'), use_scripts=False);"
        "bpy.context.scene.frame_set(15); bones = bpy.data.objects['Take'].pose.bones;"
        f"numpy.save('heads', [bones[name].head for name in {SMPL_NAMES}]); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    np.testing.assert_allclose(np.load(tmp_path / "heads.npy"), joints(rig)[14], atol=1e-5)
