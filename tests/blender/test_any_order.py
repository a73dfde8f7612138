"""The real operators in a seeded random order, between ordinary edits in Blender.

A new tool joins as a function under `@tool`. It sets the panel, calls its operator on the active armature,
and returns a `Promise` of what may change. KINESOLVE_STEPS=2000 gives a long run.
"""

import os
import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
import pytest
from kinesolve.core.formats.face.livelink import FaceRecording, read_livelink, write_livelink
from kinesolve.core.formats.markers.files import write_markers
from kinesolve.core.geometry import quaternions
from kinesolve.core.live.takes import LiveTake
from kinesolve.mocap_addon import jobs
from kinesolve.mocap_addon.properties.common import is_body
from kinesolve.mocap_addon.properties.controls import has_controls
from kinesolve.mocap_addon.properties.marker_objects import markers_of
from kinesolve.mocap_addon.properties.pins import own_pins
from kinesolve.mocap_addon.properties.takes import RECORD
from kinesolve.mocap_addon.scene.animation import actions, layers, nla
from kinesolve.mocap_addon.scene.animation.sampling import posed
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.armatures.cleanup import select_keys
from kinesolve.mocap_addon.scene.armatures.motion import motion_frames
from kinesolve.mocap_addon.scene.faces.body import own_skin
from kinesolve.mocap_addon.scene.markers.takes import add_take
from kinesolve.mocap_addon.scene.rigs.convert import bind_rig
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion
from kinesolve.mocap_addon.scene.takes.annotations import played_fps, playing_records
from kinesolve.mocap_addon.scene.takes.sources import source_frames
from mathutils import Vector

from benchmarks.characters import mixamo_style
from benchmarks.control_rig import control_rig
from tests.support import editing
from tests.support.blender import add, add_layer, push_down, set_range
from tests.support.editing import select
from tests.support.faces import BLINK, acting
from tests.support.footsteps import footsteps, shaken
from tests.support.markers import side_by_side, wearing
from tests.support.previews import Performer, use_vmc
from tests.support.props import stick_in_hand

STEPS, EPISODE = int(os.environ.get("KINESOLVE_STEPS", "80")), 40
WALK = footsteps(2.03, speed=0.4)[0]  # two whole strides, so that it loops
MOST_ARMATURES = 7
STILL, JUMP = 2e-5, 0.08  # metres: rounding errors, and a step in one frame that the take did not have
PARTS = (
    "pelvis",
    "head",
    "left_wrist",
    "right_wrist",
    "left_ankle",
    "right_ankle",
    "left_knee",
    "right_elbow",
)
REAL_JOB = {name: getattr(jobs.Job, name) for name in ("start", "result")}
TOOLS, EDITS, FOR_CHARACTERS = [], [], []
ops = bpy.ops.mocap


def tool(function):
    TOOLS.append(function)
    return function


def often(function):
    return tool(tool(tool(function)))


def on_character(function):
    """A tool that only a character takes."""
    FOR_CHARACTERS.append(function)
    return tool(function)


def edit(function):
    EDITS.append(function)
    return function


@dataclass(frozen=True)
class Promise:
    frames: tuple[float, float] = (-np.inf, np.inf)  # the scene frames that may change
    pelvis: float = 0.08  # how far it may move, in metres
    seconds: float | None = None  # the take's new length, if it is to change
    smooth: bool = True  # whether the motion goes on without a new jump
    world: bool = False  # whether the other solves of its cameras may be resized with it


NOTHING, REPLACED = Promise(frames=(0, -1)), Promise(pelvis=np.inf, smooth=False)


