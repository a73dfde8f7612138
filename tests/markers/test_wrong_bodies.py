"""Takes that a wrong body would fit with a small residual."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.landmarks import Landmarks
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.doubt import marker_doubts
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.markers.subject.calibrate import NotABodyError, fit_subject
from kinesolve.core.markers.subject.carried import carried_as_legs
from kinesolve.core.markers.subject.fitted_body import FittedSubject
from kinesolve.core.observations.marker_take import MarkerTake

from tests.support.markers import half_of, joint_error, side_by_side, wearing
from tests.support.motions import stroll

MODEL = built_in_body()
TRUTH = stroll(24, fps=20.0)
TAKE = wearing(TRUTH)
CMU = built_in_layouts()["CMU 41"].landmarks


@pytest.fixture
def faults(data):
    return lambda name: read_markers(data / "faults" / "markers" / name)


def riding(motion, names, bones, offsets):
    landmarks = Landmarks(tuple(names), motion.skeleton.indices(*bones), np.array(offsets, dtype=float))
    return MarkerTake(landmarks.names, landmarks.positions(motion), motion.fps)


def head_degrees(first, second):
    heads = (quaternions.from_matrix(motion.forward()[1][:, 15]) for motion in (first, second))
    return np.degrees(quaternions.angle_between(*heads)).mean()


@pytest.mark.parametrize("take", [TAKE, half_of(TAKE, legs=True), wearing(TRUTH, "Helen Hayes")])
def test_a_mirror_image_is_named_and_undone(take):
    solved = solve_take(replace(take, positions=take.positions * [-1, 1, 1]), MODEL)
    assert "mirror image" in solved.notes[0] and not any(solved.doubts)
    np.testing.assert_array_equal(solved.take.positions, take.positions)


def test_the_real_mirror_image_solves_as_its_reference(faults):
    mirrored, plain = (solve_take(faults(name)[:20], MODEL) for name in ("mirrored.trc", "reference.trc"))
    angles = quaternions.angle_between(mirrored.motions[0].rotations, plain.motions[0].rotations)
    assert "mirror image" in mirrored.notes[0] and not plain.notes and angles[:, 1:].max() < 0.02


@pytest.mark.parametrize("side", [1, -1])
def test_head_side_is_worn_on_either_side(side):
    take = wearing(TRUTH, "OptiTrack Baseline")
    worn = riding(TRUTH, ["HeadSide"], ["head"], [[0.096 * side, 0.044, -0.008]])
    take.positions[:, take.names.index("HeadSide")] = worn.positions[:, 0]
    assert head_degrees(solve_take(take, MODEL).motions[0], TRUTH) < 5


def test_a_real_head_side_on_the_left(faults):
    left, five = (
        solve_take(faults(f"headside_{n}.trc")[::3], MODEL).motions[0] for n in ("left", "reference")
    )
    assert head_degrees(left, five) < 15


def test_a_trunk_without_markers_is_upright_and_named_as_a_guess(faults):
    solved = solve_take(faults("legs_only.trc")[:50], MODEL)
    joints = solved.motions[0].joints()
    assert quaternions.normalize(joints[:, 12] - joints[:, 0])[:, 2].min() > np.cos(np.radians(7))
    assert solved.notes[0].startswith("No marker is on the trunk") and solved.residuals[0] < 0.005


def test_a_trunk_without_markers_lies_down_with_the_legs(faults):
    take = faults("prone_only.c3d")[:10]
    legs = take.select(np.flatnonzero(take.positions[0, :, 0] < -0.15))
    solved = solve_take(legs, MODEL)
    assert "trunk" in solved.notes[0] and solved.motions[0].joints()[:, 12, 2].max() < 0.5


def test_a_held_prop_is_not_labelled_as_the_hand(faults):
    take = faults("hand_prop.trc")
    solved = solve_take(replace(take, names=tuple(f"*{n}" for n in range(38))), MODEL)
    on_body = np.isin(solved.take.names, solved.performers[0].landmarks.names)
    named, loose = (solved.take.positions[:, own] for own in (on_body, ~on_body))
    for prop in take.positions[:, -3:].swapaxes(0, 1):
        assert not (named == prop[:, None]).all(-1).any() and (loose == prop[:, None]).all(-1).any(1).all()
    empty_handed = solve_take(take.select(range(35)), MODEL, relabel=True)
    others = np.setdiff1d(np.arange(24), [17, 19, 21, 23])  # the prop shows where its own arm is
    assert (
        np.abs(solved.motions[0].joints()[:, others] - empty_handed.motions[0].joints()[:, others]).max()
        < 0.01
    )
    wrists = [
        each.motions[0].joints()[:, 21] for each in (solved, solve_take(faults("reference.trc"), MODEL))
    ]
    assert np.linalg.norm(wrists[0] - wrists[1], axis=-1).mean() < 0.02


def test_a_club_is_no_leg_although_its_markers_have_a_foots_names():
    swing = stroll(40, fps=20.0, speed=0.0)
    swing.rotations[:, 21] = quaternions.from_rotvec(np.outer(0.7 * np.sin(np.arange(40) / 4), [0, 1, 0]))
    club = riding(swing, ["RHEE", "RTOE"], ["right_wrist"] * 2, [[-0.7, 0, 0], [-0.72, 0, 0.12]])
    body = wearing(swing)
    assert carried_as_legs(swing, swing.skeleton.indices("right_ankle", "right_ankle"), club.positions).all()
    assert not carried_as_legs(swing, CMU.bones, body.positions).any()
    solved = solve_take(side_by_side(half_of(body, legs=False), club), MODEL)
    assert not set(club.names) & set(solved.performers[0].landmarks.names)


def test_points_of_shins_and_feet_are_found_from_the_thighs():
    names = TAKE.names
    thighs = TAKE.select(
        [c for c, name in enumerate(names) if name[1:] not in ("SHN", "ANK", "HEE", "TOE", "MT5")]
    )
    shin, foot = (
        [[0, -0.2, 0.06], [0.05, -0.3, 0], [-0.05, -0.28, 0]],
        [[0, 0, 0.08], [0.04, -0.04, 0.13], [0, -0.03, -0.06]],
    )
    bones = [f"{side}_{bone}" for side in ("left", "right") for bone in ("knee", "ankle") for _ in range(3)]
    points = riding(TRUTH, [f"b{n}" for n in range(12)], bones, 2 * (shin + foot))
    subject = fit_subject(MODEL, side_by_side(thighs, points))
    assert set(subject.attached) == set(points.names)
    assert joint_error(subject.poses, TRUTH) < 0.015


def test_a_refusal_after_labelling_does_not_advise_labelling():
    shuffled = replace(TAKE, positions=TAKE.positions[:, np.random.default_rng(0).permutation(41)])
    with pytest.raises(NotABodyError, match="choose their layout") as refusal:
        fit_subject(MODEL, shuffled)
    assert "label" not in str(refusal.value).lower()


def test_a_body_that_misses_its_markers_is_named_or_refused():
    performer, near = FittedSubject("", TRUTH, CMU, np.full(41, 0.007)), np.full((24, 41), 0.004)

    def sentences(frames, names, distance):
        distances = near.copy()
        distances[frames, [name[1:] in names or not names for name in CMU.names]] = distance
        return " ".join(doubt.sentence() for doubt in marker_doubts(performer, distances, "walk.c3d"))

    assert not sentences(slice(None), ["ELB"], 0.3) and not sentences(slice(3, 5), [], 0.1)
    assert "misses its markers in frames 3-11" in sentences(slice(3, 12), [], 0.1)
    assert "misses its markers throughout" in sentences(slice(None), ["WRA", "WRB", "FIN", "FRM"], 0.2)
    assert "up to 72 m from some markers in frames 5-6" in sentences(slice(5, 7), ["KNE"], 72.0)
    with pytest.raises(InputError, match="No body fits walk.c3d"):
        sentences(slice(0, 20), [], 2.0)
