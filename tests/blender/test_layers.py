"""Tools on a layered take: the result is what cleaning first and layering afterwards gives."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.mocap_addon.scene import trackers
from kinesolve.mocap_addon.scene.animation import actions, layers, nla
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.armatures.breakdown import Breakdown
from kinesolve.mocap_addon.scene.armatures.cleanup import select_keys
from kinesolve.mocap_addon.scene.armatures.motion import read_motion, write_motion
from kinesolve.mocap_addon.scene.cameras.convert import read_camera
from kinesolve.mocap_addon.scene.cameras.world import move_world
from kinesolve.mocap_addon.scene.objects import add_object, select_only

from benchmarks.characters import mixamo_style, reimport
from tests.support.blender import add, add_layer, played, push_down, set_range, tweak
from tests.support.footsteps import footsteps, shaken
from tests.support.motions import stroll

NOISY = shaken(footsteps(2)[0], 0.5)
FRAMES = range(1, 140, 3)
ops = bpy.ops.mocap


def keys(action, slot):
    return [(c.data_path, [k.co[:] for k in c.keyframe_points]) for c in actions.slot_curves(action, slot)]


def state(rig):
    """The stack, but for the takes' actions."""
    animation, own = rig.animation_data, layers.split_stack(rig)[1]
    return (
        [(entry.address, entry.blend_type, entry.full_strength) for entry in nla.stack(rig)],
        [(entry.action, keys(entry.action, entry.slot)) for entry in own],
        (animation.use_tweak_mode, animation.use_nla, animation.action_influence),
    )


def stacked(blend="COMBINE", influence=1.0, bone="left_shoulder", pushed=False, tweaked=None, **strip):
    def build(rig):
        strips = [push_down(rig, **strip)]
        add_layer(rig, bone, blend, influence)
        strips += [push_down(rig)] if pushed else []
        if tweaked is not None:
            tweak(rig, strips[tweaked])

    return build


def pose_layer(rig):
    """Two keys on every bone, at half influence."""
    push_down(rig)
    actions.new_action(rig, "Pose")
    for bone in rig.pose.bones:
        actions.write_curves(rig, bone.path_from_id("rotation_quaternion"), [5, 50], np.eye(4)[[0, 0]])
    rig.animation_data.action_influence = 0.5


def split(rig):
    action, strip = rig.animation_data.action, push_down(rig, action_frame_end=30)
    actions.assign(rig.animation_data, action, actions.slot_handle(strip))
    push_down(rig, 50, rig.animation_data.nla_tracks[0], action_frame_start=31)
    add_layer(rig)


STACKS = {
    "combine": stacked(),
    "add, offset": stacked("ADD", 0.5, start=21),
    "replace, scaled": stacked("REPLACE", scale=2.0),
    "reversed, repeated": stacked(pushed=True, use_reverse=True, repeat=2.0),
    "tweaking the take": stacked(tweaked=0, start=11),
    "tweaking the layer": stacked(pushed=True, tweaked=1),
    "a bone that the take does not key": stacked(bone="root"),
    "whole-body pose": pose_layer,
    "split": split,
}


def assert_commutes(context, build, tool, foreign=False):
    plain = add(context, NOISY, foreign)
    tool(plain, 0)
    build(plain)
    context.scene.frame_set(1)  # a foreign rig's fingers have no keys, and stay as they are when it is made
    layered = add(context, NOISY, foreign)
    build(layered)
    before, stack = played(layered, FRAMES), state(layered)
    tool(layered, 1)
    after = played(layered, FRAMES)
    assert state(layered) == stack and stack[1]
    assert np.abs(after - played(plain, FRAMES)).max() < 1e-4 and np.abs(after - before).max() > 1e-3


@pytest.mark.parametrize("name", STACKS)
def test_the_take_is_locked_under_any_stack(context, name):
    assert_commutes(context, STACKS[name], lambda *_: ops.lock_feet())


@pytest.mark.parametrize(
    ("tool", "foreign"),
    [(tool, True) for tool in ("filter", "lock", "fill", "blend", "in_between", "join", "loop")]
    + [("natural", False), ("join", False)],
)
def test_every_tool_works_in_the_frames_of_a_moved_and_scaled_strip(context, tool, foreign):
    def run(rig, layered):
        settings = context.scene.mocap_cleanup
        first, last, now = (41, 81, 61) if layered else (16, 36, 26)
        set_range(context, first, last)
        context.scene.frame_set(now)
        with layers.base_takes(rig)[0].alone(rig):
            settings.next_action = rig.animation_data.action
            if tool == "natural":
                bent = NOISY[20:30].rotations.copy()
                bent[:, NOISY.skeleton.index("left_knee")] = (0.8, -0.6, 0, 0)
                write_motion(context, rig, replace(NOISY[20:30], rotations=bent), 21)
            select_keys(rig, np.array([16, 26, 36]))
        names = {"filter": "filter_motion", "lock": "lock_feet", "fill": "fill_range", "blend": "blend_poses"}
        names |= {"join": "join_actions", "loop": "close_loop", "natural": "naturalize"}
        getattr(ops, names.get(tool, tool))()

    assert_commutes(context, stacked(start=11, scale=2.0), run, foreign)