@dataclass(frozen=True)
class Step:
    """What a tool or an edit is given."""

    rig: bpy.types.Object
    random: random.Random
    folder: Path

    @property
    def scene(self):
        return bpy.context.scene

    def span(self, longest=14):
        first, last = nla.frame_range(self.rig)
        start = self.random.randint(first + 2, last - 8)
        return start, min(start + self.random.randint(4, longest), last - 2)

    def cleanup_range(self, always=False):
        """Sets the panel's range, or switches it off."""
        if always or self.random.random() < 0.7:
            set_range(bpy.context, *(span := self.span()))
            return span
        self.scene.mocap_cleanup.use_range = False
        return Promise().frames

    def bone(self, part):
        return bone_of(self.rig, part)

    def keyed_bone(self, part):
        """On a control rig that is not the bone that moves the skin."""
        if is_body(self.rig):
            return part
        binding = bind_rig(bpy.context, self.rig)
        return binding.rig.names[binding.controls.bones[part]]


def bone_of(rig, part):
    return part if is_body(rig) else getattr(rig.mocap_bone_map, part)


def armatures():
    return sorted((obj for obj in bpy.data.objects if obj.type == "ARMATURE"), key=lambda obj: obj["number"])


def adopt(rig):
    """Later steps may work on an armature that a tool has made."""
    rig["number"] = sum(obj.type == "ARMATURE" for obj in bpy.data.objects) - 1
    bpy.data.batch_remove([child for child in rig.children if child.type == "MESH"])
    return rig


def bodies():
    return list(filter(is_body, armatures()))


def seconds(rig):
    first, last = nla.frame_range(rig)
    return (last - first) / played_fps(bpy.context.scene, rig)


@tool
def filter_motion(step):
    frames, step.scene.mocap_cleanup.strength = step.cleanup_range(), step.random.choice([1.0, 2.0])
    ops.filter_motion()
    return Promise(frames)


@tool
def lock_feet(step):
    frames, step.scene.mocap_cleanup.use_floor = step.cleanup_range(), False
    ops.lock_feet()
    return Promise(frames)


@tool
def move_to_floor(step):
    settings = step.scene.mocap_cleanup
    settings.use_range, settings.use_floor, settings.floor = False, True, step.random.uniform(-0.5, 0.5)
    ops.lock_feet()
    return Promise(pelvis=np.inf)


@tool
def find_contacts(step):
    step.cleanup_range()
    ops.find_contacts()
    return NOTHING


@tool
def fill_range(step):
    frames = step.cleanup_range(always=True)
    ops.fill_range()
    return Promise(frames)


@tool
def naturalize(step):
    frames = step.cleanup_range()
    ops.naturalize()
    return Promise(frames)


@tool
def blend_poses(step):
    now = step.span()[0]
    set_range(bpy.context, now - 1, now + 1)
    step.scene.frame_set(now)
    ops.blend_poses(factor=0.5)
    return Promise((now, now))


@tool
def in_between(step):
    first, last = step.span(longest=5)
    step.scene.mocap_cleanup.use_range, take = False, layers.base_takes(step.rig)[0]
    with take.alone(step.rig):
        select_keys(step.rig, np.array(take.action_span(first, last)))
    ops.in_between()
    return Promise((first + 1, last - 1))


@tool
def key_hand_pose(step):
    step.cleanup_range()
    ops.key_hand_pose(pose=step.random.choice(["FIST", "POINT", "FLAT"]))
    return NOTHING


@tool
def close_loop(step):
    step.scene.mocap_cleanup.use_range, step.scene.mocap_cleanup.loop_turn = False, 0.0
    ops.close_loop()
    return Promise(pelvis=0.15)


@tool
def close_turning_loop(step):
    settings, turn = step.scene.mocap_cleanup, step.random.choice([-0.3, 0.3])
    settings.use_range, settings.loop_turn = False, turn
    ops.close_loop()
    if not nla.is_stacked(step.rig):
        first, last = read_any_motion(bpy.context, step.rig, motion_frames(step.rig)).rotations[[0, -1], 0]
        change = quaternions.multiply(last, quaternions.conjugate(first))
        assert quaternions.twist(change, quaternions.UP) == pytest.approx(turn, abs=0.01)
    return Promise(pelvis=0.25)


