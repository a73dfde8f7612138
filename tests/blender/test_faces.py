"""Faces on the built-in body and on characters, through the tools and into exports."""

import gzip
import shutil

import bpy
import numpy as np
import pytest
from kinesolve.core.body.face_units import UNITS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.face.livelink import FaceRecording, read_livelink, write_livelink
from kinesolve.core.video.input.footage import open_footage
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.objects import select_only

from tests.support.blender import add, puppet, push_down, set_range
from tests.support.clips import write_video
from tests.support.editing import reopen, run_jobs_here, set_preview
from tests.support.faces import BLINK, JAW, acting, exported_weights
from tests.support.motions import stroll

FACE, BODY = acting(30), stroll(30, 30.0)
TAKE = BODY.with_face(FACE)


def shown(mesh, key, frames):
    """The shape key's value as Blender plays it."""
    values = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        values.append(mesh.data.shape_keys.key_blocks[key].value)
    return np.array(values)


def retargeted(context, rig, take=TAKE):
    select_only(context, [rig, add(context, take)])
    bpy.ops.mocap.retarget()
    select_only(context, [rig])


@pytest.fixture
def csv(tmp_path):
    write_livelink(tmp_path / "face.csv", FaceRecording.of(FACE, 30.0))
    return str(tmp_path / "face.csv")


def test_the_body_plays_its_face_without_scripts_and_a_plain_take_gets_none(context, tmp_path):
    assert [child.data.shape_keys for child in add(context, BODY).children] == [None]
    name = add(context, TAKE).name
    reopen(tmp_path / "face.blend")
    skin, parts = bpy.data.objects[name].children
    assert np.allclose(shown(skin, "eyeBlinkLeft", range(1, 31)), FACE[:, BLINK])
    assert np.allclose(shown(parts, "jawOpen", range(1, 31)), FACE[:, JAW], atol=1e-6)
    assert all(each.driver.is_simple_expression for each in skin.data.shape_keys.animation_data.drivers)
    assert len(skin.data.shape_keys.key_blocks) > 50


def test_a_csv_lies_on_a_faster_take_at_an_offset_and_under_its_strip(context, csv):
    rig = add(context, stroll(150, 60.0))
    push_down(rig, start=11)
    bpy.ops.mocap.import_face(filepath=csv, offset=0.5)
    wink = shown(rig.children[0], "eyeBlinkLeft", range(11, 161))
    assert wink.argmax() == 30 + 40 and np.allclose(wink[68:73], (0.5, 0.75, 1, 0.75, 0.5))
    jaw = read_motion(context, rig).face[:, JAW]
    assert len(jaw) == 150 and jaw[30 + 58] > 0.3 and jaw[-1] == 0
    with pytest.raises(RuntimeError, match="outside the take"):
        bpy.ops.mocap.import_face(filepath=csv, offset=9)


def test_tools_keep_the_face_and_the_animators_keys(context):
    rig = add(context, TAKE)
    actions.write_curves(rig, '["cheekPuff"]', np.array([1, 30]), np.array([0, 1]), interpolation="BEZIER")
    before = read_motion(context, rig).face
    bpy.ops.mocap.key_hand_pose(pose="FIST")
    assert len(next(c for c in actions.fcurves(rig) if "cheekPuff" in c.data_path).keyframe_points) == 2
    set_range(context, 5, 25)
    bpy.ops.mocap.filter_motion()
    after = read_motion(context, rig).face
    assert after[20, BLINK] > 0.9
    np.testing.assert_allclose(
        after[[*range(4), *range(25, 30)]], before[[*range(4), *range(25, 30)]], atol=1e-6
    )
    context.scene.mocap_cleanup.use_range = False
    bpy.ops.mocap.close_loop()
    assert np.allclose(*read_motion(context, rig).face[[0, -1]])


