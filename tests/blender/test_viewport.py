from dataclasses import replace

import bpy
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import write_take
from kinesolve.mocap_addon.scene.markers.takes import add_take

from tests.support.markers import walking_take
from tests.support.motions import stroll


@pytest.fixture
def view(context):
    return next(area for area in context.screen.areas if area.type == "VIEW_3D").spaces.active.region_3d


@pytest.mark.parametrize("unit", [1.0, 0.01])
def test_an_imported_take_is_framed_and_a_good_view_is_kept(context, view, unit):
    context.scene.unit_settings.scale_length = unit
    take = walking_take(frames=4)
    take.positions[0] = np.nan
    add_take(context, take)
    assert np.abs(unit * np.array(view.view_location) - take.positions[1].mean(0)).max() < 0.3
    assert 2 < unit * view.view_distance < 5
    view.view_distance = closer = 0.5 * view.view_distance
    add_take(context, take)
    assert view.view_distance == closer


@pytest.mark.parametrize("perspective", ["PERSP", "ORTHO", "CAMERA"])
def test_a_motion_far_from_the_origin_is_found_unless_a_camera_is_looked_through(view, tmp_path, perspective):
    motion = stroll(4)
    write_take(tmp_path / "far.npz", replace(motion, root=motion.root + [40, 0, 0]), built_in_body())
    view.view_perspective = perspective
    bpy.ops.mocap.import_motion(filepath=str(tmp_path / "far.npz"))
    assert view.view_location.x == pytest.approx(0 if perspective == "CAMERA" else 40, abs=1)
