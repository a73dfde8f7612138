"""Markers from FBX, and a take's times on the way through Blender."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.formats.markers.files import read_markers, write_markers
from kinesolve.mocap_addon.properties.markers import active_take
from kinesolve.mocap_addon.scene.animation.transforms import write_locations
from kinesolve.mocap_addon.scene.markers import fbx
from kinesolve.mocap_addon.scene.markers.takes import read_take
from kinesolve.mocap_addon.scene.objects import add_object
from kinesolve.mocap_addon.scene.units import set_scene_fps

from tests.support.markers import walking_take

WALK = walking_take(frames=12)
FRAMES, HIDDEN = 181 + np.arange(len(WALK)), slice(4, 7)
ops = bpy.ops.mocap


def write_as_shogun(context, path, fps):
    """Nulls under a moving skeleton and under one of its bones, and a loose one in a group."""
    rig = add_object(context, "Anna", bpy.data.armatures.new("Anna"))
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Anna:Hips").tail = (0.0, 0.3, 0.0)
    bpy.ops.object.mode_set(mode="OBJECT")
    travel = np.outer(np.arange(len(WALK)), [0.02, 0.01, 0.0])
    write_locations(rig, FRAMES, travel)
    write_locations(rig.pose.bones[0], FRAMES, travel)
    for column, name in enumerate(WALK.names):
        null, places = add_object(context, f"Anna:{name}", None), WALK.positions[:, column] - travel
        null.parent = rig
        if column % 2:
            null.parent_type, null.parent_bone, places = "BONE", "Anna:Hips", places - travel - (0, 0.3, 0)
        places[HIDDEN] *= column != 0
        write_locations(null, FRAMES, places)
    loose = add_object(context, "_7", None)
    loose.parent = add_object(context, "Unlabeled_Markers", None)
    write_locations(loose, FRAMES, travel + 0.5)
    set_scene_fps(context.scene, fps)
    context.scene.frame_start, context.scene.frame_end = FRAMES[[0, -1]].tolist()
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0.0,
    )
    set_scene_fps(context.scene, 24.0)
    return travel + 0.5


@pytest.mark.parametrize(("fps", "metres"), [(120.0, 1.0), (59.94, 0.01)])
def test_nulls_in_an_fbx_are_markers_and_nothing_else_stays(context, tmp_path, fps, metres):
    loose = write_as_shogun(context, tmp_path / "take.fbx", fps)
    context.scene.unit_settings.scale_length = metres
    rigs, keyed = len(bpy.data.armatures), len(bpy.data.actions)
    ops.import_markers(filepath=str(tmp_path / "take.fbx"))
    take = read_take(context, active_take(context))
    assert (len(bpy.data.armatures), len(bpy.data.actions)) == (rigs, keyed)
    assert take.fps == pytest.approx(fps, abs=1e-3) and list(take.subjects) == ["Anna"]
    expected = WALK.positions.copy()
    expected[HIDDEN, 0] = np.nan
    columns = [take.names.index(f"Anna:{name}") for name in WALK.names]
    np.testing.assert_allclose(take.positions[:, columns], expected, atol=1e-4)
    np.testing.assert_allclose(take.positions[:, ~take.labelled], loose[:, None], atol=1e-4)


def test_frames_without_keys_are_a_gap_unless_the_marker_rests(context):
    null, keys = add_object(context, "LKNE", None), np.array([2.0, 3, 6, 7, 10])
    write_locations(null, keys, np.outer([1.0, 1.1, 1.3, 1.4, 1.4], np.ones(3)))
    assert np.flatnonzero(~fbx._is_seen(null, keys, np.arange(12.0), 1.0)).tolist() == [0, 1, 4, 5, 11]


def test_an_fbx_without_markers_is_refused_and_leaves_nothing(context, tmp_path):
    add_object(context, "Set", None)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "set.fbx"), bake_anim=False)
    (tmp_path / "text.fbx").write_text("; FBX 6.1.0 project file\n")
    before = set(bpy.data.objects), context.scene.render.fps
    for name, message in (("set.fbx", "no animated markers"), ("text.fbx", "binary FBX")):
        with pytest.raises(RuntimeError, match=message):
            ops.import_markers(filepath=str(tmp_path / name))
        assert (set(bpy.data.objects), context.scene.render.fps) == before


def test_a_take_is_exported_with_the_times_that_it_came_with(context, tmp_path):
    write_markers(tmp_path / "late.trc", replace(WALK, first_frame=7, clock_lead=2.8))
    ops.import_markers(filepath=str(tmp_path / "late.trc"))
    ops.export_markers(filepath=str(tmp_path / "out.trc"))
    out = read_markers(tmp_path / "out.trc")
    assert (out.first_frame, out.start_time) == (7, pytest.approx(2.8 + 6 / WALK.fps))
