import bpy
import kinesolve
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.motion.take import write_take

from tests.support.motions import stroll

WALK = stroll(10, fps=50, betas=[1.0, -0.5])


@pytest.fixture
def armature(context, tmp_path):
    write_take(tmp_path / "walk ü.npz", WALK, built_in_body())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.mocap.import_motion(filepath="//walk ü.npz")
    return context.active_object


def test_a_take_comes_back_with_the_animators_edit(armature, tmp_path):
    assert armature.name == "walk ü"
    armature.location.x = 2
    bpy.ops.mocap.export_motion(filepath="//out.npz")
    take = np.load(tmp_path / "out.npz")
    assert np.abs(take["joints"] - WALK.joints() - (2, 0, 0)).max() < 1e-5
    assert take["mocap_framerate"] == 50 and np.allclose(take["betas"], WALK.betas)


def test_bad_paths_are_refused(armature, tmp_path):
    with pytest.raises(RuntimeError, match="missing.npz"):
        bpy.ops.mocap.import_motion(filepath=str(tmp_path / "missing.npz"))
    with pytest.raises(RuntimeError, match="is a folder"):
        bpy.ops.mocap.export_motion(filepath=str(tmp_path))
    assert len(bpy.data.armatures) == 1


def test_a_saved_file_plays_without_the_add_on(armature, tmp_path):
    bpy.ops.wm.save_mainfile()
    kinesolve.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.context.scene.frame_set(8)
        wrist = bpy.data.objects["walk ü"].pose.bones["left_wrist"].head
        assert np.allclose(wrist, WALK.joints()[7, WALK.skeleton.index("left_wrist")], atol=1e-5)
    finally:
        kinesolve.register()


def test_clearing_the_cache_removes_only_the_cache(tmp_path):
    for folder in ("detections", "layouts"):
        (tmp_path / "user" / folder).mkdir(parents=True)
        (tmp_path / "user" / folder / "kept.npz").touch()
    bpy.ops.mocap.clear_cache()
    assert [file.parent.name for file in tmp_path.rglob("kept.npz")] == ["layouts"]
