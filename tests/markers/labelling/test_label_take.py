"""The labeller from end to end, on a formula walk whose names are known."""

from dataclasses import replace

import numpy as np
import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.markers.labelling import label_take
from kinesolve.core.markers.labelling.assign.ambiguous_labels import resolve_ambiguous_labels
from kinesolve.core.markers.labelling.model import LabellingModel
from kinesolve.core.markers.labelling.take import label_bodies
from kinesolve.core.markers.layouts.choice import learn_layout
from kinesolve.core.markers.layouts.layout import built_in_layouts
from kinesolve.core.markers.repair.problems import find_problems
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.marker_take import DOUBTFUL, PINNED, MarkerTake

from benchmarks.labelling import corrected
from benchmarks.raw_markers import accuracy, origins, stripped
from tests.support.markers import changed, half_of, joint_error, side_by_side, swapped, wearing
from tests.support.motions import stroll

MODEL = built_in_body()
TRUTH = stroll(80)
CLEAN = wearing(TRUTH)
CMU = built_in_layouts()["CMU 41"]


def raw(positions):
    return MarkerTake(tuple(f"*{n}" for n in range(positions.shape[1])), positions, 60.0, source="raw.c3d")


def in_plates(motion):
    """A set that no vendor has: head, trunk, hands and feet as usual, and a plate of three on each limb."""
    take = wearing(motion)
    joints, world = motion.forward()
    kept = [
        name[1:] in ("FHD", "BHD", "SHO", "FWT", "BWT", "FIN", "HEE", "TOE", "MT5") for name in take.names
    ]
    plates = []
    for side, sign in (("left", 1), ("right", -1)):
        arm = [(0.09, 0.055, 0.0), (0.19, 0.04, 0.03), (0.2, 0.04, -0.03)]
        leg = [(0.075, -0.14, 0.0), (0.06, -0.26, 0.035), (0.06, -0.28, -0.035)]
        for part, offsets in (("shoulder", arm), ("elbow", arm), ("hip", leg), ("knee", leg)):
            bone = motion.skeleton.index(f"{side}_{part}")
            plates += [joints[:, bone] + world[:, bone] @ (np.array(o) * [sign, 1, 1]) for o in offsets]
    positions = np.hstack([take.positions[:, kept], np.stack(plates, axis=1)])
    return MarkerTake(tuple(f"Q{n}" for n in range(positions.shape[1])), positions, motion.fps)


def pinned(take, truth, frame, names):
    """The raw `take` with one frame of those markers of `truth` moved to columns of their own."""
    positions = np.hstack([take.positions, np.full((len(take), len(names), 3), np.nan)])
    flags, source = np.zeros(positions.shape[:2], np.uint8), list(origins(truth, take)[frame])
    for column, true_name in enumerate(names.values(), start=len(take.names)):
        pair = [source.index(truth.names.index(true_name)), column]
        positions[frame, pair], flags[frame, column] = positions[frame, pair[::-1]], PINNED
    return replace(take, names=(*take.names, *names), positions=positions, flags=flags)


def track(take, name):
    return take.positions[:, take.names.index(name)]


@pytest.mark.parametrize(("layout", "flicker"), [("Vicon 53", False), ("Qualisys Sports", True)])
def test_a_known_set_is_recognised_among_gaps_and_ghosts(layout, flicker):
    truth = wearing(TRUTH, layout)
    take = stripped(truth, hidden=5, ghosts=3, flicker=flicker)
    found = label_take(take, MODEL)
    assert found.layouts[""].name == layout
    assert accuracy(truth, found.take, found.layouts[""]) > 0.999
    np.testing.assert_array_equal(found.take.seen.sum(1), take.seen.sum(1))
    assert joint_error(found.motions[""], TRUTH) < 0.005


def test_a_child_upside_down_far_from_the_origin():
    over = Similarity(
        quaternions.to_matrix(quaternions.from_rotvec(np.array([2.9, 0, 0]))), np.array([40, -9, 2.0])
    )
    truth = wearing(stroll(50).moved(over))
    truth = replace(truth, positions=0.75 * truth.positions)
    assert accuracy(truth, label_take(stripped(truth), MODEL).take, CMU) > 0.99


