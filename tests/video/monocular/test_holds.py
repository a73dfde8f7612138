"""Hands that carry the body."""

import numpy as np
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.monocular.holds import find_holds
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from benchmarks.action import ActionScores

FRAMES = np.arange(100)
SIGHT = np.tile([0.0, 1.0, 0.0], (100, 1))
LIFTED = (FRAMES >= 10) & (FRAMES < 90)


def held(moved, confidence=0.9, likely=slice(20, 30)):
    """The frames of a hold, for a left palm that is `moved` (100, 3) from its place."""
    plain = np.zeros((100, 2), dtype=bool)
    plain[likely, 0] = True
    found = find_holds(np.stack([moved] * 2, 1), np.full((100, 2), confidence), plain, LIFTED, SIGHT, 25.0)
    assert not found[:, 1].any()
    return np.flatnonzero(found[:, 0]).tolist()


def moved(start, stop, by):
    return np.outer((start <= FRAMES) & (stop > FRAMES), by)


def test_a_hold_lasts_while_the_body_is_off_the_floor():
    assert held(np.zeros((100, 3))) == list(range(10, 90))
    assert held(np.zeros((100, 3)), likely=slice(20, 22)) == []


def test_a_hand_that_is_seen_elsewhere_has_let_go():
    assert held(moved(50, 100, (0.3, 0, 0))) == list(range(10, 50))


def test_neither_depth_nor_a_hidden_hand_nor_a_passing_mistake_ends_a_hold():
    assert held(moved(50, 100, (0, 0.5, 0)))[-1] == 89
    assert held(moved(50, 100, (0.3, 0, 0)), confidence=0.0)[-1] == 89
    assert held(moved(50, 58, (0.5, 0, 0))) == list(range(10, 90))


def test_a_pull_up_hangs_from_its_hands(data):
    clip = data / "action" / "pull_up_02.mp4"
    performance = solve_views(guessed_views([clip]), SolveOptions(fingers=False)).performances[0]
    scores = ActionScores.of(performance, clip.with_suffix(".npz"))
    assert max(scores.strays) < 0.06 and scores.errors.mean(1).max() < 75
    assert scores.planted[:, 2:][scores.force[:, 2:] > 50].mean() > 0.9