def test_each_of_several_strips_is_cleaned_and_a_range_keeps_to_its_own(context):
    second = add(context, shaken(footsteps(2)[0], 0.5, seed=1)).animation_data
    rig = add(context, NOISY)
    strips = [push_down(rig)]
    actions.assign(rig.animation_data, *actions.top_action(second))
    strips.append(push_down(rig, 71, extrapolation="NOTHING"))
    add_layer(rig)
    originals = [strip.action for strip in strips]
    with pytest.raises(RuntimeError, match="several NLA strips"):
        ops.close_loop()
    set_range(context, 80, 120)
    ops.find_contacts()
    assert [strip.action == old for strip, old in zip(strips, originals)] == [True, False]
    context.scene.mocap_cleanup.use_range = False
    ops.filter_motion()
    assert [strip.action.name for strip in strips] == [f"{old.name} Filtered" for old in originals]
    assert all(old.use_fake_user for old in originals)


def test_refusals_change_nothing(context):
    rig = add(context, NOISY)
    strip, track = push_down(rig, repeat=2.0), rig.animation_data.nla_tracks[0]
    add_layer(rig)
    empty = bpy.data.actions.new("Empty")
    before = state(rig), strip.action, len(bpy.data.actions)
    with pytest.raises(Exception, match="plays NLA strips"):
        write_motion(context, rig, NOISY, 1)
    set_range(context, 10, 30)
    with pytest.raises(RuntimeError, match="repeats"):
        ops.lock_feet()
    context.scene.mocap_cleanup.use_range, track.lock = False, True
    with pytest.raises(RuntimeError, match="is locked"):
        ops.lock_feet()
    track.lock, context.scene.mocap_cleanup.next_action, strip.repeat = False, empty, 1
    with pytest.raises(RuntimeError, match="does not move the bones"):
        ops.join_actions()
    assert (state(rig), strip.action, len(bpy.data.actions)) == before


def test_the_slider_shows_the_layer(context):
    rig = add(context, stroll(40))
    stacked()(rig)
    set_range(context, 5, 35)
    context.scene.frame_set(12)
    Breakdown(context, rig, np.array([0.7])).show(0.7)
    context.view_layer.update()
    shown = np.array([bone.head for bone in rig.pose.bones])
    ops.blend_poses(factor=0.7)
    assert np.abs(played(rig, [12])[0] - shown).max() < 1e-4


def test_retargeting_reads_the_layers_of_the_source_and_keeps_those_of_the_character(context):
    source, character = add(context, stroll(30)), mixamo_style()
    stacked(start=5, scale=1.5)(source)
    flat = add(context, read_motion(context, source))
    push_down(flat, 5)
    character.retarget(flat)
    push_down(character.obj)
    layer, frames = add_layer(character.obj, character.bones[4]), range(5, 48, 4)
    expected = character.joints(frames)
    character.retarget(add(context, stroll(60, heading=2.0)))
    assert np.abs(character.joints(frames) - expected).max() > 0.1
    character.retarget(source)
    assert np.abs(character.joints(frames) - expected).max() < 1e-4
    assert character.obj.animation_data.action == layer
    assert character.obj.animation_data.action_blend_type == "COMBINE"


@pytest.mark.parametrize("suffix", [".fbx", ".glb", ".bvh"])
def test_exports_hold_what_plays(context, tmp_path, suffix):
    rig, bones = add(context, stroll(20, fps=30)), ("pelvis", "left_wrist", "right_ankle")
    push_down(rig, 5, scale=2.0)
    add_layer(rig)
    expected, before = played(rig, range(5, 44), bones), state(rig)
    ops.export_character(filepath=str(tmp_path / f"take{suffix}"))
    assert state(rig) == before and context.scene.name == "Scene"
    np.testing.assert_allclose(reimport(tmp_path / f"take{suffix}", bones, 30)[1], expected, atol=1e-3)


def test_a_layered_body_moves_with_the_world(context):
    rig = add(context, stroll(20))
    rig.mocap_record.stamp()
    stacked()(rig)
    before = played(rig, [1, 20])
    move_world(context, Similarity(np.eye(3), np.array([1.0, 0, 0])))
    np.testing.assert_allclose(played(rig, [1, 20]), before + (1, 0, 0), atol=1e-5)


def test_trackers_and_cameras_play_their_strips_and_layers(context):
    obj = add_object(context, "Camera", bpy.data.cameras.new("Camera"))
    select_only(context, [obj])
    write_locations(obj, np.array([1, 11]), np.array([[0.0, 0, 1], [1, 0, 1]]))
    push_down(obj, 301, scale=2.0)
    write_locations(obj, np.array([305]), np.array([[0.0, 2, 0]]))
    obj.animation_data.action_blend_type = "ADD"
    take = trackers.read_take(context, [obj] * 3)
    assert (take.first_frame, len(take)) == (301, 21)
    np.testing.assert_allclose(take.positions[10, 1], [0.5, 2, 1], atol=1e-6)
    np.testing.assert_allclose(read_camera(context, obj, np.array([311])).position, [0.5, 2, 1], atol=1e-6)
