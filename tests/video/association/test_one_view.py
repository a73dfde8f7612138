"""Who is who in one camera."""

from pathlib import Path

import numpy as np
import pytest
from kinesolve.core.errors import InputError
from kinesolve.core.observations.keypoints import COCO_17, Keypoints
from kinesolve.core.video.association.associate import associate
from kinesolve.core.video.input.timeline import Timeline
from kinesolve.core.video.types import View

from benchmarks.simulation import coco_points, ring_cameras
from tests.support.motions import stroll

CAMERA, FRAMES = ring_cameras()[0], 150
WALKER = CAMERA.project(coco_points(stroll(FRAMES, fps=30, speed=0.2)))


def performers(*people, person=0):
    """Each of `people` is its pixels, the frames in which it is detected, its confidence and its grey."""
    confidence = np.zeros((FRAMES, len(people), 17))
    for slot, (_, frames, sure, _) in enumerate(people):
        confidence[frames, slot] = sure
    colours = np.broadcast_to(
        np.array([each[3] for each in people])[:, None, None], (FRAMES, len(people), 2, 3)
    )
    found = Keypoints(
        COCO_17,
        np.stack([each[0] for each in people], 1),
        confidence,
        np.arange(FRAMES) / 30,
        colours=colours,
    )
    return associate(
        Timeline.of([View(CAMERA, Path("phone"))], [found], 30.0, range(FRAMES)), [found], 1, person
    )


def test_a_second_detection_that_carries_on_does_not_cut_the_track():
    (seen,), notes = performers((WALKER, slice(0, 100), 0.9, 0.2), (WALKER + 25, slice(90, None), 0.9, 0.2))
    assert seen.presence().all() and not notes


def test_a_chair_does_not_stand_in_while_the_performer_is_away():
    chair = np.tile(0.5 * WALKER[0] + (900, 300), (FRAMES, 1, 1))
    (seen,), notes = performers((WALKER, np.r_[:50, 110:FRAMES], 0.9, 0.2), (chair, slice(52, 108), 0.5, 0.2))
    np.testing.assert_array_equal(np.flatnonzero(~seen.presence()), np.arange(50, 110))
    assert not notes


def test_someone_else_who_walks_in_is_not_the_performer_returning():
    (seen,), notes = performers((WALKER, slice(0, 70), 0.9, 0.2), (WALKER, slice(110, None), 0.9, 0.8))
    assert not seen.presence()[75:].any() and "2 people" in notes[0]


def test_the_animator_chooses_among_several_people():
    people = (WALKER, slice(None), 0.9, 0.2), (0.7 * WALKER - (300, 0), slice(None), 0.9, 0.6)
    (first,), notes = performers(*people)
    (chosen,), _ = performers(*people, person=1)
    assert "Number 2 from the left" in notes[0]
    np.testing.assert_allclose([first.pixels[0], chosen.pixels[0]], [people[0][0], people[1][0]])
    with pytest.raises(InputError, match="cam01 shows only 2 people"):
        performers(*people, person=3)
