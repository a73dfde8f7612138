from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions, rotation_modes
from kinesolve.core.retarget.binding import bind
from kinesolve.core.retarget.driving import drive
from kinesolve.core.retarget.keys import make_keys
from kinesolve.core.retarget.mapping.automap import map_bones
from kinesolve.core.retarget.transfer.following import Follower
from kinesolve.core.retarget.transfer.proportions import transfer
from kinesolve.core.retarget.transfer.travel import RootMotion

from benchmarks.retarget_scores import JOINTS, extra_drift, limb_errors, source_joints
from benchmarks.skeletons import humanoid, reproportioned
from tests.support.footsteps import footsteps
from tests.support.performance import performance

SOURCE = performance()
STOCKY = reproportioned(SOURCE.skeleton, {"knee": 0.6, "ankle": 0.4, "hip": 1.6, "foot": 1.3})


def bound(sketch):
    rig = sketch.rig(np.random.default_rng(0))
    return bind(rig, map_bones(rig))


def play(binding, channels):
    """Bone name -> (F, 4, 4), by plain matrix products."""
    rig, poses = binding.rig, {}
    for bone, parent in enumerate(rig.parents):
        basis = np.tile(np.eye(4), (len(next(iter(channels.values())).rotations), 1, 1))
        if keys := channels.get(bone):
            basis[:, :3, :3] = quaternions.to_matrix(keys.rotations)
            basis[:, :3, 3] = 0 if keys.locations is None else keys.locations
        above = np.eye(4) if parent < 0 else poses[rig.names[parent]] @ np.linalg.inv(rig.rest[parent])
        poses[rig.names[bone]] = above @ rig.rest[bone] @ basis
    return poses


def perform(sketch, source=SOURCE, root_motion="HIPS", **options):
    binding = bound(sketch)
    return play(
        binding, drive(binding, transfer(source, binding, **options), RootMotion(root_motion)).channels
    )


def joints(poses, names=JOINTS):
    return np.stack([poses[name][:, :3, 3] for name in names], axis=1)


def turn_from_rest(sketch, poses, bone):
    rig = bound(sketch).rig
    return quaternions.from_matrix(poses[bone][:, :3, :3] @ rig.rest[rig.index[bone], :3, :3].T)


@pytest.mark.parametrize("lean", [0.0, 0.3, np.pi / 2])
def test_our_own_build_comes_back_exactly_from_a_leaning_floating_a_pose(lean):
    sketch = humanoid(fingers=1)
    sketch.turn("left_shoulder", (0, 0.8, 0))
    sketch.turn("right_shoulder", (0, -0.8, 0))
    sketch.turn("root", (lean, 0, 0))
    sketch.turn("root", (0, 0, 2.0))
    sketch.heads = {role: head + np.array([0, 0, 0.5]) for role, head in sketch.heads.items()}
    poses = perform(sketch)
    names = (*JOINTS, "head", "left_collar")
    expected = SOURCE.joints()[:, SOURCE.skeleton.indices(*names, "left_hand")]
    np.testing.assert_allclose(joints(poses, (*names, "left_finger00")), expected, atol=1e-5)


def test_a_standing_character_keeps_its_own_feet_and_collars():
    sketch = humanoid()
    for side in ("left", "right"):
        sketch.heads[f"{side}_ankle"] = sketch.heads[f"{side}_ankle"] + (0, 0, 0.08)
        sketch.heads[f"{side}_collar"] = sketch.heads[f"{side}_collar"] - (0, 0.1, 0)
    poses = perform(sketch, built_in_body().t_pose(1, 30.0))
    for bone in ("left_ankle", "left_collar", "head"):
        assert quaternions.angle_between(turn_from_rest(sketch, poses, bone), quaternions.IDENTITY) < 0.01
    assert poses["left_foot"][0, 2, 3] == pytest.approx(sketch.heads["left_foot"][2], abs=0.005)


def test_feet_of_a_bare_skeleton_that_straddles_roll_with_its_legs():
    sketch = humanoid()
    sketch.turn("left_hip", (0, -0.35, 0))
    sketch.turn("right_hip", (0, 0.35, 0))
    turn = turn_from_rest(sketch, perform(sketch, built_in_body().t_pose(1, 30.0)), "left_ankle")
    assert quaternions.to_rotvec(turn)[0] == pytest.approx((0, 0.35, 0), abs=0.01)