def test_wrong_names_and_columns_that_jump_are_put_right_and_reflections_left_out():
    reflections = np.tile([[0.3, -0.5, 0.0], [2.0, 1.0, 0.0], [-1.5, 0.5, 1.0]], (len(CLEAN), 1, 1))
    take = swapped(swapped(CLEAN, "LKNE", "RKNE", slice(30, None)), "LWRA", "LWRB")
    found = label_take(side_by_side(take, raw(reflections)), MODEL).take
    assert accuracy(CLEAN, found, CMU) == 1
    assert found.names[len(CMU) :] == ("*0", "*1", "*2")


def test_a_performer_who_leaves_is_known_again():
    truth = wearing(stroll(120))
    truth.positions[40:85] = np.nan
    found = label_take(stripped(truth), MODEL)
    assert accuracy(truth, found.take, CMU) == 1
    assert list(found.layouts) == [""]


def test_two_performers_side_by_side_in_different_sets():
    beside = stroll(50, phase=2.0).moved(Similarity(np.eye(3), np.array([1.0, 0.4, 0.0])))
    truth = side_by_side(wearing(stroll(50), prefix="A:"), wearing(beside, "Qualisys Sports", "B:"))
    found = label_take(stripped(truth), MODEL)
    assert {name: layout.name for name, layout in found.layouts.items()} == {
        "Performer1": "CMU 41",
        "Performer2": "Qualisys Sports",
    }
    for ours, theirs in (("Performer1", "A"), ("Performer2", "B")):
        given, wanted = found.take.select(found.take.subjects[ours]), truth.select(truth.subjects[theirs])
        assert given.short_names == wanted.short_names
        np.testing.assert_array_equal(given.positions, wanted.positions)


def test_markers_added_to_a_known_set_get_names_of_their_own():
    plates = in_plates(TRUTH)
    added = raw(plates.positions[:, [-16, -15, -14, -3, -2]])
    take = label_take(stripped(side_by_side(CLEAN, added)), MODEL).take
    assert take.names[: len(CMU)] == CMU.names
    assert sorted(name[:-2] for name in take.names[len(CMU) :]) == [
        "LShin",
        "LShin",
        "LThigh",
        "RShin",
        "RShin",
    ]


def test_an_unknown_set_gets_stable_names_and_solves():
    truth = in_plates(TRUTH)
    truth.positions[:45, -1] = truth.positions[35:, 20] = np.nan  # no frame is complete
    solved = solve_take(stripped(truth), MODEL)
    assert solved.layouts[""].name == "Unknown set"
    source = origins(truth, solved.take)[:, solved.take.labelled]
    assert sorted(tuple(set(column) - {-1}) for column in source.T) == [(n,) for n in range(len(truth.names))]
    assert joint_error(solved.motions[0], TRUTH) < 0.06


def test_a_layout_learnt_from_one_frame_with_meaningless_names_labels_another_take():
    layout = learn_layout(in_plates(TRUTH)[10:11], MODEL)
    truth = in_plates(stroll(50, heading=2.0, phase=1.0))
    assert accuracy(truth, label_take(stripped(truth), MODEL, layout).take, layout) > 0.99


def test_a_known_set_under_meaningless_names_keeps_them():
    take = replace(CLEAN, names=tuple(f"M{n}" for n in range(len(CMU))))
    found = label_bodies(take, MODEL, keep_names=True)
    assert found.take is take
    np.testing.assert_array_equal(
        found.layouts[""].landmarks.select(take.names).offsets, CMU.landmarks.offsets
    )


