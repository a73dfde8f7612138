import numpy as np
import pytest
from kinesolve.core.video.detection.sampling import Sampling


def examined(fps, speed, camera=0, cameras=4, count=60):
    sampling, frames = Sampling.staggered(fps, range(count), camera, cameras), [-1]
    for frame in range(count):
        if sampling.wants(frame, frames[-1], speed):
            frames.append(frame)
    return frames[1:]


def test_four_cameras_take_turns_and_leave_no_frame_unseen():
    turns = [examined(60, 0.5, camera) for camera in range(4)]
    assert set().union(*turns) == set(range(60))
    assert all(len(frames) <= 17 and (frames[0], frames[-1]) == (0, 59) for frames in turns)


@pytest.mark.parametrize(("fps", "speed", "cameras"), [(60, 8.0, 4), (6, 0.0, 4), (30, 2.5, 1), (24, 0.0, 4)])
def test_fast_motion_and_slow_footage_get_every_frame(fps, speed, cameras):
    assert examined(fps, speed, cameras=cameras) == list(range(60))


def test_faster_limbs_get_more_frames():
    assert (np.diff([len(examined(120, speed)) for speed in (0.5, 4.0, 8.0, 16.0)]) > 0).all()
