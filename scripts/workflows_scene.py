"""Installs a zip and takes it through each workflow. `dev.py try-zip` prepares a folder and runs this.

Run it in that folder, with `blender --background --python` or with a Python that has bpy, and with an empty
folder as BLENDER_USER_RESOURCES. The folder holds one zip, Calib.qca.txt, videos/ and face.mp4.
Results go to results/.
"""

import importlib
import io
import json
import platform
import socket
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ADDON = "bl_ext.user_default.kinesolve"
HERE = Path.cwd()
RESULTS = HERE / "results" / "дубль 1"  # native libraries often fail on such names
_VIDEO_FRAMES = 8
mocap = bpy.ops.mocap


def several_cameras() -> str:
    mocap.import_cameras(filepath=str(HERE / "Calib.qca.txt"), footage=str(HERE / "videos"))
    mocap.export_cameras(filepath=str(RESULTS / "rig.toml"))
    return _solved_video()


def one_camera() -> str:
    mocap.import_footage(directory=str(HERE / "videos"), files=[{"name": "cam02.mp4"}])
    return _solved_video()


def board() -> str:
    mocap.export_board(filepath=str(RESULTS / "board.pdf"))
    _require((RESULTS / "board.pdf").read_bytes().startswith(b"%PDF"), "the board is no PDF")
    return "printed"


def markers() -> str:
    _import_raw_markers(truth := _waving())
    mocap.label_markers()
    mocap.solve_markers()
    error = _error(_joints(), truth.joints(), 0.03)
    mocap.export_markers(filepath=str(RESULTS / "labelled.trc"))
    return error


def trackers() -> str:
    truth = _waving()
    take = _core("observations.trackers").TrackerTake.of_motion(truth)
    poses = np.concatenate([take.positions, take.rotations], axis=-1).reshape(len(take), -1)
    rows, names = np.c_[np.arange(len(take)) / take.fps, poses], _core("formats.trackers.table").HEADER
    np.savetxt(RESULTS / "session.csv", rows, delimiter=",", header=",".join(names), comments="")
    mocap.import_trackers(filepath=str(RESULTS / "session.csv"))
    mocap.solve_trackers()
    return _error(_joints(), truth.joints(), 0.1)


def clean_up() -> str:
    truth = _waving()
    _import(replace(truth, root=truth.root + np.random.default_rng(0).normal(0, 0.02, truth.root.shape)))
    mocap.filter_motion()
    mocap.lock_feet()
    return _error(_joints(), truth.joints(), 0.02)


def smpl_export() -> str:
    truth = _import(_waving())
    mocap.export_motion(filepath=str(RESULTS / "smplx.npz"), model="SMPLX")
    mocap.import_motion(filepath=str(RESULTS / "smplx.npz"))
    return _error(_joints(), truth.joints(), 0.08)  # it comes back as SMPL-X's average body


def retargeting() -> str:
    source, rig = _take_and_character()
    source.select_set(True)
    mocap.retarget()
    for suffix in ("fbx", "glb", "bvh"):
        mocap.export_character(filepath=str(RESULTS / f"character.{suffix}"))
        _require((RESULTS / f"character.{suffix}").stat().st_size > 1000, f"the .{suffix} is empty")
    bpy.context.scene.frame_set(20)
    wrists = [np.array(obj.matrix_world @ obj.pose.bones["left_wrist"].head) for obj in (rig, source)]
    bpy.ops.wm.save_as_mainfile(filepath=str(RESULTS / "shot.blend"))
    return _error(wrists[0], wrists[1], 0.03)


def clips() -> str:
    _import(_waving())
    mocap.add_clip(name="Idle", start=1, end=30, loop=True)
    mocap.add_clip(name="Взмах", start=1, end=15, mirror=True)
    for target in ("UNREAL", "UNITY", "GODOT"):
        mocap.export_clips(filepath=str(RESULTS / target), target=target, fps=60)
    names = sorted(each["name"] for each in _gltf(RESULTS / "GODOT.glb")["animations"])
    _require(names == ["Idle", "Взмах"], f"the glTF has the clips {names!a}")
    for target in ("UNREAL", "UNITY"):
        bpy.ops.wm.read_homefile(use_empty=True)
        with redirect_stdout(io.StringIO()):
            bpy.ops.import_scene.fbx(filepath=str(RESULTS / f"{target}.fbx"))
        names = sorted(action.name.rpartition("|")[2] for action in bpy.data.actions)
        _require(names == ["Idle", "Взмах"], f"the FBX for {target} has the clips {names!a}")
    return "two clips for three engines"