def test_fixed_names_spread_along_their_tracklets_and_beat_the_labeller():
    take = pinned(stripped(CLEAN), CLEAN, 20, {"LFHD": "RFHD", "Badge": "RBAC"})
    found = label_take(take, MODEL).take
    np.testing.assert_array_equal(track(found, "LFHD"), track(CLEAN, "RFHD"))
    np.testing.assert_array_equal(track(found, "Badge"), track(CLEAN, "RBAC"))
    assert np.argwhere(found.flags & PINNED)[:, 0].tolist() == [20, 20]
    assert found.seen.sum() == CLEAN.seen.sum()


def test_one_frame_named_by_the_animator_names_the_take_beyond_its_gaps():
    truth = changed(CLEAN, "LKNE", slice(30, 50))
    take = pinned(stripped(truth), truth, 5, {f"My{name}": name for name in truth.names})
    found = label_take(take, MODEL)
    assert set(found.layouts[""].names) == {f"My{name}" for name in truth.names}
    np.testing.assert_array_equal(track(found.take, "MyLKNE"), track(truth, "LKNE"))


def test_a_marker_that_strays_keeps_its_name_and_is_listed_as_doubtful():
    drift = 0.12 * np.sin(np.linspace(0, np.pi, 40))[:, None] * np.array([0.0, 0.0, 1.0])
    truth = changed(CLEAN, "RBAC", slice(20, 60), shift=drift)
    found = label_take(stripped(truth), MODEL).take
    assert accuracy(truth, found, CMU) == 1
    assert [(problem.kind, problem.marker) for problem in find_problems(found)] == [("DOUBT", "RBAC")]


def beside(name, offset):
    """The track of a further marker, at `offset` from one of CLEAN's in the axes of its bone."""
    axes = TRUTH.forward()[1][:, CMU.landmarks.bones[CMU.names.index(name)]]
    return track(CLEAN, name) + axes @ offset


@pytest.mark.parametrize("layout", [None, CMU], ids=["recognised", "chosen"])
def test_an_extra_marker_does_not_take_the_name_of_its_hidden_neighbour(layout):
    truth = changed(changed(CLEAN, "C7", slice(10, 35)), "LKNE", slice(45, 70))
    extras = np.stack([beside("C7", [0.0, -0.05, -0.01]), beside("LKNE", [-0.02, 0.0, 0.05])], axis=1)
    found = label_take(stripped(side_by_side(truth, raw(extras))), MODEL, layout).take
    assert found.names[: found.labelled.sum()] == CMU.names
    np.testing.assert_array_equal(found.positions[:, : len(CMU)], truth.positions)


def test_a_rival_that_the_pose_bent_toward_loses_the_name():
    labeller, wrist = LabellingModel.of(CMU, TRUTH.betas), CMU.names.index("LWRB")
    clouds = np.hstack([CLEAN.positions, beside("LWRB", [0.0, -0.045, 0.02])[:, None]])[::16]
    mistaken = np.where(np.arange(len(CMU)) == wrist, len(CMU), np.arange(len(CMU)))
    poses = labeller.fit(TRUTH[::16], clouds[:, mistaken], iterations=5)
    assert resolve_ambiguous_labels(labeller, poses, clouds, mistaken)[0].tolist() == list(range(len(CMU)))


def test_a_name_that_a_near_marker_would_fit_too_is_flagged_and_named():
    take = side_by_side(CLEAN, raw(beside("LTHI", [0.0, -0.05, 0.0])[:, None]))
    solution = solve_take(stripped(take), MODEL)
    doubted = np.array(solution.take.names)[(solution.take.flags & DOUBTFUL > 0).all(0)]
    assert doubted.tolist() == ["LTHI"]
    assert any("would fit too: LTHI." in note for note in solution.notes)


def test_ghosts_do_not_become_a_marker_that_is_not_worn():
    truth = CLEAN.select([column for column, name in enumerate(CLEAN.names) if name not in ("STRN", "LTHI")])
    found = label_take(stripped(truth, ghosts=8), MODEL).take
    assert found.names[: found.labelled.sum()] == truth.names


