"""Weights from landmarks that are made from the model, on a face that is not the built-in one."""

import numpy as np
import pytest
from kinesolve.core.body.face_units import UNITS, both, columns, mirror_unit
from kinesolve.core.face.fit import fit_weights
from kinesolve.core.face.measures import TO_HEAD_AXES, landmark_model, measure
from kinesolve.core.face.neutral import Neutral
from kinesolve.core.face.track import FaceTrack
from kinesolve.core.geometry import quaternions
from kinesolve.core.video.faces.reading import Readings

from tests.support.faces import BLINK, JAW

SMILE, TIMES = columns(*both("mouthSmile")), np.arange(40) / 30
SHADES = np.tile(np.random.default_rng(0).uniform(50, 200, 478), (40, 1))


def landmarks(weights, rotvec=(0.0, 0.0, 0.0)):
    """Pixels of a broad face, 200 wide."""
    model = landmark_model()
    shapes = model["template"] * (1.08, 1, 1) + np.pad(
        np.tensordot(weights, model["shifts"], 1), ((0, 0), (0, 0), (0, 1))
    )
    return 1400 * quaternions.rotate(quaternions.from_rotvec(np.array(rotvec)), shapes) * TO_HEAD_AXES + 300


def acted(**units):
    weights = np.zeros((len(TIMES), len(UNITS)))
    for stem, frames in units.items():
        weights[frames, columns(stem) if stem in UNITS else columns(*both(stem))] = 1.0
    return weights


def test_a_smile_that_lasts_most_of_the_take_is_not_its_neutral():
    weights = FaceTrack.of(TIMES, measure(landmarks(acted(mouthSmile=slice(8, 40)))), SHADES).weights(TIMES)
    assert weights[:8].max() < 0.05 and weights[8:, SMILE].min() > 0.6
    assert np.count_nonzero(weights[20] > 0.15) == 2


def test_a_picked_frame_is_the_neutral_whatever_it_shows():
    track = FaceTrack.of(TIMES, measure(landmarks(acted(mouthSmile=slice(20, 40)))), SHADES)
    assert track.weights(TIMES, resting=1.0)[20:].max() < 0.05


def test_a_mouth_that_is_never_shut_is_open():
    seen = measure(landmarks(0.6 * acted(jawOpen=slice(None))))
    assert fit_weights(seen[0], Neutral.found(seen))[JAW] > 0.35


def test_one_picture_gives_a_wink_and_the_heads_rotation():
    neutral, rotvec = Neutral.found(measure(landmarks(acted()))), np.array([0.2, -0.3, 0.1])
    seen = measure(landmarks(acted(eyeBlinkLeft=0), rotvec)[0])
    weights = fit_weights(seen, neutral)
    assert weights[BLINK] > 0.9 and np.delete(weights, BLINK).max() < 0.15
    found = quaternions.to_rotvec(quaternions.from_matrix(TO_HEAD_AXES[:, None] * seen.rotation))
    np.testing.assert_allclose(found, rotvec, atol=0.01)


def test_shut_eyes_keep_their_gaze():
    weights = acted(eyeLookOutLeft=slice(20, 25), eyeLookInRight=slice(20, 25), eyeBlink=slice(25, 28))
    found = FaceTrack.of(TIMES, measure(landmarks(weights)), SHADES).weights(TIMES)
    assert found[20:28, UNITS.index("eyeLookInRight")].min() > 0.7 > 0.1 > found[28:].max()


def test_a_covered_mouth_eases_to_neutral_while_the_eyes_go_on():
    weights, shades = acted(mouthSmile=slice(10, 40), eyeBlink=35), SHADES.copy()
    shades[20:, landmark_model()["template"][:, 1] < -0.04] = 120
    found = FaceTrack.of(
        TIMES, measure(landmarks(weights)), np.where(TIMES[:, None] < 0.8, SHADES, shades)
    ).weights(TIMES)
    smile = found[:, SMILE[0]]
    assert smile[23] > 0.6 and smile[33:].max() == 0 and np.diff(smile[23:]).min() > -0.2
    assert found[35, BLINK] > 0.9


@pytest.mark.parametrize("linear", [[[-1, 0], [0, 1]], [[0, -2], [2, 0]]])
def test_footage_that_was_mirrored_or_turned_gives_the_cameras_face(linear):
    weights, linear = acted(eyeBlinkLeft=20, mouthSmileLeft=slice(30, 40)), np.array(linear, float)
    points, mirrored = landmarks(weights, (0.1, 0.3, 0)), np.linalg.det(linear) < 0
    filmed = points / np.sqrt(abs(np.linalg.det(linear)))
    filmed[..., :2] = (points[..., :2] - 50) @ np.linalg.inv(linear).T
    filmed = filmed[:, landmark_model()["twins"]] if mirrored else filmed
    readings = Readings(np.arange(40), np.zeros(40, int), filmed, SHADES)
    track, true = readings.track(0, TIMES, np.column_stack([linear, (50, 50)])), measure(points)
    assert np.allclose(track.seen.rotation, true.rotation, atol=1e-4) and np.allclose(
        track.seen.centre, true.centre, atol=0.01
    )
    assert track.weights(TIMES)[20, BLINK] > 0.9
    assert (
        readings.track(0, TIMES).weights(TIMES)[
            20, UNITS.index(mirror_unit(UNITS[BLINK])) if mirrored else BLINK
        ]
        > 0.9
    )
