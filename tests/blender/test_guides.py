"""Contacts and posed limbs on a video take, and Solve Range Again under them."""

import bpy
import numpy as np
import pytest
from kinesolve.core.body.contacts import SUPPORT_NAMES
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.takes.guides import listed
from mathutils import Quaternion

from benchmarks import simulation
from tests.support.blender import add
from tests.support.editing import film, retime_keys, run_jobs_here, set_preview
from tests.support.footsteps import footsteps

WALK, ops = footsteps(1.7, speed=0.3)[0], bpy.ops.mocap


def joints(rig):
    return read_motion(bpy.context, rig).joints()


@pytest.fixture
def rig(context, tmp_path, monkeypatch):
    run_jobs_here(monkeypatch)
    film(tmp_path, [WALK], simulation.ring_cameras(1))
    ops.solve_cameras()
    return context.object


def test_a_contact_follows_the_keys_and_guides_the_range(context, rig):
    ops.add_contact(part="Left Wrist", start=20, end=32, kind="FIXED")
    retime_keys(actions.fcurves(rig), shift=100)
    assert listed(rig) == [("left_hand", "FIXED", 120, 132)]
    wrist, before = WALK.skeleton.index("left_wrist"), joints(rig)
    set_preview(116, 136)
    ops.solve_range()
    moved = [np.linalg.norm(np.ptp(each[19:32, wrist], axis=0)) for each in (before, joints(rig))]
    assert moved[1] < 0.4 * moved[0]
    assert read_motion(context, rig).contacts.planted[19:32, SUPPORT_NAMES.index("left_palm")].all()
    ops.remove_guide(index=0)
    assert listed(rig) == []


def test_a_limb_posed_without_a_key_guides_its_range(context, rig):
    rig.rotation_euler.z, knee = 2.0, WALK.skeleton.index("left_knee")
    context.scene.frame_set(26)
    before, thigh = joints(rig), rig.pose.bones["left_hip"]
    context.scene.frame_set(26)
    thigh.rotation_quaternion = thigh.rotation_quaternion @ Quaternion((1, 0, 0), 1.2)
    ops.add_limb_pose(limb="LEFT_LEG")
    posed = np.array(rig.matrix_world @ rig.pose.bones["left_knee"].head)
    set_preview(14, 38)
    ops.solve_range()
    moved = np.linalg.norm(joints(rig) - before, axis=-1)[:, knee]
    assert np.linalg.norm(joints(rig)[25, knee] - posed) < 0.06
    assert moved[19:32].min() > 0.2 and moved[:8].max() < 1e-5
    assert np.linalg.norm(np.diff(joints(rig)[:, knee], axis=0), axis=-1).max() < 0.1


def test_what_cannot_guide_a_solve_is_refused(context, rig):
    for arguments, message in (
        ({"part": "tail", "start": 5, "end": 9}, "Choose one of"),
        ({"part": "left_foot", "start": 9, "end": 5}, "Exchange the two"),
        ({"part": "left_foot", "start": 500, "end": 509}, "were not solved from the cameras"),
    ):
        with pytest.raises(RuntimeError, match=message):
            ops.add_contact(**arguments)
    with pytest.raises(RuntimeError, match="No bone of an arm or a leg"):
        ops.add_limb_pose()
    assert listed(rig) == []
    add(context, WALK)
    assert not ops.add_contact.poll()