def test_feet_stay_planted_on_short_legs_and_wide_hips():
    source, sketch = source_joints(SOURCE), humanoid(STOCKY)
    assert extra_drift(source, joints(perform(sketch, plant_feet=False)), SOURCE.fps).max() > 0.02
    planted = joints(perform(sketch))
    assert extra_drift(source, planted, SOURCE.fps).max() < 1e-6
    assert planted[:, 3, 2].min() == pytest.approx(sketch.heads["left_foot"][2], abs=0.003)


@pytest.mark.parametrize("scale", [0.2, 1.0, 20.0])
def test_feet_also_stay_planted_one_pose_at_a_time(scale):
    binding, source = bound(humanoid(replace(STOCKY, rest=scale * STOCKY.rest))), source_joints(SOURCE)
    free, planted = (
        np.concatenate([source_joints(follower.step(SOURCE[row : row + 1])) for row in range(len(SOURCE))])
        for follower in (Follower(binding, plant_feet=False), Follower(binding))
    )
    assert extra_drift(source, free / scale, SOURCE.fps).max() > 0.02
    assert extra_drift(source, planted / scale, SOURCE.fps).max() < 0.005
    widths = [np.linalg.norm(each[:, 2] - each[:, 9], axis=-1).mean() for each in (free, planted)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)  # the stance is the character's own


@pytest.mark.parametrize("gait", [{"climb": 0.3}, {"hop": 0.3}, {"treadmill": True}])
def test_stairs_jumps_and_treadmills_are_scaled_by_leg_length(gait):
    source = footsteps(3.0, **gait)[0]
    size = STOCKY.leg_length / source.skeleton.leg_length
    ours, theirs = joints(perform(humanoid(STOCKY), source))[:, 2], source_joints(source)[:, 2]
    np.testing.assert_allclose(ours - ours[0], size * (theirs - theirs[0]), atol=0.03)


def test_the_root_bone_takes_the_travel_and_the_body_plays_the_same():
    sketch = humanoid(STOCKY)
    on_hips, on_root = perform(sketch), perform(sketch, root_motion="ROOT")
    np.testing.assert_allclose(joints(on_root), joints(on_hips), atol=1e-9)
    assert np.abs(on_hips["root"][:, :3, 3]).max() < 1e-9
    np.testing.assert_allclose(on_root["root"][:, :3, 3], on_root["pelvis"][:, :3, 3] * (1, 1, 0), atol=0.03)
    assert quaternions.to_rotvec(turn_from_rest(sketch, on_root, "root"))[20] == pytest.approx(
        (0, 0, 0.7), abs=0.1
    )


def test_in_place_stays_over_the_origin():
    assert np.linalg.norm(SOURCE.root[-1, :2]) > 1
    assert np.abs(perform(humanoid(), root_motion="IN_PLACE")["pelvis"][:, :2, 3]).max() < 1e-6


@pytest.mark.parametrize("twist", ["chain", "leaf"])
def test_a_twist_bone_takes_its_share_of_the_hand(twist):
    source, sketch = built_in_body().t_pose(1, 30.0), humanoid(twist=twist)
    source.rotations[:, source.skeleton.index("left_wrist")] = quaternions.from_rotvec(np.array([1.0, 0, 0]))
    poses = perform(sketch, source)
    for bone, angle in (("left_elbow", 0.0), ("left_elbow_twist", 0.5), ("left_wrist", 1.0)):
        assert quaternions.to_rotvec(turn_from_rest(sketch, poses, bone))[0] == pytest.approx(
            (angle, 0, 0), abs=1e-4
        )


def test_spare_spine_bones_share_the_bend():
    source, sketch = built_in_body().t_pose(1, 30.0), humanoid(spine=5)
    source.rotations[:, source.skeleton.indices("spine1", "spine2")] = quaternions.from_rotvec(
        np.array([0.4, 0, 0])
    )
    poses = perform(sketch, source)
    bends = [quaternions.to_rotvec(turn_from_rest(sketch, poses, f"spine{n}"))[0, 0] for n in range(1, 6)]
    assert bends == pytest.approx([0.2, 0.4, 0.6, 0.8, 0.8], abs=1e-4)


