from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.skeleton import Skeleton
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.breakdown import Breakdown
from kinesolve.mocap_addon.scene.armatures.cleanup import key_frames, read_excerpts, select_keys
from kinesolve.mocap_addon.scene.armatures.motion import write_motion
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion

from tests.support.blender import add, select_bones, set_range
from tests.support.footsteps import error, footsteps, shaken, sliding, soles
from tests.support.motions import stroll

either_rig = pytest.mark.parametrize("foreign", [False, True])


@either_rig
def test_filter_and_lock_keep_the_first_action(context, foreign):
    context.scene.unit_settings.scale_length = 0.01
    truth, down = footsteps(3)
    rig = add(context, shaken(truth), foreign)
    original, noisy = rig.animation_data.action, read_any_motion(context, rig)
    bpy.ops.mocap.filter_motion()
    filtered = read_any_motion(context, rig)
    assert error(filtered, truth, 2) < 0.04 * error(noisy, truth, 2)
    context.scene.mocap_cleanup.use_floor, context.scene.mocap_cleanup.floor = True, 50
    bpy.ops.mocap.lock_feet()
    locked = read_any_motion(context, rig)
    assert error(locked, lock_feet(filtered, floor=0.5)) < 1e-5
    # The clip opens on the last three frames of a step, which the filter merges into the swing.
    assert sliding(locked[4:], down[4:]) < 0.09 * sliding(filtered[4:], down[4:])
    assert soles(locked)[..., 2].min() == pytest.approx(0.5, abs=0.003)
    assert rig.animation_data.action.name == f"{original.name} Locked" and original.use_fake_user
    rig.animation_data.action = original
    assert error(read_any_motion(context, rig), noisy) < 1e-6


def test_only_the_range_and_the_selected_bones_change_and_the_ends_fade(context):
    rig = add(context, shaken(stroll(90)))
    actions.write_curves(rig, actions.bone_path("head", "rotation_quaternion"), [1], quaternions.identity(1))
    before = read_any_motion(context, rig)
    set_range(context, 31, 60)
    select_bones(rig, "left_elbow")
    bpy.ops.mocap.filter_motion()
    change = quaternions.angle_between(read_any_motion(context, rig).rotations, before.rotations)
    assert np.argwhere(change > 1e-5).tolist() == [[frame, 18] for frame in range(30, 60)]
    assert change[[30, 59], 18].max() < 0.12 * change[35:55, 18].mean()
    select_bones(rig, "head")
    assert key_frames(rig).tolist() == [1]
    with pytest.raises(RuntimeError, match="No bone of a leg"):
        bpy.ops.mocap.lock_feet()


def test_edited_contact_keys_are_obeyed(context):
    truth, down = footsteps(3)
    noisy = replace(truth, root=truth.root + np.outer(np.sin(np.arange(90) / 3), [0.015, 0, 0]))
    rig = add(context, noisy)
    bpy.ops.mocap.find_contacts()
    keyed = actions.read_curves(rig, '["contact_left_heel"]', np.arange(1, 91))[:, 0]
    assert np.mean(keyed == down[:, 0]) > 0.9
    for part in ("heel", "toe"):
        actions.write_curves(rig, f'["contact_right_{part}"]', [1], [0.0])
    bpy.ops.mocap.lock_feet()
    locked, left, right = read_any_motion(context, rig), down & [True, False], down & [False, True]
    assert sliding(locked, left) < 1e-4
    assert sliding(locked, right) > 0.7 * sliding(noisy, right)
    assert len(bpy.data.actions) == 3


@either_rig
def test_the_slider_meets_both_poses_and_keys_what_it_shows(context, foreign):
    rig = add(context, stroll(40), foreign)
    set_range(context, 5, 35)
    context.scene.frame_set(12)

    def heads():
        context.view_layer.update()
        return np.array([rig.pose.bones[name].head for name in stroll(1).skeleton.names])

    slider, joints = Breakdown(context, rig, np.linspace(0, 1, 11)), stroll(40).joints()
    for factor, frame in ((0, 5), (1, 35)):
        slider.show(factor)
        assert np.abs(heads() - joints[frame - 1]).max() < 1e-4
    slider.show(0.7)
    shown = heads()
    slider.restore()
    assert np.abs(heads() - joints[11]).max() < 1e-4
    bpy.ops.mocap.blend_poses(factor=0.7)
    context.scene.frame_set(12)
    assert np.abs(heads() - shown).max() < 1e-4
    context.scene.frame_set(38)
    with pytest.raises(RuntimeError, match="inside the frame range"):
        bpy.ops.mocap.blend_poses()


