from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.calibration.camera_rig import without_pose
from kinesolve.core.calibration.sync.offsets import synchronize
from kinesolve.core.formats.keypoints import read_keypoints

from benchmarks.balance import balance_views
from benchmarks.calibration import started_late
from benchmarks.simulation import capture, ring_cameras
from tests.support.shoots import circling

RING = ring_cameras(3)


@pytest.mark.parametrize("posed", [True, False])
def test_fractions_of_a_frame_at_mixed_rates_beside_a_bystander(posed):
    points, late, steps = circling(1500, 240.0), np.array([130, 0, 479]), (4, 8, 4)
    people = [points, np.broadcast_to(points[0] + (1.2, 1.2, 0), points.shape)]
    seen = [
        capture([camera], [person[start::step] for person in people], 240 / step, seed=start)[0]
        for camera, start, step in zip(RING, late, steps)
    ]
    offsets = synchronize(RING if posed else list(map(without_pose, RING)), seen).offsets
    np.testing.assert_allclose(offsets, (late - late[0]) / 240, atol=0.5 / 60)


def test_a_still_performer_gives_no_offsets_and_says_so():
    sync = synchronize(RING, capture(RING, [circling(2)[[0] * 200]]))
    assert not sync.offsets.any() and "performer is still" in sync.notes[0]


def test_a_camera_that_sees_nobody_is_named_and_the_rest_are_synchronised():
    seen = [started_late(own, late) for own, late in zip(capture(RING, [circling(200, 60.0)]), (0, 0, 20))]
    seen[1] = replace(seen[1], confidence=0 * seen[1].confidence)
    sync = synchronize(RING, seen)
    np.testing.assert_allclose(60 * sync.offsets, (0, 0, 20), atol=0.5)
    assert sync.notes[0].startswith("cam02 could not")


def test_real_keypoints(data):
    views, late = balance_views(data, "keypoints"), np.array([15, 0, 4, 12])
    seen = [replace(read_keypoints(view.footage), times=np.arange(100) / 60) for view in views]
    seen = [started_late(*each) for each in zip(seen, late, (1, 2, 1, 1))]
    np.testing.assert_allclose(
        60 * synchronize([view.camera for view in views], seen).offsets, late - late[0], atol=1
    )


def test_the_sound_is_taken_unless_the_motion_contradicts_it():
    seen = [started_late(own, late) for own, late in zip(capture(RING, [circling(200, 60.0)]), (0, 6, 20))]
    sync = synchronize(RING, seen, np.array([1.0, 1.11, 1.5]))
    assert sync.offsets[1] == pytest.approx(0.11) and sync.offsets[2] == pytest.approx(20 / 60, abs=0.01)
    assert len(sync.notes) == 1 and sync.notes[0].startswith("The sound of cam03 is +0.1")


def test_a_still_performer_is_synchronised_by_the_sound_alone():
    sync = synchronize(RING, capture(RING, [circling(2)[[0] * 200]]), np.array([np.nan, 0.0, 0.5]))
    assert sync.offsets.tolist() == [0, 0, 0.5] and sync.found.tolist() == [False, True, True]
    assert sync.notes[0].startswith("cam01 could not") and "sound alone" in sync.notes[1]
