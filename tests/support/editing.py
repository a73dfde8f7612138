"""A studio of solves, and the things that an animator does in Blender between our tools."""

import pickle

import bpy
import numpy as np
from kinesolve.core.formats.calibration import write_calibration
from kinesolve.mocap_addon import jobs
from kinesolve.mocap_addon.properties.cameras import selected_cameras
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.objects import select_only

from benchmarks import simulation

from .shoots import points_of, write_keypoints


def run_jobs_here(monkeypatch):
    """Starting a worker takes longer than these jobs do. The call is still pickled, and has no bpy data."""

    def result(job):
        function, arguments, keywords = pickle.loads(pickle.dumps(job._call))
        return function(*arguments, **keywords)

    monkeypatch.setattr(jobs.Job, "start", lambda job: None)
    monkeypatch.setattr(jobs.Job, "result", result)


def film(folder, motions, cameras=None):
    """Imports cameras whose footage is the motions' keypoints."""
    cameras = cameras or simulation.ring_cameras(3)
    (folder / "shot").mkdir(exist_ok=True)
    write_calibration(folder / "rig.toml", cameras)
    for camera in cameras:
        write_keypoints(folder / "shot" / f"{camera.name}.json", camera, map(points_of, motions))
    bpy.context.scene.mocap_solve.fps = motions[0].fps
    bpy.ops.mocap.import_cameras(filepath=str(folder / "rig.toml"), footage=str(folder / "shot"))
    return selected_cameras(bpy.context)


def select(*objects):
    select_only(bpy.context, objects)
    return objects[0]


def set_preview(first, last):
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_start = True, 0
    scene.frame_preview_end, scene.frame_preview_start = last, first


def retime_keys(curves, shift=0.0, scale=1.0, after=-np.inf):
    """As G and S do in the Dope Sheet, for the keys `after` a frame. Scales about frame 1."""
    for curve in curves:
        moved = actions.key_times(curve) > after
        for part in ("co", "handle_left", "handle_right"):
            points = np.empty((len(moved), 2), np.float32)
            curve.keyframe_points.foreach_get(part, points.ravel())
            points[moved, 0] = 1 + (points[moved, 0] - 1) * scale + shift
            curve.keyframe_points.foreach_set(part, points.ravel())
        curve.update()


def delete_keys_before(obj, frame):
    for curve in actions.fcurves(obj):
        for key in [key for key in curve.keyframe_points if key.co.x < frame][::-1]:
            if len(curve.keyframe_points) > 1:
                curve.keyframe_points.remove(key, fast=True)
            else:
                key.co.x = frame
        curve.update()


def duplicate(obj, linked=False):
    """Shift+D, or Alt+D, which shares the action."""
    select(obj)
    bpy.ops.object.duplicate(linked=linked)
    return bpy.context.view_layer.objects.active


def turn_and_apply(obj, angle):
    select(obj, *obj.children).rotation_euler.z += angle
    bpy.ops.object.transform_apply(location=False, rotation=True, scale=False)
    select(obj)


def track(obj, bone, influence=0.5):
    """A Damped Track toward a new empty."""
    target = bpy.data.objects.new("Target", None)
    bpy.context.scene.collection.objects.link(target)
    target.location = (1.5, -1.0, 2.0)
    constraint = obj.pose.bones[bone].constraints.new("DAMPED_TRACK")
    constraint.target, constraint.influence = target, influence
    return constraint


def add_offset_modifier(obj, bone, amount=0.2):
    """An additive generator on the bone's last rotation curve."""
    curve = [c for c in actions.fcurves(obj) if c.data_path.startswith(actions.bone_path(bone, "rotation"))][
        -1
    ]
    modifier = curve.modifiers.new("GENERATOR")
    modifier.use_additive, modifier.coefficients = True, (amount, 0.0)
    return modifier


def reopen(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False)
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return path.stat().st_size
