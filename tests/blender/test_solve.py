import json
from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.motion import DOUBT
from kinesolve.core.formats.calibration import write_calibration
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.video import review
from kinesolve.mocap_addon import preferences
from kinesolve.mocap_addon.properties.cameras import is_parked, selected_cameras
from kinesolve.mocap_addon.scene.animation import actions, layers
from kinesolve.mocap_addon.scene.armatures.motion import motion_frames, read_motion, write_motion
from kinesolve.mocap_addon.scene.cameras import accuracy, records, solves
from kinesolve.mocap_addon.scene.cameras.convert import read_camera, read_views

from benchmarks import simulation
from tests.support.blender import add, add_layer, played, push_down
from tests.support.motions import stroll
from tests.support.shoots import points_of, write_keypoints

FRAMES = 48
WALK = stroll(FRAMES)
RING = simulation.ring_cameras(3)
LIMBS = WALK.skeleton.indices(*simulation.SCORED)


@pytest.fixture
def shoot(tmp_path):
    def import_shot(motions=(WALK,), cameras=RING):
        (tmp_path / "shot").mkdir(exist_ok=True)
        write_calibration(tmp_path / "rig.toml", cameras)
        for camera in cameras:
            write_keypoints(tmp_path / "shot" / f"{camera.name}.json", camera, map(points_of, motions))
        bpy.ops.mocap.import_cameras(filepath=str(tmp_path / "rig.toml"), footage=str(tmp_path / "shot"))
        return selected_cameras(bpy.context)

    return import_shot


def joint_errors(context, armature, truth=WALK):
    """(F,) metres."""
    return np.linalg.norm(read_motion(context, armature).joints() - truth.joints(), axis=-1)[:, LIMBS].mean(1)


def set_range(scene, start, end):
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, start, end


def contents():
    kinds = (bpy.data.objects, bpy.data.collections, bpy.data.cameras, bpy.data.actions, bpy.data.movieclips)
    scene = bpy.context.scene
    return [block.name for kind in kinds for block in kind], scene.render.fps, scene.frame_end


def test_real_cameras_import_with_their_videos(context, data):
    folder = data / "video" / "balance-4cam"
    bpy.ops.mocap.import_cameras(
        filepath=str(folder / "calibration" / "Calib.qca.txt"), footage=str(folder / "videos")
    )
    cameras, render = selected_cameras(context), context.scene.render
    assert [view.footage.stem for view in read_views(context, cameras)] == [obj.name for obj in cameras]
    assert (len(cameras), render.fps, context.scene.frame_end, render.resolution_x) == (4, 60, 100, 1088)
    assert all(obj.data.background_images[0].clip_user.use_render_undistorted for obj in cameras)


def test_solve_then_find_and_fix_a_bad_range(context, shoot, tmp_path):
    cameras = shoot(cameras=simulation.ring_cameras(4))
    # For 8 frames the detector puts cam02's points a little to the side: too little to be an outlier.
    slipped = points_of(WALK)
    slipped[20:28, :, 2] += 0.06
    write_keypoints(tmp_path / "shot" / "cam02.json", simulation.ring_cameras(4)[1], [slipped])
    bpy.ops.mocap.solve_cameras()
    armature, scene = context.active_object, context.scene
    assert (scene.render.fps, scene.frame_end) == (60, FRAMES) and joint_errors(
        context, armature
    ).mean() < 0.001
    assert armature.mocap_body.summary.startswith("48 frames, all well seen")
    assert [0 < entry.error < 5 for entry in armature.mocap_record.cameras] == [True] * 4

    bpy.ops.mocap.worst_frame()
    worst = scene.frame_current
    assert 21 <= worst <= 28 and scene.camera == cameras[1]
    bpy.ops.mocap.worst_frame(step=1)
    assert abs(scene.frame_current - worst) > 8
    bpy.ops.mocap.worst_frame(step=-1)
    assert scene.frame_current == worst

    before = read_motion(context, armature)
    set_range(scene, 21, 28)
    bpy.ops.mocap.mute_camera()
    bpy.ops.mocap.solve_range()
    change = np.abs(read_motion(context, armature).joints() - before.joints()).max((1, 2))
    assert change[20:28].min() > 1e-4 and max(change[:15].max(), change[33:].max()) < 1e-6
    assert change[15] < 0.3 * change[20:28].max() and joint_errors(context, armature).max() < 0.001
    errors = review.frame_errors(records.read_marks(armature, armature.mocap_record.cameras[1]))
    assert not errors[20:28].any() and errors[:20].all()


def test_a_range_is_solved_into_a_moved_strip_under_its_layer(context, shoot):
    shoot()
    bpy.ops.mocap.solve_cameras()
    armature = context.active_object
    solved = read_motion(context, armature)
    strip, layer = push_down(armature, 101), add_layer(armature)
    good = played(armature, range(101, 149))
    with layers.base_takes(armature)[0].alone(armature):
        write_motion(context, armature, replace(solved, root=solved.root + 0.1)[20:28], 21)
    set_range(context.scene, 118, 131)
    context.scene.mocap_solve.start_frame = 101
    bpy.ops.mocap.solve_range()
    assert np.abs(played(armature, range(101, 149)) - good).max() < 0.006
    assert (armature.animation_data.action, strip.frame_start, len(actions.fcurves(armature))) == (
        layer,
        101,
        4,
    )


