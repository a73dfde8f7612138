"""A marker take in the scene: import, playback, the problem list, edits and solving."""

from dataclasses import replace
from pathlib import Path

import bpy
import kinesolve
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.markers.files import read_markers, write_markers
from kinesolve.core.ground.floor import find_floor
from kinesolve.core.markers.layouts.layout import read_layout
from kinesolve.core.markers.repair.problems import find_problems
from kinesolve.core.observations.marker_take import FILLED
from kinesolve.mocap_addon.properties.marker_objects import markers_of
from kinesolve.mocap_addon.properties.markers import active_take
from kinesolve.mocap_addon.scene.armatures.motion import add_motions, read_motion
from kinesolve.mocap_addon.scene.markers import results
from kinesolve.mocap_addon.scene.markers.takes import add_take, read_take, write_take
from kinesolve.mocap_addon.scene.objects import add_object

from tests.support.blender import add_layer, played, push_down
from tests.support.markers import changed, joint_error, side_by_side, swapped, wearing
from tests.support.motions import stroll

TRUTH = stroll(70)
CLEAN = wearing(TRUTH)
FAULTY = swapped(changed(CLEAN, "LTOE", slice(10, 25)), "LKNE", "RKNE", slice(30, 45))
FAULTY = changed(FAULTY, "C7", 55, shift=[0.0, 0.05, 0.0])
VERSION_1 = Path(__file__).parents[1] / "fixtures" / "marker_take_v1.blend"
ops = bpy.ops.mocap


def added(context, take=FAULTY):
    root = add_take(context, take)
    results.write_problems(context, root, find_problems(take))
    return root


def select(context, *names):
    for obj in context.view_layer.objects:
        obj.select_set(obj.mocap_marker.label in names)


def shown(context, name, frame):
    """Where the marker's ball is drawn and in which material, or its ghost; None if it is not."""
    context.scene.frame_set(frame)
    obj = bpy.data.objects[name].evaluated_get(context.evaluated_depsgraph_get())
    if not obj.data.vertices:
        return None
    centre = np.mean([obj.matrix_world @ vertex.co for vertex in obj.data.vertices], axis=0)
    if not obj.data.polygons:
        return centre, "Ghost"
    return centre, obj.data.materials[obj.data.polygons[0].material_index].name


def assert_holds(context, take, tolerance=1e-5):
    held = read_take(context, active_take(context))
    assert held.names == take.names
    np.testing.assert_allclose(held.positions, take.positions, atol=tolerance)


def kinds(context):
    return [problem.kind for problem in active_take(context).mocap_take.problems]


def test_a_hovering_body_is_named_and_set_floor_brings_it_down_with_its_markers(context):
    camera = add_object(context, "Camera", bpy.data.cameras.new("Camera"))
    context.scene.camera = camera
    root = added(context, replace(CLEAN, positions=CLEAN.positions + (0, 0, 0.8)))
    ops.solve_markers()
    assert "Doubtful: the body hovers 0.80 m" in root.mocap_take.summary
    armature = context.view_layer.objects.active
    ops.set_floor()
    motion = read_motion(context, armature)
    assert find_floor(motion) == pytest.approx(0, abs=1e-3)
    drop = motion.root[0, 2] - TRUTH.root[0, 2]
    assert_holds(context, replace(CLEAN, positions=CLEAN.positions + (0, 0, drop)), 0.01)
    assert not any(camera.location) and abs(drop) < 0.05


def test_set_floor_on_an_imported_take_whose_skin_is_active(context):
    context.scene.unit_settings.scale_length = 0.01
    [armature] = add_motions(
        context, [replace(TRUTH, root=TRUTH.root - (0, 0, 1.2))], built_in_body(), "Take"
    )
    context.view_layer.objects.active = armature.children[0]
    ops.set_floor()
    motion = read_motion(context, armature)
    assert find_floor(motion) == pytest.approx(0, abs=1e-3) and motion.root[:, 2].min() > 0.8


