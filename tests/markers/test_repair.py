"""Finding and mending what is wrong with a take."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.markers.repair import edits
from kinesolve.core.markers.repair.fix_all import fix_all
from kinesolve.core.markers.repair.gaps import fill_gaps
from kinesolve.core.markers.repair.problems import MarkerProblem, after_edit, find_problems
from kinesolve.core.markers.repair.swaps import find_swaps
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.marker_take import FILLED, PINNED

from tests.support.markers import changed, swapped, walking_take

MODEL = built_in_body()
TAKE = walking_take(frames=200)
at = TAKE.names.index


def faulty():
    take = swapped(changed(TAKE, "LTOE", slice(20, 50)), "LWRA", "LWRB", slice(60, 100))
    return changed(take, "C7", slice(120, 122), shift=[0.0, 0.04, 0.02])


def worst(take):
    return np.linalg.norm(take.positions - TAKE.positions, axis=-1).max()


def test_each_fault_is_listed_once_and_a_clean_take_has_none():
    assert find_problems(TAKE) == []
    assert find_problems(faulty()) == [
        MarkerProblem("GAP", "LTOE", 20, 50),
        MarkerProblem("SWAP", "LWRA", 60, 100, "LWRB"),
        MarkerProblem("SPIKE", "C7", 120, 122),
    ]


@pytest.mark.parametrize(
    "pairs",
    [
        [("LFHD", "RFHD")],
        [("LANK", "RANK"), ("LHEE", "RHEE"), ("LTOE", "RTOE"), ("LMT5", "RMT5")],
        [("LFWT", "RFWT"), ("RFWT", "RBWT")],
    ],
    ids=["neighbours", "whole feet", "a ring of three"],
)
@pytest.mark.parametrize("frames", [slice(50, 52), slice(70, 130), slice(150, None), slice(0, 40)], ids=str)
def test_swaps_are_undone(pairs, frames):
    take = TAKE
    for pair in pairs:
        take = swapped(take, *pair, frames)
    assert worst(edits.undo_swaps(take, find_swaps(take))) == 0


def test_a_swap_behind_a_gap_and_a_track_under_the_wrong_name():
    take = changed(changed(TAKE, "LKNE", slice(40, 60)), "RKNE", slice(40, 110))
    wrong = swapped(take, "LKNE", "RKNE", slice(60, 110))
    np.testing.assert_array_equal(edits.undo_swaps(wrong, find_swaps(wrong)).positions, take.positions)


def test_the_animators_swap_is_never_undone():
    take = edits.swap_markers(TAKE, at("LKNE"), at("RKNE"), slice(50, 90))
    assert worst(take) > 0.1 and find_swaps(take) == [] and not TAKE.flags.any()


@pytest.mark.parametrize("method", ["RIGID", "BODY", "AUTO"])
def test_half_a_second_is_filled_twice_as_well_as_by_a_spline(method):
    cut = changed(TAKE, "LTOE", slice(20, 50))
    performers = [] if method == "RIGID" else solve_take(cut, MODEL).performers
    filled = fill_gaps(cut, [at("LTOE")], method=method, performers=performers)
    assert worst(filled) < min(0.01, worst(fill_gaps(cut, [at("LTOE")], method="SPLINE")) / 2)
    np.testing.assert_array_equal(filled.flags == FILLED, ~cut.seen)
    np.testing.assert_array_equal(filled.measured().positions, cut.positions)


def test_a_slow_gap_is_not_left_to_a_body_that_fits_badly():
    still = TAKE[np.zeros(150, int)]
    bend = 0.03 * np.sin(np.linspace(0, 6, 150))[:, None] * [0.0, 0.0, 1.0]
    truth = changed(still, "STRN", slice(None), shift=bend)
    cut = changed(truth, "STRN", slice(60, 90))
    performers = solve_take(cut, MODEL).performers
    filled = fill_gaps(cut, [at("STRN")], performers=performers)
    assert np.linalg.norm(filled.positions - truth.positions, axis=-1).max() < 0.00006


def test_a_flick_inside_a_gap_is_not_smoothed_away():
    flick = np.r_[np.zeros(60), np.arange(15), np.arange(15)[::-1], np.zeros(60)].astype(int)
    cut = changed(TAKE[flick], "LFHD", slice(60, 90))
    assert (
        np.linalg.norm(fill_gaps(cut, [at("LFHD")]).positions - TAKE.positions[flick], axis=-1).max() < 0.01
    )


def test_a_gap_at_the_start_needs_something_to_follow():
    cut = changed(TAKE, "LFHD", slice(0, 30))
    assert fill_gaps(cut, [at("LFHD")], method="SPLINE").seen.sum() == cut.seen.sum()
    assert worst(fill_gaps(cut, [at("LFHD")], method="RIGID")) < 0.002


def test_fix_all_mends_everything_including_a_slip():
    repair = fix_all(changed(faulty(), "RFWT", slice(130, None), shift=[0.0, 0.0, -0.05]), MODEL)
    assert repair.summary == "Fixed 1 swap, 1 spike, 1 slip, 1 gap" and repair.problems == []
    assert worst(repair.take) < 0.0025


def test_fix_all_keeps_to_the_selection():
    take = faulty()
    repair = fix_all(take, MODEL, [at("LTOE"), at("C7")], slice(30, 110))
    differs = ~np.isclose(repair.take.positions, take.positions, equal_nan=True).all(-1)
    assert np.argwhere(differs).tolist() == [[frame, at("LTOE")] for frame in range(30, 50)]


def test_despike_leaves_gaps_and_other_samples_alone():
    take = faulty()
    mended = edits.despike(take, [at("C7"), at("LTOE")])
    assert np.argwhere(mended.flags).tolist() == [[120, at("C7")], [121, at("C7")]]
    assert (mended.seen == take.seen).all() and np.abs(mended.positions - TAKE.positions)[
        :, at("C7")
    ].max() < 0.002


def test_smoothing_removes_noise_only_in_its_range():
    noisy = changed(TAKE, "C7", slice(None), shift=np.random.default_rng(0).normal(0, 0.005, (200, 3)))
    smoothed = edits.smooth(noisy, [at("C7")], slice(50, 150), 5.0)
    assert np.flatnonzero((smoothed.positions != noisy.positions).any((1, 2))).tolist() == list(
        range(50, 150)
    )
    assert np.std((smoothed.positions - TAKE.positions)[55:145, at("C7")]) < 0.0025
    with pytest.raises(InputError, match="under 30 Hz"):
        edits.smooth(noisy, [0], slice(None), 30.0)


def test_renaming_loses_no_sample():
    take = replace(TAKE, names=tuple(f"Al:{name}" for name in TAKE.names))
    assert edits.rename_marker(take, at("C7"), "Neck", slice(None)).names[at("C7")] == "Al:Neck"
    renamed = edits.rename_marker(take, at("C7"), "T10", slice(10, 20))
    assert renamed.names[-1] == "*0" and renamed.seen.sum() == take.seen.sum()
    np.testing.assert_array_equal(
        renamed.positions[10:20, [at("T10"), -1]], take.positions[10:20, [at("C7"), at("T10")]]
    )
    assert np.flatnonzero(renamed.flags[:, at("T10")] & PINNED).tolist() == list(range(10, 20))


def test_a_gap_inside_a_swap_is_listed_where_it_shows_until_it_is_filled():
    take = changed(swapped(TAKE, "LKNE", "RKNE", slice(50, 150)), "LKNE", slice(90, 93))
    swap, gap = problems = find_problems(take)
    assert gap == MarkerProblem("GAP", "LKNE", 90, 93)
    assert after_edit(problems, take, fill_gaps(take, [at("LKNE")], method="SPLINE")) == [swap]


def test_the_list_follows_edits():
    take = faulty()
    gap, _, spike = problems = find_problems(take)
    mended = edits.swap_markers(take, at("LWRA"), at("LWRB"), slice(60, 100))
    assert after_edit(problems, take, mended) == [gap, spike]
    assert after_edit(problems, take, changed(take, "T10", slice(5, 9))) == [
        MarkerProblem("GAP", "T10", 5, 9),
        *problems,
    ]
