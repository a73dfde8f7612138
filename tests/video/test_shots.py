"""Edited footage: cuts are found and named, and no fit reaches across one."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.video.detection.cuts import find_cuts, thumbnail
from kinesolve.core.video.input.camera_pairing import guessed_camera, guessed_views
from kinesolve.core.video.solve import solve_keypoints, solve_views
from kinesolve.core.video.types import SolveOptions, View

from tests.support.footsteps import footsteps
from tests.support.one_camera import SIZE, camera_at, centred, keypoints_of, lowest_soles

SCENERY = cv2.resize(np.random.default_rng(0).integers(30, 200, (12, 120, 3), np.uint8), (2400, 240))
TIMES = np.arange(60) / 30


def cuts_in(places, times=TIMES, light=0):
    pictures = [SCENERY[:, x : x + 320] + np.uint8(more) for x, more in np.broadcast(places, light)]
    changes = np.abs(np.diff([thumbnail(picture) for picture in pictures], axis=0)).mean((1, 2, 3))
    return find_cuts(np.append(0.0, changes), times)


def test_a_cut_is_found_also_during_a_pan():
    frames = np.arange(60)
    assert cuts_in(900 * (frames >= 20)) == (20,)
    assert cuts_in(3 * frames + 500 * (frames >= 20) + 700 * (frames >= 41)) == (20, 41)


def test_a_whip_pan_dropped_frames_and_a_change_of_light_are_no_cuts():
    frames = np.arange(60)
    assert cuts_in((1500 / (1 + np.exp(15 - frames / 2))).astype(int)) == ()
    shown = frames + 5 * (frames >= 30)
    assert cuts_in(3 * shown, shown / 30) == () and cuts_in(3 * shown) == (30,)
    assert cuts_in(0, light=40 * (frames >= 30)) == ()


def edited(empty=slice(0, 0)):
    walk = centred(footsteps(1.2)[0])[:36]
    shots = [keypoints_of([walk], camera_at(*at)) for at in ((3, -2.5, 1.3), (-2, 3.5, 2.4), (0.5, -4, 1.0))]
    points, confidence = (
        np.concatenate([getattr(s, name) for s in shots]) for name in ("points", "confidence")
    )
    confidence[empty] = 0.0
    found = replace(shots[0], points=points, confidence=confidence, times=np.arange(108) / 30, cuts=(36, 72))
    view = View(guessed_camera("phone", SIZE), Path("edit.mp4"), guessed_lens=True, guessed_pose=True)
    return solve_keypoints([view], [found], built_in_body(), SolveOptions(fingers=False))


def test_each_shot_gets_its_own_camera_and_stands_on_the_floor():
    solve = edited()
    each, camera = solve.performances[0], solve.cameras[0]
    assert any("cuts at its frames 36 (1.2 s), 72 (2.4 s)" in note for note in solve.notes)
    assert np.abs(lowest_soles(each.motion)).max() < 0.04
    assert np.nanmean(each.fits[0].errors, axis=1).max() < 6
    assert camera.position[[35, 36, 72], 2] == pytest.approx([1.3, 2.4, 1.0], abs=0.35)
    seen = camera.project(each.landmarks.select(each.point_names).positions(each.motion))
    np.testing.assert_allclose(seen, each.fits[0].reprojected, atol=1.5)  # each shot fits its own landmarks


def test_the_performer_is_absent_from_a_shot_that_shows_nobody():
    solve = edited(empty=slice(36, 72))
    assert np.flatnonzero(~solve.performances[0].motion.present).tolist() == list(range(36, 72))
    assert any("Nobody was solved in the shot from frame 36 to 71" in note for note in solve.notes)


def test_jump_cuts_in_one_room_are_named(data):
    views = guessed_views([data / "action" / "wild" / "kicks_with_cuts.mp4"])
    solve = solve_views(views, SolveOptions(fingers=False))
    assert any("cuts at its frames 23 (" in note and ", 44 (" in note for note in solve.notes)
    assert solve.performances[0].motion.present is None