def test_each_performer_gets_an_armature_and_keeps_it_in_a_range(context, shoot):
    other = stroll(FRAMES, heading=2.5, phase=1.0)
    walks = [WALK, replace(other, root=other.root + (1.2, 0.5, 0))]
    shoot(walks)
    context.scene.mocap_solve.performers = 2
    bpy.ops.mocap.solve_cameras()
    armatures = sorted(context.selected_objects, key=lambda obj: joint_errors(context, obj).mean())
    assert [joint_errors(context, obj, walk).mean() < 0.001 for obj, walk in zip(armatures, walks)] == [
        True,
        True,
    ]

    context.view_layer.objects.active = armatures[1]
    armatures[1].location.y = 3
    set_range(context.scene, 10, 30)
    bpy.ops.mocap.solve_range()
    assert (
        joint_errors(context, armatures[1], replace(walks[1], root=walks[1].root + (0, 3, 0))).max() < 0.001
    )


def test_a_retimed_part_of_the_shot_in_centimetres(context, shoot):
    scene = context.scene
    scene.unit_settings.scale_length, scene.render.fps, scene.mocap.frame_rate = 0.01, 30, "SCENE"
    scene.mocap_solve.start_frame, scene.mocap_solve.only_preview_range = 101, True
    shoot()
    set_range(scene, 106, 120)
    bpy.ops.mocap.solve_cameras()
    assert scene.render.fps == 30 and motion_frames(context.object).tolist() == list(range(106, 121))
    assert joint_errors(context, context.object, WALK[10:40:2]).mean() < 0.001


def test_cameras_follow_what_the_solver_corrected(context, shoot):
    cameras = shoot()
    options = solves.solve_options(context, cameras)
    solve, marks = review.solve_for_review(read_views(context, cameras), options, [(1920, 1080)] * 3)
    detected = marks[0, 0, 0, solve.performances[0].point_names.index("nose"), review.DETECTED]
    assert np.allclose(
        detected * (1920, -1920) + (959.5, 539.5), RING[0].project(points_of(WALK))[0, 0], atol=0.01
    )

    change = Similarity(quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP), np.array([0.0, 0.0, 1.0]))
    solve = replace(solve, offsets=(0.0, 0.5, 0.25), new_from_old=change)
    solves.add_solve(context, cameras, options, preferences.body_model(), solve, marks)
    assert [obj.data.mocap.offset for obj in cameras] == [0.0, 0.5, 0.25]
    assert np.allclose(read_camera(context, cameras[2]).position, RING[2].moved(change).position, atol=1e-5)


def no_footage(cameras, folder):
    cameras[1].data.mocap.footage = ""


def deleted_footage(cameras, folder):
    (folder / "cam02.json").unlink()


def nobody(cameras, folder):
    for name in ("cam02", "cam03"):
        rows = [{"image_id": f"{frame}.jpg", "keypoints": [0.0] * 51} for frame in range(FRAMES)]
        (folder / f"{name}.json").write_text(json.dumps(rows))


def knocked_over(cameras, folder):
    cameras[1].rotation_euler.x += 0.3


@pytest.mark.parametrize("fault", [no_footage, deleted_footage, nobody, knocked_over])
def test_a_refusal_names_the_camera_and_leaves_the_scene(shoot, tmp_path, fault):
    fault(shoot(), tmp_path / "shot")
    before = contents()
    with pytest.raises(RuntimeError, match="cam02") as refusal:
        bpy.ops.mocap.solve_cameras()
    assert "Traceback" not in str(refusal.value) and contents() == before


def test_a_refused_import_leaves_the_scene(shoot, tmp_path):
    shoot()
    before, rig, folder = contents(), tmp_path / "rig.toml", tmp_path / "videos"
    folder.mkdir()
    for camera in RING:
        (folder / f"{camera.name}.mp4").write_bytes(b"cut short")
    with pytest.raises(RuntimeError, match="cam01.mp4 cannot be read"):
        bpy.ops.mocap.import_cameras(filepath=str(rig), footage=str(folder))
    write_calibration(rig, [replace(camera, rotation=np.eye(3), translation=np.zeros(3)) for camera in RING])
    with pytest.raises(RuntimeError, match="no poses for cam01"):
        bpy.ops.mocap.import_cameras(filepath=str(rig))
    assert contents() == before


def test_nothing_selected_says_so():
    with pytest.raises(RuntimeError, match="Select the cameras"):
        bpy.ops.mocap.solve_cameras()


