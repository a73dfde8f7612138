"""What the release stored opens whole, and can be worked on."""

import json

import bpy
import numpy as np
import pytest
from kinesolve.core.markers.layouts.layout import read_layout
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.cameras.records import read_marks
from kinesolve.mocap_addon.scene.markers.takes import read_take
from kinesolve.mocap_addon.scene.objects import select_only

from tests.support.blender import played
from tests.support.footsteps import error

SNAPSHOT_FRAME = 40
ops = bpy.ops.mocap


@pytest.fixture
def folder(data):
    """With its scene open."""
    folder = data.parent / "released" / "dfda440"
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
    ops.lock_feet()
    assert 1e-5 < error(read_motion(context, armature), before) < 0.005
    for entry in record.cameras:
        entry.camera.data.mocap.footage = str(data / "video/balance-4cam/keypoints" / f"{entry.name}.zip")
    scene = context.scene
    scene.mocap.frame_rate, scene.render.fps = "SOURCE", 60
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 41, 50
    ops.pin(bone="left_wrist", start=44, end=47)
    ops.apply_pins()
    ops.solve_range()
    assert np.ptp(played(armature, range(44, 48), ["left_wrist"]), axis=0).max() < 0.001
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
