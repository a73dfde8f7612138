"""Reads a live source without depending on its speed."""

import time
from dataclasses import replace
from unittest import mock

from kinesolve.core.live.streams import pace


def until(condition, source):
    """The poses that the source gives until then."""
    poses, end = [], time.monotonic() + 120
    while not condition(poses):
        assert time.monotonic() < end
        poses += source.read(0.05)
    return poses


def with_busy_share(share):
    """Infinity gives every frame a step, and a tiny share drops as many as the slowest machine would."""
    return mock.patch.object(pace, "STREAMS", replace(pace.STREAMS, busy_share=share))