def test_uncalibrated_footage_reaches_the_solver_only_alone(context, shoot, tmp_path):
    shoot()
    bpy.ops.mocap.import_cameras(footage=str(tmp_path / "shot"))
    first, *others = selected_cameras(context)
    with pytest.raises(RuntimeError, match="position of cam01.001.* is not known. Calibrate"):
        bpy.ops.mocap.solve_cameras()
    for obj in others:
        obj.select_set(False)
    assert bpy.ops.mocap.solve_cameras() == {"FINISHED"}
    context.view_layer.objects.active = first
    bpy.ops.mocap.select_cameras()
    assert selected_cameras(context) == [first, *others]


def test_footage_is_assigned_by_name_after_the_calibration(context, shoot, tmp_path):
    shoot()
    bpy.ops.mocap.import_cameras(filepath=str(tmp_path / "rig.toml"))
    bpy.ops.mocap.assign_footage(directory=str(tmp_path / "shot"))
    views = read_views(context, selected_cameras(context))
    assert [(view.camera.name, view.footage.stem) for view in views] == [
        (f"{c.name}.001", c.name) for c in RING
    ]


def test_errors_get_a_verdict_and_a_size_at_the_performer(context, shoot):
    context.scene.mocap.source = "MARKERS"
    cameras = shoot()
    assert context.scene.mocap.source == "VIDEO"
    armature = add(context, WALK)
    entry = armature.mocap_record.cameras.add()
    entry.camera, entry.error = cameras[0], 10.0
    context.scene.frame_set(1)
    size = 10 * np.linalg.norm(WALK.root[0] - RING[0].position) / RING[0].focal_length
    assert accuracy.error_at_performer(context, armature, entry) == pytest.approx(size, rel=1e-3)
    accuracy.store_scale(context, entry, WALK.root[:1])
    context.scene.frame_set(FRAMES)
    assert accuracy.error_at_performer(context, armature, entry) == pytest.approx(size, rel=1e-3)
    verdicts = [[0.01, 0.02, None], [0.01, 0.06, 0.01], [0.04, 0.04, 0.03], [0.06, 0.07, 0.08]]
    words = [accuracy.error_verdict("ABC", errors)[0].split()[0] for errors in verdicts]
    assert words == ["Good", "B", "Fair", "Poor"]


def solved_points_miss(context, armature, obj):
    """Median pixels from the detected ankles and wrists, through the scene's camera."""
    names = [f"{side}_{part}" for side in ("left", "right") for part in ("wrist", "ankle")]
    seen = read_camera(context, obj, motion_frames(armature)).project(
        read_motion(context, armature).joints()[:, WALK.skeleton.indices(*names)]
    )
    return np.median(
        np.linalg.norm(seen - RING[0].project(WALK.joints()[:, WALK.skeleton.indices(*names)]), axis=-1)
    )


def test_one_camera_gets_its_estimated_lens_and_path_and_a_new_solve_replaces_them(context, shoot, tmp_path):
    shoot(cameras=RING[:1])
    bpy.ops.mocap.import_footage(directory=str(tmp_path / "shot"), files=[{"name": "cam01.json"}])
    (obj,), settings = selected_cameras(context), context.scene.mocap_solve
    guess = obj.data.lens

    def solve(motion):
        settings.camera_motion = motion
        bpy.ops.object.select_all(action="DESELECT")
        obj.select_set(True)
        bpy.ops.mocap.solve_cameras()
        assert solved_points_miss(context, context.object, obj) < 8

    solve("MOVING")
    assert (
        len(actions.fcurves(obj)) == 6
        and np.ptp(read_camera(context, obj, np.arange(1, 48)).position, axis=0).max() > 0.01
    )
    solve("STILL")
    assert not obj.animation_data and is_parked(obj) and obj.data.lens != guess
    obj.data.lens = 26.0
    solve("STILL")
    assert obj.data.lens == 26.0, "the animator's lens is believed"


def test_a_refined_camera_is_moved_in_the_scene_unless_it_is_kept(context, shoot):
    cameras = shoot(cameras=simulation.ring_cameras(4))
    sound = cameras[2].rotation_euler.copy()
    cameras[2].rotation_euler.x += np.radians(1.5)
    for keep, off in ((True, 1.5), (False, 0.0)):
        context.scene.mocap_solve.keep_cameras = keep
        for obj in cameras:
            obj.select_set(True)
        bpy.ops.mocap.solve_cameras()
        assert np.degrees(cameras[2].rotation_euler.x - sound.x) == pytest.approx(off, abs=0.3)


def test_doubtful_frames_are_listed_and_come_first(context, shoot):
    cameras = shoot()
    bpy.ops.mocap.solve_cameras()
    armature, frames = context.object, np.arange(20, 23)
    doubtful = replace(read_motion(context, armature, frames), channels={DOUBT: np.full(3, 2.0)})
    write_motion(context, armature, doubtful, 20)
    records.update_record(
        armature, cameras, frames[:0], [], np.zeros((3, 0, 0, review.MARK_SIZE)), frames[:0]
    )
    bpy.ops.mocap.worst_frame()
    assert context.scene.frame_current in frames and "3 doubtful: 20-22" in armature.mocap_body.summary
