import bpy
import numpy as np
import pytest
from kinesolve.core.body.fingers import fingers_are_known, with_fingers
from kinesolve.core.body.hand import HAND_POSES
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.export import exported
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.mocap_addon.properties.common import is_body
from kinesolve.mocap_addon.scene.armatures.build import add_body
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, read_motion, write_motion
from kinesolve.mocap_addon.scene.objects import select_only

from tests.support.hands import degrees, gesturing
from tests.support.motions import stroll

BODY = built_in_body()
WALK = stroll(40, betas=np.array([1.0, 0.5]))
SIGNING = gesturing(WALK)


def played(context):
    return read_motion(context, context.active_object, fingers=True)


def skin(context, frame):
    context.scene.frame_set(frame)
    mesh = context.active_object.children[0].evaluated_get(context.evaluated_depsgraph_get())
    return np.array([vertex.co for vertex in mesh.data.vertices])


@pytest.mark.parametrize("name", ["take.npz", "take.smpl"])
def test_fingers_move_the_skin_and_are_exported(context, tmp_path, name):
    armature = add_motions(context, [SIGNING], BODY, "Take")[0]
    assert np.abs(skin(context, 40) - BODY.skin(SIGNING[-1:])[0]).max() < 1e-4
    assert armature.pose.bones["left_index2"].rotation_quaternion.to_euler().x == pytest.approx(
        HAND_POSES["fist"][1, 0], abs=0.02
    )
    assert armature.pose.bones["right_ring2"].rotation_quaternion.to_euler().x > 1.5
    bpy.ops.mocap.export_motion(filepath=str(tmp_path / name))
    (motion,), _ = read_motions(tmp_path / name, BODY)
    np.testing.assert_allclose(degrees(motion, "right"), degrees(SIGNING, "right"), atol=0.01)


def test_export_take_converts_to_the_chosen_model(context, tmp_path):
    add_motions(context, [SIGNING], BODY, "Take")
    bpy.ops.mocap.export_motion(filepath=str(tmp_path / "out.npz"), model="SMPLH")
    with np.load(tmp_path / "out.npz") as arrays:
        expected = exported(SIGNING, BODY, "smplh").poses()
        np.testing.assert_allclose(arrays["poses"].reshape(-1, 52, 3), expected, atol=1e-4)


def test_a_hand_pose_is_keyed_over_the_range_alone(context):
    add_motions(context, [WALK], BODY, "Take")
    assert not fingers_are_known(played(context))
    settings = context.scene.mocap_cleanup
    settings.use_range, settings.frame_start, settings.frame_end, settings.fade = True, 11, 30, 4
    bpy.ops.mocap.key_hand_pose(pose="POINT", side="RIGHT")
    motion, relaxed = played(context), np.degrees(HAND_POSES["relaxed"])
    right = degrees(motion, "right")
    assert np.abs(right[15:25] - np.degrees(HAND_POSES["point"])).max() < 0.01
    assert (
        np.abs(right[np.r_[:10, 30:40]] - relaxed).max() < 0.01 and np.abs(np.diff(right, axis=0)).max() < 25
    )
    assert np.abs(degrees(motion, "left") - relaxed).max() < 0.01
    np.testing.assert_allclose(motion.joints()[:, :24], WALK.joints(), atol=1e-5)


def test_loops_and_joins_carry_fingers(context):
    armature = add_motions(context, [SIGNING], BODY, "Take")[0]
    context.scene.mocap_cleanup.next_action = armature.animation_data.action
    bpy.ops.mocap.join_actions()
    assert np.abs(degrees(played(context), "left")[-1] - degrees(SIGNING, "left")[-1]).max() < 0.01
    bpy.ops.mocap.close_loop()
    assert np.abs(degrees(played(context), "left")[-1] - degrees(SIGNING, "left")[0]).max() < 0.1


@pytest.mark.parametrize("unit", [1.0, 0.01])
def test_an_armature_without_fingers_is_given_them(context, unit):
    context.scene.unit_settings.scale_length = unit
    write_motion(
        context, add_body(context, "Old", BODY, WALK.skeleton, WALK.betas), WALK, 1, new_action="Old"
    )
    with pytest.raises(RuntimeError, match="Add Fingers"):
        bpy.ops.mocap.key_hand_pose()
    bpy.ops.mocap.add_fingers()
    assert np.abs(skin(context, 7) * unit - BODY.skin(with_fingers(WALK[6:7]))[0]).max() < 1e-4
    assert not bpy.ops.mocap.add_fingers.poll()


def test_a_released_armature_takes_fingers_and_plays_as_before(data):
    bpy.ops.wm.open_mainfile(filepath=str(data.parent / "released" / "dfda440" / "scene.blend"))
    select_only(bpy.context, [next(obj for obj in bpy.data.objects if is_body(obj))])
    before = played(bpy.context).joints()
    bpy.ops.mocap.add_fingers()
    bpy.ops.mocap.key_hand_pose(pose="FIST")
    np.testing.assert_allclose(played(bpy.context).joints()[:, :24], before, atol=1e-5)
    assert np.abs(degrees(played(bpy.context), "left") - np.degrees(HAND_POSES["fist"])).max() < 0.01
