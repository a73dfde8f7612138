import shutil
import struct
from dataclasses import replace
from pathlib import Path

import bpy
import cv2
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.video.types import Orientation
from kinesolve.mocap_addon.paths import absolute_path
from kinesolve.mocap_addon.scene.cameras import background, convert, corrections, lenses
from mathutils import Vector

POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 3)) + (0, 0, 1)


def calibrated(name="cam", size=(1920, 1080), fy=1400.0, position=(4.0, -3.0, 1.8)):
    camera = aimed_camera(name, np.array(position), np.array([0.0, 0.0, 1.0]), size, 1400.0)
    return replace(camera, matrix=camera.matrix + [[0, 0, 31.5], [0, fy - 1400, -17.25], [0, 0, 0]])


def video(path, size=(64, 48), fps=30, frames=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    codec = "mp4v" if path.suffix == ".mp4" else "MJPG"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*codec), fps, size)
    for frame in range(frames):
        writer.write(np.full((size[1], size[0], 3), 10 * frame, np.uint8))
    writer.release()
    return path


def blender_pixels(context, obj, points=POINTS):
    scene = context.scene
    obj = obj.evaluated_get(context.evaluated_depsgraph_get())
    unit = scene.unit_settings.scale_length
    u, v, _ = np.array([world_to_camera_view(scene, obj, Vector(point / unit)) for point in points]).T
    return np.stack([u * scene.render.resolution_x, (1 - v) * scene.render.resolution_y], -1) - 0.5


def handmade(context, footage):
    bpy.ops.object.camera_add(location=(0, -5, 1), rotation=(1.5, 0.1, 0.05))
    context.object.data.mocap.footage = str(footage)
    bpy.ops.mocap.look_through(camera=context.object.name)
    return context.object


@pytest.mark.parametrize("unit", [1.0, 0.01])
def test_mixed_cameras_project_like_ours(context, unit):
    context.scene.unit_settings.scale_length = unit
    rig = [calibrated("wide"), calibrated("tall", (1080, 1920), 1402), calibrated("dv", (720, 576), 1530)]
    rig.append(calibrated("squeezed", (1440, 1080), 1900, (-3, 1, 3)))
    for obj, camera in zip(convert.add_cameras(context, rig), rig):
        bpy.ops.mocap.look_through(camera=obj.name)
        assert np.abs(blender_pixels(context, obj) - camera.project(POINTS)).max() < 0.01
        assert np.abs(convert.read_camera(context, obj).project(POINTS) - camera.project(POINTS)).max() < 0.01


@pytest.mark.parametrize(
    "lens",
    [
        {"distortion": np.array([-0.3, 0.1, 0.004, -0.006, 0.01])},
        {"distortion": np.array([0.4, 0.1, 0.004, -0.006, 0.01, 0.7, 0.15, 0.02])},
        {"distortion": np.array([0.05, -0.01, 0.002, 0.0]), "fisheye": True},
        {"matrix": calibrated().matrix + [[0, 5, 0], [0, 0, 0], [0, 0, 0]], "size": (0, 0)},
    ],
)
def test_distortion_and_skew_are_kept(context, lens):
    camera = replace(calibrated(), **lens)
    back = convert.read_camera(context, convert.add_cameras(context, [camera])[0])
    assert back.size == camera.size
    assert np.abs(back.project(POINTS) - camera.project(POINTS)).max() < 0.01


@pytest.mark.parametrize("fit", ["AUTO", "HORIZONTAL", "VERTICAL"])
@pytest.mark.parametrize("size", [(64, 48), (48, 64)])
def test_a_camera_that_the_animator_made(context, tmp_path, fit, size):
    obj = handmade(context, video(tmp_path / "a.avi", size))
    obj.data.sensor_fit, obj.data.shift_x, obj.data.shift_y, obj.scale = fit, 0.1, -0.05, (2, 2, 2)
    (view,) = convert.read_views(context, [obj])
    assert view.camera.size == size and view.camera.rotation.shape == (3, 3)
    assert np.abs(view.camera.project(POINTS) - blender_pixels(context, obj)).max() < 0.001
    assert obj.data.background_images[0].clip.size[:] == size


def key_parent_and_zoom(context, obj):
    obj.parent = bpy.data.objects.new("Dolly", None)
    context.collection.objects.link(obj.parent)
    for frame in (1, 20):
        obj.parent.location.x, obj.parent.rotation_euler.z, obj.data.lens = frame / 20, frame / 50, 30 + frame
        obj.parent.keyframe_insert("location", frame=frame)
        obj.parent.keyframe_insert("rotation_euler", frame=frame)
        obj.data.keyframe_insert("lens", frame=frame)


