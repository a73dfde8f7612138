"""Props as keyed objects: from markers, through clean-up, onto characters and into files."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import read_take, write_take
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.hands.grips import hand_poses
from kinesolve.core.hands.holds import holds_of
from kinesolve.mocap_addon.properties.marker_objects import markers_of
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.markers.takes import add_take
from kinesolve.mocap_addon.scene.objects import add_object
from kinesolve.mocap_addon.scene.props import linked_props, read_prop
from kinesolve.mocap_addon.scene.rigs.rig_motion import read_any_motion

from benchmarks import meetings
from benchmarks.characters import mixamo_style
from benchmarks.scenes import add_performers, figure, grip_errors, mesh_gaps, play_scene
from tests.support.blender import set_range
from tests.support.editing import run_jobs_here, select
from tests.support.props import HELD, STAFF, grip_wander, holding, with_staff

TRUTH, FRAMES, ops = holding(), np.arange(1, 91), bpy.ops.mocap
TAKE, PATH = with_staff(TRUTH), TRUTH.props["Staff"]


def hang_a_mesh(prop):
    """One triangle on the staff's first three markers."""
    mesh = add_object(bpy.context, "Wood", bpy.data.meshes.new("Wood"))
    mesh.data.from_pydata(STAFF[:3].tolist(), [], [[0, 1, 2]])
    mesh.parent = prop
    return mesh


def corners(mesh, frame):
    bpy.context.scene.frame_set(frame)
    shown = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([shown.matrix_world @ vertex.co for vertex in shown.data.vertices])


def test_a_prop_is_made_given_a_pivot_solved_and_found_in_another_take(context, tmp_path, monkeypatch):
    run_jobs_here(monkeypatch)
    context.scene.unit_settings.scale_length = 0.01
    root = add_take(context, replace(TAKE, names=(*TAKE.names[:41], "*1", "*2", "*3", "*4")))
    select(*markers_of(root)[41:])
    ops.make_prop(name="Pole")
    pole = context.object
    mesh, before = hang_a_mesh(pole), corners(bpy.data.objects["Wood"], 45)
    context.scene.cursor.location, context.scene.cursor.rotation_euler = (
        100 * TAKE.positions[44, 41],
        (0.3, 0, 1),
    )
    ops.set_prop_pivot()
    np.testing.assert_allclose(corners(mesh, 45), before, atol=1e-3)
    ops.save_prop(filepath=str(tmp_path / "pole.json"))
    ops.solve_markers()
    rig = context.object
    assert (
        linked_props(rig) == {"Pole": pole}
        and mesh.parent == pole
        and "held in frames" in root.mocap_take.summary
    )
    assert np.abs(read_prop(context, pole, FRAMES).places - TAKE.positions[:, 41]).max() < 0.002

    settings = context.scene.mocap_markers
    settings.use_range, settings.range_start, settings.range_end = True, 35, 55
    select(*markers_of(root)[41:])
    ops.delete_markers()
    ops.solve_marker_range()
    path = read_prop(context, pole, FRAMES)
    assert 1e-4 < np.abs(path.places - TAKE.positions[:, 41])[36:54].max() < 0.01
    assert holds_of(read_motion(context, rig))["Pole"][25:65].all()

    other = replace(TAKE, names=(*TAKE.names[:41], "a", "b", "c", "d"), positions=TAKE.positions.copy())
    other.positions[30:60, 41:] = np.nan
    root = add_take(context, other.select(range(41, 45)))
    ops.load_prop(filepath=str(tmp_path / "pole.json"))
    found = read_prop(context, context.object, FRAMES)
    np.testing.assert_allclose(found.places, other.positions[:, 41], atol=0.002)
    ops.find_marker_problems()
    assert [(p.marker, p.start, p.stop) for p in root.mocap_take.problems if p.kind == "LOST"] == [
        ("Pole", 30, 60)
    ]


def test_copy_location_follows_a_marker(context):
    root, follower = add_take(context, TAKE.select([41, 42])), add_object(context, "Follower", None)
    follower.constraints.new("COPY_LOCATION").target = markers_of(root)[1]
    for frame in (45, 10):
        context.scene.frame_set(frame)
        np.testing.assert_allclose(
            follower.matrix_world.translation, TAKE.positions[frame - 1, 42], atol=1e-5
        )


