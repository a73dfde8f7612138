"""A performer who is away is not replaced by whoever stands nearest."""

from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.video.association.associate import associate
from kinesolve.core.video.input.camera_pairing import match_calibration
from kinesolve.core.video.input.sources import load_keypoints
from kinesolve.core.video.input.timeline import Timeline
from kinesolve.core.video.types import SolveOptions, View

from benchmarks.simulation import NO_FAULTS, capture, coco_points, ring_cameras
from tests.support.motions import stroll


def frames_seen(views, keypoints, fps):
    (seen,), _ = associate(Timeline.of(views, keypoints, fps, range(len(keypoints[0]))), keypoints, 1)
    return np.flatnonzero(seen.confidence.any((0, 2))).tolist(), np.flatnonzero(seen.presence()).tolist()


@pytest.mark.parametrize("cameras", [4, 1])
def test_a_late_entry_and_a_dropout_beside_a_real_bystander(data, cameras):
    folder = data / "faults" / "video" / "late-entry"
    views = match_calibration(folder / "cal.toml", [folder / "keypoints"])[0][:cameras]
    seen, present = frames_seen(views, load_keypoints(views, SolveOptions(60.0)), 60.0)
    assert seen == [*range(15, 50), *range(65, 100)] and present == [*range(15, 100)]


def test_an_early_exit_past_a_bystander():
    cameras, performer = ring_cameras(), coco_points(stroll(90, fps=30))
    bystander = np.repeat(0.8 * performer[:1] - 0.8 * performer[0, 15] + performer[74, 15], 90, axis=0)
    performer[75:] = np.nan
    keypoints = capture(cameras, [performer, bystander + (0.6, 0.6, 0)], 30.0, faults=NO_FAULTS)
    views = [View(camera, Path(camera.name)) for camera in cameras]
    assert frames_seen(views, keypoints, 30.0) == ([*range(75)], [*range(75)])
