"""Calibrations that are a little off."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.ground.floor import find_floor
from kinesolve.core.video.association.associate import find_performers
from kinesolve.core.video.input.timeline import Timeline
from kinesolve.core.video.multiview.mending import mend_cameras
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.balance import scored_joints
from benchmarks.scores import aligned_error
from benchmarks.simulation import capture, coco_points, ring_cameras, turned_cameras
from tests.support.footsteps import footsteps

CAMERAS, TRUTH = ring_cameras(), footsteps(4.0)[0]
KEYPOINTS = capture(CAMERAS, [coco_points(TRUTH)], 30.0)


def solved(cameras=CAMERAS, offsets=(0, 0, 0, 0), **options):
    views = [View(camera, Path(camera.name), offset) for camera, offset in zip(cameras, offsets)]
    return solve_keypoints(views, KEYPOINTS, built_in_body(), SolveOptions(**options))


def error(solve):
    return aligned_error(scored_joints(solve.performances[0].motion[: len(TRUTH)]), scored_joints(TRUTH))


@pytest.fixture(scope="module")
def sound():
    return solved()


def test_sound_cameras_are_left_alone(sound):
    assert (sound.notes, sound.new_from_old, sound.cameras) == ((), None, (None,) * 4)


def test_cameras_that_are_each_a_degree_off_are_mended(sound):
    cameras = turned_cameras(CAMERAS, 1.0, seed=0)
    assert error(solved(cameras)) < 1.2 * error(sound) < error(solved(cameras, keep_cameras=True))


def test_only_the_camera_that_was_nudged_is_moved():
    solve = solved([*CAMERAS[:2], *turned_cameras(CAMERAS[2:3], 2.0, seed=1), CAMERAS[3]])
    assert [camera is not None for camera in solve.cameras] == [False, False, True, False]
    assert solve.notes[1].startswith("cam03 was turned by")
    np.testing.assert_allclose(
        solve.cameras[2].project(TRUTH.root * (0, 0, 1)), CAMERAS[2].project(TRUTH.root * (0, 0, 1)), atol=3
    )


def test_a_camera_that_is_a_few_frames_late_is_put_in_sync():
    solve = solved(offsets=(0, 0.1, 0, 0))
    np.testing.assert_allclose(solve.offsets, 0, atol=0.015)


def test_a_tilted_world_comes_out_level():
    tilt = Similarity(quaternions.to_matrix(quaternions.from_rotvec(np.radians([4.0, 0, 0]))), np.zeros(3))
    solve = solved([camera.moved(tilt) for camera in CAMERAS])
    assert (
        np.degrees(np.arccos(solve.new_from_old.after(tilt).rotation[2, 2])) < 1
        and "levelled" in solve.notes[0]
    )
    assert solved([camera.moved(tilt) for camera in CAMERAS], keep_cameras=True).new_from_old is None


def test_the_mending_grows_with_the_fault():
    def turn(degrees):
        views = [*CAMERAS[:2], *turned_cameras(CAMERAS[2:3], degrees, seed=1), CAMERAS[3]]
        changes = mend_cameras(replace(lead, cameras=tuple(views))).changes
        assert not changes[[0, 1, 3]].any()
        return np.degrees(np.linalg.norm(changes[2, :3]))

    timeline = Timeline.of([View(camera, Path()) for camera in CAMERAS], KEYPOINTS, 30.0, range(len(TRUTH)))
    (lead,), faults = find_performers(timeline, 1), np.linspace(0, 1.2, 7)
    turns = np.array([turn(fault) for fault in faults])
    assert turns[0] == 0 and np.all(np.diff(turns) >= 0)
    np.testing.assert_allclose(turns, faults, atol=0.45)


def test_a_performer_who_glides_does_not_tilt_a_sound_world():
    glide = np.outer(np.linspace(-1, 1, len(TRUTH)), (0.6, 1.0, 0)) - TRUTH.root * (1, 1, 0)
    points = coco_points(TRUTH) + glide[:, None]
    views = [View(camera, Path(camera.name)) for camera in CAMERAS]
    solve = solve_keypoints(views, capture(CAMERAS, [points], 30.0), built_in_body(), SolveOptions())
    assert solve.new_from_old is None


def test_each_fit_says_how_it_ended(sound):
    endings = sound.performances[0].endings
    assert list(endings) == ["First poses", "Shape", "Latent bundles", "Every joint", "Footsteps", "Detail"]
    assert endings["First poses"].converged and all(each.cost < each.start_cost for each in endings.values())


def test_mended_cameras_get_their_floor_back_and_sound_ones_keep_theirs(sound):
    raised = [camera.moved(Similarity(np.eye(3), np.array([0, 0, 0.1]))) for camera in CAMERAS]
    mended, kept = (solved(each).performances[0].motion for each in (turned_cameras(raised, 1.0, 0), raised))
    assert find_floor(mended) == pytest.approx(0.0, abs=0.02)
    assert find_floor(kept) - find_floor(sound.performances[0].motion) == pytest.approx(0.1, abs=0.01)
