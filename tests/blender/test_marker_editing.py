"""Markers by hand: ghosts, sticks, trails, curves and moves."""

import bpy
import numpy as np
import pytest
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.markers.repair.problems import find_problems
from kinesolve.core.observations.marker_take import FILLED
from kinesolve.mocap_addon.properties.markers import active_take
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.markers import display, results
from kinesolve.mocap_addon.scene.markers.takes import read_take

from tests.blender.test_markers import CLEAN, FAULTY, TRUTH, VERSION_1, added, assert_holds, select
from tests.support.markers import changed

TOE = CLEAN.names.index("LTOE")
ops = bpy.ops.mocap


def drawn_at(context, name, frame):
    """The middle of what Frame Selected frames, and whether it is a ghost."""
    context.scene.frame_set(frame)
    obj = bpy.data.objects[name].evaluated_get(context.evaluated_depsgraph_get())
    return np.array(obj.matrix_world)[:3] @ [*np.mean(obj.bound_box, axis=0), 1], not obj.data.polygons


def test_a_missing_marker_has_a_ghost_a_trail_and_sticks(context):
    root = added(context, changed(CLEAN, "LTOE", slice(10, 40)))
    place, ghost = drawn_at(context, "LTOE", 26)
    assert ghost and np.linalg.norm(place - CLEAN.positions[25, TOE]) < 0.01
    points, unseen, future = display.trail(context, bpy.data.objects["LTOE"], 1 / 3)
    assert (len(points), unseen.sum(), future.sum()) == (41, 30, 20)
    assert np.abs(points - CLEAN.positions[5:46, TOE]).max() < 0.01
    ends = display.sticks(context, root)
    assert len(CLEAN.names) <= len(ends) < 3 * len(CLEAN.names) and np.isfinite(ends).all()
    left_of = np.sign(ends @ [np.cos(0.4), np.sin(0.4), 0])
    assert (left_of[:, 0] == left_of[:, 1])[ends[..., 2].max(1) < 0.6].all()  # none from leg to leg


def test_a_take_from_the_release_gets_its_ghosts(context):
    bpy.ops.wm.open_mainfile(filepath=str(VERSION_1))
    root = active_take(context)
    take, stored = read_take(context, root), root.mocap_take
    stored.problem_index = next(at for at, row in enumerate(stored.problems) if row.kind == "GAP")
    place, ghost = drawn_at(context, context.object.name, context.scene.frame_current)
    assert ghost and place.any()
    assert_holds(context, take)


@pytest.mark.parametrize("fps", [60, 24])
def test_edited_curves_reach_the_export_until_the_take_is_restored(context, tmp_path, fps):
    context.scene.mocap.frame_rate, context.scene.render.fps = "SCENE", fps
    context.scene.unit_settings.scale_length = 0.5
    added(context)
    select(context, "LTOE")
    ops.edit_marker_curves()
    assert_holds(context, FAULTY)
    height = next(curve for curve in actions.fcurves(bpy.data.objects["LTOE"]) if curve.array_index == 2)
    height.keyframe_points[5].co.y += 0.1
    height.keyframe_points.insert(1 + 15 * fps / 60, 0.3)
    ops.export_markers(filepath=str(tmp_path / "take.c3d"))
    change = read_markers(tmp_path / "take.c3d").positions - FAULTY.positions
    assert np.argwhere(np.abs(change) > 1e-4).tolist() == [[5, TOE, 2]] and change[
        5, TOE, 2
    ] == pytest.approx(0.1, abs=1e-4)
    edited = read_take(context, active_take(context))
    assert edited.flags[15, TOE] == FILLED and edited.seen[10:25, TOE].sum() == 1
    for step in (ops.close_marker_curves, ops.edit_marker_curves):
        np.testing.assert_allclose(
            drawn_at(context, "LTOE", 1 + 5 * fps // 60)[0], 2 * edited.positions[5, TOE], atol=3e-3
        )
        step()
        assert_holds(context, edited)
    ops.restore_markers()
    assert_holds(context, FAULTY)
    assert not bpy.data.actions


def test_edited_curves_reach_the_solve(context):
    added(context, CLEAN)
    select(context, *CLEAN.names)
    ops.edit_marker_curves()
    for obj in context.selected_objects:
        for key in next(curve for curve in actions.fcurves(obj) if curve.array_index == 0).keyframe_points:
            key.co.y += 0.2
    ops.solve_markers()
    shift = read_motion(context, context.object).root - TRUTH.root
    np.testing.assert_allclose(shift.mean(0), [0.2, 0, 0], atol=0.01)


@pytest.mark.parametrize("curves", [False, True])
def test_a_move_fades_in_time_and_fills_a_gap(context, curves):
    root = added(context)
    select(context, "LTOE")
    if curves:
        ops.edit_marker_curves()
    context.scene.frame_set(46)
    ops.pick_up_markers()
    bpy.data.objects["LTOE"].location.z += 0.1
    ops.move_markers(falloff=0.1)
    rise = (read_take(context, root).positions - FAULTY.positions)[:, TOE, 2]
    assert np.flatnonzero(rise > 1e-5).tolist() == list(range(39, 52)) and rise[45] == pytest.approx(
        0.1, abs=1e-5
    )
    assert (np.diff(rise[38:46]) > 0).all()
    context.scene.frame_set(18)
    ops.move_markers(offset=(0, 0, 0.05), falloff=0.05)
    filled = read_take(context, root)
    assert np.flatnonzero(filled.flags[:, TOE] == FILLED).tolist() == list(range(14, 21))
    np.testing.assert_allclose(filled.positions[17, TOE], CLEAN.positions[17, TOE] + (0, 0, 0.05), atol=0.01)


def test_a_marker_is_where_its_object_is_put(context):
    added(context, CLEAN)
    bpy.data.objects["LTOE"].location = (0, 0.1, 0)
    assert_holds(context, changed(CLEAN, "LTOE", slice(None), shift=[0, 0.1, 0]))
    ops.restore_markers()
    assert_holds(context, CLEAN)


def test_the_list_has_the_worst_first_and_short_gaps_folded_and_the_strip_has_them_all(context):
    take = FAULTY
    for frame in (5, 20, 40):
        take = changed(take, "RFIN", slice(frame, frame + 2))
    root = added(context, take)
    rows = [(row.kind, row.marker, row.count) for row in root.mocap_take.problems]
    assert rows == [("SWAP", "LKNE", 1), ("SPIKE", "C7", 1), ("GAP", "LTOE", 1), ("GAP", "RFIN", 3)]
    assert set(results.read_problems(root)) == set(find_problems(take))
    spans = display.problem_spans(root, ["RFIN", "RKNE"])
    assert {kind: own.tolist() for kind, own in spans.items()} == {
        "GAP": [[5.5, 7.5], [20.5, 22.5], [40.5, 42.5]],
        "SWAP": [[30.5, 45.5]],
    }