def test_a_take_with_a_face_is_joined_to_one_without(context):
    following, rig = add(context, TAKE).animation_data.action, add(context, BODY)
    context.scene.mocap_cleanup.next_action, context.scene.mocap_cleanup.blend = following, 4
    bpy.ops.mocap.join_actions()
    assert np.allclose(
        shown(rig.children[0], "jawOpen", range(1, 57))[[0, 24, *range(31, 56)]], [0, 0, *FACE[5:, JAW]]
    )


def test_a_map_is_edited_saved_and_loaded(context, tmp_path):
    rig, mesh = puppet("A", "U", "Blink", "Maw")
    retargeted(context, rig)
    assert np.allclose(shown(mesh, "A", [11, 21]), np.minimum(1.4 * FACE[[10, 20], JAW], 1))
    assert shown(mesh, "Blink", [21]) == 0.5
    bpy.ops.mocap.add_face_link()
    link = rig.mocap_face_map.links[-1]
    link.unit, link.target, link.gain = "jawOpen", "Maw", 0.5
    bpy.ops.mocap.apply_face_map()
    bpy.ops.mocap.save_face_map(filepath=str(tmp_path / "map.json"))
    bpy.ops.mocap.map_face()
    assert shown(mesh, "Maw", [21]) == 0
    bpy.ops.mocap.load_face_map(filepath=str(tmp_path / "map.json"))
    assert shown(mesh, "Maw", [21]) == pytest.approx(FACE[20, JAW] / 2)
    retargeted(context, rig, BODY)
    assert shown(mesh, "A", [21]) == 0


@pytest.mark.parametrize(
    ("suffix", "target", "root_motion"), [(".fbx", "GENERIC", "ROOT"), (".glb", "UNITY", "HIPS")]
)
def test_faces_reach_engines_in_takes_and_clips(context, tmp_path, suffix, target, root_motion):
    (rig, mesh), path = puppet("jawOpen", "eyeBlinkLeft", "eyeBlinkRight"), tmp_path / f"out{suffix}"
    select_only(context, [rig, add(context, TAKE), add(context, BODY)])
    bpy.ops.mocap.retarget_many()
    select_only(context, [rig])
    bpy.ops.mocap.export_character(filepath=str(path), all_takes=True, target=target)
    still, acted = sorted(exported_weights(path, "jawOpen", 30).values(), key=max)
    assert np.allclose(acted, FACE[:, JAW], atol=1e-4) and not still.any()
    context.scene.mocap_retarget.root_motion = root_motion
    retargeted(context, rig)
    bpy.ops.mocap.export_character(filepath=str(path))
    assert np.allclose(*exported_weights(path, "jawOpen", 30).values(), FACE[:, JAW], atol=1e-4)
    bpy.ops.mocap.add_clip(name="Wink", start=6, end=30, mirror=True, loop=True)
    bpy.ops.mocap.export_clips(filepath=str(path), target="UNREAL", fps=60)
    assert exported_weights(path, "eyeBlinkRight", 60)["Wink"][30] == pytest.approx(1, abs=1e-3)
    assert np.allclose(exported_weights(path, "jawOpen", 60)["Wink"][[0, -1]], FACE[5, JAW], atol=1e-4)
    assert np.allclose(shown(mesh, "jawOpen", range(1, 31)), FACE[:, JAW], atol=1e-6)


def test_the_real_csv_goes_onto_a_character_and_out_again_unchanged(context, data, tmp_path):
    given, written = tmp_path / "in.csv", tmp_path / "out.csv"
    given.write_bytes(gzip.decompress((data / "face" / "livelink_range_of_motion.csv.gz").read_bytes()))
    bpy.ops.import_scene.fbx(filepath=str(data / "face" / "test_kun.fbx"))
    select_only(context, [mesh := bpy.data.objects["Body"]])
    bpy.ops.mocap.import_face(filepath=str(given))
    bpy.ops.mocap.export_face(filepath=str(written))
    before, after = read_livelink(given), read_livelink(written)
    assert np.array_equal(after.clock, before.clock) and np.allclose(after.angles, before.angles, atol=1e-6)
    assert np.allclose(after.weights, before.weights, atol=2e-6)
    assert np.allclose(shown(mesh, "jawOpen", [1, 500]), before.weights[[0, 499], JAW])
    assert {link.target for link in mesh.parent.mocap_face_map.links} == set(UNITS)


