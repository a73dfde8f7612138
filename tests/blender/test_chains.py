"""Tools after other tools and after the animator's own edits. Each of these once gave a wrong take."""

import json
import struct
from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.contacts import Contacts, Kind, Partner
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.mocap_addon.properties.pins import own_pins
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_rotations
from kinesolve.mocap_addon.scene.armatures.motion import motion_frames, read_motion
from kinesolve.mocap_addon.scene.markers.takes import add_take, read_take, write_take
from kinesolve.operators.cleanup import MOCAP_OT_filter_motion

from benchmarks import simulation
from benchmarks.characters import mixamo_style, reimport
from tests.support import editing
from tests.support.blender import add, add_layer, played, push_down, set_range
from tests.support.editing import duplicate, film, retime_keys, select, set_preview
from tests.support.footsteps import footsteps, shaken
from tests.support.markers import wearing
from tests.support.motions import stroll

WALK = footsteps(2, speed=0.5)[0]
NOISY = shaken(WALK, 0.5)
ops = bpy.ops.mocap


@pytest.fixture(autouse=True)
def quick_jobs(monkeypatch):
    editing.run_jobs_here(monkeypatch)


def joints(rig, frames=None):
    return played(rig, motion_frames(rig).tolist() if frames is None else frames, SMPL_NAMES)


def change(rig, before):
    """(F,) the furthest that a joint has moved."""
    return np.linalg.norm(joints(rig) - before, axis=-1).max(1)


def dent(rig, first, last):
    """Spoils those frames, so that a range solve has something to mend."""
    for curve in actions.fcurves(rig):
        if curve.data_path in (
            actions.bone_path("pelvis", "location"),
            actions.bone_path("left_hip", "rotation_quaternion"),
        ):
            for key in (key for key in curve.keyframe_points if first <= key.co.x <= last):
                key.co.y += 0.1


def pin(bone="left_wrist", start=20, end=28):
    ops.pin(bone=bone, start=start, end=end)
    ops.apply_pins()


def wander(rig, frames, bone="left_wrist"):
    return np.ptp(played(rig, frames, [bone]), axis=0).max()


# Each returns by how many frames it has moved the take.
def move_object(rig):
    rig.location, rig.rotation_euler.z = (1.0, -0.5, 0.2), 1.0


def move_root_bone(rig):
    rig.pose.bones["root"].location, rig.pose.bones["root"].rotation_quaternion = (
        (0.8, 0, 0),
        (0.8, 0, 0, 0.6),
    )


def apply_rotation(rig):
    editing.turn_and_apply(rig, np.pi)


def change_rate(rig):
    bpy.context.scene.render.fps, bpy.context.scene.mocap.frame_rate = 24, "SCENE"


def change_start(rig):
    bpy.context.scene.mocap_solve.start_frame = 31


def slide_keys(rig):
    retime_keys(actions.fcurves(rig), 17)
    return 17


def cut_and_slide(rig):
    editing.delete_keys_before(rig, 6)
    retime_keys(actions.fcurves(rig), -5)
    return -5


def move_to_floor(rig):
    settings = bpy.context.scene.mocap_cleanup
    settings.use_floor, settings.floor = True, 0.7
    ops.lock_feet()


def scale_object(rig):
    rig.scale = (1.2, 1.2, 1.2)


EDITS = [
    move_object,
    move_root_bone,
    apply_rotation,
    change_rate,
    change_start,
    slide_keys,
    cut_and_slide,
    move_to_floor,
    scale_object,
]


def assert_mended(rig, before, first, last, reach, tolerance, edit):
    """`reach` frames beyond the range may change too."""
    errors, frames = change(rig, before), motion_frames(rig)
    assert errors.max() < tolerance, edit
    assert errors[(frames < first - reach) | (frames > last + reach)].max() < 1e-5


