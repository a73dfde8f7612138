"""Corrections of 2D points, from the operators to Solve Range Again."""

import bpy
import numpy as np
import pytest
from kinesolve.core.body.motion import DOUBT
from kinesolve.core.video import review
from kinesolve.mocap_addon.scene.armatures.motion import posed_points
from kinesolve.mocap_addon.scene.cameras import corrections, records
from kinesolve.mocap_addon.scene.cameras.convert import read_camera, read_views
from kinesolve.mocap_addon.scene.objects import select_only
from kinesolve.mocap_addon.scene.takes.annotations import CHANNEL
from kinesolve.mocap_addon.scene.takes.record import TakeRecord
from kinesolve.panels import timeline_strip

from benchmarks.corrections import displaced_wrist

ops = bpy.ops.mocap


@pytest.fixture
def solved(context, data):
    """The release's solve of balance-4cam, with its keypoints found again."""
    bpy.ops.wm.open_mainfile(filepath=str(data.parent / "released" / "dfda440" / "scene.blend"))
    for entry in bpy.data.objects["Performer"].mocap_record.cameras:
        entry.camera.data.mocap.footage = str(data / "video/balance-4cam/keypoints" / f"{entry.name}.zip")
    select_only(context, [bpy.data.objects["Performer"]])
    context.scene.camera = bpy.data.objects["cam01"]
    context.scene.frame_set(30)
    return context.object, context.scene.camera


def test_three_corrections_bring_a_displaced_wrist_back(data, tmp_path):
    before, after = displaced_wrist(data, tmp_path, cameras=3)
    assert before.max() > 0.05 and after.max() < 0.02


def test_corrections_are_shown_saved_and_handed_to_the_solve(context, solved, tmp_path):
    armature, camera = solved
    wrist = armature.mocap_record.points.split().index("left_wrist")
    for frame, x in ((25, 300), (35, 350), (35, 400)):
        ops.correct_point(camera="cam01", point="left_wrist", frame=frame, x=x, y=900)
    ops.switch_point_off(camera="cam01", point="nose", start=20, end=40)
    ops.correct_point(camera="cam01", point="nose", frame=33, x=5, y=6)
    points, corrected = corrections.shown_points(context, armature, camera)
    assert np.flatnonzero(corrected).tolist() == [0, wrist] and np.isnan(points[0]).all()
    context.scene.frame_set(35)
    mark = corrections.shown_points(context, armature, camera)[0][wrist]
    np.testing.assert_allclose(corrections.footage_pixel(camera, mark), [400, 900], atol=0.01)
    for wrong, message in (
        ({"point": "tail"}, "has no point"),
        ({"x": 9e3}, "far outside"),
        ({"camera": "Cube"}, "no camera"),
    ):
        with pytest.raises(RuntimeError, match=message):
            ops.correct_point(**{"camera": "cam01", "point": "nose", "frame": 1, "x": 1, "y": 1} | wrong)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    (own,) = read_views(context, [bpy.data.objects["cam01"]])[0].corrections
    assert [(each.start, each.stop, each.pixel) for each in own.points] == [
        (24, 25, (300, 900)), (34, 35, (400, 900)), (19, 32, None), (33, 40, None), (32, 33, (5, 6)),
    ]  # fmt: skip


def test_a_swap_shows_at_once_and_is_taken_back(context, solved):
    armature, camera = solved
    scene, names = context.scene, armature.mocap_record.points.split()
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 28, 31
    before = corrections.shown_points(context, armature, camera)[0]
    ops.swap_sides(limbs="LEGS")
    after = corrections.shown_points(context, armature, camera)[0]
    assert (after[names.index("left_knee")] == before[names.index("right_knee")]).all()
    assert (after[names.index("left_elbow")] == before[names.index("left_elbow")]).all()
    (swap,) = read_views(context, [camera])[0].corrections[0].swaps
    wanted = corrections.footage_pixel(camera, after[names.index("left_knee")])
    assert (swap.start, swap.stop) == (27, 31) and np.allclose(swap.wanted["left_knee"][2], wanted)
    ops.remove_correction(index=0)
    np.testing.assert_array_equal(corrections.shown_points(context, armature, camera)[0], before)


def test_the_solved_points_follow_the_pose(context, solved):
    armature, camera = solved
    lens, wrist = read_camera(context, camera), armature.mocap_record.points.split().index("left_wrist")
    stored = records.read_marks(armature, armature.mocap_record.cameras[0])[29, :, review.SOLVED]
    before = posed_points(context, armature, *records.read_landmarks(armature))
    pixels = review.from_marks(lens, camera.data.mocap.size[:], stored)
    assert np.median(np.linalg.norm(lens.project(before) - pixels, axis=-1)) < 10
    armature.pose.bones["left_elbow"].rotation_quaternion = (1, 0, 0, 0)
    context.view_layer.update()
    moved = np.linalg.norm(
        posed_points(context, armature, *records.read_landmarks(armature)) - before, axis=-1
    )
    assert np.flatnonzero(moved > 1e-3).tolist() == [wrist]


def test_doubtful_frames_reach_the_timeline_strip(solved):
    doubt = np.array([0.5, 1.0, 2.0, 0.0, 3.0, 3.0])
    TakeRecord.of(solved[0]).write(CHANNEL + DOUBT, np.arange(97, 103), doubt)
    TakeRecord.of(solved[0]).write(CHANNEL + "left_arm_doubt", np.arange(90, 93), np.full(3, 1.5))
    spans = {lane: own.tolist() for lane, own in timeline_strip._spans(bpy.context).items()}
    assert spans == {"DOUBT": [[97.5, 99.5]], "left_arm": [[89.5, 92.5]]}
