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


def warnings_for(cameras=RING, pixels=PIXELS):
    return diagnose_cameras(cameras, pixels, np.isfinite(pixels[..., 0]).astype(float), 30.0)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_sound_rig_gets_no_warning(count):
    assert warnings_for(RING[:count], PIXELS[:count]) == []


def test_a_camera_that_sees_nobody_is_left_out_and_one_alone_is_not_blamed():
    late = np.stack([PIXELS[0, :-6], PIXELS[1, 6:], np.full_like(PIXELS[2, 6:], np.nan)])
    (warning,) = warnings_for(RING[:3], late)
    assert warning.startswith("cam02 is probably out of sync")
    late[0, 1:] = np.nan  # what is left of the first camera is too little to compare with
    assert warnings_for(RING[:3], late) == []


@pytest.mark.parametrize(("axis", "count"), [(0, 3), (1, 3), (1, 4), (2, 4)])
def test_a_nudged_camera(axis, count):
    rotation = quaternions.to_matrix(quaternions.from_rotvec(np.radians(3) * np.eye(3)[axis]))
    cameras = list(RING[:count])
    cameras[2] = replace(
        RING[2], rotation=rotation @ RING[2].rotation, translation=rotation @ RING[2].translation
    )
    (warning,) = warnings_for(cameras, PIXELS[:count])
    assert warning.startswith("cam03 has probably moved")


@pytest.mark.parametrize("count", [2, 4])
def test_a_late_camera_and_its_offset(count):
    pixels = PIXELS[:count, :-6].copy()
    pixels[1] = PIXELS[1, 6:]
    (warning,) = warnings_for(RING[:count], pixels)
    assert warning.startswith("cam02 is probably out of sync") and "+0.200 s" in warning


def test_exchanged_footage():
    (warning,) = warnings_for(pixels=PIXELS[[0, 3, 2, 1]])
    assert warning.startswith("cam02 and cam04 are probably mismatched")


def test_footage_of_another_take():
    (warning,) = warnings_for(pixels=np.stack([PIXELS[2, ::-1], *PIXELS[1:]]))
    assert warning.startswith("cam01 is probably mismatched")