def test_a_video_range_is_solved_as_the_take_was_after_every_edit(context, tmp_path):
    cameras, shift = film(tmp_path, [WALK]), 0
    ops.solve_cameras()
    rig = context.object

    def move_cameras(_rig):
        for camera in cameras:
            camera.location.x += 2.0

    for edit in (*EDITS, move_cameras, lambda _: ops.set_scale(length=1.5) and 0):
        shift += edit(rig) or 0
        before = joints(rig)
        dent(rig, 27 + shift, 33 + shift)
        set_preview(25 + shift, 35 + shift)
        ops.solve_range()
        assert_mended(rig, before, 25 + shift, 35 + shift, 5, 0.05, edit)


def test_a_marker_range_is_solved_as_the_take_was_after_every_edit(context):
    root, shift, settings = add_take(context, wearing(WALK)), 0, context.scene.mocap_markers
    ops.solve_markers()
    rig, settings.use_range, settings.range_start, settings.range_end = context.object, True, 25, 35
    for edit in (*EDITS, lambda _: move_object(root)):
        shift += edit(rig) or 0
        before = joints(rig)
        dent(rig, 27 + shift, 33 + shift)
        ops.solve_marker_range()
        assert_mended(rig, before, 25 + shift, 35 + shift, 0, 0.02, edit)
        ops.find_marker_problems()
        assert not root.mocap_take.problems, "the body is compared with its markers where it was solved"


@pytest.mark.parametrize("cameras", [3, 1])
def test_a_range_keeps_to_its_own_performer(context, tmp_path, cameras):
    """They cross in the first camera's picture, so that counting from the left would not do either."""
    walk, eye = footsteps(2)[0], simulation.ring_cameras(3)[0].position
    walk, azimuth = replace(walk, root=walk.root + (0.7, 0.8, 0)), np.arctan2(eye[1], eye[0])
    turns = quaternions.to_matrix(quaternions.from_rotvec(np.outer([azimuth, azimuth + np.pi], [0, 0, 1])))
    walks = [walk.moved(Similarity(turn, np.zeros(3))) for turn in turns]
    cameras, solved = film(tmp_path, walks, simulation.ring_cameras(3)[:cameras]), []
    for person in (1, 2):
        select(*cameras)
        context.scene.mocap_solve.person = person
        ops.solve_cameras()
        solved.append((context.object, joints(context.object)))
    assert np.linalg.norm(solved[0][1] - solved[1][1], axis=-1).mean() > 1
    for (rig, before), frames in zip(solved * 2, [(5, 12), (5, 12), (48, 55), (48, 55)], strict=True):
        select(rig)
        spoilt = np.arange(frames[0] + 2, frames[1] - 1)
        kicked = quaternions.about_z(np.ones(len(spoilt)))
        write_rotations(rig.pose.bones["left_hip"], spoilt, kicked, keep_outside=True)
        assert change(rig, before).max() > 0.3
        set_preview(*frames)
        ops.solve_range()
        assert change(rig, before).max() < (0.02 if len(cameras) > 1 else 0.05)


@pytest.mark.parametrize("linked", [False, True], ids=["Shift+D", "Alt+D"])
def test_a_copy_is_solved_again_and_its_original_stays(context, linked):
    root = add_take(context, wearing(WALK))
    ops.solve_markers()
    original = context.object
    before, copy = joints(original), duplicate(original, linked)
    copy.location.x = 2
    take = read_take(context, root)
    write_take(context, root, replace(take, positions=take.positions + (0, 0, 0.05)))
    settings = context.scene.mocap_markers
    settings.use_range, settings.range_start, settings.range_end = True, 21, 40
    ops.solve_marker_range()
    assert not change(original, before).any()
    np.testing.assert_allclose((joints(copy) - before)[25:35].mean((0, 1)), (2, 0, 0.05), atol=0.002)


def test_corrections_and_switched_off_ranges_go_along_with_the_footage(context, tmp_path):
    camera = select(film(tmp_path, [WALK[:8]])[0])
    ops.correct_point(camera=camera.name, point="left_wrist", frame=4, x=900, y=500)
    set_preview(2, 5)
    ops.mute_camera()
    context.scene.mocap_solve.start_frame = 101
    assert (camera.data.mocap_corrections.entries[0].frame, camera.data.mocap.muted[0].end) == (104, 105)


