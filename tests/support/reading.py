"""Reads a live source without depending on its speed."""

import time


def until(condition, source):
    """The poses that the source gives until then."""
    poses, end = [], time.monotonic() + 120
    while not condition(poses):
        assert time.monotonic() < end
        poses += source.read(0.05)
    return poses