def test_feet_that_hang_from_the_root_stay_on_the_legs():
    sketch = humanoid()
    sketch.rename("Unreal 4")
    sketch.parents |= {"left_ankle": "root", "right_ankle": "root"}
    played = joints(perform(sketch), [sketch.names[joint] for joint in JOINTS])
    np.testing.assert_allclose(played, source_joints(SOURCE), atol=1e-5)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "ZXY"])
def test_fewer_keys_hold_the_tolerance_on_every_frame(mode):
    binding = bound(humanoid(STOCKY))
    channels = drive(binding, transfer(performance(fps=60.0), binding)).channels
    keys = make_keys(binding, channels, dict.fromkeys(channels, mode), tolerance=0.005)
    exact, thinned = (
        play(binding, channels),
        play(binding, {bone: own.played() for bone, own in keys.items()}),
    )
    assert 0.001 < np.linalg.norm(joints(exact) - joints(thinned), axis=-1).max() <= 0.005
    assert np.mean([own.rotation.keyed for own in keys.values()]) < 0.3


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
@pytest.mark.parametrize("axis", [*np.eye(3), (0.6, 0.0, 0.8)])
def test_every_rotation_mode_follows_several_turns_without_a_jump(mode, axis):
    rotations = quaternions.from_rotvec(np.outer(np.arange(-1.01, 14, 0.05), axis))
    values = rotation_modes.from_quaternions(rotations, mode)
    assert quaternions.angle_between(rotation_modes.to_quaternions(values, mode), rotations).max() < 1e-9
    assert np.abs(np.diff(values, axis=0)).max() < 0.2


def test_a_source_with_bowed_legs_still_gives_its_limb_directions():
    rest = SOURCE.skeleton.rest.copy()
    rest[SOURCE.skeleton.index("left_knee"), 0] += 0.05
    source = replace(SOURCE, skeleton=replace(SOURCE.skeleton, rest=rest))
    played = joints(perform(humanoid(), source, plant_feet=False))
    assert limb_errors(source_joints(source), played).max() < 1e-4


@pytest.mark.parametrize(("twist", "angles"), [("chain", (0.0, 0.5, 1.0)), ("leaf", (1.0, 0.5, 1.0))])
@pytest.mark.parametrize(("top", "middle"), [("left_shoulder", "left_elbow"), ("right_hip", "right_knee")])
def test_twist_bones_of_upper_arm_and_thigh_take_their_share(twist, angles, top, middle):
    source, sketch = built_in_body().t_pose(1, 30.0), humanoid(twist=twist)
    along = quaternions.normalize(source.skeleton.offsets[source.skeleton.index(middle)])
    source.rotations[:, source.skeleton.index(top)] = quaternions.from_rotvec(along)
    poses = perform(sketch, source)
    for bone, angle in zip((top, f"{top}_twist", middle), angles, strict=True):
        turn = quaternions.to_rotvec(turn_from_rest(sketch, poses, bone))[0]
        assert turn == pytest.approx(angle * quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, along), abs=1e-4)
    np.testing.assert_allclose(joints(poses), source_joints(source), atol=1e-4)


def test_fewer_keys_keep_a_hit_as_a_corner_and_the_ends_exact():
    source, binding = built_in_body().t_pose(60, 30.0), bound(humanoid())
    source.root[:, 2] += 0.9 * np.abs(np.sin((np.arange(60) - 23) / 25))  # a bounce on frame 23
    channels = drive(binding, transfer(source, binding, plant_feet=False)).channels
    keys = make_keys(binding, channels, dict.fromkeys(channels, "QUATERNION"), tolerance=0.01)
    curve = keys[binding.controls.bones["pelvis"]].location
    assert 23 in curve.bezier.frames and len(curve.bezier.frames) <= 4
    np.testing.assert_allclose(curve.played()[[0, 23, 59]], curve.values[[0, 23, 59]], atol=1e-6)


def test_the_steadiest_euler_order_has_no_flip_where_the_default_has():
    rotations = rotation_modes.to_quaternions(
        np.outer(np.linspace(0, 2.5, 60), [0, 1, 0]) + [0, 0, 0.02], "ZYX"
    )
    rotations = quaternions.multiply(quaternions.from_rotvec(np.array([0.03, 0, 0])), rotations)
    steps = [
        np.abs(np.diff(rotation_modes.from_quaternions(rotations, order), axis=0)).max()
        for order in ("XYZ", rotation_modes.steadiest_order(rotations))
    ]
    assert steps[0] > 0.5 and steps[1] < 0.05