def test_the_height_rescales_a_solve_from_one_camera_and_solve_stays_available(context, tmp_path):
    (camera,) = film(tmp_path, [WALK[:30]], simulation.ring_cameras(1))
    ops.solve_cameras()
    rig = context.object
    before, eye = joints(rig), np.array(camera.location)
    assert ops.solve_cameras.poll()
    heights = []
    for height in (1.5, 1.95):
        context.scene.mocap_solve.performer_height = height
        heights.append(np.ptp(joints(rig)[0, :, 2]))
    assert heights[1] / heights[0] == pytest.approx(1.3, rel=1e-3)
    rays = [quaternions.normalize(points) for points in (before - eye, joints(rig) - camera.location)]
    np.testing.assert_allclose(*rays, atol=1e-4)
    before = joints(rig)
    set_preview(10, 20)
    ops.solve_range()
    assert change(rig, before).max() < 0.1


def test_a_pin_belongs_to_its_take(context):
    other = add(context, stroll(60, fps=30, heading=2.0))
    rig, theirs = add(context, WALK), actions.top_action(other.animation_data)
    pin()
    own = actions.top_action(rig.animation_data)
    actions.assign(rig.animation_data, *theirs)
    before = joints(rig)
    for tool in (ops.key_hand_pose, ops.apply_pins):
        tool()
        assert change(rig, before).max() < 1e-5 and not own_pins(rig)
    actions.assign(select(other).animation_data, *own)
    ops.filter_motion()
    assert wander(other, range(20, 29)) < 0.001
    assert [(each.bone, each.start, each.end) for each in own_pins(other)] == [("left_wrist", 20, 28)]


@pytest.mark.parametrize("edit", [move_object, move_root_bone, apply_rotation, slide_keys, move_to_floor])
def test_a_pin_goes_along_with_its_take(context, edit):
    rig = add(context, WALK)
    pin()
    shift = edit(rig) or 0
    before = joints(rig)
    for tool in (ops.filter_motion, ops.apply_pins):
        tool()
        assert change(rig, before).max() < 0.01 and wander(rig, range(20 + shift, 29 + shift)) < 0.001
    assert rig.mocap_pins.pins[0].start == 20 + shift and not rig.mocap_pins.pins[0].problem


def test_a_pin_comes_back_down_with_the_version_from_before_move_to_floor(context):
    rig = add(context, WALK)
    pin()
    earlier, before = actions.top_action(rig.animation_data), joints(rig)
    move_to_floor(rig)
    ops.find_contacts()
    actions.assign(rig.animation_data, *earlier)
    ops.apply_pins()
    assert change(rig, before).max() < 0.002


def test_a_range_that_cuts_a_pin_changes_no_other_frame(context):
    rig = add(context, NOISY)
    pin(end=35)
    before = joints(rig)
    set_range(context, 30, 40)
    for tool in (ops.filter_motion, ops.fill_range, ops.lock_feet):
        tool()
        assert (
            np.delete(change(rig, before), np.s_[29:40]).max() < 1e-5 and wander(rig, range(20, 36)) < 0.001
        )


def test_an_applied_rotation_changes_no_result(context):
    bent = WALK[:12].rotations.copy()
    bent[4:8, 4] = quaternions.from_rotvec(np.array([-1.0, 0, 0]))
    character, results = mixamo_style(), []
    for applied in (False, True):
        rig = add(context, replace(WALK[:12], rotations=bent))
        if applied:
            editing.turn_and_apply(rig, np.pi)
        else:
            rig.rotation_euler.z = np.pi
        before = joints(rig)
        ops.naturalize()
        assert change(rig, before).max() > 0.1
        character.obj.animation_data_clear()
        character.retarget(rig, plant_feet=False)  # that fit stops within some millimetres
        assert np.ptp(character.joints(range(1, 13)), axis=0).max() > 0.1
        results.append(np.hstack([joints(rig), character.joints(range(1, 13))]))
    np.testing.assert_allclose(*results, atol=1e-3)