def test_a_take_file_keeps_its_prop_through_clean_up(context, tmp_path, monkeypatch):
    run_jobs_here(monkeypatch)
    write_take(tmp_path / "a.npz", TRUTH, built_in_body())
    ops.import_motion(filepath=str(tmp_path / "a.npz"))
    ops.find_contacts()
    context.scene.mocap_cleanup.strength = 8
    ops.filter_motion()
    set_range(context, 35, 55)
    ops.fill_range()
    ops.export_motion(filepath=str(tmp_path / "b.npz"))
    cleaned = read_take(tmp_path / "b.npz", built_in_body())
    staff = cleaned.props["Staff"]
    assert np.abs(staff.places - PATH.places).max() > 0.01 and holds_of(cleaned)["Staff"][HELD].all()
    assert grip_wander(cleaned, staff) < 0.003
    np.testing.assert_allclose(staff.places[PATH.resting], PATH.places[PATH.resting], atol=1e-6)


@pytest.mark.parametrize(
    ("scale", "scaled", "name", "target"),
    [(2 / 3, False, "a.glb", "GENERIC"), (4 / 3, True, "a.fbx", "UNITY")],
)
def test_both_hands_keep_their_grips_on_a_character_and_in_its_export(
    context, tmp_path, scale, scaled, name, target
):
    character, (source,) = mixamo_style(), add_performers([TRUTH])
    character.obj.scale *= scale
    hang_a_mesh(linked_props(source)["Staff"])
    character.retarget(source, scale_props=scaled, root_motion="ROOT")
    staff = linked_props(character.obj)["Staff"]
    path = read_prop(context, staff, FRAMES)
    assert (
        grip_errors(TRUTH, character.obj, "Staff").max() < 0.01 and (abs(staff.scale[0] - 1) > 0.1) == scaled
    )
    assert not np.ptp(path.poses[:20], axis=0).any() and not np.ptp(path.poses[70:], axis=0).any()
    before = corners(staff.children[0], 45)
    ops.export_character(filepath=str(tmp_path / name), target=target)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    context.scene.render.fps = 30
    (bpy.ops.import_scene.gltf if name.endswith("glb") else bpy.ops.import_scene.fbx)(
        filepath=str(tmp_path / name)
    )
    (mesh,) = (obj for obj in bpy.data.objects if obj.name.startswith("Wood"))
    first = min(round(action.frame_range[0]) for action in bpy.data.actions)
    np.testing.assert_allclose(corners(mesh, first + 44), before, atol=1e-3)


def test_two_takes_whose_props_have_one_name_each_keep_their_own(context):
    beside = TRUTH.moved(Similarity(np.eye(3), np.array([1.5, 0.0, 0.0])))[:60]
    rigs = [mixamo_style().obj for _ in range(2)]
    for rig, motion in zip(rigs, (TRUTH, beside), strict=True):
        (rig.mocap_cast.performer,) = add_performers([motion])
    ops.retarget_scene()
    for rig in rigs:
        motion = read_any_motion(context, rig)
        (name,) = holds_of(motion)
        assert grip_wander(motion, read_prop(context, linked_props(rig)[name], FRAMES), slice(20, 60)) < 0.002


def test_a_hug_keeps_its_touches_on_characters_of_different_heights(data):
    characters = [figure(0.8), figure(1.15)]
    play_scene(meetings.hug(str(data / "motion" / "val")), characters)
    gaps = mesh_gaps(characters, [100], [("left hand", "body"), ("right hand", "body"), ("body", "body")])
    assert np.abs(gaps).max() < 0.02


def test_a_handshake_keeps_its_spacing_and_is_exported_as_one_scene(context, data, tmp_path):
    characters, motions = [mixamo_style(), mixamo_style()], meetings.handshake(str(data / "motion" / "val"))
    characters[0].obj.scale *= 0.8
    characters[1].obj.location.x = 2.0
    play_scene([motion[-40:] for motion in motions], characters)
    joints = np.array([character.joints(range(38, 39))[0] for character in characters])
    hands = [hand_poses(read_any_motion(context, each.obj, FRAMES[25:40]))[0][:, 1] for each in characters]
    real = [hand_poses(motion[-15:])[0][:, 1] for motion in motions]
    assert np.linalg.norm(np.subtract(*hands) - np.subtract(*real), axis=-1).max() < 0.02
    legs = (
        np.linalg.norm(np.diff(joints[:, :3], axis=1), axis=-1).sum(1).mean() / motions[0].skeleton.leg_length
    )
    assert np.linalg.norm(np.subtract(*joints[:, [0, 7], :2].mean(1))) == pytest.approx(0.89 * legs, abs=0.02)
    ops.export_scene(filepath=str(tmp_path / "both.glb"))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    context.scene.render.fps = 30
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "both.glb"))
    rigs = sorted((obj for obj in bpy.data.objects if obj.type == "ARMATURE"), key=lambda obj: obj.name)
    played = [
        replace(each, obj=rig).joints(range(37, 38))[0] for each, rig in zip(characters, rigs, strict=True)
    ]
    np.testing.assert_allclose(played, joints, atol=1e-3)