def track_and_drive(context, obj):
    key_parent_and_zoom(context, obj)
    bpy.ops.object.empty_add(location=(0, 0, 1))
    obj.constraints.new("TRACK_TO").target = context.object
    obj.data.driver_add("shift_x").driver.expression = "frame / 100"


@pytest.mark.parametrize("animate", [key_parent_and_zoom, track_and_drive])
def test_a_moving_camera_has_a_pose_for_each_frame_of_its_footage(context, tmp_path, animate):
    obj = handmade(context, video(tmp_path / "a.avi"))
    obj.data.mocap.offset = 0.1
    animate(context, obj)
    (view,) = convert.read_views(context, [obj])
    assert len(view.camera.rotation) == 10 and context.scene.frame_current == 1
    for frame in (0, 9):
        context.scene.frame_set(1 + 3 + frame)
        assert np.abs(view.camera.at(frame).project(POINTS) - blender_pixels(context, obj)).max() < 0.001


@pytest.mark.parametrize("animate", [None, track_and_drive])
def test_cameras_follow_a_corrected_world(context, animate):
    context.scene.unit_settings.scale_length = 0.5
    objects = convert.add_cameras(context, [calibrated("solved"), calibrated("mate", position=(-4, 0, 2))])
    if animate:
        animate(context, objects[0])
    context.scene.frame_set(7)
    rotation = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.2, -0.1, 0.4])))
    change = Similarity(rotation, np.array([0.3, 0.2, -1.0]), 1.1)
    before = [convert.read_camera(context, obj).project(POINTS) for obj in objects]
    convert.move_cameras(context, objects[:1], change)
    after = [convert.read_camera(context, obj).project(change.apply(POINTS)) for obj in objects]
    assert np.abs(np.subtract(before, after)).max() < 0.01


def test_the_background_follows_the_offset_and_a_kept_scene_rate(context, tmp_path):
    obj = handmade(context, video(tmp_path / "a.avi", fps=48, frames=20))
    obj.data.mocap.offset = 0.25
    clip = obj.data.mocap.clip
    assert (clip.frame_start, clip.frame_offset) == (13, 0)
    context.scene.mocap.frame_rate = "SCENE"
    bpy.ops.mocap.look_through(camera=obj.name)
    context.scene.frame_set(7 + 4)
    played = clip.evaluated_get(context.evaluated_depsgraph_get())
    assert 11 - played.frame_start + played.frame_offset == 8


def test_upright_phone_footage_is_shown_upright(context, tmp_path):
    content = bytearray(video(tmp_path / "a.mp4").read_bytes())
    matrix = content.rindex(b"tkhd") + 44
    content[matrix : matrix + 20] = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)
    (tmp_path / "a.mp4").write_bytes(content)
    data = handmade(context, tmp_path / "a.mp4").data
    shown = data.background_images[0]
    assert data.mocap.size[:] == (48, 64)
    assert (shown.clip.size[:], round(np.degrees(shown.rotation))) in [((48, 64), 0), ((64, 48), 90)]


def test_an_image_sequence_is_assigned_by_any_of_its_images(context, tmp_path):
    for frame in range(7, 12):
        cv2.imwrite(str(tmp_path / f"shot_{frame:04}.png"), np.zeros((48, 64, 3), np.uint8))
    settings = handmade(context, tmp_path / "shot_0009.png").data.mocap
    assert (settings.footage_frames, settings.clip.frame_duration, settings.clip.source) == (5, 5, "SEQUENCE")
    assert settings.clip.filepath.endswith("shot_0007.png")


def test_muted_ranges_are_in_timeline_frames(context, tmp_path):
    obj = handmade(context, video(tmp_path / "a.avi", fps=48))
    scene = context.scene
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 3, 4
    bpy.ops.mocap.mute_camera()
    assert convert.read_views(context, [obj])[0].muted == ((2, 4),)
    scene.mocap.frame_rate = "SCENE"
    assert convert.read_views(context, [obj])[0].muted == ((4, 7),)
    bpy.ops.mocap.unmute_camera(index=0)
    assert convert.read_views(context, [obj])[0].muted == ()


def test_footage_is_found_after_the_project_folder_moved(context, tmp_path):
    handmade(context, video(tmp_path / "old" / "vidéos 動画" / "a.avi"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "old" / "shot.blend"))
    shutil.move(tmp_path / "old", tmp_path / "new")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "new" / "shot.blend"))
    moved = tmp_path / "new" / "vidéos 動画" / "a.avi"
    assert convert.read_views(context, [context.object])[0].footage == moved
    assert [absolute_path(clip.filepath) for clip in bpy.data.movieclips] == [moved]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "elsewhere.blend"))
    assert convert.read_views(context, [context.object])[0].footage == moved