def test_a_range_is_solved_into_a_moved_strip_under_its_layer(context):
    root, settings = added(context, CLEAN), context.scene.mocap_markers
    ops.solve_markers()
    armature = context.view_layer.objects.active
    push_down(armature, 101)
    layer = add_layer(armature)
    before = played(armature, range(101, 171))
    write_take(context, root, replace(CLEAN, positions=CLEAN.positions + (0, 0, 0.05)))
    settings.use_range, settings.range_start, settings.range_end = True, 21, 50
    ops.solve_marker_range()
    change = (played(armature, range(101, 171)) - before)[:, 1:]
    assert not change[:20].any() and not change[50:].any() and armature.animation_data.action == layer
    assert np.abs(change[25:45] - (0, 0, 0.05)).max() < 4e-4


def test_a_range_that_is_solved_again_keeps_its_pin(context):
    added(context, CLEAN)
    ops.solve_markers()
    armature, settings = context.view_layer.objects.active, context.scene.mocap_markers
    ops.pin(bone="left_wrist", start=30, end=40)
    ops.apply_pins()
    pinned = played(armature, range(1, 71))
    settings.use_range, settings.range_start, settings.range_end = True, 25, 35
    ops.solve_marker_range()
    assert np.ptp(played(armature, range(30, 41), ["left_wrist"]), axis=0).max() < 0.001
    assert np.abs(played(armature, range(1, 71)) - pinned).max() < 0.005


def test_import_solve_and_solve_a_range_again_in_centimetres(context, tmp_path):
    write_markers(tmp_path / "täke [1].c3d", FAULTY)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    context.scene.unit_settings.scale_length = 0.01
    assert ops.import_markers(filepath="//täke [1].c3d") == {"FINISHED"}
    assert (context.scene.render.fps, context.scene.frame_end, kinds(context)) == (
        60,
        70,
        ["SWAP", "SPIKE", "GAP"],
    )
    np.testing.assert_allclose(
        shown(context, "T10", 8)[0], 100 * CLEAN.positions[7, CLEAN.names.index("T10")], atol=0.01
    )
    assert not ops.solve_marker_range.poll()

    assert ops.solve_markers() == {"FINISHED"}
    armature = context.view_layer.objects.active
    solved = read_motion(context, armature)
    assert joint_error(solved, TRUTH) < 0.005
    assert shown(context, "LKNE", 35)[1] == "Marker Doubtful"

    root, settings = active_take(context), context.scene.mocap_markers
    lifted = read_take(context, root)
    lifted.positions[..., 2] += 0.05
    write_take(context, root, lifted)
    settings.use_range, settings.range_start, settings.range_end = True, 21, 50
    assert ops.solve_marker_range() == {"FINISHED"}
    rise = read_motion(context, armature).root[:, 2] - solved.root[:, 2]
    assert not rise[:20].any() and not rise[50:].any()
    np.testing.assert_allclose(rise[25:45], 0.05, atol=0.005)

    assert ops.fill_marker_gaps(method="BODY") == {"FINISHED"}
    assert np.flatnonzero(
        read_take(context, root).flags[:, CLEAN.names.index("LTOE")] == FILLED
    ).tolist() == [20, 21, 22, 23, 24]


def test_two_performers_at_the_scenes_own_rate(context):
    context.scene.mocap.frame_rate, context.scene.render.fps = "SCENE", 30
    other = wearing(TRUTH, prefix="Bo:")
    other.positions[..., 0] += 2.0
    added(context, side_by_side(wearing(TRUTH, prefix="Al:"), other))
    np.testing.assert_allclose(
        shown(context, "Bo:C7", 11)[0], other.positions[20, CLEAN.names.index("C7")], atol=1e-4
    )
    assert ops.solve_markers() == {"FINISHED"}
    assert sorted(obj.name for obj in context.view_layer.objects.selected) == ["Al", "Bo"]
    assert joint_error(read_motion(context, bpy.data.objects["Al"]), TRUTH[::2]) < 0.005
    assert ops.find_marker_problems() == {"FINISHED"} and kinds(context) == []


def test_stepping_through_the_problems_and_mending_each(context):
    added(context)
    context.scene.timeline_markers.new("mine", frame=3)
    context.scene.mocap_markers.show_in_timeline = True
    assert sorted(marker.frame for marker in context.scene.timeline_markers) == [3, 11, 31, 56]
    assert shown(context, "LTOE", 11)[1] == "Ghost"
    context.scene.frame_set(1)
    for frame, names, mend in (
        (31, {"LKNE", "RKNE"}, ops.swap_markers),
        (56, {"C7"}, ops.despike_markers),
        (11, {"LTOE"}, ops.fill_marker_gaps),
    ):
        ops.next_marker_problem()
        assert (context.scene.frame_current, {obj.name for obj in context.view_layer.objects.selected}) == (
            frame,
            names,
        )
        assert mend() == {"FINISHED"}
    assert kinds(context) == [] and [marker.name for marker in context.scene.timeline_markers] == ["mine"]
    assert_holds(context, CLEAN, 0.003)
    assert shown(context, "LTOE", 11)[1] == "Marker Filled"


