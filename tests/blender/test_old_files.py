"""version_1.blend was saved by Blender 4.3 and must open for ever. Never save it again."""

from pathlib import Path

import bpy
import numpy as np
import pytest
from kinesolve.core.video.review import frame_errors
from kinesolve.mocap_addon.scene.armatures.motion import read_motion, write_motion
from kinesolve.mocap_addon.scene.cameras.convert import read_views
from kinesolve.mocap_addon.scene.cameras.records import read_marks, record_cameras


@pytest.fixture
def armature(context, tmp_path):
    for name in ("left", "right"):
        (tmp_path / f"{name}.zip").touch()
    with bpy.data.libraries.load(str(Path(__file__).with_name("version_1.blend"))) as (_, wanted):
        wanted.objects = ["Performer", "left", "right"]
    for obj in wanted.objects:
        context.collection.objects.link(obj)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    return wanted.objects[0]


def test_its_motion_is_read_and_rewritten(context, armature):
    motion = read_motion(context, armature)
    assert np.allclose(motion.root[:, 0], [0.0, 0.1, 0.2], atol=1e-6)
    assert motion.betas[:2].tolist() == [0.5, -1.0] and motion.present.tolist() == [True, True, False]
    write_motion(context, armature, motion[::-1], 1, new_action="Reversed")
    assert np.allclose(read_motion(context, armature).joints(), motion.joints()[::-1], atol=1e-5)


def test_its_cameras_and_review_are_read(context, armature, tmp_path):
    left, right = read_views(context, record_cameras(armature))
    assert (right.footage, right.offset, right.muted) == (tmp_path / "right.zip", 0.25, ((1, 2),))
    assert (left.keypoint_format, left.camera.size) == ("BODY_25B", (1080, 1920))
    assert np.allclose([left.camera.focal_length, left.camera.distortion[0]], [1400, -0.2])
    assert frame_errors(read_marks(armature, armature.mocap_record.cameras[1])).tolist() == [2, 2, 2]
    assert armature.mocap_body.summary == "3 frames, 1 poorly seen: 2."
