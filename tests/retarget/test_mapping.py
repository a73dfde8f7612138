from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.retarget.binding import bind
from kinesolve.core.retarget.mapping.automap import is_facing_guessed, map_bones
from kinesolve.core.retarget.mapping.names import limbs_by_name
from kinesolve.core.retarget.mapping.parts import ARMS, LEGS

from benchmarks.skeletons import CONVENTIONS, Sketch, humanoid, random_character, reproportioned

LIMBS = [joint for limb in (*ARMS, *LEGS) for joint in limb]


def roles(sketch, random=None):
    """Joint -> the role of the bone that it was mapped to."""
    role_of = {name: role for role, name in sketch.names.items()}
    return {joint: role_of[bone] for joint, bone in map_bones(sketch.rig(random)).items()}


def nameless(sketch):
    sketch.names = {role: f"Node_{number}" for number, role in enumerate(sketch.heads)}
    return sketch


def without(sketch, *tops):
    for role in [role for top in tops for role in (top, *sketch.below(top))]:
        del sketch.heads[role], sketch.parents[role], sketch.names[role]
    return sketch


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_names_alone_find_the_limbs(convention):
    sketch = humanoid(twist="leaf", fingers=5)
    sketch.rename(convention)
    rig = sketch.rig()
    found = {joint: rig.names[bone] for joint, bone in limbs_by_name(rig).items()}
    assert found == {joint: sketch.names[joint] for joint in (*LIMBS, "left_foot", "right_foot")}


def test_a_helper_named_wrist_is_not_taken_for_the_hand():
    sketch = humanoid(twist="leaf", fingers=5)
    sketch.rename("Biped")
    sketch.names["left_elbow_twist"] = "Bip01 L Wrist"
    assert roles(sketch)["left_wrist"] == "left_wrist"


def test_unreal_5_spine_and_neck():
    sketch = humanoid(spine=5, neck=2)
    sketch.rename("Unreal 5")
    found = map_bones(sketch.rig())
    trunk = [
        found[joint] for joint in ("pelvis", "spine1", "spine2", "spine3", "neck", "head", "left_collar")
    ]
    assert trunk == ["pelvis", "spine_02", "spine_04", "spine_05", "neck_01", "head", "clavicle_l"]


def test_biped_hangs_its_thighs_from_the_spine_and_its_collars_from_the_neck():
    sketch = humanoid()
    sketch.rename("Biped")
    sketch.parents |= {
        "left_hip": "spine1",
        "right_hip": "spine1",
        "left_collar": "neck1",
        "right_collar": "neck1",
    }
    found = roles(sketch)
    trunk = [found[joint] for joint in ("pelvis", "spine3", "neck", "left_collar")]
    assert trunk == ["pelvis", "spine3", "neck1", "left_collar"]


@pytest.mark.parametrize("seed", range(30))
def test_shape_finds_any_character(seed):
    random = np.random.default_rng(seed)
    sketch = nameless(random_character(random, built_in_body().skeleton(), same_proportions=False))
    found = roles(sketch, random)
    for joint in ("root", "pelvis", "head", *LIMBS, "left_collar", "right_foot"):
        assert found.get(joint) == (joint if joint in sketch.heads else None)


def test_without_toes_or_bends_the_skin_shows_the_front():
    sketch = nameless(humanoid(toes=False))
    sketch.turn("root", (0, 0, np.pi))
    rig = sketch.rig()
    toes = np.array([sketch.heads[f"{side}_ankle"] + (0, 0.12, -0.06) for side in ("left", "right")])
    assert map_bones(replace(rig, skin=toes))["left_hip"] == sketch.names["left_hip"]


def test_sides_that_are_named_as_seen_from_the_front_are_swapped():
    sketch = humanoid()
    sketch.rename("Unreal 4")
    sketch.heads = {role: head * (-1, 1, 1) for role, head in sketch.heads.items()}
    assert map_bones(sketch.rig())["left_hip"] == "thigh_r"


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("lost", "message"),
    [
        (("left_hip", "right_hip"), r"left leg \(thigh, shin\); right leg \(thigh, shin\)\."),
        (("left_shoulder", "right_shoulder"), r"left arm \(upper arm, forearm\); right arm [^;]*\."),
    ],
)
def test_missing_limbs_are_named(named, lost, message):
    sketch = without(humanoid(fingers=5), *lost)
    sketch.rename("Mixamo") if named else nameless(sketch)
    rig = sketch.rig()
    with pytest.raises(InputError, match=f"Character has no bone for: (hips; )?{message}"):
        bind(rig, map_bones(rig))


def test_hair_and_skirts_do_not_stand_in_for_a_lost_arm():
    sketch = without(humanoid(clutter=True), "left_elbow")
    sketch.rename("VRM")
    rig = sketch.rig()
    with pytest.raises(InputError, match=r"for: left arm \(forearm\)\."):
        bind(rig, map_bones(rig))


@pytest.mark.parametrize("length", [1, 12])
def test_a_chain_is_no_body(length):
    sketch, parent = Sketch(), None
    for link in range(length):
        parent = sketch.add(f"Bone{link}", parent, np.array([0.0, 0.1, 0.2 * link]))
    assert map_bones(sketch.rig()) == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [({"head": "skull"}, 'no bone "skull"'), ({"head": "neck1"}, "both Neck and Head")],
)
def test_a_wrong_map_is_refused(change, message):
    rig = humanoid().rig()
    with pytest.raises(InputError, match=message):
        bind(rig, map_bones(rig) | change)


@pytest.mark.parametrize("yaw", [0.0, np.pi])
def test_a_boot_with_a_dense_heel_still_points_at_its_tip(yaw):
    sketch = nameless(
        humanoid(reproportioned(built_in_body().skeleton(), {"knee": 0.5, "ankle": 0.35}), toes=False)
    )
    boot = np.array([(0, 0.07, -0.05)] * 9 + [(0, -0.2, -0.06)])
    sketch.turn("root", (0, 0, yaw))
    skin = [sketch.heads[f"{side}_ankle"] + boot * (1, np.cos(yaw), 1) for side in ("left", "right")]
    rig = replace(sketch.rig(), skin=np.concatenate(skin))
    assert map_bones(rig)["left_hip"] == sketch.names["left_hip"]
    assert not is_facing_guessed(rig, map_bones(rig))


def test_made_up_tails_do_not_turn_a_bare_skeleton_round():
    sketch = nameless(humanoid(toes=False))
    assert all(roles(sketch, np.random.default_rng(seed))["left_hip"] == "left_hip" for seed in range(6))
    assert is_facing_guessed(sketch.rig(), map_bones(sketch.rig()))


def test_end_bones_on_the_head_are_not_the_head():
    sketch = without(humanoid(toes=False), "crown")
    for number, parent in enumerate(["head", "end0"]):
        sketch.add(f"end{number}", parent, sketch.heads[parent] + (0, 0, 0.06))
    assert roles(nameless(sketch))["head"] == "head"