@pytest.mark.parametrize(("legs", "learnt"), [(True, False), (False, False), (True, True)])
def test_half_a_body_is_labelled(legs, learnt):
    truth = half_of(CLEAN[:30], legs)
    found = label_take(stripped(truth), MODEL, learn_layout(truth, MODEL) if learnt else None)
    assert accuracy(truth, found.take, CMU) == 1


def test_small_legs_are_not_taken_for_a_toddler(data):
    take = read_markers(data / "markers" / "formats" / "sample18_bad_parameters.c3d")[:100]
    with pytest.raises(InputError, match="do not look like a body"):
        label_take(take, MODEL)


def not_bodies():
    random, seconds = np.random.default_rng(0), np.arange(30)[:, None, None] / 60
    scattered = random.uniform(0, 1, (45, 3)) * [0.9, 0.7, 1.8]
    grid = np.array([[x, y, 0.0] for x in range(6) for y in range(6)]) * 0.25
    return {
        "carried frame": scattered + seconds * [1.0, 0.0, 0.0],
        "swarm": scattered + seconds * random.normal(0, 0.5, scattered.shape),
        "noise": random.normal(0, 0.35, (30, 40, 3)),
        "floor grid": grid + 0 * seconds,
        "one point many times": np.ones((30, 40, 3)),
        "rod": np.linspace(0, 1.7, 30)[:, None] * [0, 0, 1.0] + seconds,
        "doll": 0.1 * CLEAN.positions[:30],
        "half a body in no known set": in_plates(TRUTH).positions[:30, 18:][
            :, [*range(6, 12), *range(18, 24)]
        ],
        "wand": CLEAN.positions[:30, :3],
        "nothing": np.full((30, 40, 3), np.nan),
    }


@pytest.mark.parametrize("name", not_bodies())
def test_what_is_no_body_is_refused(name):
    with pytest.raises(InputError, match=r"raw\.c3d do not look like a body"):
        label_take(raw(not_bodies()[name]), MODEL)


def test_a_chosen_layout_does_not_make_a_body_of_a_cloud():
    with pytest.raises(InputError, match='a body in the layout "CMU 41"'):
        label_take(raw(not_bodies()["carried frame"]), MODEL, CMU)


def test_real_breakdance(data):
    truth = read_markers(data / "markers" / "takes" / "cmu_85_12.c3d")[1800:2200]
    assert accuracy(truth, label_take(stripped(truth, hidden=5, ghosts=3), MODEL).take, CMU) > 0.999


def test_a_real_upper_body_is_not_taken_for_a_small_whole_one(data):
    take = read_markers(data / "markers" / "takes" / "qualisys_sports_contract_expand.tsv")[:300]
    legs = ("Thigh", "Knee", "Shin", "Ankle", "Heel", "Forefoot")
    take = take.select([c for c, name in enumerate(take.names) if not name[1:].startswith(legs)])
    found = label_take(stripped(take, 1, 1), MODEL)
    assert MODEL.height(found.motions[""].betas) > 1.5


def test_a_lone_marker_on_the_other_shoulder_blade_keeps_its_name():
    place = CMU.landmarks.select(["RBAC"])
    truth = replace(CLEAN, positions=CLEAN.positions.copy())
    truth.positions[:, [CLEAN.names.index("RBAC")]] = replace(
        place, offsets=place.offsets * [-1, 1, 1]
    ).positions(TRUTH)
    found = label_take(stripped(truth), MODEL)
    assert accuracy(truth, found.take, CMU) > 0.995
    assert found.layouts[""].landmarks.select(["RBAC"]).offsets[0, 0] > 0.05


def test_real_hands_and_feet_keep_their_names_beside_hidden_markers(data):
    """A hand's two markers were exchanged, and a foot below a hidden knee passed for a prop."""
    for name, frames, hidden in (
        ("vicon53_freeform.c3d", slice(200, 530), 0),
        ("pig_running.c3d", slice(None), 5),
    ):
        take = corrected(name, read_markers(data / "markers" / "takes" / name))[frames]
        found = label_take(stripped(take, hidden, 3), MODEL)
        assert accuracy(take, found.take, found.layouts[""]) > 0.999
