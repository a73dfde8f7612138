"""Names for the finger markers of raw takes."""

import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.markers.fingers.names import finger_sets
from kinesolve.core.markers.labelling import label_take
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.subject.fitted_body import FittedSubject

from benchmarks.finger_markers import finger_accuracy, with_finger_markers
from benchmarks.raw_markers import stripped, with_more_markers
from tests.support.markers import wearing
from tests.support.motions import stroll

MODEL, WALK = built_in_body(), stroll(40)


@pytest.mark.parametrize("count", [3, 15])
def test_a_set_of_finger_markers_is_named_among_gaps_and_ghosts(count):
    take = with_finger_markers(WALK, count, seed=0)
    found = label_take(stripped(take, hidden=3, ghosts=2), MODEL).take
    assert finger_accuracy(take, found) > 0.97
    assert {name for name, known in zip(found.names, found.labelled) if known} <= set(take.names)


def test_extra_markers_on_a_hand_are_no_fingers():
    take, places = wearing(WALK), built_in_layouts()["CMU 41"].landmarks
    hand = FittedSubject("", WALK, places.select(["LFIN", "LWRA", "LWRB"]), None)
    found = label_take(stripped(with_more_markers(take, hand, 4)), MODEL).take
    assert not finger_sets(found.names)
