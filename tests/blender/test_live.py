"""Live capture in Blender, with the real workers, on loopback only."""

import shutil
import socket
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import bpy
import kinesolve
import numpy as np
import pytest
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.props import Prop
from kinesolve.core.errors import InputError
from kinesolve.core.formats.calibration import read_calibration
from kinesolve.core.formats.live.vmc import VmcReader
from kinesolve.core.formats.markers.files import write_markers
from kinesolve.core.formats.motion.take import read_take, write_take
from kinesolve.core.live.capture import Capture
from kinesolve.core.live.recording import Recorder
from kinesolve.core.live.takes import LiveTake, takes_in
from kinesolve.mocap_addon import jobs
from kinesolve.mocap_addon.live import _check_online_access
from kinesolve.mocap_addon.properties.cameras import selected_cameras
from kinesolve.mocap_addon.properties.common import is_body
from kinesolve.mocap_addon.properties.props import is_prop
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import motion_frames, read_motion
from kinesolve.mocap_addon.scene.props import linked_props
from kinesolve.operators import live

from benchmarks.characters import generate_rigify, mixamo_style
from benchmarks.natnet_server import Studio
from benchmarks.vmc_sender import datagram, messages
from tests.support import editing
from tests.support.blender import add, puppet
from tests.support.faces import JAW, acting
from tests.support.footsteps import footsteps
from tests.support.markers import wearing
from tests.support.motions import stroll
from tests.support.previews import HERE, Performer, is_free, send, until, use_vmc
from tests.support.trackers import recorded, walker

ops, MODEL = bpy.ops.mocap, built_in_body()
WALK = with_fingers(stroll(12, 30.0))


@pytest.fixture(autouse=True)
def nothing_runs_on():
    yield
    live.shut_down()


def heads(obj, names):
    return np.array([obj.matrix_world @ obj.pose.bones[name].head for name in names])


def state(rig):
    """All of a rig that a preview borrows."""
    channels = [
        (b.location[:], b.rotation_quaternion[:], b.rotation_euler[:], b.scale[:]) for b in rig.pose.bones
    ]
    switches = [{key: bone[key] for key in bone.keys() if key == "IK_FK"} for bone in rig.pose.bones]  # noqa: SIM118
    own = set(rig.keys()) - set(rig.bl_rna.properties.keys())  # before 5.0, reading a group stores it
    return channels, switches, own, actions.action_of(rig)


def test_the_body_follows_and_takes_are_numbered_and_loaded(context, tmp_path):
    settings = use_vmc(tmp_path / "takes")
    settings.take_name, context.scene.unit_settings.scale_length = "Sprung é", 0.01
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.object.mode_set(mode="EDIT")
    assert is_free(settings.vmc_port)
    ops.start_live()
    assert not is_free(settings.vmc_port) and not ops.start_live.poll()
    (performer := Performer()).act(WALK[:3].with_face(np.full((3, 52), 0.5)))
    body = bpy.data.objects["Live Body"]
    np.testing.assert_allclose(heads(body, WALK.skeleton.names) * 0.01, WALK.joints()[2], atol=1e-3)
    assert body["jawOpen"] == pytest.approx(0.5) and not is_body(body)
    assert context.object.name == "Cube" and context.mode == "EDIT_MESH"
    for motion in (WALK[:5], WALK[3:]):
        ops.record_live()
        performer.act(motion.with_face(np.zeros((len(motion), 52))))
        ops.stop_recording()
    assert [path.name for path in takes_in(tmp_path / "takes")] == ["Sprung é_001.npz", "Sprung é_002.npz"]
    ops.stop_live()
    assert is_free(settings.vmc_port) and "Live Body" not in bpy.data.objects and live.running is None
    second = context.object
    np.testing.assert_allclose(
        read_motion(context, second, fingers=True).joints(), WALK[3:].joints(), atol=2e-3
    )

    for _ in range(2):
        ops.load_live_take(filepath=str(tmp_path / "takes" / "Sprung é_001.npz"))
    assert len(read_motion(context, context.object)) == 5 and not second.visible_get()
    assert sum(map(is_body, bpy.data.objects)) == 2
    first = context.object
    ops.start_live()
    assert not first.visible_get()
    ops.stop_live()
    assert first.visible_get() and not second.visible_get()
    with pytest.raises(RuntimeError, match="came solved"):
        ops.solve_live_take()


