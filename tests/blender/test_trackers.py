"""Importing and solving a headset and two controllers."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.mocap_addon.scene import trackers
from kinesolve.mocap_addon.scene.armatures.motion import motion_frames, read_motion
from mathutils import Euler

from tests.support.trackers import T_POSE_FRAME, bsor, devices, from_t_pose, recorded, walker, write_trackers

TRUTH = from_t_pose(walker(50, fps=30))
TAKE = TrackerTake.of_motion(TRUTH)


def pick(context, take):
    settings, objects = context.scene.mocap_trackers, trackers.add_trackers(context, take, "VR")
    settings.head, settings.left_hand, settings.right_hand = objects
    return objects


def solved_trackers(context):
    assert bpy.ops.mocap.solve_trackers() == {"FINISHED"}
    return TrackerTake.of_motion(read_motion(context, context.view_layer.objects.active))


def test_a_faulty_file_becomes_a_body_on_its_trackers(context, tmp_path):
    positions = 100 * TAKE.positions
    positions[30:33, 1] = np.nan
    write_trackers(tmp_path / "täke [1].csv", replace(TAKE, positions=positions))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    context.scene.unit_settings.scale_length = 0.01
    assert bpy.ops.mocap.import_trackers(filepath="//täke [1].csv") == {"FINISHED"}
    np.testing.assert_allclose(solved_trackers(context).positions, TAKE.positions, atol=0.015)
    assert context.scene.render.fps == 30
    head = context.view_layer.objects.active.pose.bones["head"].head
    context.scene.frame_set(1)
    np.testing.assert_allclose(
        context.view_layer.objects.active.matrix_world @ head, 100 * TAKE.positions[0, 0], atol=1.5
    )


@pytest.mark.parametrize("name", ["song.bsor", "openxr.csv"])
def test_controllers_without_a_t_pose_become_wrists(context, tmp_path, name):
    truth, path = walker(50, fps=30), tmp_path / name
    if name == "song.bsor":
        path.write_bytes(bsor(recorded(truth, "unity", "aim")))
        bpy.ops.mocap.import_trackers(filepath=str(path))
    else:
        write_trackers(path, recorded(truth, "openxr", "steamvr"))
        context.scene.mocap_trackers.correct, context.scene.mocap_trackers.grip = False, "STEAMVR"
        bpy.ops.mocap.import_trackers(filepath=str(path), axes="OPENXR")
    np.testing.assert_allclose(
        solved_trackers(context).positions, TrackerTake.of_motion(truth).positions, atol=0.02
    )


def test_mounted_devices_are_calibrated_at_a_scene_frame(context):
    context.scene.frame_start = 101
    pick(context, devices(TRUTH))
    context.scene.frame_start = 1
    settings = context.scene.mocap_trackers
    settings.use_t_pose, settings.t_pose_frame = True, 101 + T_POSE_FRAME
    solved = solved_trackers(context)
    assert motion_frames(context.view_layer.objects.active).tolist() == list(range(101, 151))
    np.testing.assert_allclose(solved.positions, TAKE.positions, atol=0.03)
    assert quaternions.angle_between(solved.rotations, TAKE.rotations).max() < 0.02


def test_a_parented_camera_and_a_constrained_empty_are_read_as_they_move(context):
    head, left, right = pick(context, TAKE)
    camera, follower = (
        bpy.data.objects.new("Eye", bpy.data.cameras.new("Eye")),
        bpy.data.objects.new("L", None),
    )
    camera.parent, camera.rotation_euler = head, Euler((np.pi / 2, 0, np.pi))
    follower.constraints.new("COPY_TRANSFORMS").target = left
    for obj in (camera, follower):
        context.scene.collection.objects.link(obj)
    context.scene.frame_end = len(TAKE)
    context.view_layer.update()
    take = trackers.read_take(context, [camera, follower, right])
    np.testing.assert_allclose(take.positions, TAKE.positions, atol=1e-5)
    assert quaternions.angle_between(take.rotations, TAKE.rotations).max() < 1e-4


def test_the_scenes_frame_rate_can_be_kept(context):
    context.scene.mocap.frame_rate, context.scene.render.fps = "SCENE", 15
    take = trackers.read_take(context, pick(context, TAKE))
    assert take.fps == 15
    np.testing.assert_allclose(take.positions[:25], TAKE.positions[::2], atol=1e-5)


def test_the_button_says_what_is_missing(context):
    with pytest.raises(RuntimeError, match="Pick the objects"):
        bpy.ops.mocap.solve_trackers()
    _, left, _ = pick(context, TAKE)
    context.scene.mocap_trackers.right_hand = left
    with pytest.raises(RuntimeError, match="three different"):
        bpy.ops.mocap.solve_trackers()


def test_an_object_that_stands_still_is_refused_and_nothing_is_added(context):
    pick(context, TAKE)[2].animation_data_clear()
    with pytest.raises(RuntimeError, match="Right Hand VR does not move"):
        bpy.ops.mocap.solve_trackers()
    assert not bpy.data.armatures
