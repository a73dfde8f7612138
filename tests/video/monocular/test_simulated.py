"""One camera on simulated keypoints: what is on the floor stays there, and what is not, does not."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.balance import scored_joints
from benchmarks.footage_scores import floor_scores, pose_and_world_error
from tests.support.footsteps import footsteps
from tests.support.one_camera import camera_at, centred, keypoints_of, lowest_soles, solved
from training.corpus import load_corpus


@pytest.fixture(scope="module")
def walk(data):
    clip = next(
        clip for clip in load_corpus("val", "accad_*") if "walk" in clip.description and clip.seconds > 3
    )
    return centred(clip.motion.resampled(30.0)[:90])


def test_a_walk_seen_from_above_stays_level_and_on_the_floor(walk):
    solve = solved([walk], camera_at(3.0, -3.5, 2.6))
    motion = solve.performances[0].motion
    scores = floor_scores(motion)
    assert scores.on_floor > 0.95 and scores.slide < 0.02
    assert max(pose_and_world_error(scored_joints(motion), scored_joints(walk))) < 80
    assert solve.performances[0].fits[0].median_error < 3 and solve.performances[0].doubt.max() < 1


def test_a_calibrated_camera_keeps_its_place_and_gives_the_height(walk):
    model = built_in_body()
    solve = solved([walk], camera_at(3.0, -3.5, 1.6), known=True)
    motion = solve.performances[0].motion
    assert solve.new_from_old is None and solve.cameras == (None,)
    assert np.linalg.norm(motion.root - walk.root, axis=1).mean() < 0.15
    assert model.height(motion.betas) == pytest.approx(model.height(walk.betas), abs=0.06)


def test_a_following_camera_takes_its_path_from_the_feet(walk):
    still = camera_at(3.0, -2.5, 1.4)
    in_place = replace(walk, root=walk.root - np.linspace(walk.root[0], walk.root[-1], len(walk)) * (1, 1, 0))
    solve = solved([in_place], still, camera_motion="moving")
    travel = floor_scores(walk).travel
    assert floor_scores(solve.performances[0].motion).travel == pytest.approx(travel, rel=0.25)
    assert np.linalg.norm(np.ptp(solve.cameras[0].position, axis=0)) == pytest.approx(travel, rel=0.25)


def test_a_treadmill_stays_a_treadmill():
    motion = (
        solved([footsteps(4.0, speed=1.0, treadmill=True)[0]], camera_at(3.5, -1.5, 1.3))
        .performances[0]
        .motion
    )
    assert floor_scores(motion).travel < 0.2 and np.median(np.abs(lowest_soles(motion))) < 0.02


def test_stairs_are_climbed():
    truth = centred(footsteps(4.0, speed=0.55, climb=0.34)[0])
    motion = solved([truth], camera_at(4.5, 1.0, 1.5, (0, 0, 1.5))).performances[0].motion
    assert np.ptp(motion.root[:, 2]) == pytest.approx(np.ptp(truth.root[:, 2]), rel=0.2)


def test_a_jump_leaves_the_floor():
    truth = centred(footsteps(3.0, speed=0.3, hop=0.22)[0])
    heights = lowest_soles(solved([truth], camera_at(3.0, -2.5, 1.3)).performances[0].motion)
    assert heights.max() > 0.15 and abs(np.median(heights)) < 0.03


def test_two_performers_of_different_height_share_the_floor(walk):
    model, scale = built_in_body(), 0.82
    betas = model.shape_for_height(scale * model.height(walk.betas))
    child = replace(walk, betas=betas, skeleton=model.skeleton(betas), root=scale * walk.root + (1.3, 1.3, 0))
    solve = solved([walk, child], camera_at(3.5, -3.5, 1.6), performers=2)
    heights = sorted(model.height(each.motion.betas) for each in solve.performances)
    assert heights[0] / heights[1] == pytest.approx(scale, abs=0.06)
    assert all(np.median(np.abs(lowest_soles(each.motion))) < 0.02 for each in solve.performances)


@pytest.mark.parametrize("frames", [4, 7])
def test_a_take_of_a_few_frames(frames):
    motion = solved([footsteps(1.0)[0][:frames]], camera_at(2.0, -3.0, 1.3)).performances[0].motion
    assert len(motion) == frames and np.abs(lowest_soles(motion)).max() < 0.1


def test_scrambled_detections_are_doubtful():
    truth, camera = centred(footsteps(3.0)[0]), camera_at(3.0, -2.5, 1.3)
    found = keypoints_of([truth], camera)
    found.points[40:60] += np.random.default_rng(0).normal(0, 25, found.points[40:60].shape)
    solve = solve_keypoints([View(camera, Path("phone.json"))], [found], built_in_body(), SolveOptions())
    doubt = solve.performances[0].doubt
    assert doubt[43:57].min() >= 1 and doubt[:25].max() < 1 and doubt[75:].max() < 1
