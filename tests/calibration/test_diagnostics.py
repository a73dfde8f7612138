from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.calibration.diagnostics import diagnose_cameras
from kinesolve.core.geometry import quaternions

from benchmarks.simulation import capture, ring_cameras
from tests.support.shoots import circling

RING = ring_cameras()
SEEN = capture(RING, [circling(120)], 30.0)
PIXELS = np.stack([np.where(own.confidence[:, 0, :, None] > 0, own.points[:, 0], np.nan) for own in SEEN])


def verdict(cameras=RING, pixels=PIXELS):
    return diagnose_cameras(cameras, pixels, np.isfinite(pixels[..., 0]).astype(float), 30.0)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_sound_rig_gets_no_warning(count):
    assert verdict(RING[:count], PIXELS[:count]) == []


@pytest.mark.parametrize(("axis", "count"), [(0, 3), (1, 3), (1, 4), (2, 4)])
def test_a_nudged_camera(axis, count):
    turn = quaternions.to_matrix(quaternions.from_rotvec(np.radians(3) * np.eye(3)[axis]))
    cameras = list(RING[:count])
    cameras[2] = replace(RING[2], rotation=turn @ RING[2].rotation, translation=turn @ RING[2].translation)
    (warning,) = verdict(cameras, PIXELS[:count])
    assert warning.startswith("cam03 has probably moved")


@pytest.mark.parametrize("count", [2, 4])
def test_a_late_camera_and_its_cure(count):
    pixels = PIXELS[:count, :-6].copy()
    pixels[1] = PIXELS[1, 6:]
    (warning,) = verdict(RING[:count], pixels)
    assert warning.startswith("cam02 is probably out of sync") and "+0.200 s" in warning


def test_exchanged_footage():
    (warning,) = verdict(pixels=PIXELS[[0, 3, 2, 1]])
    assert warning.startswith("cam02 and cam04 are probably mismatched")


def test_footage_of_another_take():
    (warning,) = verdict(pixels=np.stack([PIXELS[2, ::-1], *PIXELS[1:]]))
    assert warning.startswith("cam01 is probably mismatched")
