"""Layout files, and what names say."""

import json
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.skeleton import SMPL_NAMES
from kinesolve.core.errors import InputError
from kinesolve.core.markers.layouts.layout import (
    JOINTS,
    SPARSE,
    built_in_layouts,
    find_layout,
    read_layout,
    write_layout,
)
from kinesolve.core.markers.layouts.names import match_names, place_names, recognise_layout
from kinesolve.core.markers.subject.skin import skin_of

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "layout_v1.json"
SIZES = {
    "CMU 41": 41,
    "Plug-in Gait": 39,
    "Vicon 53": 53,
    "OptiTrack Conventional": 39,
    "Qualisys Sports": 41,
    "Vicon FrontWaist": 53,
    "Motion Analysis": 41,
}


def test_the_promised_layouts_are_there():
    assert {name: len(find_layout(name.upper().replace(" ", "_"))) for name in SIZES} == SIZES


@pytest.mark.parametrize("name", built_in_layouts())
def test_built_in_markers_lie_near_the_skin_and_survive_a_round_trip(name, tmp_path):
    layout = built_in_layouts()[name]
    places = layout.landmarks
    spots = skin_of(built_in_body()).spots(places.bones, places.offsets)
    assert np.linalg.norm(places.offsets - spots, axis=-1).max() < (0.1 if name in (JOINTS, SPARSE) else 0.05)
    write_layout(tmp_path / "copy.json", layout)
    copy = find_layout(tmp_path / "copy.json")
    assert (copy.name, copy.names, copy.aliases) == (name, layout.names, layout.aliases)
    np.testing.assert_allclose(copy.landmarks.offsets, places.offsets)


def test_version_1_still_opens():
    layout = read_layout(VERSION_1)
    assert (layout.name, layout.names, layout.landmarks.bones.tolist()) == (
        "Studio",
        ("Crown", "LKnee"),
        [15, 1],
    )
    assert match_names(["top_of_head", "Knee.Left"], layout) == {"top_of_head": 0, "Knee.Left": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer Kinesolve"),
        ({"markers": {"A": {"bone": "tail", "offset": [0, 0, 0]}}}, "not a bone"),
        ({"markers": {"A": {"bone": "head", "offset": [0, 160, 0]}}}, "in metres"),
        ({"markers": {"A": {"bone": "head"}}}, "no 'offset'"),
        ({"markers": [1]}, "cannot be read"),
    ],
)
def test_a_bad_layout_is_refused(tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_layout(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "name",
    [
        "CMU 41",
        "Plug-in Gait",
        "Vicon 53",
        "Qualisys Sports",
        "OptiTrack Baseline",
        "Vicon FrontWaist",
        "Motion Analysis",
    ],
)
def test_a_set_is_recognised_in_any_case_with_some_markers_missing(name):
    assert recognise_layout([marker.lower() for marker in built_in_layouts()[name].names[3:]]).name == name


@pytest.mark.parametrize(
    ("name", "bone"),
    [
        ("Knee.Medial.R", "right_hip"), ("L_FAL", "left_knee"), ("pRightAcromion", "right_collar"),
        ("r_shank_antsup", "right_knee"), ("RSH", "right_collar"), ("R.SH1", "right_knee"),
        ("LeftForearm2", "left_elbow"), ("LUAPA", "left_shoulder"), ("Hip3", "pelvis"), ("17", None),
        ("WheelchairRearR", None), ("RacketHead", None), ("l_handlebar", None), ("RHeel2", "right_ankle"),
        ("left_foot_index", "left_ankle"), ("RToePinky", "right_ankle"), ("LWristThumb", "left_wrist"),
    ],
)  # fmt: skip
def test_names_give_a_bone(name, bone):
    assert [SMPL_NAMES[index] for index in place_names([name]).landmarks.bones] == ([bone] if bone else [])


def test_a_joint_is_its_centre_only_among_an_estimators_points():
    names = [
        side + joint for side in "LR" for joint in ("Shoulder", "Elbow", "Wrist", "Hip", "Knee", "Ankle")
    ]
    on_skin, centres = (place_names(names + more).select(names).landmarks.offsets for more in ([], ["Nose"]))
    assert np.linalg.norm(centres, axis=-1).max() < 0.02 < np.linalg.norm(on_skin, axis=-1).min()


def test_character_studios_names_keep_the_hand_beyond_the_wrist():
    """Motion Analysis takes use many of the same names, with the hand's the other way round."""
    classic = built_in_layouts()["CMU 41"]
    names = [classic.aliases[name][-1] for name in classic.names if classic.aliases[name]]
    hand, wrist = place_names(names).select(["LHand", "LWristThumb"]).landmarks.offsets[:, 0]
    assert hand > wrist + 0.05
