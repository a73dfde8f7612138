"""Controls, pins and the look-at on rigs that are not ours."""

import bpy
import numpy as np
import pytest
from kinesolve.core.geometry.quaternions import normalize
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion

from benchmarks import characters
from tests.support.blender import add, add_layer, push_down
from tests.support.motions import stroll

FRAMES, LIFT = range(1, 31), np.array([-0.03, -0.05, 0.12])
ops = bpy.ops.mocap


@pytest.fixture
def walking(context, request):
    def retargeted(name, **settings):
        if name in ("Mixamo", "Rigify"):
            character = (
                characters.mixamo_style() if name == "Mixamo" else characters.generate_rigify(face=False)
            )
        else:
            folder = request.getfixturevalue("data") / "rigs"
            character = (
                characters.import_biped(folder)
                if name == "Biped"
                else characters.import_character(folder, name)
            )
        character.retarget(add(context, stroll(30, fps=30, heading=0.0)), keep_contacts=False, **settings)
        return character

    return retargeted


def lift(rig, control, offset):
    """By that much in the world, on frame 15."""
    local = np.linalg.solve(np.array(rig.matrix_world)[:3, :3], offset)
    write_locations(rig.pose.bones[control], np.array([5, 15, 25]), np.outer([0, 1, 0], local))


@pytest.mark.parametrize("name", ["Mixamo", "Biped", "cesium_man.gltf", "Knight.glb", "human-male.glb"])
def test_a_character_gets_the_same_controls(context, walking, tmp_path, name):
    character = walking(name)
    rig, before, bones = character.obj, character.joints(FRAMES), character.obj.data.bones.keys()
    size = np.linalg.norm(before[0, 0] - before[0, 2]) / 0.8
    ops.add_controls()
    assert np.abs(character.joints(FRAMES) - before).max() < 1e-3 * size
    lift(rig, "left_hand_ik", size * LIFT)
    lift(rig, "pelvis_control", (0, 0, -0.1 * size))
    shown = character.joints(FRAMES)
    change = (shown - before)[14] / size
    np.testing.assert_allclose(change[[6, 0, 2, 9]], [LIFT, (0, 0, -0.1), (0, 0, 0), (0, 0, 0)], atol=2e-3)
    lengths = [
        np.linalg.norm(each[14, [0, 1, 4, 5]] - each[14, [1, 2, 5, 6]], axis=-1) for each in (before, shown)
    ]
    np.testing.assert_allclose(*lengths, atol=1e-3 * size)
    assert (change[[1, 8], 1] < -0.03).all(), "the knees bend forward"
    ops.filter_motion()
    ops.pin(bone="right_hand_ik", start=12, end=17)
    ops.apply_pins()
    shown = character.joints(FRAMES)
    assert np.ptp(shown[11:17, 13], axis=0).max() < 0.005
    ops.export_character(filepath=str(tmp_path / "hero.bvh"))
    ops.bake_controls()
    assert np.abs(character.joints(FRAMES) - shown).max() < 1e-3 * size and rig.data.bones.keys() == bones
    assert not rig.animation_data.drivers and not any(bone.constraints for bone in rig.pose.bones)
    exported, places = characters.reimport(
        tmp_path / "hero.bvh", [each.replace(" ", "_") for each in character.bones], 30
    )
    assert np.abs(places - shown).max() < 1e-3 * size and len(exported.data.bones) <= len(bones) + 1


def test_a_layered_character_is_baked_with_its_root_motion(walking):
    character = walking("Mixamo", root_motion="ROOT")
    ops.add_controls()
    push_down(character.obj)
    add_layer(character.obj, character.bones[11])
    lift(character.obj, "left_hand_ik", LIFT)
    shown = character.joints(FRAMES)
    ops.bake_controls()
    assert np.abs(character.joints(FRAMES) - shown).max() < 1e-3


def test_a_control_rig_gets_a_layer_for_its_own_controls(walking):
    character = walking("Rigify")
    rig, before = character.obj, character.joints(FRAMES)
    ops.add_controls()
    assert np.abs(character.joints(FRAMES) - before).max() < 1e-4
    lift(rig, "torso", (0, 0, -0.1))
    shown = character.joints(FRAMES)
    assert (shown - before)[14, 0, 2] == pytest.approx(-0.1, abs=0.01)
    ops.bake_controls()
    assert np.abs(character.joints(FRAMES) - shown).max() < 1e-3
    assert all(track.mute for track in rig.animation_data.nla_tracks)


@pytest.mark.parametrize("name", ["ours", "Mixamo", "Biped", "Rigify"])
def test_head_and_eyes_turn_to_the_look_at(context, walking, name):
    rig = add(context, stroll(30, heading=0.0)) if name == "ours" else walking(name).obj
    eyes = [bone.name for bone in rig.pose.bones if bone.name.endswith(("LEye", "REye"))]
    assert len(eyes) == 2 * (name == "Biped")
    target = add_object(context, "Bird", None)
    target.location = (2.0, -4.0, 2.8)
    select_only(context, [rig])

    def misses():
        """The degrees by which the head and each eye miss the target on frame 15."""
        motion = read_any_motion(context, rig, np.array([15]))
        place, axes = (each[0, motion.skeleton.index("head")] for each in motion.forward())
        context.scene.frame_set(15)
        poses = [np.array(rig.matrix_world @ rig.pose.bones[eye].matrix) for eye in eyes]
        rays = [(place, axes[:, 2]), *((pose[:3, 3], pose[:3, 0]) for pose in poses)]
        cosines = [normalize(ray) @ normalize(np.array(target.location) - at) for at, ray in rays]
        return np.degrees(np.arccos(np.minimum(cosines, 1)))

    away = misses()
    ops.add_look_at(target="Bird")
    assert away.min() > 25 and misses().max() < 3, (away, misses())
    rig.pose.bones["look_at"]["head"] = 0.0
    rig.update_tag()
    assert misses()[0] == pytest.approx(away[0], abs=0.1) and misses()[1:].max(initial=0) < 3
    actions.write_curves(rig, 'pose.bones["look_at"]["head"]', np.array([1, 30]), np.array([0.0, 1.0]))
    shown = misses()
    ops.bake_controls()
    np.testing.assert_allclose(misses(), shown, atol=0.1)
    assert "look_at" not in rig.pose.bones and not any("look_at" in c.data_path for c in actions.fcurves(rig))
