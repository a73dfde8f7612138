"""Ordinary videos with no settings, each cut to the seconds that show its trap."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from benchmarks.footage import varied
from benchmarks.footage_scores import floor_scores, marker_errors
from benchmarks.rendered import RenderedShot, rendered_video
from tests.support.motions import stroll


def solved(path, frames=None, fps=None):
    solve = solve_views(guessed_views([path]), SolveOptions(frames=frames, fps=fps, fingers=False))
    return solve, solve.performances[0].motion


def uprightness(motion):
    joints = motion.joints()
    return quaternions.normalize(joints[:, motion.skeleton.index("head")] - joints[:, 0])[:, 2]


def test_a_lab_walk_meets_its_markers_also_under_a_pan(data, tmp_path):
    clip, truth = data / "clips" / "lab_walk.mp4", data / "clips" / "lab_walk.npz"
    solve, motion = solved(clip)
    assert max(marker_errors(motion, truth)) < 59 and solve.cameras[0].rotation.ndim == 2
    solve, motion = solved(varied(clip, "panned", tmp_path))
    assert marker_errors(motion, truth)[1] < 70 and solve.cameras[0].rotation.ndim == 3


def test_a_walk_toward_the_phone_stays_on_the_floor(data):
    solve, motion = solved(data / "clips" / "walk_toward.mov")
    scores = floor_scores(motion)
    assert scores.on_floor >= 0.95 and scores.slide < 0.02 and 1.6 < scores.travel < 2.4
    assert uprightness(motion).min() > 0.93 and solve.performances[0].doubt.max() < 1


def test_a_man_who_lies_down_does_not_turn_the_world(data):
    _, motion = solved(data / "clips" / "fall_and_lie.mp4")
    assert uprightness(motion)[:20].min() > 0.9
    assert np.abs(uprightness(motion)[-20:]).max() < 0.35 and motion.root[-20:, 2].max() < 0.25
    # The far leg is hidden behind the near one, so it cannot be drawn up.
    assert motion.joints()[-20:, motion.skeleton.indices("left_knee", "right_knee"), 2].max() < 0.25


def test_chairs_do_not_take_over(data):
    solve, motion = solved(data / "clips" / "walk_sit_stand.mp4", (20, 110), 20.0)
    assert motion.present is None and not any("people" in note for note in solve.notes)
    assert floor_scores(motion).on_floor > 0.9 and motion.root[:, 2].min() < 0.7


def test_a_followed_walker_gets_ahead(data):
    solve, motion = solved(data / "clips" / "followed_walk.mp4", (0, 90), 23.976)
    assert floor_scores(motion).travel > 1.3 and uprightness(motion).min() > 0.93
    assert np.ptp(solve.cameras[0].position, axis=0).max() > 1.0


def test_unseen_legs_stand_straight(data):
    _, motion = solved(data / "clips" / "signing_help.mkv")
    knees = quaternions.to_rotvec(motion.rotations[:, motion.skeleton.indices("left_knee", "right_knee")])
    assert np.abs(knees).max() < 0.25 and floor_scores(motion).on_floor == 1


def test_flares_are_named_as_doubtful(data):
    solve, _ = solved(data / "clips" / "breakdance.mp4", (0, 25), 25.0)
    assert np.mean(solve.performances[0].doubt >= 1) > 0.8


@pytest.mark.parametrize("weight", [-1.0, 1.5])
def test_the_build_comes_from_the_silhouette(weight, tmp_path):
    truth = stroll(10, fps=24.0, betas=[0, 0, weight], speed=0.0)
    truth = replace(truth, root=truth.root - (0, 0, 0.03))
    _, motion = solved(rendered_video(RenderedShot("build", (), "still", 30.0), truth, tmp_path))
    assert motion.betas[2] == pytest.approx(weight, abs=0.7)
