from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, motion_frames, read_motion, write_motion


def dance(frames=12, fps=30.0, seed=0):
    rng = np.random.default_rng(seed)
    rest = built_in_body().t_pose(frames, fps, rng.normal(size=4))
    rotvecs = rng.normal(0, 0.4, (1, 24, 3)) + np.cumsum(rng.normal(0, 0.05, (frames, 24, 3)), axis=0)
    rotations = quaternions.multiply(rest.rotations, quaternions.from_rotvec(rotvecs))
    return replace(rest, rotations=rotations, root=rest.root + np.cumsum(rng.normal(0, 0.05, (frames, 3)), 0))


def add(context, motion):
    return add_motions(context, [motion], built_in_body(), "Take")[0]


def played_joints(context, armature, frames):
    """Joints in metres, as Blender itself evaluates them."""
    joints = []
    for frame in frames:
        context.scene.frame_set(int(frame))
        bones = armature.pose.bones
        joints.append([armature.matrix_world @ bones[name].head for name in built_in_body().joint_names])
    return np.array(joints) * context.scene.unit_settings.scale_length


@pytest.mark.parametrize("unit", [1.0, 0.01])
def test_bones_and_skin_match_the_solver(context, unit):
    context.scene.unit_settings.scale_length = unit
    motion = dance()
    armature = add(context, motion)
    assert context.active_object == armature
    assert (context.scene.render.fps, context.scene.frame_end) == (30, 12)
    assert np.abs(played_joints(context, armature, range(1, 13)) - motion.joints()).max() < 1e-5
    skin = armature.children[0].evaluated_get(context.evaluated_depsgraph_get())
    vertices = np.array([vertex.co for vertex in skin.data.vertices]) * unit
    assert np.abs(vertices - built_in_body().skin(with_fingers(motion[-1:]))[0]).max() < 1e-4

    back = read_motion(context, armature)
    assert np.abs(back.skeleton.rest - motion.skeleton.rest).max() < 1e-5
    assert quaternions.angle_between(back.rotations, motion.rotations).max() < 1e-5
    assert np.allclose(back.betas, motion.betas) and back.fps == 30


def test_bones_point_at_their_children(context):
    bones = add(context, dance(1)).data.bones
    for parent, child in [("pelvis", "spine1"), ("spine3", "neck"), ("left_elbow", "left_wrist")]:
        assert (bones[parent].tail_local - bones[child].head_local).length < 1e-6
    assert bones["pelvis"].parent.name == "root"


def thin_keys(armature):
    for curve in actions.fcurves(armature):
        for key in list(curve.keyframe_points)[-2:0:-2]:
            curve.keyframe_points.remove(key)
        for key in curve.keyframe_points:
            key.interpolation = "BEZIER"
        curve.update()


def move_object(armature):
    armature.location, armature.rotation_euler, armature.scale = (1, 2, 3), (0.1, 0.2, 1.5), (1.2,) * 3


def animate_object_and_root(armature):
    for frame in (1, 12):
        for owner in (armature, armature.pose.bones["root"]):
            owner.rotation_mode = "ZXY"
            owner.location.x, owner.rotation_euler = frame / 5, (0.1, frame / 20, frame / 10)
            owner.keyframe_insert("location", frame=frame)
            owner.keyframe_insert("rotation_euler", frame=frame)


def change_rotation_modes(armature):
    armature.pose.bones["left_hip"].rotation_mode = "YZX"
    armature.pose.bones["left_hip"].rotation_euler = (0.3, 0.5, -0.4)
    armature.pose.bones["spine1"].rotation_mode = "AXIS_ANGLE"
    armature.pose.bones["spine1"].rotation_axis_angle = (0.4, 1, 2, 0)


def add_ik(armature):
    constraint = armature.pose.bones["left_elbow"].constraints.new("IK")
    constraint.target, constraint.subtarget, constraint.chain_count = armature, "head", 2


def push_down(armature):
    animation = armature.animation_data
    animation.nla_tracks.new().strips.new("Strip", 5, animation.action).use_reverse = True
    animation.action = None


@pytest.mark.parametrize(
    "edit", [thin_keys, move_object, animate_object_and_root, change_rotation_modes, add_ik, push_down]
)
def test_reads_what_plays_after_an_edit(context, edit):
    armature = add(context, dance())
    edit(armature)
    played = played_joints(context, armature, motion_frames(armature))
    assert len(played) == 12 and np.abs(played - dance().joints()).max() > 1e-3
    assert np.abs(read_motion(context, armature).joints() - played).max() < 1e-4