def test_previous_wraps_round_and_skips_hidden_kinds(context):
    added(context)
    context.scene.mocap_markers.problem_kinds = {"GAP", "SWAP"}
    ops.next_marker_problem(backward=True)
    assert context.scene.frame_current == 11


def test_fix_all_is_one_undo_step(context):
    added(context)
    bpy.ops.ed.undo_push()
    assert ops.fix_markers("EXEC_DEFAULT", True) == {"FINISHED"}
    assert kinds(context) == []
    assert_holds(context, CLEAN, 0.005)
    bpy.ops.ed.undo()
    assert len(kinds(bpy.context)) == 3
    assert_holds(bpy.context, FAULTY)


def test_edits_survive_saving_play_without_the_add_on_and_can_be_thrown_away(context, tmp_path):
    added(context)
    assert not ops.delete_markers.poll() and not ops.swap_markers.poll()
    select(context, "STRN")
    ops.delete_markers()
    select(context, "T10")
    ops.smooth_markers(cutoff=3.0)
    ops.rename_marker(name='*"odd"]')
    edited = read_take(context, active_take(context))
    assert len(edited.names) == 40 and '*"odd"]' in edited.names
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    kinesolve.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        place, material = shown(bpy.context, '*"odd"]', 40)
    finally:
        kinesolve.register()
    np.testing.assert_allclose(place, CLEAN.positions[39, CLEAN.names.index("T10")], atol=0.005)
    assert material == "Marker Unlabelled"
    assert_holds(bpy.context, edited)
    assert ops.restore_markers() == {"FINISHED"}
    assert_holds(bpy.context, FAULTY)


def test_export_follows_the_takes_empty(context, tmp_path):
    added(context).location.x = 2.0
    ops.fill_marker_gaps()
    assert ops.export_markers(filepath=str(tmp_path / "out.trc"), include_filled=False) == {"FINISHED"}
    np.testing.assert_allclose(
        read_markers(tmp_path / "out.trc").positions, FAULTY.positions + [2, 0, 0], atol=1e-5
    )
    assert ops.save_marker_layout(filepath=str(tmp_path / "Studio.json")) == {"FINISHED"}
    assert set(read_layout(tmp_path / "Studio.json").names) == set(CLEAN.names)


def test_refusals_change_nothing(context, tmp_path):
    (tmp_path / "bad.c3d").write_bytes(b"not markers")
    with pytest.raises(RuntimeError, match="bad.c3d is not a C3D file"):
        ops.import_markers(filepath=str(tmp_path / "bad.c3d"))
    assert not bpy.data.objects and not ops.solve_markers.poll()
    root = added(context)
    markers_of(root)[0].data.vertices.add(1)
    with pytest.raises(RuntimeError, match="one vertex for each frame"):
        ops.smooth_markers()
    ops.restore_markers()
    assert_holds(context, FAULTY)
    root.mocap_take.format_version = 2
    with pytest.raises(RuntimeError, match="newer Kinesolve"):
        ops.solve_markers()


def test_version_1_still_opens():
    bpy.ops.wm.open_mainfile(filepath=str(VERSION_1))
    context = bpy.context
    root = active_take(context)
    take = read_take(context, root)
    assert (take.names, take.fps, kinds(context)) == (("LFHD", "RFHD", "*0"), 60.0, ["GAP"])
    np.testing.assert_allclose(take.positions[4, 0], [0.4, 1.0, 1.5], atol=1e-6)
    assert (
        take.flags[2, 0] == FILLED and not take.seen[3, 1] and shown(context, "LFHD", 3)[1] == "Marker Filled"
    )
    assert list(results.read_layouts(root)[""].names) == ["LFHD", "RFHD"]
    assert ops.restore_markers() == {"FINISHED"} and kinds(context) == ["GAP", "GAP"]
