import json

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.markers.labelling.props.finding import PropChoice, find_props
from kinesolve.core.markers.labelling.props.making import add_prop, body_of
from kinesolve.core.markers.props.prop_file import prop_text, read_prop, write_prop
from kinesolve.core.markers.props.rigid_body import RigidBody

from benchmarks.props import without_names
from tests.support.props import STAFF, carrying, with_staff

TRUTH = carrying()
TAKE, OWN = with_staff(TRUTH), [41, 42, 43, 44]


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize(
    ("name", "parts", "names"),
    [
        ("box_lift.trc", ["box"], ["box"]),
        ("golf_club.c3d", ["Channel8"], ["Prop1"]),
        ("art_two_tools.c3d", ["TOOL1", "TOOL2"], ["TOOL1", "TOOL2"]),
    ],
)
def test_real_props_are_found_with_and_without_their_names(data, name, parts, names, raw):
    take = read_markers(data / "markers" / "props" / name)
    found = find_props(without_names(take) if raw else take)
    assert raw or [body.name for body in found.bodies] == names
    wanted = [take.positions[50, [part in each for each in take.names]] for part in parts]
    got = [found.take.positions[50, body.within(found.take)[1]] for body in found.bodies]
    assert sorted(sorted(each.tolist()) for each in got) == sorted(sorted(each.tolist()) for each in wanted)


@pytest.mark.parametrize(
    "name",
    [
        "markers/takes/cluster62_kneel_to_prone.c3d",
        "markers/takes/vicon53_freeform.c3d",
        "markers/takes/optitrack_tennis_two_players.c3d",
        "faults/0.2.0/high_bar.c3d",
        "faults/0.2.0/mediapipe_names.trc",
    ],
)
def test_heads_plates_and_straight_limbs_are_no_props(data, name):
    take = read_markers(data / name)
    assert not any(find_props(each).bodies for each in (take, without_names(take), without_names(take, True)))


def test_a_saved_prop_is_found_by_its_shape_among_shuffled_points_and_keeps_its_pivot(tmp_path):
    pivot = Similarity(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]), np.array([0.4, 0.0, 0.0]))
    write_prop(tmp_path / "a.json", RigidBody("Посох", ("a", "b", "c", "d"), STAFF).with_pivot(pivot))
    take, solved = add_prop(without_names(TAKE, shuffled=True), read_prop(tmp_path / "a.json"), [])
    np.testing.assert_array_equal(take.positions[:, -4:], TAKE.positions[:, OWN])
    tip = TRUTH.props["Staff"].to_world(pivot.translation[None])[:, 0]
    assert solved.body.name == "Посох" and np.abs(solved.path.places - tip).max() < 0.002


def test_a_saved_prop_that_is_not_in_the_take_takes_no_markers():
    other = RigidBody("Staff", TAKE.names[41:], 1.3 * STAFF)
    assert not find_props(TAKE, PropChoice([other], search=False)).bodies
    with pytest.raises(InputError, match="have the shape of Staff"):
        add_prop(TAKE, other, [])


def test_chosen_markers_must_be_three_that_keep_their_distances():
    assert body_of(TAKE, OWN, 0, "Pole").markers == TAKE.names[41:]
    assert body_of(without_names(TAKE), OWN, 0, "Pole").markers[0] == "Pole:1"
    for columns, cause in ((OWN[:2], "needs from 3"), ([0, 41, 42], "keep their distances")):
        with pytest.raises(InputError, match=cause):
            body_of(TAKE, columns, 0, "Pole")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer"),
        ({"points": {"a": [0, 0, 0]}}, "from 3"),
        ({"points": dict(zip("abcd", (1000 * STAFF).tolist()))}, "metres"),
        ({"points": dict.fromkeys("abc", [float("nan")] * 3)}, "metres"),
        ({"points": dict.fromkeys("abc", "0, 1")}, "a prop"),
    ],
)
def test_a_bad_prop_file_is_refused_with_its_cause(tmp_path, change, cause):
    content = json.loads(prop_text(RigidBody("Staff", tuple("abcd"), STAFF))) | change
    (tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"bad.json.*{cause}"):
        read_prop(tmp_path / "bad.json")
