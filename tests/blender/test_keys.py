"""The curves of a retargeted action."""

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.mocap_addon.scene.animation import actions
from kinesolve.mocap_addon.scene.armatures.motion import add_motions
from kinesolve.mocap_addon.scene.rigs.retargeting import retarget

from benchmarks.characters import import_character, mixamo_style
from tests.support.performance import performance
from training.corpus import load_corpus


def key_count(obj):
    return sum(len(curve.keyframe_points) for curve in actions.fcurves(obj))


def test_fewer_keys_leave_a_quarter_of_a_dance_as_smooth_beziers(context, data):
    dance = next(clip for clip in load_corpus("train", "cmu_005") if clip.name == "05_07").motion.resampled(
        30.0
    )
    source = add_motions(context, [dance], built_in_body(), "Take")[0]
    character, frames = import_character(data / "rigs", "human-male.glb"), range(1, len(dance) + 1, 2)
    source.hide_viewport = True
    character.retarget(source)
    exact, dense = character.joints(frames), key_count(character.obj)
    character.retarget(source, fewer_keys=True, tolerance=10.0)
    for curve in actions.fcurves(character.obj):
        curve.update()  # as any edit does, which must not turn the handles
    assert key_count(character.obj) <= 0.25 * dense
    assert np.linalg.norm(character.joints(frames) - exact, axis=-1).max() <= 0.01
    keys = [
        key for c in actions.fcurves(character.obj) if len(c.keyframe_points) > 1 for key in c.keyframe_points
    ]
    assert {key.interpolation for key in keys} == {"BEZIER"}
    assert np.mean([key.handle_left_type == "ALIGNED" for key in keys]) > 0.9


@pytest.mark.parametrize("fewer_keys", [False, True])
def test_euler_rotations_play_the_same_without_flips(context, fewer_keys):
    character, frames = mixamo_style(), range(1, 41)
    source = add_motions(context, [performance()[:40]], built_in_body(), "Take")[0]
    character.retarget(source)
    exact, settings = character.joints(frames), context.scene.mocap_retarget
    settings.euler, settings.fewer_keys, settings.tolerance = True, fewer_keys, 2.0
    assert ["earlier actions" in each for each in retarget(context, source, character.obj, settings)[1]] == [
        True
    ]
    assert np.linalg.norm(character.joints(frames) - exact, axis=-1).max() < (0.002 if fewer_keys else 1e-4)
    moving = [
        c for c in actions.fcurves(character.obj) if "rotation" in c.data_path and len(c.keyframe_points) > 1
    ]
    assert moving and all(curve.data_path.endswith("euler") for curve in moving)
    assert max(np.abs(np.diff(actions.evaluate(curve, np.array(frames)))).max() for curve in moving) < 0.5


def test_eulers_are_refused_where_a_strip_would_stop_playing(context):
    character = mixamo_style()
    source = add_motions(context, [performance()[:9]], built_in_body(), "Take")[0]
    character.retarget(source)
    character.obj.animation_data.nla_tracks.new().strips.new("Old", 1, actions.action_of(character.obj))
    with pytest.raises(RuntimeError, match='strip "Old"'):
        character.retarget(source, euler=True)
    assert {bone.rotation_mode for bone in character.obj.pose.bones} == {"QUATERNION"}