@tool
def match_rate(step):
    first, last = nla.frame_range(step.rig)
    ops.match_rate(change="TAKE")
    return replace(NOTHING, seconds=(last - first) / step.scene.render.fps)


@tool
def join_actions(step):
    settings, own = step.scene.mocap_cleanup, playing_records(step.rig)[-1][1].action
    first, last = nla.frame_range(step.rig)
    if last - first > 70:
        return NOTHING
    length, settings.next_action, settings.blend = seconds(step.rig), own, 2
    try:
        ops.join_actions()
    finally:
        settings.next_action, settings.blend = None, 12
    return Promise((last - 1, np.inf), np.inf, 2 * length - length / (last - first), smooth=False)


@often
def pin(step):
    start, end = step.span(longest=6)
    bone = step.bone(step.random.choice(["left_wrist", "right_wrist", "head"]))
    ops.pin(bone=bone, start=start, end=end)
    if any(
        each.bone == bone and each.start <= end + 8 and each.end >= start - 8
        for each in own_pins(step.rig)[:-1]
    ):
        ops.remove_pin()  # two places for one bone at one time are a jump that the animator asked for
    return apply_pins(step) if step.random.random() < 0.8 else NOTHING


@tool
def apply_pins(step):
    ops.apply_pins()
    return Promise(pelvis=0.25)


@tool
def remove_pin(step):
    ops.remove_pin()
    return apply_pins(step) if step.random.random() < 0.5 else NOTHING


@often
def solve_range(step):
    if playing_records(step.rig)[-1][1].get("source") == "MARKERS":
        return solve_marker_range(step)
    if not is_body(step.rig):
        step.scene.mocap_retarget.root_motion = step.random.choice(["HIPS", "ROOT"])
        return retarget(step)
    first, last = step.span()
    editing.set_preview(first, last)
    try:
        ops.solve_range()
    finally:
        step.scene.use_preview_range = False
    return Promise((first - 5, last + 5))


@tool
def guide_the_solve(step):
    """What it adds takes effect in a later `solve_range`, and agrees with the motion."""
    first, last = step.span()
    step.scene.frame_set(first)
    step.random.choice(
        [
            lambda: ops.add_contact(part="left_hand", start=first, end=last, kind="FREE"),
            lambda: ops.add_limb_pose(limb="RIGHT_ARM"),
            lambda: ops.remove_guide(index=0),
        ]
    )()
    return NOTHING


def solve_marker_range(step):
    (take, record), settings = playing_records(step.rig)[-1], step.scene.mocap_markers
    settings.use_range, settings.range_start = True, step.random.randint(3, 45)
    settings.range_end = settings.range_start + 10
    ops.solve_marker_range()
    rows = np.array([settings.range_start, settings.range_end]) - settings.take.mocap_take.start_frame
    return Promise(tuple(take.scene_frames(source_frames(record, rows / WALK.fps)) + (-0.01, 0.01)))


@tool
def controls(step):
    if has_controls(step.rig):
        ops.bake_controls()
    else:
        ops.add_controls()
    return Promise(pelvis=1e-3)


@tool
def look_at(step):
    ops.add_look_at()
    return Promise(pelvis=1e-3)


def retarget(step, source=None, fewer_keys=False, euler=False):
    source, settings = source or step.random.choice(bodies()), step.scene.mocap_retarget
    select(step.rig, source)
    settings.keep_contacts, settings.fewer_keys, settings.euler = False, fewer_keys, euler
    ops.retarget()
    take, record = playing_records(step.rig)[-1]  # a layer or an earlier strip may last longer
    assert np.ptp(take.scene_range) / record.fps(step.scene) == pytest.approx(seconds(source), abs=1 / 24)
    return replace(REPLACED, seconds=seconds(step.rig))


