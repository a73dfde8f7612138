"""Tracklets, static points, the views and the assignment, each on a case that is clear by eye."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from kinesolve.core.markers.labelling.assign.assignment import along_tracklets, best_matches, match_costs
from kinesolve.core.markers.labelling.fixed_labels import FixedLabels
from kinesolve.core.markers.labelling.seed.depth_maps import ViewBox
from kinesolve.core.markers.labelling.seed.network import load_network
from kinesolve.core.markers.labelling.tracks.static_points import static_reflections
from kinesolve.core.markers.labelling.tracks.tracklets import NONE, build_tracklets

from benchmarks.raw_markers import origins, stripped
from tests.support.markers import swapped, wearing
from tests.support.motions import stroll

TRUTH = stroll(40)
CLEAN = wearing(TRUTH)
COLUMNS = np.tile(np.arange(len(CLEAN.names)), (len(CLEAN), 1))


@given(st.integers(0, 1000), st.booleans())
@example(500, True)
def test_a_tracklet_is_one_marker_and_most_are_long(seed, flicker):
    take = stripped(CLEAN, hidden=5, seed=seed, flicker=flicker)
    tracklets, source = build_tracklets(take.positions, take.fps, COLUMNS), origins(CLEAN, take)
    ids = tracklets.ids[take.seen]
    assert len(set(zip(ids, source[take.seen], strict=True))) == len(set(ids))
    assert np.median(tracklets.lengths[ids]) > 20


def test_columns_are_followed_and_cut_where_they_jump():
    ids = build_tracklets(swapped(CLEAN, "LWRA", "LWRB", slice(25, None)).positions, CLEAN.fps, COLUMNS).ids
    cuts = [(frame + 1, CLEAN.names[column]) for frame, column in np.argwhere(np.diff(ids, axis=0))]
    assert cuts == [(25, "LWRA"), (25, "LWRB")]


def test_a_copy_of_a_track_is_in_no_tracklet():
    ids = build_tracklets(np.hstack([CLEAN.positions, CLEAN.positions[:, 3:4]]), CLEAN.fps).ids
    assert (ids[:, -1] == NONE).all()
    assert (ids[:, :-1] != NONE).all()


def test_a_reflection_is_static_points_and_a_standing_foot_is_not():
    positions = np.hstack([stroll_on_the_spot(), np.tile([2.0, 0.0, 0.0], (len(CLEAN), 1, 1))])
    found = static_reflections(build_tracklets(positions, CLEAN.fps))
    assert found[:, -1].all()
    assert not found[:, :-1].any()


def stroll_on_the_spot():
    positions, foot = CLEAN.positions.copy(), [CLEAN.names.index(name) for name in ("LHEE", "LTOE", "LANK")]
    positions[:, foot] = positions[20, foot]
    return positions


def test_a_tracklet_keeps_its_name_through_a_bad_moment_and_is_split_where_it_jumps():
    markers = np.tile([[0.0, 0, 0], [0.1, 0, 0]], (200, 1, 1))
    point = markers[:, :1].copy()
    point[30:33] = point[120:] = markers[0, 1]
    costs = match_costs(point, markers, np.full(2, 0.01))
    names = best_matches(along_tracklets(costs, np.zeros((200, 1), int), 0.01)).argmax(1)
    assert names.tolist() == [0] * 120 + [1] * 80


def test_two_pins_on_one_tracklet_meet_halfway_and_leave_others_alone():
    index = np.full((8, 2), NONE)
    index[0, 0], index[7, 0] = 0, 1
    spread = FixedLabels(("A", "B"), index).spread(np.tile([5, 6], (8, 1)))
    assert spread.index.T.tolist() == [[0] * 4 + [1] * 4, [NONE] * 8]


def test_the_maps_hold_every_point_once_in_each_view_whatever_the_order():
    clouds = stripped(CLEAN, hidden=5).positions[:3]
    box = ViewBox.around(clouds, 0.3)
    maps = box.inputs(clouds)["maps"]
    np.testing.assert_allclose(maps[..., 0].sum((2, 3)), len(CLEAN.names) - 5, rtol=1e-5)
    np.testing.assert_allclose(maps, box.inputs(clouds[:, ::-1])["maps"], atol=1e-6)
    np.testing.assert_allclose(box.to_world(box.to_box(clouds)), clouds, atol=1e-12)


def test_the_network_finds_the_joints_of_a_walk():
    network = load_network()
    points, _ = network.look(CLEAN.positions[::8])
    rows = [network.landmarks.names.index(name) for name in TRUTH.skeleton.names]
    assert len(network.landmarks) == 53 + len(rows)
    assert np.linalg.norm(points[:, rows] - TRUTH[::8].joints(), axis=-1).mean() < 0.04