def test_unusable_cameras_are_named(context, tmp_path):
    obj = handmade(context, tmp_path / "late.avi")
    with pytest.raises(InputError, match="Camera: .*late.avi does not exist"):
        convert.read_views(context, [obj])
    (tmp_path / "late.avi").write_bytes(b"not a video")
    with pytest.raises(InputError, match="Camera: .*late.avi cannot be read"):
        convert.read_views(context, [obj])
    twin = handmade(context, video(tmp_path / "late.avi"))
    assert convert.read_views(context, [obj])[0].camera.size == (64, 48)
    with pytest.raises(InputError, match="Camera and Camera.001 have the same footage"):
        convert.read_views(context, [obj, twin])
    obj.data.type = "ORTHO"
    with pytest.raises(InputError, match="Camera is not a perspective camera"):
        convert.read_views(context, [obj])


FIXTURES = Path(__file__).parents[1] / "video" / "input" / "fixtures"


def imported(context, path, **options):
    bpy.ops.mocap.import_footage(directory=str(path.parent), files=[{"name": path.name}], **options)
    return sorted(context.selected_objects, key=lambda obj: obj.name)


def test_tiles_get_a_crop_each_and_keep_it_for_the_next_take(context, tmp_path):
    cameras = imported(context, video(tmp_path / "take1.mp4", (128, 96)), tiles=(2, 2))
    crops = [(0, 0, 64, 48), (64, 0, 64, 48), (0, 48, 64, 48), (64, 48, 64, 48)]
    assert [obj.data.mocap.crop[:] for obj in cameras] == crops
    shown = cameras[1].data.background_images[0]
    assert (shown.scale, *shown.offset) == pytest.approx((2, -0.5, -0.5))
    video(tmp_path / "take2.mp4", (128, 96))
    bpy.ops.mocap.assign_footage(directory=str(tmp_path), files=[{"name": "take2.mp4"}])
    assert convert.read_views(context, cameras)[3].footage.name == "take2.mp4#64x48+64+48"
    cameras[3].data.mocap.crop[2] = 100
    assert "no crop" in cameras[3].data.mocap.problem


def test_chapters_play_one_after_the_other(context, tmp_path):
    video(tmp_path / "GX020041.mp4", frames=5)
    (camera,) = imported(context, video(tmp_path / "GX010041.mp4"))
    assert [shown.clip.frame_start for shown in camera.data.background_images] == [1, 11]
    assert context.scene.frame_end == 15
    for frame, visible in ((10, [True, False]), (11, [False, True]), (0, [True, False])):
        context.scene.frame_set(frame)
        assert [shown.show_background_image for shown in camera.data.background_images] == visible
    camera.data.mocap.footage = ""
    assert not len(camera.data.background_images) and not len(bpy.data.movieclips)


def test_slow_motion_sets_the_rate_and_can_be_overruled(context):
    (camera,) = imported(context, FIXTURES / "slow_motion.mp4")
    assert context.scene.render.fps == 200 and "slow motion" in camera.data.mocap.note
    camera.data.mocap.capture_fps = 100
    assert (camera.data.mocap.footage_fps, convert.read_views(context, [camera])[0].capture_fps) == (100, 100)


def test_anamorphic_footage_fills_a_frame_of_square_pixels(context):
    (camera,) = imported(context, FIXTURES / "anamorphic.mp4")
    (shown,) = camera.data.background_images
    assert (context.scene.render.resolution_x, shown.scale) == (128, 1)
    assert shown.clip.display_aspect[:] == pytest.approx((1, 0.75))


def test_footage_that_blender_cannot_play_has_its_cure_named(context, data):
    folder = data / "faults" / "video" / "webm-no-background"
    for name in ("live.webm", "remuxed.webm"):
        settings = imported(context, folder / name)[0].data.mocap
        assert (settings.footage_frames, settings.problem) == (100, "")
        assert ("-c copy" in settings.note) == (settings.clip.frame_duration < 99)
    assert not settings.note


def test_mirrored_footage_is_shown_and_corrected_as_the_solve_took_it(context, tmp_path):
    (camera,) = imported(context, video(tmp_path / "selfie.mp4"))
    lenses.set_orientation(camera.data, Orientation(mirrored=True))
    background.line_up_all(context.scene)
    assert camera.data.background_images[0].use_flip_x
    assert corrections.footage_pixel(camera, np.array([0.25, 0.0])) == pytest.approx((15.5, 23.5))