@pytest.mark.parametrize("extra", ["controls", "layer"])
def test_rest_position_is_only_a_view(context, tmp_path, extra):
    character, rig = mixamo_style(), add(context, WALK[:20])
    if extra == "controls":
        ops.add_controls()
    else:
        push_down(rig), add_layer(rig)
    shown = joints(rig)
    character.retarget(rig)
    retargeted = character.joints(range(1, 21))
    rig.data.pose_position = "REST"
    character.retarget(rig)
    np.testing.assert_allclose(character.joints(range(1, 21)), retargeted, atol=1e-4)
    select(rig)
    ops.export_motion(filepath=str(tmp_path / "take.npz"))
    np.testing.assert_allclose(np.load(tmp_path / "take.npz")["joints"][:, :24], shown, atol=1e-4)
    files = [tmp_path / f"take{suffix}" for suffix in (".fbx", ".glb", ".bvh")]
    for file in files:
        ops.export_character(filepath=str(file))
    if extra == "controls":
        ops.bake_controls()
    assert rig.data.pose_position == "REST"
    rig.data.pose_position = "POSE"
    assert change(rig, shown).max() < 1e-3
    for file in files:
        np.testing.assert_allclose(reimport(file, SMPL_NAMES, 30)[1], shown, atol=1e-3)


@pytest.mark.parametrize("foreign", [False, True])
@pytest.mark.parametrize("addition", [editing.track, editing.add_offset_modifier])
def test_constraints_and_modifiers_act_once(context, addition, foreign):
    first = add(context, NOISY, foreign)
    ops.filter_motion()
    plain = joints(first)
    addition(first, "left_shoulder")
    rig = add(context, NOISY, foreign)
    addition(rig, "left_shoulder")
    original, before = actions.top_action(rig.animation_data), joints(rig)
    ops.filter_motion()
    assert change(rig, joints(first)).max() < 1e-4 and change(rig, plain).max() > 0.05
    actions.assign(rig.animation_data, *original)
    assert change(rig, before).max() < 1e-6


@pytest.mark.parametrize("frames", [(1, 8), (50, 60)])
def test_a_loop_closes_on_the_pinned_pose(context, frames, capfd):
    rig = add(context, footsteps(2.03, speed=0.0)[0])
    ops.pin(bone="left_wrist", start=frames[0], end=frames[1])
    rig.mocap_pins.pins[0].location.z += 0.25
    ops.apply_pins()
    ops.close_loop()
    assert np.ptp(joints(rig, [1, 61]), axis=0).max() < 0.002
    assert ("is now off by" in capfd.readouterr().out) == (frames[0] > 1)


def seconds_in(path):
    if path.suffix == ".bvh":
        words = path.read_text("utf-8").partition("MOTION")[2].split()
        return (int(words[1]) - 1) * float(words[4])
    if path.suffix == ".npz":
        return (len(np.load(path)["joints"]) - 1) / np.load(path)["mocap_framerate"]
    data = path.read_bytes()
    tree = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
    times = [tree["accessors"][sampler["input"]] for sampler in tree["animations"][0]["samplers"]]
    return max(each["max"][0] - each["min"][0] for each in times)