def retarget_alike(step, within, **options):
    """With the options the character plays what it plays without them. It is left with them."""
    source, played = step.random.choice(bodies()), []
    for chosen in (options, {}, options):
        promise = retarget(step, source, **chosen)
        played.append(watch(step.rig)[1])
    assert np.linalg.norm(played[0] - played[1], axis=-1).max() < within
    return promise


@on_character
def fewer_keys(step):
    return retarget_alike(step, 0.012, fewer_keys=True)


@on_character
def euler_rotations(step):
    return retarget_alike(step, 1e-3, euler=True)


@on_character
def retarget_many(step):
    settings = step.scene.mocap_retarget
    settings.keep_contacts = settings.fewer_keys = settings.euler = False
    select(step.rig, *step.random.sample(bodies(), 2))
    ops.retarget_many()
    return replace(REPLACED, seconds=seconds(step.rig))


@on_character
def find_controls(step):
    step.rig.mocap_bone_map.found = ""
    ops.find_controls()
    return NOTHING


@tool
def import_motion(step):
    """A skeleton file of the take plays for as long, and travels as far."""
    if len(armatures()) < MOST_ARMATURES:
        path = step.folder / f"skeleton.{step.random.choice(['bvh', 'bvh', 'glb', 'fbx'])}"
        ops.export_character(filepath=str(path), meshes=False)
        step.scene.mocap.frame_rate = "SCENE"
        ops.import_motion(filepath=str(path))
        copy = adopt(bpy.context.object)
        ops.map_bones()
        assert seconds(copy) == pytest.approx(seconds(step.rig), abs=1 / 24)
        own, imported = (
            np.linalg.norm(np.ptp(watch(rig)[1][[0, -1], 6], axis=0)) for rig in (step.rig, copy)
        )
        assert imported == pytest.approx(own, abs=0.01)
    return NOTHING


@tool
def set_floor(step):
    ops.set_floor()
    return Promise(pelvis=np.inf)


@tool
def set_origin(step):
    step.scene.cursor.location.x = step.random.uniform(-1, 1)
    ops.set_origin()
    return Promise(pelvis=1.0)


@tool
def set_scale(step):
    ops.set_scale(length=step.random.uniform(1.6, 1.8))
    return Promise(pelvis=np.inf, world=True)


@tool
def edit_markers(step):
    """The bodies stay until their range is solved again."""
    settings = step.scene.mocap_markers
    settings.use_range, settings.range_start, settings.range_end = True, 20, 24
    select(step.random.choice(markers_of(settings.take))).hide_viewport = False
    select(bpy.context.object)
    step.random.choice(
        [
            ops.delete_markers,
            ops.despike_markers,
            ops.smooth_markers,
            ops.fill_marker_gaps,
            ops.restore_markers,
        ]
    )()
    return NOTHING


@tool
def edit_prop(step):
    """No body changes until it is solved again."""
    root, path = step.scene.mocap_markers.take, str(step.folder / "stick.json")
    markers = [obj for obj in markers_of(root) if obj.mocap_marker.label.startswith("Stick")]
    for obj in markers:
        obj.hide_viewport = False
    select(*markers)
    ops.make_prop(name="Stick")
    step.scene.cursor.location = bpy.context.object.matrix_world @ Vector((0.1, 0, 0))
    ops.set_prop_pivot()
    ops.save_prop(filepath=path)
    ops.load_prop(filepath=path)
    return NOTHING


@on_character
def retarget_scene(step):
    source, settings = step.random.choice(bodies()), step.scene.mocap_retarget
    settings.keep_contacts = settings.fewer_keys = settings.euler = False
    for rig in armatures():
        rig.mocap_cast.performer = source if rig == step.rig else None
    ops.retarget_scene()
    ops.export_scene(filepath=str(step.folder / "scene.glb"))
    return replace(REPLACED, seconds=seconds(step.rig))


@tool
def switch_point_off(step):
    camera = step.random.choice([obj.name for obj in bpy.data.objects if obj.type == "CAMERA"])
    first, last = step.span()
    ops.switch_point_off(camera=camera, point="left_wrist", start=first, end=last)
    return NOTHING