def test_a_control_rig_follows_as_a_retarget_does_and_gets_its_pose_back(context, tmp_path):
    character = generate_rigify(face=False)
    rig, source = character.obj, add(context, WALK)
    rig.location.x, rig.pose.bones["head"].rotation_mode = 2.0, "ZXY"
    character.retarget(source, plant_feet=False)
    wanted = character.joints(range(9, 10))[0]
    context.scene.frame_set(2)
    rig.pose.bones["thigh_parent.L"]["IK_FK"] = 0.3
    use_vmc(tmp_path, rig)
    before = state(rig)
    ops.start_live()
    Performer().act(WALK[8:9])
    assert np.abs(heads(rig, character.bones) - wanted).max() < 2e-3 and state(rig) != before
    assert "Live Body" not in bpy.data.objects

    # An autosave holds the live pose, and a save does not.
    bpy.app.handlers.save_pre.remove(live.HANDLERS["save_pre"])
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "autosave.blend"), copy=True)
    finally:
        bpy.app.handlers.save_pre.append(live.HANDLERS["save_pre"])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"), copy=True)
    assert state(rig) == before and live.running
    name, port = rig.name, context.scene.mocap_live.vmc_port
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "autosave.blend"))
    assert live.running is None and is_free(port)
    assert state(bpy.data.objects[name])[2] == before[2]
    np.testing.assert_allclose(
        [each[1] for each in state(bpy.data.objects[name])[0]], [each[1] for each in before[0]], atol=1e-6
    )


def test_a_characters_face_follows_and_the_take_is_keyed_on_it(context, tmp_path):
    rig, mask = puppet("jawOpen", "Mine")
    keys, face = mask.data.shape_keys, acting(30)[8:20]
    keys.key_blocks["jawOpen"].value = 0.125
    use_vmc(tmp_path, rig)
    ops.start_live()
    (performer := Performer()).act(WALK[:1].with_face(np.full((1, 52), 0.75)))
    assert keys.key_blocks["jawOpen"].value == pytest.approx(0.75) and not keys.animation_data
    editing.select(rig)
    ops.map_bones()
    assert keys.key_blocks["jawOpen"].value == 0.125  # other tools never meet the live pose
    ops.record_live()
    performer.act(WALK.with_face(face))
    ops.stop_live()
    context.scene.frame_set(6)
    assert keys.key_blocks["jawOpen"].value == pytest.approx(face[5, JAW], abs=1e-3)
    assert "Take_001" in actions.action_of(rig).name


def test_the_countdown_is_not_recorded_and_poses_are_sent_on(context, tmp_path):
    settings = use_vmc(tmp_path)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind((HERE, 0))
        receiver.settimeout(30)
        settings.use_send, settings.send_to = True, f" {HERE}:{receiver.getsockname()[1]}"
        ops.start_live()
        live.running.session.record(tmp_path / "Take_001.npz", 60)
        until(lambda: live.running.session.report.countdown)
        Performer().act(WALK[:3])
        reader = VmcReader()
        assert any(reader.read(receiver.recv(65536)) for _ in range(12))
    ops.stop_recording()
    settings.countdown, began = 1, time.monotonic()
    ops.record_live()
    assert time.monotonic() - began >= 1 and live.running.session.report.recorded is not None
    ops.stop_live()
    assert not [*tmp_path.iterdir()] and not bpy.data.objects


