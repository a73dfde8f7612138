"""What the release stored opens whole, and can be worked on."""

import json

import bpy
import numpy as np
import pytest
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.ground.contacts import find_contacts
from kinesolve.core.markers.layouts.layout import read_layout
from kinesolve.mocap_addon.properties.controls import has_controls
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.cameras.records import read_marks
from kinesolve.mocap_addon.scene.markers.takes import read_take
from kinesolve.mocap_addon.scene.objects import select_only

from tests.support.blender import played
from tests.support.editing import retime_keys, set_preview
from tests.support.footsteps import error, sliding

SNAPSHOT_FRAME = 40
ops = bpy.ops.mocap


@pytest.fixture(params=["dfda440", "2101882"])
def folder(data, request):
    """With its scene open."""
    folder = data.parent / "released" / request.param
    bpy.ops.wm.open_mainfile(filepath=str(folder / "scene.blend"))
    return folder


def select(*names):
    select_only(bpy.context, [bpy.data.objects[name] for name in names])
    return bpy.data.objects[names[0]]


def test_every_object_and_bone_is_where_it_was(context, folder):
    expected = json.loads((folder / "expected.json").read_text("utf-8"))["snapshot"]
    context.scene.frame_set(SNAPSHOT_FRAME)
    for name, place in expected.items():
        owner, _, bone = name.partition("/")
        obj = bpy.data.objects[owner]
        found = obj.matrix_world @ obj.pose.bones[bone].head if bone else obj.matrix_world.translation
        np.testing.assert_allclose(found, place, atol=1e-5, err_msg=name)
    for name in ("Performer", "ballet Body"):
        motion = read_motion(context, bpy.data.objects[name])
        places = [expected[f"{name}/{joint}"] for joint in motion.skeleton.names]
        assert len(places) == 24
        np.testing.assert_allclose(motion.joints()[SNAPSHOT_FRAME - 1], places, atol=1e-5)


def test_the_video_solve_is_reviewed_cleaned_and_solved_again(context, folder, data):
    armature = select("Performer")
    before, record = read_motion(context, armature), armature.mocap_record
    assert all(np.isfinite(read_marks(armature, entry)).any() for entry in record.cameras)
    ops.worst_frame()
    assert context.scene.camera.name.startswith("cam0")
    context.scene.mocap_cleanup.strength = 3.0  # the stored take is clean, and at 1 would be left alone
    ops.filter_motion()
    for side in ("left", "right"):  # the stored take is locked already, so make its feet slide
        curve = next(
            c for c in actions.fcurves(armature) if f'"{side}_hip"' in c.data_path and c.array_index == 1
        )
        for key in curve.keyframe_points:
            key.co.y += 0.002 * np.sin(key.co.x / 4)
    down = find_contacts(before).reshape(-1, 2, 2).all(2)
    slid = sliding(read_motion(context, armature), down)
    ops.lock_feet()
    assert sliding(read_motion(context, armature), down) < 0.7 * slid
    assert 1e-5 < error(read_motion(context, armature), before) < 0.005
    for entry in record.cameras:
        entry.camera.data.mocap.footage = str(data / "video/balance-4cam/keypoints" / f"{entry.name}.zip")
        entry.camera.data.mocap_corrections.entries.clear()  # they have a test of their own
    scene = context.scene
    scene.mocap.frame_rate, scene.render.fps = "SOURCE", 60
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 41, 50
    ops.pin(bone="right_wrist", start=44, end=47)
    ops.apply_pins()
    before = read_motion(context, armature)
    ops.solve_range()
    assert np.ptp(played(armature, range(44, 48), ["right_wrist"]), axis=0).max() < 0.001
    assert 1e-4 < error(read_motion(context, armature)[40:50], before[40:50]) < 0.02


def test_the_marker_take_is_edited_and_solved_with_the_stored_layout(context, folder):
    root = select("ballet")
    take, before = read_take(context, root), read_motion(context, bpy.data.objects["ballet Body"])
    assert set(read_layout(folder / "layout.json").landmarks.names) <= set(take.names)
    ops.smooth_markers(cutoff=3)
    assert np.nanmax(np.abs(read_take(context, root).positions - take.positions)) > 1e-3
    ops.restore_markers()
    np.testing.assert_allclose(read_take(context, root).positions, take.positions, atol=1e-6)
    context.scene.mocap_markers.layout_file = str(folder / "layout.json")
    ops.solve_markers()
    assert error(read_motion(context, context.object), before) < 0.02


def test_the_take_file_is_retargeted_with_the_stored_bone_map(context, folder):
    ops.import_motion(filepath=str(folder / "take.npz"))
    source = context.object
    with np.load(folder / "take.npz") as stored:
        np.testing.assert_allclose(read_motion(context, source).joints(), stored["joints"], atol=1e-5)
    character = select("Armature", "Performer")
    stored_map, before = character.mocap_bone_map.read(), played(character, [1, 40, 100])
    character.mocap_bone_map.write({})
    ops.load_bone_map(filepath=str(folder / "bone_map.json"))
    assert character.mocap_bone_map.read() == stored_map and len(stored_map) == 19
    ops.retarget()
    assert np.linalg.norm(played(character, [1, 40, 100]) - before, axis=-1).mean() < 0.02
    select("Armature", source.name)
    ops.retarget()
    assert character.animation_data.action.name == "take on Armature"


@pytest.mark.parametrize("folder", ["2101882"], indirect=True)
def test_stored_pins_corrections_and_controls_are_worked_on(context, folder, data):
    armature, frames = select("Performer"), range(1, 101)
    for entry in armature.mocap_record.cameras:
        entry.camera.data.mocap.footage = str(data / "video/balance-4cam/keypoints" / f"{entry.name}.zip")
    armature.location.x += 1.0
    retime_keys(actions.fcurves(armature), 20)
    set_preview(58, 70)
    ops.solve_range()
    assert np.ptp(played(armature, range(56, 65), ["left_wrist"]), axis=0).max() < 0.001
    ops.remove_pin()
    ops.apply_pins()
    wrists = [played(armature, [65], ["left_wrist"])]
    select("cam01")
    ops.remove_correction(index=0)
    select("Performer")
    ops.solve_range()
    assert np.abs(played(armature, [65], ["left_wrist"]) - wrists[0]).max() > 0.005
    unpinned = played(armature, range(21, 121))
    actions.assign(
        armature.animation_data,
        bpy.data.actions["Performer Locked"],
        actions.slot_handle(armature.animation_data),
    )
    assert np.abs(played(armature, frames) - unpinned)[:30].max() < 1e-4
    assert np.abs(played(armature, frames) - unpinned).max() < 0.1

    body = select("ballet Body")
    write_locations(
        body.pose.bones["left_hand_ik"], np.array([30, 40, 50]), np.outer([0, 1, 0], [0, 0, -0.1])
    )
    shown, settings = played(body, frames, SMPL_NAMES), context.scene.mocap_markers
    settings.use_range, settings.range_start, settings.range_end = True, 35, 45
    ops.solve_marker_range()
    ops.bake_controls()
    change = np.abs(played(body, frames, SMPL_NAMES) - shown).max((1, 2))
    assert not has_controls(body) and change.max() < 0.03 and np.delete(change, np.s_[34:45]).max() < 1e-3