@tool
def face(step):
    """Whatever the take has been through, the face changes nothing of the body and comes out again."""
    path = step.folder / "face.csv"
    write_livelink(path, FaceRecording.of(acting(22, 60.0), 60.0))
    if is_body(step.rig) and own_skin(step.rig):  # a refusal would skip the rest
        ops.add_face()
    ops.import_face(filepath=str(path))
    if not is_body(step.rig):
        ops.add_face_link()
        link = step.rig.mocap_face_map.links[-1]
        link.kind, link.target = "TURN", step.bone("left_foot")
        ops.apply_face_map()
        ops.save_face_map(filepath=str(step.folder / "face.json"))
        with pytest.raises(RuntimeError, match="no shape key or bone"):  # neither character has a face
            ops.map_face()
        ops.load_face_map(filepath=str(step.folder / "face.json"))
        ops.remove_face_link()
    ops.export_face(filepath=str(path))
    assert read_livelink(path).weights[:, BLINK].max() > 0.45
    return NOTHING


@contextmanager
def capturing(step):
    """Live capture needs its real workers."""
    with pytest.MonkeyPatch.context() as patch:
        for name, method in REAL_JOB.items():
            patch.setattr(jobs.Job, name, method)
        use_vmc(step.folder / "takes", step.rig)
        step.scene.mocap.frame_rate, settings = "SCENE", step.scene.mocap_retarget
        settings.keep_contacts = settings.fewer_keys = settings.euler = False
        yield


@tool
def preview_live(step):
    with capturing(step):
        ops.start_live()
        Performer().act(WALK[20:22])
        ops.stop_live()
    return NOTHING


@on_character
def record_live(step):
    """The character gets the live take, and then the finished one from markers."""
    before, markers = {*bpy.data.objects}, step.scene.mocap_markers.take
    with capturing(step):
        ops.record_live()
        Performer().act(WALK[:30])
        ops.stop_recording()
        ops.stop_live()
    assert seconds(step.rig) >= 29 / WALK.fps
    write_markers(raw := step.folder / "takes" / "Raw_001.c3d", wearing(WALK))
    LiveTake(raw.with_suffix(".npz"), (raw,)).write()
    ops.load_live_take()
    ops.solve_live_take()
    bpy.data.batch_remove({*bpy.data.objects} - before)
    step.scene.mocap_markers.take = markers
    return replace(REPLACED, seconds=seconds(step.rig))


@tool
def export_motion(step):
    ops.export_motion(filepath=str(step.folder / "take.npz"))
    with np.load(step.folder / "take.npz") as take:
        assert (len(take["joints"]) - 1) / take["mocap_framerate"] == pytest.approx(seconds(step.rig))
        np.testing.assert_allclose(take["joints"][:, 0], watch(step.rig)[1][:, 0], atol=1e-4)
    return NOTHING


@tool
def export_character(step):
    ops.export_character(filepath=str(step.folder / "take.bvh"))
    words = (step.folder / "take.bvh").read_text("utf-8").partition("MOTION")[2].split()
    assert (int(words[1]) - 1) * float(words[4]) == pytest.approx(seconds(step.rig), abs=1e-3)
    return NOTHING


@tool
def add_clip(step):
    first, last = step.span(longest=30)
    ops.add_clip(start=first, end=last, loop=step.random.random() < 0.5, mirror=step.random.random() < 0.5)
    clip = step.rig.mocap_clips.clips[-1]
    clip["seconds"] = (last - first) / played_fps(step.scene, step.rig)
    return NOTHING


@tool
def mirror_clip(step):
    clips = chosen_clips(step)
    length = clips.clips[clips.index].get("seconds")
    ops.mirror_clip()
    assert clips.clips[-1].name.count("Mirrored") and clips.clips[-1].get("seconds", length) == length
    if length:
        clips.clips[-1]["seconds"] = length
    return NOTHING


