"""The network's landmarks, where a limb's markers have lost their names."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.labelling.seed.stand_ins import with_stand_ins
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.solve import solve_take

from tests.support.markers import wearing
from tests.support.motions import stroll

GAP = slice(40, 140)


@pytest.fixture(scope="module")
def wave():
    """A walk with the left arm raised while its markers are lost, which no prior could guess."""
    motion = stroll(180)
    shoulder = motion.skeleton.index("left_shoulder")
    raised = np.interp(np.arange(180), [40, 70, 110, 140], [0, 1, 1, 0])
    up = quaternions.from_rotvec(np.array([0.0, 0.0, 0.5]))
    motion.rotations[:, shoulder] = quaternions.slerp(motion.rotations[:, shoulder], up, raised)
    take, places = wearing(motion), built_in_layouts()["CMU 41"].landmarks
    on_arm = motion.skeleton.moves[shoulder, places.bones]
    named, spare = take.positions.copy(), np.full_like(take.positions[:, on_arm], np.nan)
    spare[GAP], named[GAP, on_arm] = named[GAP, on_arm], np.nan
    return motion, replace(take, positions=named), places, spare


def test_the_solve_follows_markers_that_have_lost_their_names(wave):
    motion, take, _, spare = wave
    names = (*take.names, *(f"*{n}" for n in range(spare.shape[1])))
    take = replace(
        take, names=names, positions=np.hstack([take.positions, spare]), flags=np.zeros(0, np.uint8)
    )
    solution = solve_take(take, built_in_body())
    assert any("left arm has no labelled marker in frames 41-140" in note for note in solution.notes)
    solved = solution.performers[0].motion
    wrist = motion.skeleton.index("left_wrist")
    assert np.linalg.norm(solved.joints() - motion.joints(), axis=-1)[GAP, wrist].mean() < 0.06


def test_points_that_are_always_there_or_far_away_are_not_the_limb(wave):
    motion, take, places, spare = wave
    prop = motion.root[:, None] + spare[90] - motion.root[90]
    for unlabelled in (prop, spare + 3.0, spare[:, :0]):
        noise = np.full(len(places), 0.01)
        assert with_stand_ins(motion, places, take.positions, noise, unlabelled)[0] is places