def test_disabling_the_add_on_saves_the_take_and_frees_the_port(context, tmp_path):
    port = use_vmc(tmp_path).vmc_port
    ops.record_live()
    Performer().act(WALK)
    kinesolve.unregister()
    try:
        assert is_free(port) and not bpy.data.objects and not bpy.data.meshes and not bpy.data.armatures
    finally:
        kinesolve.register()
    assert len(read_take(tmp_path / "Take_001.npz", MODEL)) == len(WALK) + 1


def test_a_worker_that_dies_is_named_and_its_take_is_recovered(context, tmp_path):
    use_vmc(tmp_path)
    ops.record_live()
    Performer().act(WALK)
    until(lambda: [*tmp_path.glob("*.parts/0*.npz")])
    live.running.session._capture.process.kill()
    until(lambda: live.running is None)
    assert "ended from outside" in jobs.notice and not bpy.data.objects
    ops.load_live_take()
    assert len(read_motion(context, context.object)) >= 1 and not [*tmp_path.glob("*.parts")]


def test_a_port_that_is_taken_is_refused_with_the_cure(context, tmp_path):
    settings = use_vmc(tmp_path)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind((HERE, settings.vmc_port))
        with pytest.raises(RuntimeError, match="a port that no other program uses"):
            ops.record_live()
    assert live.running is None and not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    "chosen, words",
    [
        ({"take_name": "a/b"}, "cannot name a file"),
        ({"take_name": " "}, "cannot name a file"),
        ({"body": "VIDEO"}, "No video is chosen"),
        ({"body": "CAMERAS", "cameras": "0, 0"}, "different cameras"),
        ({"address": "my laptop"}, "not the address"),
        ({"folder": "//takes"}, "not saved"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_opens(tmp_path, chosen, words):
    settings = use_vmc(tmp_path)
    for name, value in chosen.items():
        setattr(settings, name, value)
    with pytest.raises(RuntimeError, match=words):
        ops.record_live()
    assert live.running is None


def test_a_video_is_recorded_and_then_solved_in_one_click(context, data, tmp_path):
    video = shutil.copy(next(data.rglob("lab_walk.mp4")), tmp_path)
    settings, character = use_vmc(tmp_path / "takes"), mixamo_style().obj
    settings.body, settings.video, settings.performer_height = "VIDEO", video, 1.8
    settings.character, context.scene.mocap_solve.fingers, context.scene.mocap_solve.face = (
        character,
        False,
        False,
    )
    ops.record_live()
    until(lambda: live.running is None)  # it ends with the video
    rough, first = context.object, actions.action_of(character)
    assert is_body(rough) and first and len(selected_cameras(context)) == 1 and ops.solve_cameras.poll()
    ops.solve_live_take()
    assert context.scene.mocap_solve.performer_height == pytest.approx(1.8)
    assert context.object.mocap_record.frames and actions.action_of(character).name == "Take_001 on Character"
    assert not rough.visible_get() and context.object.users_collection == rough.users_collection


def test_the_finished_take_gets_the_streamed_face(context, tmp_path, monkeypatch):
    editing.run_jobs_here(monkeypatch)
    walk = footsteps(1.5)[0]
    face, path = acting(len(walk) - 6, walk.fps), tmp_path / "Take_001.npz"
    write_take(path, walk[6:].with_face(face), MODEL)
    write_markers(path.with_suffix(".c3d"), wearing(walk))
    LiveTake(path, (path.with_suffix(".c3d"),), None, True, 6 / walk.fps).write()
    ops.load_live_take(filepath=str(path))
    rough = context.object
    ops.solve_live_take(filepath=str(path))
    assert context.object != rough and context.scene.mocap.source == "MARKERS"
    solved, frames = read_motion(context, context.object), np.arange(7, len(walk) + 1)
    np.testing.assert_allclose(solved.face[6:], face, atol=2e-3)
    assert np.abs(solved.root[6:] - read_motion(context, rough, frames).root).max() < 0.02


def test_markers_and_a_prop_are_shown_recorded_and_solved(context, tmp_path):
    walk = footsteps(2.0, speed=0.3)[0]
    markers = wearing(walk)
    hidden = replace(markers, positions=markers.positions.copy())
    hidden.positions[:20] = np.nan  # the performer comes late
    poses = np.tile([1.0, 2.0, 0.5, 1.0, 0.0, 0.0, 0.0], (len(walk), 1))
    box = Prop(poses, np.array([[0.1, 0, 0], [0, 0.2, 0], [0, 0, 0.15], [-0.1, -0.1, 0]]))
    settings = use_vmc(tmp_path)
    with Studio(hidden, {"Box": box}) as studio:
        settings.body, settings.server = "NATNET", f"{HERE}:{studio.port}"
        ops.record_live()
        studio.play()
        until(
            lambda: (
                "Live Box" in bpy.data.objects and live.running.session.report.waiting_for == studio.address
            )
        )
        assert bpy.data.objects["Live Box"].location[:] == pytest.approx(poses[0, :3], abs=1e-4)
        until(lambda: np.allclose(pelvis(), walk.root[-1], atol=0.05))
        ops.stop_live()
    rough = read_motion(context, context.object)
    ops.solve_live_take()
    solved = read_motion(context, context.object)
    assert np.abs(solved.root[30:] - walk.root[30:]).max() < 0.02 and "Box" in linked_props(context.object)
    assert sum(obj.visible_get() for obj in bpy.data.objects if is_prop(obj)) == 1
    assert [obj.name for obj in (context.object, *context.object.children)] == ["Take_001", "Take_001 Body"]
    assert np.abs(rough.root[-1] - walk.root[-1]).max() < 0.02


def pelvis():
    bpy.context.view_layer.update()
    body = bpy.data.objects.get("Live Body")
    return body.pose.bones["pelvis"].head[:] if body else np.full(3, np.nan)


def test_trackers_that_start_late_line_up_with_their_take(context, tmp_path):
    walk, settings = walker(60, fps=30), use_vmc(tmp_path)
    worn = recorded(walk, "unity", "steamvr")
    ops.record_live()
    time.sleep(0.3)
    for row in range(len(walk)):
        send([datagram(messages(worn, row), row / walk.fps)], settings.vmc_port)
        time.sleep(0.002)
    until(lambda: np.allclose(pelvis(), walk.root[-1], atol=0.15))
    ops.stop_live()
    assert motion_frames(context.object)[0] == 1 and ops.solve_trackers.poll()
    ops.solve_live_take()
    assert np.abs(read_motion(context, context.object).root - walk.root).mean() < 0.05


def test_a_take_of_calibrated_cameras_comes_with_them(context, data, tmp_path):
    shot, path = data / "video" / "drop-jump-2cam", tmp_path / "Take_001.npz"
    names = [str(shot / "calibration"), *map(str, sorted((shot / "videos").iterdir()))]
    with closing(Capture(names, MODEL)) as capture:
        capture.step(0.0)  # once they play, videos are filmed as webcams are
        LiveTake(path, tuple(capture.record(Recorder(path, MODEL)))).write()
        while not capture.source.ended:
            capture.step(0.1)
        capture.finish()
    ops.load_live_take(filepath=str(path))
    kept = {Path(obj.data.mocap.footage).name: obj.location[:] for obj in selected_cameras(context)}
    for number, camera in enumerate(read_calibration(shot / "calibration"), start=1):
        assert kept[f"Take_001_cam{number:02}.mkv"] == pytest.approx(camera.position, abs=1e-4)
    assert is_body(context.object) and ops.solve_cameras.poll()


def test_only_an_address_on_the_internet_needs_online_access():
    """The check alone is called, so nothing is opened."""
    assert not bpy.app.online_access
    _check_online_access(["vmc://127.0.0.1", "livelink://192.168.1.20", "vmc://0.0.0.0"])
    with pytest.raises(InputError, match="Allow Online Access"):
        _check_online_access(["vmc://1.2.3.4"])