@tool
def remove_clip(step):
    clips = chosen_clips(step)
    others = [(clip.name, clip.loop) for row, clip in enumerate(clips.clips) if row != clips.index]
    ops.remove_clip()
    assert [(clip.name, clip.loop) for clip in clips.clips] == others
    return NOTHING


def chosen_clips(step):
    """The list, with one of its rows chosen as a click does."""
    if not (clips := step.rig.mocap_clips).clips:
        add_clip(step)
    clips.index = step.random.randrange(len(clips.clips))
    step.scene.use_preview_range = False
    return clips


@tool
def find_clips(step):
    ops.find_clips()
    return NOTHING


@tool
def export_clips(step):
    """Whatever happened to its take since, a clip is as long as when it was cut."""
    if not any("seconds" in clip for clip in step.rig.mocap_clips.clips):
        add_clip(step)
    ops.export_clips(filepath=str(step.folder / "clip.bvh"), fps=60)
    for clip in (clip for clip in step.rig.mocap_clips.clips if "seconds" in clip):
        words = (step.folder / f"clip {clip.name}.bvh").read_text("utf-8").partition("MOTION")[2].split()
        assert (int(words[1]) - 1) / 60 == pytest.approx(clip["seconds"], abs=1 / 20)
    return NOTHING


@edit
def move(step):
    step.rig.location.xy = step.random.uniform(-2, 2), step.random.uniform(-2, 2)
    if is_body(step.rig):
        step.rig.rotation_euler.z = step.random.uniform(-3, 3)


@edit
def move_root_bone(step):
    if is_body(step.rig):
        step.rig.pose.bones["root"].location.x = step.random.uniform(-1, 1)


@edit
def move_source(step):
    sources = [obj for obj in bpy.data.objects if obj.type == "CAMERA"]
    for obj in step.random.choice([sources, [step.scene.mocap_markers.take]]):
        obj.location.y += 0.7


@edit
def apply_rotation(step):
    if is_body(step.rig) and step.rig.data.users == 1 and not has_controls(step.rig):
        editing.turn_and_apply(step.rig, step.random.uniform(-3, 3))


@edit
def duplicate(step):
    if len(armatures()) < MOST_ARMATURES:
        number = len(armatures())
        editing.duplicate(step.rig, linked=step.random.random() < 0.4)["number"] = number


@edit
def rename(step):
    block = step.random.choice([step.rig, playing_records(step.rig)[-1][1].action])
    block.name = f"Mine {step.random.randrange(1000)}"


@edit
def slide(step):
    shift = step.random.randint(1, 30) - nla.frame_range(step.rig)[0]
    for entry in nla.stack(step.rig):
        if entry.strip:
            entry.strip.frame_start_ui += shift
        else:
            editing.retime_keys(entry.curves, shift)


@edit
def change_rate(step):
    step.scene.render.fps = step.random.choice([24, 25, 30, 60])


@edit
def match_scene_rate(step):
    ops.match_rate(change="SCENE")


@edit
def change_start_frame(step):
    step.scene.mocap_solve.start_frame = step.random.randint(1, 40)


@edit
def swap_action(step):
    """For any take that this kind of rig can play, also an earlier version."""
    path = actions.bone_path(step.keyed_bone("pelvis"), "location")
    takes = [action for action in bpy.data.actions if RECORD in action and action[RECORD].get("fps")]
    slots = [(action, action.slots[0].handle if hasattr(action, "slots") else 0) for action in takes]
    fitting = [each for each in slots if any(curve.data_path == path for curve in actions.slot_curves(*each))]
    if fitting and not nla.is_stacked(step.rig):
        actions.assign(step.rig.animation_data, *step.random.choice(fitting))
        return REPLACED


@edit
def layer(step):
    if not nla.is_stacked(step.rig):
        first, last = nla.frame_range(step.rig)
        push_down(step.rig)
        add_layer(step.rig, step.bone("right_shoulder"), influence=0.5, frames=(first + 5, last - 5))


