"""The real captures, against Pose2Sim's published result and against markers."""

import numpy as np
import pytest
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.input.camera_pairing import guessed_views
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from benchmarks.balance import balance_views, one_camera_error, reference_joints, scored_joints
from benchmarks.captures import capture_views
from benchmarks.footage_scores import marker_errors
from benchmarks.scores import acceleration_errors, position_errors


@pytest.mark.parametrize(("footage", "limit"), [("keypoints", 26), ("videos", 38)])
def test_four_cameras(data, footage, limit):
    solve = solve_views(balance_views(data, footage), SolveOptions(fps=60.0))
    motion = solve.performances[0].motion
    assert position_errors(scored_joints(motion), reference_joints(data)).mean() < limit
    assert acceleration_errors(motion.joints(), 0.0).mean() < 2.3
    assert solve.new_from_old is None and solve.performances[0].doubt.max() < 1
    if footage == "keypoints":
        kept = solve_views(balance_views(data, footage), SolveOptions(fps=60.0, keep_cameras=True))
        assert (kept.notes, kept.new_from_old, kept.cameras) == ((), None, (None,) * 4)
        worst = [max(fit.median_error for fit in each.performances[0].fits) for each in (solve, kept)]
        assert worst[0] < 0.7 * worst[1], "two of its cameras are about a degree off"
    turns, at = quaternions.to_rotvec(motion.rotations), motion.skeleton.indices
    assert np.abs(turns[:, at("left_knee", "right_knee"), 1:]).max() < 0.6, "a knee is twisted"
    assert np.abs(turns[:, at("left_wrist", "right_wrist", "neck", "head")]).max() < 1.3
    if footage == "videos":
        soles = sole_points(motion.skeleton).select(["left_heel", "left_ball"]).positions(motion)
        assert np.median(soles[..., 2], axis=0) == pytest.approx(0.05, abs=0.02), "he stands on a 5 cm beam"


@pytest.mark.parametrize("sync", [False, True])
def test_the_drop_jump_meets_its_markers_however_it_is_synced(data, tmp_path_factory, sync):
    options = SolveOptions(sync=sync, fingers=False, cache_folder=tmp_path_factory.getbasetemp() / "drop")
    motion = solve_views(capture_views(data, "drop-jump-2cam"), options).performances[0].motion
    pose, world = marker_errors(motion, data / "video" / "drop-jump-2cam" / "truth.npz")
    assert pose < 42 and world < 50


def test_one_camera(data):
    views = guessed_views([data / "video" / "balance-4cam" / "videos" / "cam04.mp4"])
    motion = solve_views(views, SolveOptions()).performances[0].motion
    assert one_camera_error(scored_joints(motion), reference_joints(data)) < 82