def test_eye_jaw_and_lid_bones_follow_where_there_are_no_shape_keys(context, data):
    bpy.ops.import_scene.fbx(filepath=str(data / "rigs" / "rocketbox_biped.fbx"))
    retargeted(context, rig := bpy.data.objects["Bip01"], built_in_body().t_pose(30, 30.0).with_face(FACE))

    def moved(bone, frame, reach):
        """How a point that far in front of the bone has moved since the first frame."""
        own, matrices = rig.pose.bones[f"Bip01 {bone}"], []
        for each in (1, frame):
            context.scene.frame_set(each)
            matrices.append(np.array(rig.matrix_world @ own.matrix))
        point = matrices[0][:, 3] + (0, -reach, 0, 0)
        return (matrices[1] @ np.linalg.solve(matrices[0], point) - point)[:3]

    assert moved("MJaw", 21, 0.1)[2] < -0.02 and moved("LEye", 30, 0.1)[0] > 0.03 < moved("REye", 30, 0.1)[0]
    assert moved("LEyeBlinkTop", 21, 0)[2] < -0.004 < -0.0005 < moved("REyeBlinkTop", 21, 0)[2]


def test_a_vrm_avatar_gets_its_map_from_its_file(context, data, tmp_path, csv):
    bpy.ops.import_scene.gltf(filepath=str(shutil.copy(data / "face" / "cool_loops.vrm", tmp_path / "a.glb")))
    select_only(context, [mesh := bpy.data.objects["mesh_ava_106"]])
    bpy.ops.mocap.import_face(filepath=csv)
    bpy.ops.mocap.load_face_map(filepath=str(data / "face" / "cool_loops.vrm"))
    context.scene.frame_set(21)
    assert sorted(key.value for key in mesh.data.shape_keys.key_blocks[1:] if key.value) == pytest.approx(
        [0.5, min(1.4 * FACE[20, JAW], 1)]
    )


def test_a_face_video_lies_on_a_take_and_a_close_up_solves_in_one_click(context, data, tmp_path, monkeypatch):
    run_jobs_here(monkeypatch)
    video, rig = data / "face" / "face_webcam.mp4", add(context, stroll(90, 30.0))
    bpy.ops.mocap.import_face(filepath=str(video), offset=0.5, neutral_frame=5)
    assert shown(rig.children[0], "eyeBlinkLeft", [20, 16 + 26]).tolist() == pytest.approx([0, 1], abs=0.1)
    assert [sound.name for sound in bpy.data.sounds] == [video.name] * bpy.app.build_options.audaspace
    with pytest.raises(RuntimeError, match="has 72 frames"):
        bpy.ops.mocap.import_face(filepath=str(video), neutral_frame=73)
    write_video(
        tmp_path / "near.mp4", [picture for _, picture in open_footage(video).pictures(range(0, 40, 4))], 30
    )
    bpy.ops.mocap.import_footage(directory=str(tmp_path), files=[{"name": "near.mp4"}])
    bpy.ops.mocap.solve_cameras()
    before = read_motion(context, solved := context.active_object)
    assert shown(solved.children[0], "mouthSmileLeft", [2, 10]).round().tolist() == [0, 1]
    set_preview(4, 6)
    bpy.ops.mocap.solve_range()
    after = read_motion(context, solved)
    assert (
        np.allclose(after.face, before.face, atol=1e-6)
        and np.abs(after.joints() - before.joints()).max() < 0.02
    )