@edit
def offset_a_control(step):
    if has_controls(step.rig) and not nla.is_stacked(step.rig):
        first, last = nla.frame_range(step.rig)
        frames, offsets = np.array([first, (first + last) // 2, last]), np.outer([0, 1, 0], [0, 0, 0.05])
        write_locations(step.rig.pose.bones["left_hand_ik"], frames, offsets)


@edit
def constrain(step):
    if not (constraints := step.rig.pose.bones[step.bone("head")].constraints):
        editing.track(step.rig, step.bone("head"), 0.3)
    elif constraints[-1].type == "DAMPED_TRACK":
        constraints.remove(constraints[-1])


@edit
def add_modifier(step):
    if not nla.is_stacked(step.rig) and not any(curve.modifiers for curve in actions.fcurves(step.rig)):
        editing.add_offset_modifier(step.rig, step.keyed_bone("left_collar"), 0.05)


@edit
def toggle_rest_position(step):
    step.rig.data.pose_position = "POSE" if step.rig.data.pose_position == "REST" else "REST"


@edit
def save_and_reopen(step):
    number, before = step.rig["number"], watch(step.rig)[1]
    editing.reopen(step.folder / "saved.blend")
    assert np.abs(watch(armatures()[number])[1] - before).max() < STILL
    records = [
        action[RECORD]
        for action in bpy.data.actions
        if RECORD in action and action.users == action.use_fake_user
    ]
    assert max(Counter(each["line"] for each in records if each.get("version")).values(), default=0) <= 2


def watch(rig):
    """The rig's frames, and where Blender has its PARTS on them. A scene of its own plays much faster."""
    (first, last), scene, heads = nla.frame_range(rig), bpy.data.scenes.new("Watching"), []
    scene.collection.objects.link(rig)
    with posed():
        for frame in range(first, last + 1):
            scene.frame_set(frame)
            played = rig.evaluated_get(scene.view_layers[0].depsgraph)
            heads.append(
                [(played.matrix_world @ played.pose.bones[bone_of(rig, part)].head)[:] for part in PARTS]
            )
    bpy.data.scenes.remove(scene)
    return np.arange(first, last + 1), np.array(heads)


def animation(rig):
    """All that moves a rig."""
    entries = [
        (
            entry.action.name,
            entry.frames,
            entry.blend_type,
            [(actions.key_points(c).tobytes(), [m.mute for m in c.modifiers]) for c in entry.curves],
        )
        for entry in nla.stack(rig)
    ]
    return (
        entries,
        rig.scale[:],
        [[each.mute for each in bone.constraints] for bone in rig.pose.bones],
        seconds(rig),
    )


def contents():
    blocks = [block.name for kind in (bpy.data.objects, bpy.data.actions) for block in kind]
    pins = [len(own_pins(rig)) for rig in armatures() if rig != bpy.context.object]
    return blocks, pins, [(len(rig.data.bones), rig.data.pose_position) for rig in armatures()]


def check_tool(function, step, seen):
    """Returns what plays afterwards, and whether the tool refused."""
    rig, before, refused, (frames, old) = step.rig, contents(), False, seen
    others = {other: animation(other) for other in armatures() if other != rig}
    length, fps = seconds(rig), step.scene.render.fps
    try:
        promise = function(step)
    except RuntimeError as refusal:
        assert "Traceback" not in str(refusal) and contents() == before, refusal
        promise, refused = NOTHING, True
    new_frames, new = after = watch(rig)
    assert step.scene.render.fps == fps
    assert promise.world or not [other.name for other, was in others.items() if animation(other) != was]
    assert seconds(rig) == pytest.approx(promise.seconds or length, abs=1 / 24 if promise.seconds else 1e-6)
    if promise.frames == REPLACED.frames and promise.seconds:
        return after, refused
    assert new_frames[0] == frames[0]
    change = np.linalg.norm(new[: len(old)] - old, axis=-1)
    outside = (frames < promise.frames[0]) | (frames > promise.frames[1])
    assert change[outside].max(initial=0) < STILL, f"frames {frames[change.max(1) > STILL]} changed"
    assert change[:, 0].max() < promise.pelvis
    steps = [np.linalg.norm(np.diff(each, axis=0), axis=-1).max(0) for each in (old, new)]
    assert not promise.smooth or (steps[1] - steps[0]).max() < JUMP, f"it jumps by {steps[1] - steps[0]}"
    return after, refused


def build_studio(folder):
    """A take from cameras, one from markers, one from a file, a character and a control rig."""
    editing.film(folder, [WALK])
    ops.solve_cameras()
    add_take(bpy.context, side_by_side(wearing(WALK), stick_in_hand(WALK)))
    ops.solve_markers()
    mixamo_style().retarget(source := add(bpy.context, shaken(WALK, 0.3)))
    control_rig(face=0).retarget(source, keep_contacts=False)
    # Meshes only cost time, but a face needs one.
    bpy.data.batch_remove(
        [
            obj
            for obj in bpy.data.objects
            if obj.type == "MESH" and obj.modifiers[0].type == "ARMATURE" and obj.parent != source
        ]
    )
    for obj in bpy.data.objects:
        obj.hide_viewport = obj.type == "MESH"  # playing the markers would take most of the time
    for number, rig in enumerate(obj for obj in bpy.data.objects if obj.type == "ARMATURE"):
        rig["number"] = number
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "studio.blend"))