def props() -> str:
    truth = _waving()
    places, quats = _core("hands.grips").hand_poses(truth)
    points = np.array([[0.0, 0.02, 0.3], [0.01, 0.0, -0.16], [0.06, 0.0, 0.05], [0.0, -0.05, -0.1]])
    stick = _core("body.props").Prop(np.hstack([places[:, 1], quats[:, 1]]), points).to_world(points)
    _import_raw_markers(truth, stick)
    for marker in bpy.context.active_object.children:
        marker.select_set(marker.mocap_marker.column >= 41)
    mocap.make_prop(name="Палка")
    mocap.solve_markers()
    _error(_joints(), truth.joints(), 0.03)
    mocap.export_character(filepath=str(RESULTS / "prop.glb"), target="GODOT")
    with np.load(RESULTS / "take.npz") as take:
        (name,), centres = take["prop_names"], take["prop_poses"][:, 0, :3]
    _require(name in [each["name"] for each in _gltf(RESULTS / "prop.glb")["nodes"]], "the glTF has no prop")
    return _error(centres, stick.mean(1), 0.005)


def faces() -> str:
    _import(_waving())
    mocap.import_face(filepath=str(HERE / "face.mp4"))
    mocap.export_face(filepath=str(RESULTS / "face.csv"))
    _import(_waving())
    mocap.import_face(filepath=str(RESULTS / "face.csv"))
    keys, jaw = bpy.context.active_object.children[0].data.shape_keys.key_blocks, []
    for frame in (10, 27):
        bpy.context.scene.frame_set(frame)
        jaw.append(keys["jawOpen"].value)
    found = f"the jaw opens from {jaw[0]:.2f} to {jaw[1]:.2f}"
    _require(jaw[0] < 0.1 and jaw[1] > 0.4, found)
    return found


def live_video() -> str:
    settings, (_, rig) = _live_settings("VIDEO"), _take_and_character()
    settings.video, settings.character = str(HERE / "videos" / "cam02.mp4"), rig
    mocap.record_live()
    _tick_until(lambda: _live().running is None)  # it ends with the video
    _require(rig.animation_data and rig.animation_data.action, "the character did not get the take")
    rough = _head_height()
    bpy.context.scene.mocap_solve.fingers = False
    mocap.solve_live_take()
    solved = _head_height()
    found = f"head at {rough:.2f} m live, and {solved:.2f} m solved"
    _require(1.2 < rough < 1.8 and 1.2 < solved < 1.8, found)
    return found


def live_stream() -> str:
    settings, truth = _live_settings("VMC"), _waving()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((settings.address, 0))
        settings.vmc_port = probe.getsockname()[1]
    mocap.record_live()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for frame in range(40):
            for datagram in _core("formats.live.vmc").vmc_datagrams(truth[[min(frame, 29)]], frame / 30):
                sender.sendto(datagram, (settings.address, settings.vmc_port))
            time.sleep(1 / 30)
    _tick_until(lambda: bool(_live().running.session.report.recorded))  # a whole second has arrived
    mocap.stop_live()
    return _error(_joints()[: len(truth)], truth.joints(), 0.005)


WORKFLOWS = (
    *(several_cameras, one_camera, board, markers, trackers, clean_up),
    *(smpl_export, retargeting, clips, props, faces, live_video, live_stream),
)


def main() -> int:
    (extension,) = HERE.glob("*.zip")
    print(f"{extension.name} in Blender {bpy.app.version_string} on {platform.platform()}", flush=True)
    bpy.ops.extensions.package_install_files(
        filepath=str(extension), repo="user_default", enable_on_install=True
    )
    _require(ADDON in bpy.context.preferences.addons, "Blender did not enable the add-on")
    RESULTS.mkdir(parents=True, exist_ok=True)
    failures = 0
    for workflow in WORKFLOWS:
        bpy.ops.wm.read_homefile(use_empty=True)
        start = time.perf_counter()
        try:
            outcome = f"passed: {workflow()}"
        except Exception:
            outcome, failures = f"FAILED\n{traceback.format_exc()}", failures + 1
        print(f"{workflow.__name__} ({time.perf_counter() - start:.0f} s) {outcome}", flush=True)
    print(f"{len(WORKFLOWS) - failures} of {len(WORKFLOWS)} workflows passed", flush=True)
    return min(failures, 1)


def _core(name: str) -> Any:
    return importlib.import_module(f"{ADDON}.core.{name}")


