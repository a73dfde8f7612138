"""Whole jobs, each operator starting from the selection that the one before it left."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.calibration import write_calibration
from kinesolve.core.formats.markers.files import write_markers
from kinesolve.core.formats.motion.take import write_take
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.mocap_addon.properties.cameras import capture_cameras
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, motion_frames, read_motion

from benchmarks import simulation
from benchmarks.characters import Character, mixamo_style, reimport
from tests.support.footsteps import footsteps, shaken
from tests.support.markers import wearing
from tests.support.motions import stroll
from tests.support.shoots import points_of, write_keypoints
from tests.support.trackers import write_trackers

WALK, DOWN = footsteps(1.5)
NAME = "走る шаг 1 " + "長" * 25  # more than the 63 bytes that Blender 4 allows a name
mocap = bpy.ops.mocap


def from_cameras(folder):
    cameras = [replace(c, name=f"カメラ {n}") for n, c in enumerate(simulation.ring_cameras(3))]
    write_calibration(folder / f"{NAME}.toml", cameras)
    (folder / NAME).mkdir()
    for camera in cameras:
        write_keypoints(folder / NAME / f"{camera.name}.json", camera, [points_of(WALK)])
    bpy.context.scene.mocap_solve.fps = WALK.fps
    mocap.import_cameras(filepath=f"//{NAME}.toml", footage=f"//{NAME}")
    return [mocap.solve_cameras]


def from_markers(folder):
    write_markers(folder / f"{NAME}.c3d", wearing(WALK))
    mocap.import_markers(filepath=f"//{NAME}.c3d")
    return [mocap.label_markers, mocap.solve_markers]


def from_trackers(folder):
    write_trackers(folder / f"{NAME}.csv", TrackerTake.of_motion(WALK))
    mocap.import_trackers(filepath=f"//{NAME}.csv")
    return [mocap.solve_trackers]


@pytest.mark.parametrize(
    ("capture", "metres"), [(from_cameras, 0.04), (from_markers, 0.03), (from_trackers, 0.1)]
)
def test_from_capture_to_character_in_centimetres_in_a_project_that_moves(tmp_path, capture, metres):
    first, moved = tmp_path / "мой проект", tmp_path / "新しい 場所"
    first.mkdir()
    bpy.ops.wm.read_homefile(use_factory_startup=True)  # with the cube, the camera and the light
    bpy.context.scene.unit_settings.scale_length = 0.01
    character = mixamo_style()
    character.obj.name = "英雄 ü"
    bpy.ops.wm.save_as_mainfile(filepath=str(first / "shot.blend"))
    steps = capture(first)
    bpy.ops.wm.save_mainfile()
    first.rename(moved)
    bpy.ops.wm.open_mainfile(filepath=str(moved / "shot.blend"))

    for step in (*steps, mocap.filter_motion, mocap.lock_feet):
        assert step() == {"FINISHED"}
    assert bpy.context.scene.frame_end == len(WALK)
    mocap.export_motion(filepath=f"//{NAME}.npz")
    joints = np.load(moved / f"{NAME}.npz")["joints"]
    assert np.linalg.norm(joints - WALK.joints(), axis=-1).mean() < metres
    mocap.import_motion(filepath=f"//{NAME}.npz")
    assert np.abs(read_motion(bpy.context, bpy.context.object).joints() - joints).max() < 1e-4

    character = replace(character, obj=bpy.data.objects["英雄 ü"])
    bpy.context.view_layer.objects.active = character.obj
    mocap.retarget()
    played = character.joints(range(1, len(WALK) + 1))
    assert np.linalg.norm(played[-1, 0] - played[0, 0]) == pytest.approx(1.2, abs=0.2)
    mocap.export_character(filepath=f"//{NAME}.bvh")
    assert np.abs(reimport(moved / f"{NAME}.bvh", character.bones, WALK.fps)[1] - played).max() < 1e-3


@pytest.mark.parametrize("imported", [False, True], ids=["Mixamo", "BVH"])
def test_filter_and_lock_on_rigs_that_are_not_ours(context, tmp_path, imported):
    character = mixamo_style()
    character.retarget(add_motions(context, [shaken(WALK)], built_in_body(), "Take")[0])
    if imported:
        mocap.export_character(filepath=str(tmp_path / "walk.bvh"))
        character = Character(reimport(tmp_path / "walk.bvh", character.bones, WALK.fps)[0], character.bones)

    def jitter_and_sliding():
        joints = character.joints(motion_frames(character.obj).tolist())
        steps = np.linalg.norm(np.diff(joints[:, [3, 10]], axis=0), axis=-1)  # of the toes
        return np.abs(np.diff(joints, 2, axis=0)).mean(), np.median(steps[DOWN[1:] & DOWN[:-1]])

    noisy = jitter_and_sliding()
    mocap.filter_motion()
    filtered = jitter_and_sliding()
    mocap.lock_feet()
    assert filtered[0] < 0.2 * noisy[0]
    assert jitter_and_sliding()[1] < 0.2 * filtered[1]


def test_a_change_of_rate_is_a_warning_once_the_scene_has_animation(tmp_path, capfd):
    for fps, warned in ((60, False), (60, False), (25, True)):
        write_take(tmp_path / "take.npz", stroll(4, fps), built_in_body())
        mocap.import_motion(filepath=str(tmp_path / "take.npz"))
        assert ("The scene went from" in capfd.readouterr().out) == warned


def test_the_default_camera_is_listed_only_while_it_is_selected():
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    assert not capture_cameras(bpy.context)
    bpy.data.objects["Camera"].select_set(True)
    assert capture_cameras(bpy.context) == [bpy.data.objects["Camera"]]


@pytest.mark.parametrize("raw", [False, True])
def test_repairs_wait_for_labels(tmp_path, raw):
    take = wearing(WALK[:5])
    write_markers(
        tmp_path / "take.c3d", replace(take, names=tuple(f"*{n}" for n in range(41))) if raw else take
    )
    mocap.import_markers(filepath=str(tmp_path / "take.c3d"))
    assert mocap.fix_markers.poll() == mocap.smooth_markers.poll() == (not raw)
    assert mocap.label_markers.poll() and mocap.solve_markers.poll()


def test_a_short_capture_does_not_cut_a_marker_take_off(context, tmp_path):
    write_markers(tmp_path / "take.c3d", wearing(WALK[:20]))
    mocap.import_markers(filepath=str(tmp_path / "take.c3d"))
    add_motions(context, [WALK[:5]], built_in_body(), "Short")
    assert context.scene.frame_end == 20
