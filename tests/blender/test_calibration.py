import bpy
import cv2
import numpy as np
import pytest
from kinesolve.core.calibration.board.pattern import Board
from kinesolve.core.calibration.camera_rig import without_pose
from kinesolve.core.formats.calibration import read_calibration, write_calibration
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.mocap_addon.properties.cameras import is_parked, scene_cameras
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.cameras.convert import read_camera
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from mathutils import Matrix

from benchmarks.depth_simulation import record, ring_sensors, wand_path
from benchmarks.simulation import capture, ring_cameras
from tests.support.shoots import board_picture, circling, waved, write_alphapose

RING, POINTS, LATE = ring_cameras(3), circling(75), (0, 9, 4)


@pytest.fixture
def shoot(context, tmp_path):
    (tmp_path / "points").mkdir()
    for camera, late in zip(RING, LATE):
        write_alphapose(
            tmp_path / "points" / f"{camera.name}.json", capture([camera], [POINTS[late:]], seed=late)[0]
        )
    write_calibration(tmp_path / "rig.toml", RING)
    context.scene.mocap_solve.fps = 30
    context.scene.unit_settings.scale_length = 0.01
    return tmp_path


def places(context):
    return np.array([read_camera(context, obj).position for obj in scene_cameras(context)])


def offsets(context):
    return [30 * obj.data.mocap.offset for obj in scene_cameras(context)]


def test_from_bare_footage_to_a_body_that_follows_floor_origin_and_scale(context, shoot):
    write_calibration(shoot / "lenses.toml", list(map(without_pose, RING)))
    bpy.ops.mocap.import_footage(directory=str(shoot / "points"))
    bpy.ops.mocap.load_lenses(filepath=str(shoot / "lenses.toml"))
    context.scene.mocap_calibration.height = 1.727
    assert bpy.ops.mocap.calibrate_cameras() == {"FINISHED"}
    assert (
        not any(map(is_parked, scene_cameras(context)))
        and "cam02: " in context.scene.mocap_calibration.verdict
    )
    np.testing.assert_allclose(offsets(context), LATE, atol=0.3)
    np.testing.assert_allclose(places(context)[:, 2], 1.8, atol=0.1)
    bpy.ops.mocap.export_cameras(filepath=str(shoot / "found.toml"))
    found = read_calibration(shoot / "found.toml")
    assert np.linalg.norm(found[0].position - found[1].position) == pytest.approx(5 * 3**0.5, rel=0.02)

    bpy.ops.mocap.solve_cameras()
    body, camera = context.object, scene_cameras(context)[1]
    before = read_motion(context, body).joints()
    pixels = read_camera(context, camera).project(before)
    context.view_layer.update()
    for obj in (body, *scene_cameras(context)):
        obj.matrix_world = Matrix.Translation((0, 0, 70)) @ Matrix.Rotation(0.4, 4, "X") @ obj.matrix_world
    bpy.ops.mocap.set_floor()
    np.testing.assert_allclose(read_motion(context, body).joints()[..., 2], before[..., 2], atol=0.06)
    bpy.ops.mocap.set_scale(length=2.0)
    context.scene.cursor.location = (*100 * read_motion(context, body).root[0, :2], 50)
    bpy.ops.mocap.set_origin()
    after = read_motion(context, body).joints()
    np.testing.assert_allclose(after[0, 0, :2], 0, atol=1e-4)
    assert np.ptp(after[..., 2]) / np.ptp(before[..., 2]) == pytest.approx(2.0 / 1.727, rel=0.05)
    np.testing.assert_allclose(read_camera(context, camera).project(after), pixels, atol=0.05)


def test_sync(context, shoot):
    bpy.ops.mocap.import_cameras(filepath=str(shoot / "rig.toml"), footage=str(shoot / "points"))
    bpy.ops.mocap.sync_cameras()
    np.testing.assert_allclose(offsets(context), LATE, atol=0.3)


def test_floor_and_scale_from_guides(context, shoot):
    bpy.ops.mocap.import_cameras(filepath=str(shoot / "rig.toml"))
    select_only(context, scene_cameras(context)[:2])
    bpy.ops.mocap.set_scale(length=10 * 3**0.5)
    np.testing.assert_allclose(places(context), [2 * camera.position for camera in RING], atol=1e-4)
    guides = [add_object(context, "Guide", None) for _ in range(3)]
    select_only(context, guides)
    with pytest.raises(RuntimeError, match="one line"):
        bpy.ops.mocap.set_floor()
    for guide, location in zip(guides, ((0, 0, 60), (100, 0, 60), (0, 100, 60))):
        guide.location = location
    bpy.ops.mocap.set_floor()
    np.testing.assert_allclose(places(context)[:, 2], 3.0, atol=1e-4)
    np.testing.assert_allclose([guide.location.z for guide in guides], 0, atol=1e-3)


def test_from_a_board(context, tmp_path):
    board, settings = Board(5, 6, 0.15, "DICT_4X4_1000"), context.scene.mocap_calibration
    for name, x in (("left", -0.8), ("right", 0.8)):
        camera = aimed_camera(name, np.array([x, -0.8, 3.0]), np.array([0, 0, 1.0]), (640, 480), 500.0)
        (tmp_path / name).mkdir()
        for frame, pose in enumerate(waved(8, reach=0.3)):
            cv2.imwrite(str(tmp_path / name / f"{frame}.png"), board_picture(board, camera, pose))
    bpy.ops.mocap.import_footage(directory=str(tmp_path))
    settings.method, settings.squares, settings.square_size, settings.dictionary = (
        "CHARUCO",
        (5, 6),
        150,
        "DICT_6X6_1000",
    )
    with pytest.raises(RuntimeError, match="not found in any footage"):
        bpy.ops.mocap.calibrate_cameras()
    assert all(map(is_parked, scene_cameras(context)))
    settings.dictionary = board.dictionary
    bpy.ops.mocap.calibrate_cameras()
    assert np.linalg.norm(np.diff(places(context), axis=0)) == pytest.approx(1.6, rel=0.01)
    assert read_camera(context, scene_cameras(context)[0]).focal_length == pytest.approx(500, rel=0.01)
    bpy.ops.mocap.export_board(filepath=str(tmp_path / "board.pdf"))
    assert str(board) in (tmp_path / "board.pdf").read_text()


def test_depth_take(context, tmp_path):
    record(tmp_path / "wand", ring_sensors()[:2], wand_path(14))
    settings = context.scene.mocap_calibration
    settings.depth_wand = settings.depth_take = str(tmp_path / "wand")
    bpy.ops.mocap.import_depth()
    assert context.scene.mocap_markers.take.mocap_take.frame_count == 14 and "sensor2: " in settings.verdict
