import bpy
import numpy as np
import pytest
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.objects import add_object

from benchmarks.characters import mixamo_style
from tests.support.blender import add, add_layer, played, push_down, set_range
from tests.support.footsteps import footsteps, shaken

WALK = footsteps(3, speed=0.3)[0]
HELD, ALL = range(30, 51), range(1, 91)
ops = bpy.ops.mocap


def drift(rig, place, bone="left_wrist", frames=HELD):
    return np.linalg.norm(played(rig, frames, [bone])[:, 0] - place, axis=-1).max()


def pinned(rig, bone="left_wrist"):
    place = played(rig, [30], [bone])[0, 0]
    assert drift(rig, place, bone) > 0.05
    ops.pin(bone=bone, start=30, end=50)
    ops.apply_pins()
    return place


def test_a_pin_holds_is_saved_and_leaves_nothing_behind(context, tmp_path):
    context.scene.unit_settings.scale_length = 0.5
    rig = add(context, WALK)
    rig.location, rig.rotation_euler = (1, 2, 0), (0, 0, 1)
    before, place = played(rig, ALL), pinned(rig)
    changed = np.flatnonzero(np.abs(played(rig, ALL) - before).max((1, 2))) + 1
    assert drift(rig, place) < 0.001 and (changed[0], changed[-1]) == (22, 58)
    assert rig.animation_data.action.name == "Take Pinned" and bpy.data.actions["Take"].use_fake_user
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    rig = context.object
    rig.mocap_pins.pins[0].end = 35
    ops.apply_pins()
    assert drift(rig, place, frames=range(30, 36)) < 0.001
    assert np.abs(played(rig, ALL) - before)[44:].max() < 1e-5
    ops.remove_pin()
    ops.apply_pins()
    assert np.abs(played(rig, ALL) - before).max() < 1e-5


def test_two_pins_apart_are_held_and_a_range_beside_one_keeps_to_itself(context):
    """The stored changes grow with the second pin, and shrink while a range is replaced."""
    rig = add(context, shaken(WALK, 0.5))
    spans = (range(20, 29), range(70, 79))
    for span in spans:
        ops.pin(bone="left_wrist", start=span[0], end=span[-1])
    ops.apply_pins()
    before = played(rig, ALL)
    set_range(context, 33, 40)
    ops.fill_range()
    assert np.abs(played(rig, ALL) - before)[40:].max() < 1e-5
    assert max(np.ptp(played(rig, span, ["left_wrist"]), axis=0).max() for span in spans) < 0.001


def test_tools_keep_pins(context):
    rig = add(context, shaken(WALK, 0.5))
    place = pinned(rig)
    for tool in (ops.filter_motion, ops.lock_feet):
        tool()
        assert drift(rig, place) < 0.001
    set_range(context, 35, 42)
    ops.fill_range()
    assert drift(rig, place) < 0.001


def test_a_hand_follows_a_moving_object_and_the_other_hand_follows_it(context):
    rig, prop = add(context, WALK), add_object(context, "Prop", None)
    ends = played(rig, [30, 50], ["left_wrist"])[:, 0] + (-0.1, -0.15, 0.2)
    write_locations(prop, np.array([30, 50]), ends)
    apart = np.linalg.norm(np.diff(played(rig, [30], ["left_wrist", "right_wrist"])[0], axis=0))
    ops.pin(bone="left_wrist", start=30, end=50, target="Prop", rotation=True)
    ops.pin(bone="right_wrist", start=30, end=50, target="left_wrist")
    ops.apply_pins()
    left, right = played(rig, HELD, ["left_wrist", "right_wrist"]).swapaxes(0, 1)
    assert np.abs(left - np.linspace(*ends, 21)).max() < 0.001
    assert np.abs(np.linalg.norm(left - right, axis=-1) - apart).max() < 0.001
    prop.delta_location = (3, 0, 0)
    ops.apply_pins()
    assert "left_wrist on frames 30 to 50 is out of reach" in rig.mocap_pins.pins[0].problem


@pytest.mark.parametrize("blend", ["COMBINE", "ADD", "REPLACE"])
def test_a_pin_is_met_under_a_layer(context, blend):
    rig = add(context, WALK)
    push_down(rig, 5)
    layer = add_layer(rig, blend=blend)
    place = pinned(rig)
    assert drift(rig, place) < 0.002
    assert rig.animation_data.action == layer and len(actions.fcurves(rig)) == 4


def test_a_character_is_pinned(context):
    character = mixamo_style()
    character.retarget(add(context, WALK))
    assert drift(character.obj, pinned(character.obj, character.bones[6]), character.bones[6]) < 0.002


def test_bad_pins_are_refused(context):
    rig = add(context, WALK[:20])
    for wrong, message in (
        ({"bone": "tail"}, "has no bone"),
        ({"start": 200, "end": 210}, "hold no frame"),
        ({"end": 1}, "hold no frame"),
        ({"target": "Nothing"}, "no object"),
        ({"target": "head"}, "follows itself"),
    ):
        with pytest.raises(RuntimeError, match=message):
            ops.pin(**{"bone": "head", "start": 5, "end": 10} | wrong)
    assert not rig.mocap_pins.pins and not ops.apply_pins.poll()