@pytest.mark.parametrize("edit", [move_object, animate_object_and_root, change_rotation_modes])
def test_new_action_plays_in_the_world_and_keeps_the_old_one(context, edit):
    armature = add(context, dance())
    edit(armature)
    original, other = armature.animation_data.action, dance(seed=1)
    wanted = replace(read_motion(context, armature), rotations=other.rotations, root=other.root)
    write_motion(context, armature, wanted, 1, new_action="Clean")
    assert np.abs(played_joints(context, armature, range(1, 13)) - wanted.joints()).max() < 1e-4
    assert armature.animation_data.action.name == "Clean" and original.use_fake_user


@pytest.mark.parametrize("key_missing", [False, True])
def test_rewriting_a_range_leaves_other_keys_alone(context, key_missing):
    motion = dance()
    armature = add(context, motion)
    curve = actions.fcurves(armature)[0]
    key = curve.keyframe_points[10]
    key.interpolation, key.handle_right_type, key.type, key.handle_right = (
        "BEZIER",
        "FREE",
        "EXTREME",
        (11.5, 7),
    )
    if key_missing:
        curve.keyframe_points.remove(curve.keyframe_points[4])
    patch = replace(motion, rotations=-dance(seed=2).rotations)[3:7]
    write_motion(context, armature, patch, 4)
    expected = motion.joints()
    expected[3:7] = patch.joints()
    assert np.abs(played_joints(context, armature, range(1, 13)) - expected).max() < 1e-5
    key = curve.keyframe_points[10]
    assert (key.interpolation, key.type, key.handle_right[:]) == ("BEZIER", "EXTREME", (11.5, 7))


def test_only_the_chosen_bones_are_keyed(context):
    motion, other = dance(), dance(seed=3)
    armature, chosen = add(context, motion), np.arange(24) >= 16
    write_motion(context, armature, other, 1, joints=chosen)
    back = read_motion(context, armature)
    expected = np.where(chosen[:, None], other.rotations, motion.rotations)
    assert quaternions.angle_between(back.rotations, expected).max() < 1e-5
    assert np.allclose(back.root, motion.root, atol=1e-5)


def test_a_range_that_adds_a_full_turn_has_no_flip_at_its_seams(context):
    motion = built_in_body().t_pose(12, 30)
    armature = add(context, motion)
    spin = quaternions.from_rotvec(np.linspace(0, 2 * np.pi, 6)[:, None] * [0, 1, 0])
    motion.rotations[3:9, 0] = quaternions.multiply(motion.rotations[3:9, 0], spin)
    write_motion(context, armature, motion[3:9], 4)
    keys = actions.read_curves(armature, actions.bone_path("pelvis", "rotation_quaternion"), np.arange(1, 13))
    assert (keys[1:] * keys[:-1]).sum(-1).min() > 0.7


def test_retiming_keeps_the_scene_rate_and_the_duration(context):
    context.scene.mocap.frame_rate = "SCENE"
    motion = dance(13, fps=48)
    armature = add(context, motion)
    assert (context.scene.render.fps, context.scene.frame_end) == (24, 7)
    assert np.abs(read_motion(context, armature).joints() - motion.joints()[::2]).max() < 1e-5


def test_a_fractional_rate_and_absent_frames_come_back(context):
    motion = replace(dance(fps=60000 / 1001), present=np.arange(12) > 3)
    back = read_motion(context, add(context, motion))
    assert back.fps == pytest.approx(motion.fps, abs=1e-5)
    assert (back.present == motion.present).all()


def test_a_result_arrives_while_the_animator_edits_a_mesh(context):
    bpy.ops.mesh.primitive_cube_add(enter_editmode=True)
    assert add(context, dance(2)) == context.active_object and context.mode == "OBJECT"


def test_renamed_bones_and_newer_data_are_refused(context):
    armature = add(context, dance(2))
    armature.data.bones["neck"].name = "Hals"
    with pytest.raises(InputError, match="Take has no bone neck"):
        read_motion(context, armature)
    armature.mocap_body.format_version = 99
    with pytest.raises(InputError, match="newer Kinesolve"):
        read_motion(context, armature)
