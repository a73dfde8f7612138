"""Marker sets whose names mislead or say nothing, and those of Shogun, Cortex and pose estimators."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.labelling.layout import recognition
from kinesolve.core.markers.labelling.layout.inference import UNKNOWN_SET
from kinesolve.core.markers.layouts.layout import marker_sets
from kinesolve.core.markers.solve import solve_take

from benchmarks.raw_markers import origins
from tests.support.markers import joint_error, wearing
from tests.support.motions import stroll

MODEL = built_in_body()


@pytest.fixture
def real(data):
    return lambda name: read_markers(data / "faults" / "0.2.0" / name)


def degrees(first, second):
    return np.degrees(np.arccos(np.sum(quaternions.normalize(first) * quaternions.normalize(second), -1)))


def bones_of(solved, *names):
    return [SMPL_NAMES[bone] for bone in solved.performers[0].landmarks.select(names).bones]


def head_turn(first, second):
    heads = (
        m.skeleton.to_world(m.rotations)[:, m.skeleton.index("head")] for m in first.motions + second.motions
    )
    return np.degrees(quaternions.angle_between(*heads)).mean()


def test_a_name_that_the_motion_rules_out_does_not_drag_a_limb_along():
    truth = stroll(40)
    take = wearing(truth, "Helen Hayes")
    wrong = {"L.Toe": "LeftThumb", "L.Heel": "LeftHand2", "R.Thigh": "RightForearm"}
    solved = solve_take(replace(take, names=tuple(wrong.get(name, name) for name in take.names)), MODEL)
    assert bones_of(solved, *wrong.values()) == ["left_ankle", "left_ankle", "right_hip"]
    assert joint_error(solved.motions[0], truth) < 0.012


def test_real_toes_that_are_called_thumb_and_pinky(real):
    solved = solve_take(real("starts_at_3s.trc")[::4], MODEL)
    assert bones_of(solved, "LTHUMB", "LPINKY", "RTHUMB") == ["left_ankle", "left_ankle", "right_ankle"]
    assert not [note for note in solved.notes if "finger" in note]


def test_real_feet_point_at_mediapipes_foot_index(real):
    take = real("mediapipe_names.trc")
    performer = solve_take(take, MODEL).performers[0]
    for side in ("left", "right"):
        names = [f"{side}_heel", f"{side}_foot_index"]
        measured = np.diff(take.positions[:, [take.names.index(name) for name in names]], axis=1)[:, 0]
        motion = performer.motion
        ahead = motion.forward()[1][:, motion.skeleton.index(f"{side}_ankle")] @ [0.0, -0.05, 1.0]
        assert np.nanmedian(degrees(measured, ahead)) < 10


def test_real_arms_follow_one_numbered_point_a_joint(real):
    take = real("high_bar.c3d")
    motion = solve_take(take, MODEL).motions[0]
    points = take.positions[:, [take.names.index(name) for name in ("20000", "20100", "100000-2")]]
    joints = motion.joints()[:, motion.skeleton.indices("left_shoulder", "left_elbow", "left_wrist")]
    measured, solved = (degrees(*np.diff(arm, axis=1).swapaxes(0, 1)) for arm in (points, joints))
    assert np.nanmedian(np.abs(solved - measured)) < 10


def test_a_real_motion_analysis_set_is_known_and_would_not_be_forced_into_another(real, monkeypatch):
    take = real("crouch_run.trc")[20:320]
    named, relabelled = solve_take(take, MODEL), solve_take(take, MODEL, relabel=True)
    assert relabelled.layouts[""].name == "Motion Analysis" and head_turn(named, relabelled) < 5
    others = {name: layout for name, layout in marker_sets().items() if name != "Motion Analysis"}
    monkeypatch.setattr(recognition, "marker_sets", lambda: others)
    unknown = solve_take(take, MODEL, relabel=True)
    assert unknown.layouts[""].name == UNKNOWN_SET and head_turn(named, unknown) < 15


def test_a_real_front_waist_set_gets_the_files_names_with_its_fingers(real):
    take = real("front_waist.trc")
    solved = solve_take(take, MODEL, relabel=True)
    assert solved.take.labelled.all() and sum("Fitted 10" in note for note in solved.notes) == 2
    assert (np.array(take.names)[origins(take, solved.take)] == solved.take.names).mean() > 0.995
