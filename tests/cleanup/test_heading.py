"""Turning or moving a take turns or moves the result of every tool, and changes nothing else."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from kinesolve.core.cleanup.filtering import filter_motion
from kinesolve.core.cleanup.foot_lock import lock_feet
from kinesolve.core.cleanup.gaps import fill_gap
from kinesolve.core.cleanup.loops import close_loop
from kinesolve.core.cleanup.natural import naturalized
from kinesolve.core.cleanup.seams import join
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.priors.blending import in_between

from tests.support.footsteps import error, footsteps, shaken

TOOLS = {
    "filter": filter_motion,
    "online filter": partial(filter_motion, online=True),
    "foot lock": lock_feet,
    "fill": partial(fill_gap, gap=slice(40, 52)),
    "natural": naturalized,
    "loop": partial(close_loop, blend=10),
    "join": lambda motion: join(motion[:40], motion[55:], 8),
    "in-between": lambda motion: in_between(motion[::30], np.arange(3), np.linspace(0, 2, 9), "SQUAD"),
}


def turn(angle, shift=(0.0, 0.0, 0.0)):
    return Similarity(
        quaternions.to_matrix(quaternions.from_rotvec(np.array([0, 0, angle]))), np.array(shift)
    )


@pytest.mark.parametrize("treadmill", [False, True])
@pytest.mark.parametrize("tool", TOOLS)
def test_heading_and_place_do_not_matter(tool, treadmill):
    noisy, move = shaken(footsteps(3.0, treadmill=treadmill)[0]), turn(2.3, (40.0, -25.0, 3.0))
    assert (
        np.abs(TOOLS[tool](noisy.moved(move)).joints() - TOOLS[tool](noisy).moved(move).joints()).max() < 2e-5
    )


def test_noise_in_depth_does_not_blur_a_sideways_dodge_from_any_camera():
    truth = footsteps(4.0, speed=0.0)[0]
    time = np.arange(len(truth)) / truth.fps
    truth = replace(truth, root=truth.root + np.outer(np.sin(18 * time), [0.03, 0, 0]))
    noisy = replace(
        truth, root=truth.root + np.random.default_rng(0).normal(size=(len(truth), 1)) * [0, 0.05, 0]
    )
    filtered = filter_motion(noisy.moved(turn(0.8))).moved(turn(-0.8))
    assert np.abs(filtered.root - truth.root)[:, 0].mean() < 0.00025
    assert error(filtered, truth) < 0.4 * error(noisy, truth)