@either_rig
def test_in_betweens_replace_what_lies_between_the_selected_keys(context, foreign):
    truth, keys = stroll(41), np.arange(0, 41, 8)
    noisy = shaken(truth, 10)
    noisy.rotations[keys], noisy.root[keys] = truth.rotations[keys], truth.root[keys]
    rig = add(context, noisy, foreign)
    select_keys(rig, np.arange(1, 42))
    with pytest.raises(RuntimeError, match="no frames between"):
        bpy.ops.mocap.in_between()
    select_keys(rig, keys + 1)
    bpy.ops.mocap.in_between()
    result = read_any_motion(context, rig)
    assert error(result[keys], truth[keys]) < 1e-4 and error(result, truth) < 0.0012
    assert key_frames(rig, only_selected=True).tolist() == (keys + 1).tolist()


def test_a_broken_range_is_replaced(context):
    truth, broken = stroll(200), stroll(200)
    broken.rotations[90:110] = shaken(truth, 40).rotations[90:110]
    rig = add(context, broken)
    assert not bpy.ops.mocap.fill_range.poll()
    set_range(context, 91, 110)
    bpy.ops.mocap.fill_range()
    assert error(read_any_motion(context, rig)[90:110], truth[90:110]) < 1e-4
    set_range(context, 300, 400)
    with pytest.raises(RuntimeError, match="animated from 1 to 200"):
        bpy.ops.mocap.fill_range()


def test_a_backward_knee_is_made_natural(context):
    broken = stroll(5)
    broken.rotations[:, 4] = quaternions.from_rotvec(np.array([-1.2, 0, 0]))
    rig = add(context, broken)
    bpy.ops.mocap.naturalize()
    assert quaternions.to_rotvec(read_any_motion(context, rig).rotations[:, 4])[:, 0].min() > -0.3


@either_rig
def test_join_and_loop(context, foreign):
    whole, finger = stroll(100), actions.bone_path('Thumb "L"', "location")
    other = add(context, stroll(100, heading=2.5)[38:], foreign)
    if foreign:
        actions.write_curves(other, finger, [1], np.full((1, 3), 0.25))
    context.scene.mocap_cleanup.next_action = other.animation_data.action
    rig = add(context, whole[:50], foreign)
    bpy.ops.mocap.join_actions()
    assert error(read_any_motion(context, rig), whole) < 1e-4
    assert not foreign or (actions.read_curves(rig, finger, np.array([100])) == 0.25).all()
    bpy.ops.mocap.close_loop()
    loop = read_any_motion(context, rig).rotations
    assert quaternions.angle_between(loop[0], loop[-1]).max() < 1e-4
    context.scene.mocap_cleanup.next_action = bpy.data.actions.new("Empty")
    with pytest.raises(RuntimeError, match="does not move the bones"):
        bpy.ops.mocap.join_actions()
    assert len(read_any_motion(context, rig)) == 100


def test_the_buttons_need_an_animated_armature(context):
    assert not bpy.ops.mocap.filter_motion.poll()
    add(context, stroll(5)).animation_data_clear()
    assert not bpy.ops.mocap.lock_feet.poll()


def test_an_armature_keeps_joints_of_its_own_in_their_order(context):
    body = shaken(stroll(40))
    order = np.argsort(body.skeleton.moves.sum(0) * 100 - np.arange(24))  # by depth, each level backwards
    names = (*(body.skeleton.names[joint] for joint in order), "prop")
    parents = [names.index(body.skeleton.names[body.skeleton.parents[joint]]) for joint in order[1:]]
    wrist = names.index("left_wrist")
    rest = body.skeleton.rest[order]
    skeleton = Skeleton(names, (-1, *parents, wrist), np.vstack([rest, rest[wrist] + (0.09, 0, 0.02)]))
    motion = replace(body, skeleton=skeleton, rotations=body.rotations[:, [*order, 18]])
    rig = add(context, motion)
    read = read_any_motion(context, rig)
    assert (read.skeleton.names, read.skeleton.parents) == (names, skeleton.parents)
    assert error(read, motion) < 1e-5
    write_motion(context, rig, stroll(40), 1)
    written = read_any_motion(context, rig)
    assert quaternions.angle_between(written.rotations[:, :24], stroll(40).rotations[:, order]).max() < 1e-5
    assert quaternions.angle_between(written.rotations[:, 24], motion.rotations[:, 24]).max() < 1e-5
    select_bones(rig, "prop")
    excerpt = read_excerpts(context, rig)[0]
    assert excerpt.joints.tolist() == [False] * 24 + [True] + [False] * 30  # and the fingers
