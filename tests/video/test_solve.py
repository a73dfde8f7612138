"""The video solve on simulated captures, named after the ways in which a shoot goes wrong."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.observations.keypoints import COCO_17
from kinesolve.core.video.solve import solve_keypoints, solve_views
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.baseline import triangulate_and_filter
from benchmarks.scores import acceleration_errors, position_errors
from benchmarks.simulation import NO_FAULTS, SCORED, Faults, capture, coco_points, ring_cameras
from tests.support.motions import stroll

CAMERAS = ring_cameras()
COLUMNS = [COCO_17.index(name) for name in SCORED]
WALKER = coco_points(stroll(48, fps=30, betas=[0.5, 0, 0, 1, -1]))
SMALL_NOISE = Faults(1.0, 0.0, outlier_share=0.0, missing_share=0.0, swapped_share=0.0)


def filmed(people=(WALKER,), cameras=CAMERAS, **settings):
    return capture(cameras, people, 30.0, **settings)


def solve(keypoints, cameras=CAMERAS, views=None, **options):
    views = views or [View(camera, Path(camera.name)) for camera in cameras]
    return solve_keypoints(views, keypoints, built_in_body(), SolveOptions(**options))


def joints_of(performance):
    return performance.motion.joints()[:, performance.motion.skeleton.indices(*SCORED)]


def errors(result, truth=WALKER, who=0):
    return position_errors(joints_of(result.performances[who]), truth[:, COLUMNS])


def turned(camera, degrees):
    turn = quaternions.to_matrix(quaternions.from_rotvec(np.radians([degrees, 0.0, 0.0])))
    return replace(camera, rotation=turn @ camera.rotation, translation=turn @ camera.translation)


def test_it_beats_triangulation_on_a_faulty_detector():
    keypoints = filmed()
    result = solve(keypoints)
    pixels = np.stack([np.where(k.confidence[:, 0, :, None] > 0, k.points[:, 0], np.nan) for k in keypoints])
    baseline, truth = triangulate_and_filter(CAMERAS, pixels, 30.0)[:, COLUMNS], WALKER[:, COLUMNS]
    assert errors(result).mean() < 0.8 * position_errors(baseline, truth).mean()
    ours = acceleration_errors(joints_of(result.performances[0]), truth)
    assert ours.mean() < acceleration_errors(baseline, truth).mean()
    assert (result.notes, result.new_from_old) == ((), None)
    assert all(3 < fit.median_error < 8 for fit in result.performances[0].fits)


def test_the_latent_solve_alone_is_rougher_but_sound():
    keypoints = filmed()
    assert errors(solve(keypoints)).mean() < errors(solve(keypoints, refine=False)).mean() < 35


def test_refinement_restores_a_quick_wave():
    motion = stroll(48, fps=30)
    waving = 0.7 + 0.5 * np.sin(2 * np.pi * 4 * np.arange(48) / 30)  # quicker than a bundle can follow
    motion.rotations[:, motion.skeleton.index("right_elbow")] = quaternions.from_rotvec(
        np.outer(waving, [0, 1, 0])
    )
    truth = coco_points(motion)
    refined, latent = (errors(solve(filmed((truth,)), refine=refine), truth) for refine in (True, False))
    assert refined.mean() < latent.mean() < 35
    assert np.percentile(refined, 99) < 0.45 * np.percentile(latent, 99)


def test_swapped_legs_are_repaired_even_with_two_cameras():
    keypoints = filmed(cameras=CAMERAS[:2], faults=SMALL_NOISE)
    legs = np.arange(11, 17)
    keypoints[0].points[15:30, :, legs] = keypoints[0].points[15:30, :, legs.reshape(3, 2)[:, ::-1].ravel()]
    assert errors(solve(keypoints, CAMERAS[:2])).max() < 40


def test_a_hidden_camera_flips_nothing_and_is_reported():
    keypoints = filmed(cameras=CAMERAS[:2])
    keypoints[1].confidence[14:34] = 0
    result = solve(keypoints, CAMERAS[:2])
    assert errors(result).max() < 250
    assert (
        result.performances[0].poorly_seen[14:34].all() and not result.performances[0].poorly_seen[:8].any()
    )


@pytest.mark.parametrize("swing", [-2.6, -1.9, 1.0])
def test_elbows_bend_forward_however_the_arms_are_held(swing):
    motion = stroll(48, fps=30)
    shoulders, elbows = (motion.skeleton.indices(f"left_{n}", f"right_{n}") for n in ("shoulder", "elbow"))
    inward = np.linspace(0, 1.2, 48)[:, None, None] * np.array([[0, -1, 0], [0, 1, 0]])
    for turn in (inward, np.array([swing, 0.0, 0.0])):
        motion.rotations[:, shoulders] = quaternions.multiply(
            quaternions.from_rotvec(turn), motion.rotations[:, shoulders]
        )
    truth = coco_points(motion)
    result = solve(filmed((truth,), faults=SMALL_NOISE))
    bends = quaternions.to_rotvec(result.performances[0].motion.rotations[:, elbows])[..., 1] * [-1, 1]
    assert bends.min() > 0 and errors(result, truth).max() < 60


def test_the_back_rounds_in_a_crouch():
    motion = stroll(12, fps=30, speed=0.0)
    at = motion.skeleton.indices
    for joints, bend in ((at("left_hip", "right_hip"), -1.8), (at("left_knee", "right_knee"), 2.0)):
        motion.rotations[:, joints] = quaternions.from_rotvec(np.array([bend, 0.0, 0.0]))
    spine = at("spine1", "spine2", "spine3")
    motion.rotations[:, spine] = quaternions.from_rotvec(np.array([0.2, 0.0, 0.0]))
    solved = solve(filmed((coco_points(motion),), faults=SMALL_NOISE)).performances[0].motion
    assert quaternions.to_rotvec(solved.rotations[:, spine])[..., 0].sum(1).min() > 0.3


def test_a_bystander_whom_every_camera_sees_is_not_the_performer():
    bystander = np.repeat(WALKER[:1], len(WALKER), axis=0) + [1.2, 0.4, 0]
    assert errors(solve(filmed((bystander, WALKER)))).mean() < 20


def test_performers_keep_their_identities_as_they_cross():
    other = coco_points(stroll(48, fps=30, betas=[-1.5], heading=2.6, speed=1.4, phase=2)) + [0.35, 0, 0]
    result = solve(filmed((WALKER, other)), performers=2)
    table = np.array([[errors(result, truth, who).mean() for truth in (WALKER, other)] for who in range(2)])
    assert sorted(table.argmin(1)) == [0, 1] and table.min(1).max() < 20


def test_the_pose_holds_while_the_performer_is_away():
    truth = coco_points(stroll(120, fps=30, speed=0.3))
    truth[:15] = truth[45:90] = np.nan
    result = solve(filmed((truth,), faults=SMALL_NOISE), performers=2)
    (performance,) = result.performances
    np.testing.assert_array_equal(performance.motion.present, np.isfinite(truth[:, 0, 0]))
    assert np.ptp(performance.motion.joints()[44:90], axis=0).max() == 0
    assert np.nanmean(errors(result, truth)) < 12
    assert "Only 1 of 2" in result.notes[0]


def test_cameras_may_sample_in_turn_and_between_frames():
    fine = coco_points(stroll(189, fps=120))
    views, keypoints = [], []
    for start, (camera, found) in enumerate(
        zip(CAMERAS, capture(CAMERAS, [fine], 120.0, faults=SMALL_NOISE))
    ):
        rows = slice(start, None, 4 + 4 * (start > 0))
        times = found.times[rows] - found.times[start]
        keypoints.append(
            replace(found, points=found.points[rows], confidence=found.confidence[rows], times=times)
        )
        views.append(View(camera, Path(camera.name), offset=start / 120))
    assert errors(solve(keypoints, views=views), fine[::4]).mean() < 8


def test_a_moving_camera():
    shifts = np.outer(np.linspace(0, 1, len(WALKER)), [0.8, 0.2, 0])
    rotations = np.repeat(CAMERAS[0].rotation[None], len(WALKER), axis=0)
    cameras = [
        replace(CAMERAS[0], rotation=rotations, translation=CAMERAS[0].translation + shifts),
        CAMERAS[1],
    ]
    assert errors(solve(filmed(cameras=cameras, faults=SMALL_NOISE), cameras)).mean() < 10


def test_footage_that_is_halved_or_a_quarter_turn_off():
    keypoints = filmed(faults=SMALL_NOISE)
    keypoints[0] = replace(keypoints[0], points=(keypoints[0].points - 0.5) / 2, size=(960, 540))
    x, y = np.moveaxis(keypoints[1].points, -1, 0)
    keypoints[1] = replace(keypoints[1], points=np.stack([1079 - y, x], axis=-1), size=(1080, 1920))
    result = solve(keypoints)
    assert max(fit.median_error for fit in result.performances[0].fits) < 3
    assert result.notes == ("cam02's footage was turned to match its calibration.",)


def test_a_range_with_a_muted_camera_keeps_the_shape():
    views = [View(camera, Path(camera.name), muted=((0, 48),) * (camera is CAMERAS[3])) for camera in CAMERAS]
    betas = (0.5, 0, 0, 1, -1, 0, 0, 0, 0, 0)
    result = solve(filmed(), views=views, frames=(20, 30), betas=betas)
    assert errors(result, WALKER[20:30]).mean() < 20
    np.testing.assert_allclose(result.performances[0].motion.betas, betas, atol=1e-3)
    assert np.isnan(result.performances[0].fits[3].median_error)
    assert not result.notes


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_a_take_of_a_few_frames(frames):
    assert errors(solve(filmed((WALKER[:frames],), faults=NO_FAULTS)), WALKER[:frames]).mean() < 25


def test_a_world_in_millimetres_with_y_up():
    wrong = Similarity(quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP).T, np.zeros(3), 1000.0)
    result = solve(filmed(), [camera.moved(wrong) for camera in CAMERAS])
    assert errors(result).mean() < 20
    assert "millimetres" in result.notes[0] and result.new_from_old.scale == 0.001


def test_a_nudged_camera_that_must_be_kept_is_named_and_left_out():
    result = solve(filmed(), [*CAMERAS[:2], turned(CAMERAS[2], 3), CAMERAS[3]], keep_cameras=True)
    assert errors(result).mean() < 22
    assert "cam03 has probably moved" in result.notes[0]


def test_a_camera_that_points_elsewhere_is_refused_by_name():
    with pytest.raises(InputError, match="disagree with cam03"):
        solve(filmed(), [*CAMERAS[:2], turned(CAMERAS[2], 15), CAMERAS[3]])


def test_exchanged_footage_is_refused_with_its_cause():
    first, second, *rest = filmed((WALKER + [1.0, 0.5, 0],))
    with pytest.raises(InputError, match="cam01 and cam02 are probably mismatched"):
        solve([second, first, *rest])


def test_footage_without_a_person_is_named():
    keypoints = filmed(cameras=CAMERAS[:2])
    keypoints[1].confidence[:] = 0
    with pytest.raises(InputError, match="No person was found in cam02"):
        solve(keypoints, CAMERAS[:2])


def test_lenses_without_poses_and_missing_footage(tmp_path):
    unposed = [View(replace(c, rotation=np.eye(3), translation=np.zeros(3)), tmp_path) for c in CAMERAS[:2]]
    with pytest.raises(InputError, match="cam01 and cam02 .* no camera poses"):
        solve_views(unposed, SolveOptions())
    with pytest.raises(InputError, match="cam01: .*gone.mp4 does not exist"):
        solve_views([View(camera, tmp_path / "gone.mp4") for camera in CAMERAS], SolveOptions())


def test_one_camera_gives_an_upright_body_on_the_floor():
    truth = coco_points(stroll(48, fps=30))
    (found,) = filmed((truth,), CAMERAS[:1], faults=SMALL_NOISE)
    local = CAMERAS[0].to_camera(truth)
    guesses = (
        local - local[:, 11:13].mean(1, keepdims=True) + np.random.default_rng(0).normal(0, 0.03, local.shape)
    )
    unknown = replace(CAMERAS[0], rotation=np.eye(3), translation=np.zeros(3))
    result = solve([replace(found, points_3d=guesses[:, None])], [unknown])
    joints, expected = joints_of(result.performances[0]), truth[:, COLUMNS]
    assert np.abs(joints[..., 2] - expected[..., 2]).mean() < 0.05
    seen, expected = unknown.moved(result.new_from_old).to_camera(joints), CAMERAS[0].to_camera(expected)
    assert (
        position_errors(seen - seen.mean(1, keepdims=True), expected - expected.mean(1, keepdims=True)).mean()
        < 35
    )


def test_a_sprinter_whom_one_camera_loses_is_found_again():
    truth = coco_points(stroll(26, fps=30, speed=4.5))
    keypoints = filmed((truth,), CAMERAS[:2], faults=SMALL_NOISE)
    keypoints[1].confidence[1:9] = 0
    result = solve(keypoints, CAMERAS[:2])
    assert errors(result, truth)[10:].mean() < 20