def test_a_take_keeps_its_length_when_an_importer_changes_the_scenes_rate(context, tmp_path):
    character, scene = mixamo_style(), context.scene
    scene.render.fps = 25
    select(character.obj)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "hero.fbx"), use_selection=True, add_leaf_bones=False)
    bpy.data.objects.remove(character.obj)
    rig = add(context, WALK)
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "hero.fbx"))
    assert scene.render.fps == 25
    hero = select(next(obj for obj in context.selected_objects if obj.type == "ARMATURE"), rig)
    ops.retarget()
    assert len(motion_frames(hero)) == 50
    scene.render.fps = 24
    for obj, name in ((hero, "hero.bvh"), (hero, "hero.glb"), (rig, "take.bvh"), (rig, "take.npz")):
        select(obj)
        (ops.export_motion if name.endswith("npz") else ops.export_character)(filepath=str(tmp_path / name))
        assert seconds_in(tmp_path / name) == pytest.approx(59 / 30, abs=0.01), name
    assert scene.render.fps == 24
    for change, rates in (("SCENE", (30, 30)), ("TAKE", (24, 24))):
        other, scene.render.fps = add(context, WALK), 24
        ops.match_rate(change=change)
        assert (scene.render.fps, read_motion(context, other).fps) == rates
    retime_keys(actions.fcurves(rig), scale=0.8)  # by hand, to play in real time again
    assert read_motion(context, rig).fps == 24


def test_joining_takes_of_two_rates_keeps_both_speeds(context):
    context.scene.mocap_cleanup.next_action = add(context, WALK.resampled(60)).animation_data.action
    rig = add(context, WALK)
    ops.join_actions()
    assert len(motion_frames(rig)) == 2 * 60 - context.scene.mocap_cleanup.blend


def test_the_file_keeps_three_versions_and_what_the_animator_claims(context, tmp_path):
    rig, path = add(context, shaken(footsteps(40)[0], 0.5)), tmp_path / "shot.blend"
    single, name, held = editing.reopen(path), "Take", []
    rig = bpy.data.objects[name]
    for index, tool in enumerate([ops.filter_motion, ops.fill_range, ops.key_hand_pose, ops.lock_feet] * 2):
        set_range(context, 100 * index + 10, 100 * index + 20)
        tool()
        held.append(rig.animation_data.action)
    assert all(action.name in bpy.data.actions for action in held)
    names = {"Take", held[-2].name, held[-1].name}
    assert editing.reopen(path) < 3.2 * single and set(bpy.data.actions.keys()) == names

    rig, held = bpy.data.objects[name], []
    for _ in range(7):
        ops.key_hand_pose()
        held.append(rig.animation_data.action)
    held[0].name, held[1].use_fake_user, context.scene.mocap_cleanup.next_action = "Best", True, held[2]
    rig.animation_data.action = None
    names = {"Take", *(action.name for action in held[:3] + held[-2:])}
    editing.reopen(path)
    assert set(bpy.data.actions.keys()) == names


def test_a_channel_that_never_changes_has_one_key_and_a_range_leaves_it_so_elsewhere(context):
    character, rig = mixamo_style(), add(context, WALK)
    before = read_motion(context, rig, fingers=True)
    set_range(context, 20, 30)
    ops.key_hand_pose(pose="FIST", side="LEFT")
    ops.filter_motion()
    moved = quaternions.angle_between(read_motion(context, rig, fingers=True).rotations, before.rotations)
    assert np.flatnonzero(moved.max(1) > 1e-5).tolist() == list(range(19, 30))
    character.retarget(rig)
    for obj in (rig, character.obj):
        keys = [actions.key_points(curve) for curve in actions.fcurves(obj)]
        assert {len(each) for each in keys if np.ptp(each[:, 1]) < 1e-7} == {1}
    assert len(motion_frames(add(context, WALK[[0] * 9]))) == 9


def test_a_range_leaves_the_animators_own_curves_beside_it(context):
    rig = add(context, NOISY)
    path = actions.bone_path("left_elbow", "rotation_quaternion")
    turns = quaternions.from_rotvec(np.outer([0, 1.2, 0.2, 1.0, 0.1], [1, 0, 0]))
    actions.write_curves(rig, path, np.array([1, 12, 28, 48, 60]), turns, interpolation="BEZIER")
    before = joints(rig)
    set_range(context, 22, 34)
    ops.fill_range()
    assert np.delete(change(rig, before), np.s_[21:34]).max() < 1e-5