def not_yet_run(done):
    """Each tool that has done nothing so far, with the armatures that may suit it, until one does."""
    for function in dict.fromkeys(TOOLS):
        suited = [rig["number"] for rig in armatures() if is_body(rig) != (function in FOR_CHARACTERS)]
        steps = [pin, function] if function in (apply_pins, remove_pin) else [function]
        for number in 3 * suited:
            yield from ((each, number) for each in steps if not done[function.__name__])


def run_episode(seed, folder, done, script=None):
    """Random steps, or a `script` of tools and the numbers of their armatures."""
    bpy.ops.wm.open_mainfile(filepath=str(folder / "studio.blend"))
    chance, seen, history = random.Random(seed), None, []
    number = seed % len(armatures())
    for planned, its_number in script or [(None, None)] * EPISODE:
        if planned:
            number, seen = its_number, None
        elif chance.random() < 0.15:
            number, seen = chance.randrange(len(armatures())), None
        step = Step(select(armatures()[number]), chance, folder)
        tools = [each for each in TOOLS if not (is_body(step.rig) and each in FOR_CHARACTERS)]
        function = planned or chance.choice(tools if chance.random() < 0.6 else EDITS)
        history.append(f"{function.__name__} {number}")
        try:
            if function in TOOLS:
                seen, refused = check_tool(function, step, seen or watch(step.rig))
                done["refused" if refused else function.__name__] += not (refused and planned)
            else:
                length, seen = seconds(step.rig), None
                if function(step) is None:
                    assert seconds(armatures()[number]) == pytest.approx(length)
        except AssertionError as error:
            print(failure := f"KINESOLVE_SEED={seed}: {', '.join(history)}\n{error}", flush=True)
            return failure
    return None


def test_tools_are_safe_in_any_order(tmp_path, monkeypatch):
    editing.run_jobs_here(monkeypatch)
    build_studio(tmp_path)
    first, done = int(os.environ.get("KINESOLVE_SEED", "0")), Counter()
    failures = [run_episode(seed, tmp_path, done) for seed in range(first, first + STEPS // EPISODE)]
    failures.append(run_episode(first, tmp_path, done, not_yet_run(done)))
    print(dict(done))
    assert not any(failures), "\n\n".join(filter(None, failures))
    assert not [each.__name__ for each in TOOLS if not done[each.__name__]], "these always refused"
    assert done["refused"] < done.total() / 3, "most steps must do something"
