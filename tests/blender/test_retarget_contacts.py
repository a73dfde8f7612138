"""Hands, soles and fingers on characters with a mesh."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.fingers import with_fingers
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import read_take
from kinesolve.core.geometry import quaternions
from kinesolve.mocap_addon.scene.animation import actions, nla
from kinesolve.mocap_addon.scene.armatures.motion import add_motions
from kinesolve.mocap_addon.scene.rigs.retargeting import retarget

from benchmarks import characters
from benchmarks.characters import SkinnedFigure, mixamo_style, reimport, stout
from benchmarks.mesh_contacts import PlayedMesh, clapping
from benchmarks.retarget_scores import finger_bends, limb_errors, source_fingers, source_joints
from tests.support.footsteps import footsteps
from tests.support.hands import gesturing
from tests.support.performance import performance
from training.corpus import load_corpus

GESTURES = gesturing(performance()[:6])


def add_source(motion):
    return add_motions(bpy.context, [motion], built_in_body(), "Take")[0]


@pytest.fixture
def bulky(request, data):
    return characters.import_character(data / "rigs", "Knight.glb") if request.param == "Knight" else stout()


@pytest.mark.parametrize("bulky", ["Knight", "stout"], indirect=True)
def test_a_clap_meets_and_parts(bulky):
    source, mesh = add_source(clapping(31)), PlayedMesh(bulky)

    def gaps():
        return [mesh.gap(mesh.vertices(frame), "left hand", "right hand") for frame in (16, 20)]

    bulky.retarget(source, keep_contacts=False)
    assert gaps()[0] < -0.01
    bulky.retarget(source, keep_contacts=True)
    assert abs(gaps()[0]) < 0.008 and gaps()[1] > 0.05


@pytest.mark.parametrize("bulky", ["Knight"], indirect=True)
def test_swinging_hands_stay_out_of_a_thick_trunk_without_pops(bulky):
    walk, mesh = footsteps(1.5)[0], PlayedMesh(bulky)
    for side, sign in (("left", -1), ("right", 1)):
        shoulder = walk.skeleton.index(f"{side}_shoulder")
        closer = quaternions.from_rotvec(np.array([0, 0, 0.25 * sign]))
        walk.rotations[:, shoulder] = quaternions.multiply(closer, walk.rotations[:, shoulder])
    source, depths, kicks = add_source(walk), [], []
    for keep_contacts in (False, True):
        bulky.retarget(source, keep_contacts=keep_contacts)
        depths.append(mesh.hand_depths(range(1, 46, 5)).max())
        kicks.append(np.abs(np.diff(bulky.joints(range(1, 46))[:, [6, 13]], 2, axis=0)).max())
    assert depths[0] > 0.05 and depths[1] < 0.008 and kicks[1] < 2 * kicks[0]


def test_long_shoes_do_not_dig_in_on_tiptoe():
    character, walk = stout(), footsteps(1.0)[0]
    walk.rotations[:, walk.skeleton.indices("left_ankle", "right_ankle")] = quaternions.from_rotvec(
        np.array([0.6, 0, 0])
    )
    source, mesh = add_source(replace(walk, root=walk.root + [0, 0, 0.04])), PlayedMesh(character)
    lowest = []
    for keep_contacts in (False, True):
        character.retarget(source, keep_contacts=keep_contacts)
        lowest.append(mesh.lowest(range(1, 31, 3), "foot").min())
    assert lowest[1] > lowest[0] + 0.03


def test_the_performers_own_build_is_left_alone():
    character, walk = SkinnedFigure.built().character(), footsteps(1.0)[0]
    character.retarget(add_source(walk))
    np.testing.assert_allclose(character.joints(range(1, 31)), source_joints(walk), atol=0.002)


@pytest.mark.parametrize(
    ("name", "suffix"), [("human-male.glb", ".fbx"), ("Biped", ".glb"), ("Mixamo", ".fbx")]
)
def test_finger_bends_arrive_and_survive_an_export(data, tmp_path, name, suffix):
    makers = {"Biped": lambda: characters.import_biped(data / "rigs"), "Mixamo": mixamo_style}
    character = makers.get(name, lambda: characters.import_character(data / "rigs", name))()
    character.retarget(add_source(GESTURES))
    fingers, frames = characters.FingerProbe(character), range(1, 7)
    bends = fingers.bends(character.obj, frames)
    assert np.abs(bends - finger_bends(*source_fingers(GESTURES)))[..., 1].max() < 0.1
    assert np.abs(bends - finger_bends(*source_fingers(GESTURES)))[:, :, :4].max() < 8
    bpy.ops.mocap.export_character(filepath=str(tmp_path / f"hero{suffix}"))
    obj = reimport(tmp_path / f"hero{suffix}", character.bones, GESTURES.fps)[0]
    first = nla.frame_range(obj)[0]
    assert np.abs(fingers.bends(obj, range(first, first + 6)) - bends)[..., :2].max() < 0.1


def test_another_rigs_fingers_are_a_source_too():
    first, second = mixamo_style(), mixamo_style()
    first.retarget(add_source(GESTURES))
    second.retarget(first.obj)
    ours, theirs = (characters.FingerProbe(own).bends(own.obj, range(1, 7)) for own in (second, first))
    assert np.abs(ours - theirs).max() < 0.1


@pytest.mark.parametrize("in_strip", [False, True])
@pytest.mark.parametrize("choice", ["RELAXED", "OWN"])
def test_old_finger_keys_play_on_only_by_choice(context, choice, in_strip):
    character, body = mixamo_style(), performance()[:6]
    character.retarget(add_source(GESTURES))
    obj, probe = character.obj, characters.FingerProbe(character)
    if in_strip:
        obj.animation_data.nla_tracks.new().strips.new("Old", 1, actions.action_of(obj))
        obj.animation_data.action = None
    context.scene.mocap_retarget.fingers = choice
    warnings = retarget(context, add_source(body), obj, context.scene.mocap_retarget)[1]
    expected = finger_bends(*source_fingers(GESTURES if choice == "OWN" else with_fingers(body)))
    assert np.abs(probe.bends(obj, range(1, 7)) - expected).max() < 0.5
    assert ['NLA strip "Old"' in warning for warning in warnings] == [True] * (in_strip and choice == "OWN")


@pytest.mark.parametrize("scale", [0.01, 1.0, 100.0])
def test_a_hanging_arm_slides_along_the_thigh_at_any_scale(data, scale):
    take = read_take(data / "faults" / "0.2.0" / "arm_by_thigh.npz", built_in_body())
    character, frames = characters.import_character(data / "rigs", "human-male.glb"), range(1, len(take), 9)
    character.obj.scale *= scale
    source, played = add_source(take), []
    for keep_contacts in (False, True):
        character.retarget(source, keep_contacts=keep_contacts)
        played.append(character.joints(frames))
    assert 0.3 < limb_errors(*played).max() < 6


def test_a_still_arm_stays_still_while_the_other_is_kept_clear():
    character, pose = SkinnedFigure.built(girth=2.2).character(), footsteps(1.0)[0][np.zeros(45, int)]
    for side, sign, angles in (("left", -1, np.full(45, 0.45)), ("right", 1, np.linspace(-0.5, 0.5, 45))):
        shoulder = pose.skeleton.index(f"{side}_shoulder")
        closer = quaternions.from_rotvec(np.outer(angles, [0, 0, sign]))
        pose.rotations[:, shoulder] = quaternions.multiply(closer, pose.rotations[:, shoulder])
    source, played = add_source(pose), []
    for keep_contacts in (False, True):
        character.retarget(source, keep_contacts=keep_contacts)
        played.append(character.joints(range(1, 46)))
    assert (np.linalg.norm(played[1] - played[0], axis=-1)[-1, [6, 13]] > 0.02).all()
    assert np.ptp(played[1][:, :7], axis=0).max() < 0.001


@pytest.mark.parametrize("bulky", ["Knight"], indirect=True)
def test_a_large_head_lifts_a_crawling_body_without_pops(bulky, data):
    clips = load_corpus(data / "motion" / "val", "accad_male1")
    crawl = next(clip for clip in clips if "CrawlForward" in clip.name).motion[200:440].resampled(30.0)
    source, hips = add_source(crawl), []
    for on in (False, True):
        bulky.retarget(source, plant_feet=on, keep_contacts=on)
        hips.append(bulky.joints(range(40, 70))[:, 0, 2])
    assert (hips[1] - hips[0]).min() > 0.1 and np.abs(np.diff(hips[1], 2)).max() < 0.02