def test_contacts_and_channels_go_through_tools_and_follow_the_keys(context):
    planted, doubt = footsteps(2, speed=0.5)[1].repeat(2, axis=1), np.linspace(0, 2, 60)
    contacts = Contacts.of(planted)
    contacts = replace(
        contacts, touched=np.eye(60, 16, dtype=int), partners=(Partner(), Partner(Kind.PROP, "bat"))
    )
    rig = add(context, replace(NOISY, contacts=contacts, channels={"doubt": doubt}))
    retime_keys(actions.fcurves(rig), 10)
    ops.key_hand_pose()
    ops.filter_motion()
    motion = read_motion(context, rig)
    assert (motion.contacts.planted[:, :4] == planted).all() and (motion.contacts.rows == contacts.rows).all()
    assert motion.contacts.partners == contacts.partners
    np.testing.assert_allclose(motion.channels["doubt"], doubt, atol=1e-6)
    rig["contact_left_heel"] = False
    actions.write_curves(rig, '["contact_left_heel"]', [11, 40], [0.0, 0.0])
    heel = read_motion(context, rig).contacts.planted[:, 0]
    assert not heel[:30].any() and (heel[30:] == planted[30:, 0]).all()


def test_edits_during_a_job_are_kept_or_refused(context, monkeypatch):
    rig, finish = add(context, WALK), MOCAP_OT_filter_motion.finish
    set_range(context, 20, 30)

    def meanwhile(edit):
        monkeypatch.setattr(MOCAP_OT_filter_motion, "finish", lambda *given: [edit(rig), finish(*given)][1])
        ops.filter_motion()

    meanwhile(move_object)
    assert np.linalg.norm(np.diff(joints(rig)[:, 0], axis=0), axis=-1).max() < 0.05
    with pytest.raises(RuntimeError, match="edited while the job ran"):
        meanwhile(slide_keys)


def test_line_breaks_in_names_do_not_break_a_bvh(context, tmp_path):
    character, rig = mixamo_style(), add(context, WALK[:5])
    select(character.obj, rig)
    ops.retarget_many()
    character.obj.animation_data.action.name = "walk\nfast"
    next(bone for bone in character.obj.data.bones if not bone.children).name = "tip\r\n}"
    select(character.obj)
    ops.export_character(filepath=str(tmp_path / "hero.bvh"), all_takes=True)
    assert [file.name for file in tmp_path.glob("*.bvh")] == ["hero walk_fast.bvh"]
    shown, count = character.joints(range(1, 6)), len(character.obj.data.bones)
    imported, places = reimport(tmp_path / "hero walk_fast.bvh", character.bones, 30)
    assert len(imported.data.bones) == count and np.abs(places - shown).max() < 1e-3


def test_every_greyed_out_button_says_why(context):
    for state in range(2):
        if state:
            add(context, WALK[:5])
        for operator in (getattr(ops, name) for name in dir(ops)):
            if not operator.poll():
                with pytest.raises(RuntimeError) as refusal:
                    operator()
                assert "context is incorrect" not in str(refusal.value)


def test_one_performers_corrections_leave_another_alone(context, tmp_path):
    walks = [WALK[:20], replace(WALK[:20], root=WALK.root[:20] + (0.3, 1.4, 0))]
    cameras, rigs = film(tmp_path, walks), []
    for person in (1, 2):
        select(*cameras)
        context.scene.mocap_solve.person = person
        ops.solve_cameras()
        rigs.append(rig := context.object)
        truth = min(walks, key=lambda walk: np.abs(walk.root - joints(rig)[:, 0]).max()).joints()
        assert np.abs(joints(rig) - truth)[:, 20].max() < 0.05
        for camera, lens in zip(cameras, simulation.ring_cameras(3)) if person == 1 else ():
            x, y = lens.project(truth[9:10, 20] + (0, 0, 0.15))[0]
            ops.correct_point(camera=camera.name, point="left_wrist", frame=10, x=x, y=y)
    set_preview(8, 12)
    for rig, (least, most) in zip(rigs, [(0.1, 0.2), (0.0, 0.02)], strict=True):
        before = joints(select(rig))
        ops.solve_range()
        assert least <= change(rig, before).max() < most