def _solved_video() -> str:
    scene = bpy.context.scene
    scene.use_preview_range = scene.mocap_solve.only_preview_range = True
    scene.frame_preview_start, scene.frame_preview_end = 1, _VIDEO_FRAMES
    mocap.solve_cameras()
    head = _head_height()
    pixels = max(camera.error for camera in bpy.context.active_object.mocap_record.cameras)
    found = f"head at {head:.2f} m, {pixels:.1f} px"
    _require(1.3 < head < 1.8 and pixels < 30, found)
    return found


def _head_height() -> float:
    return float(np.nanmean(_joints()[:, _core("body.skeleton").SMPL_NAMES.index("head"), 2]))


def _take_and_character() -> tuple[Any, Any]:
    """A keyed armature, and a rig of another origin, which is active and has no action."""
    _import(_waving())
    source = bpy.context.active_object
    with redirect_stdout(io.StringIO()):  # they print the path, whose letters a console may lack
        bpy.ops.export_anim.bvh(filepath=str(RESULTS / "rig.bvh"))
        bpy.ops.import_anim.bvh(filepath=str(RESULTS / "rig.bvh"), axis_forward="Y", axis_up="Z")
    bpy.context.active_object.animation_data_clear()
    return source, bpy.context.active_object


def _live() -> Any:
    return importlib.import_module(f"{ADDON}.operators.live")


def _live_settings(body: str) -> Any:
    settings = bpy.context.scene.mocap_live
    settings.body, settings.folder, settings.countdown = body, str(RESULTS / body), 0
    return settings


def _tick_until(done: Callable[[], bool]) -> None:
    """Stands in for the add-on's timer, which does not run while a script does."""
    deadline = time.monotonic() + 120
    while _live().tick() and not done():
        _require(time.monotonic() < deadline, "the live capture got no further")
        time.sleep(0.01)
    notice = importlib.import_module(f"{ADDON}.mocap_addon.jobs").notice
    _require(not notice.startswith("Live capture stopped"), notice)


def _waving() -> Any:
    """A second of somebody who stands and moves their forearms."""
    motion = _core("body.model").built_in_body().t_pose(30, 30.0)
    rotvecs, at = np.zeros((*motion.rotations.shape[:2], 3)), motion.skeleton.index
    for side, sign in (("left", 1), ("right", -1)):
        rotvecs[:, at(f"{side}_shoulder"), 2] = -1.1 * sign
        rotvecs[:, at(f"{side}_elbow"), 1] = -0.8 * sign + 0.4 * np.sin(np.linspace(0, np.pi, len(motion)))
    motion.rotations[:, 1:] = _core("geometry.quaternions").from_rotvec(rotvecs[:, 1:])
    return replace(motion, root=motion.root + np.outer(np.linspace(0, 0.01, len(motion)), [1, 0, 0]))


def _import(motion: Any) -> Any:
    _core("formats.motion.take").write_take(
        RESULTS / "input.npz", motion, _core("body.model").built_in_body()
    )
    mocap.import_motion(filepath=str(RESULTS / "input.npz"))
    return motion


def _import_raw_markers(motion: Any, *others: np.ndarray) -> None:
    """Those of a usual set on that motion, and `others` (F, M, 3), all without names."""
    layout = _core("markers.layouts.layout").built_in_layouts()["CMU 41"].landmarks
    positions = np.hstack([layout.positions(motion), *others])
    unnamed = tuple(f"*{number}" for number in range(positions.shape[1]))
    take = _core("observations.marker_take").MarkerTake(unnamed, positions, motion.fps)
    _core("formats.markers.files").write_markers(RESULTS / "raw.c3d", take)
    mocap.import_markers(filepath=str(RESULTS / "raw.c3d"))


def _gltf(path: Path) -> Any:
    """The JSON in a .glb."""
    content = path.read_bytes()
    return json.loads(content[20 : 20 + int.from_bytes(content[12:16], "little")])


def _joints() -> np.ndarray:
    """Of the active armature."""
    mocap.export_motion(filepath=str(RESULTS / "take.npz"))
    with np.load(RESULTS / "take.npz") as take:
        return take["joints"]


def _error(joints: np.ndarray, truth: np.ndarray, most: float) -> str:
    error = float(np.linalg.norm(joints - truth, axis=-1).mean())
    _require(error < most, f"{1000 * error:.0f} mm off, where {1000 * most:.0f} are allowed")
    return f"{1000 * error:.0f} mm off"


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


if __name__ == "__main__" and main():
    sys.exit(1)
