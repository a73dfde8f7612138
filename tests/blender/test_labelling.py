"""Label Markers on a take in the scene."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.mocap_addon.scene.armatures.motion import read_motion
from kinesolve.mocap_addon.scene.markers.results import read_layouts
from kinesolve.mocap_addon.scene.markers.takes import add_take, read_take

from benchmarks.raw_markers import stripped
from tests.support.markers import changed, joint_error, wearing
from tests.support.motions import stroll

TRUTH = stroll(50)
CLEAN = changed(wearing(TRUTH), "LTOE", slice(10, 25))


def test_label_then_solve_in_centimetres(context):
    assert not bpy.ops.mocap.label_markers.poll()
    context.scene.unit_settings.scale_length = 0.01
    root = add_take(context, stripped(CLEAN))
    assert not bpy.ops.mocap.save_marker_layout.poll()
    assert bpy.ops.mocap.label_markers() == {"FINISHED"}
    take = read_take(context, root)
    assert take.names == CLEAN.names
    np.testing.assert_allclose(take.positions, CLEAN.positions, atol=1e-5)
    assert read_layouts(root)[""].name == "CMU 41"
    assert [(problem.kind, problem.marker) for problem in root.mocap_take.problems] == [("GAP", "LTOE")]
    assert bpy.ops.mocap.solve_markers() == {"FINISHED"}
    assert joint_error(read_motion(context, context.active_object), TRUTH) < 0.005
    # The solve knows the labeller's names, which go with the restore.
    bpy.ops.mocap.restore_markers()
    assert not bpy.ops.mocap.solve_marker_range.poll()


def test_a_cloud_that_is_no_body_is_refused_and_left_as_it_was(context):
    cloud = replace(CLEAN, positions=np.random.default_rng(0).normal(0, 0.4, CLEAN.positions.shape))[:10]
    root = add_take(context, cloud)
    with pytest.raises(RuntimeError, match="do not look like a body"):
        bpy.ops.mocap.label_markers()
    assert read_take(context, root).names == cloud.names
    assert not bpy.data.armatures
