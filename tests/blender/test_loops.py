"""Close Loop on characters with root motion."""

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import add_motions

from benchmarks.characters import add_character, mixamo_style
from benchmarks.skeletons import humanoid
from tests.cleanup.test_loops import WALK, veering


def seen_from(root, obj, frame):
    """The root's own matrix, and the bones' from there."""
    bpy.context.scene.frame_set(frame)
    world = np.array(obj.matrix_world)
    own = world @ np.array(obj.pose.bones[root].matrix) if root else world
    return own, np.linalg.inv(own) @ world @ np.array([bone.matrix for bone in obj.pose.bones])


@pytest.mark.parametrize("turn", [0.0, 0.5])
@pytest.mark.parametrize("root", ["root", None])
def test_a_loop_closes_against_the_root_and_stays_closed_when_locked(context, root, turn):
    character = add_character(humanoid()) if root else mixamo_style()
    character.retarget(
        add_motions(context, [veering(WALK[9:41], 0.8)], built_in_body(), "Take")[0], root_motion="ROOT"
    )
    context.scene.mocap_cleanup.blend, context.scene.mocap_cleanup.loop_turn = 31, turn
    for tool in (bpy.ops.mocap.close_loop, bpy.ops.mocap.lock_feet):
        tool()
        (start, first), (end, last) = (seen_from(root, character.obj, frame) for frame in (1, 32))
        turns = quaternions.angle_between(*map(quaternions.rotation_part, (first, last)))
        assert turns.max() < 0.002 and np.abs((last - first)[:, :3, 3] @ start[:3, :3].T).max() < 0.002
        lap = quaternions.to_rotvec(quaternions.rotation_part(end @ np.linalg.inv(start)))
        assert lap == pytest.approx((0, 0, turn), abs=0.002)
        assert np.linalg.norm((end - start)[:3, 3]) > 0.5
    contacts = [curve for curve in actions.fcurves(character.obj) if "contact" in curve.data_path]
    assert len(contacts) == 8 and all(curve.hide for curve in contacts)
