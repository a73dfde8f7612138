import numpy as np
from kinesolve.core.fitting.losses import GemanMcClure
from kinesolve.core.fitting.terms.points import Reprojection
from kinesolve.core.observations.keypoints import COCO_17
from kinesolve.core.video.association.left_right import repair_swaps
from kinesolve.core.video.association.observations import MultiViewObservations
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks, twins
from kinesolve.core.video.input.corrections import (
    Corrections,
    PointCorrection,
    SideSwap,
    apply_corrections,
    corrected_path,
)

from benchmarks import simulation
from tests.support.motions import stroll

FRAMES = np.arange(200)
TRUTH = np.column_stack([100 + 40 * np.sin(FRAMES / 9), 2.0 * FRAMES])
WALK = stroll(40)
POINTS = keypoint_landmarks(COCO_17, WALK.skeleton).positions(WALK)
WRIST = COCO_17.index("left_wrist")


def moves(*frames):
    return [PointCorrection("left_wrist", f, f, f + 1, tuple(TRUTH[f])) for f in frames]


def observed(shift=0.0):
    cameras = tuple(simulation.ring_cameras(3))
    pixels = np.stack([camera.project(POINTS + (shift, 0, 0)) for camera in cameras])
    return MultiViewObservations(COCO_17, cameras, pixels, np.ones(pixels.shape[:3]), np.zeros((3, 40)), 60.0)


def test_between_moves_a_displaced_point_keeps_its_motion():
    detected = TRUTH.copy()
    detected[20:60] += (70, -30)
    detected[25:56:2] = np.nan  # the detector skipped these
    path, touched = corrected_path(detected, moves(20, 59), 0, 60, 200)
    assert np.abs(path - TRUTH).max() < 0.3 and np.flatnonzero(touched).tolist() == list(range(20, 60))


def test_between_moves_a_lost_point_is_interpolated():
    detected = TRUTH.copy()
    detected[22:38] = np.random.default_rng(0).uniform(0, 500, (16, 2))
    assert np.abs(corrected_path(detected, moves(20, 26, 33, 40), 0, 60, 200)[0] - TRUTH).max() < 1.5


def test_distant_moves_stay_apart_and_a_range_keeps_its_offset():
    assert corrected_path(TRUTH + 9, moves(20, 150), 0, 60, 200)[1].sum() == 2
    ranged = PointCorrection("left_wrist", 50, 20, 151, tuple(TRUTH[50]))
    path, touched = corrected_path(TRUTH[10:] + 9, [ranged], 10, 60, 200)
    assert touched.sum() == 131 and np.allclose(path[10:141], TRUTH[20:151])


def test_corrections_go_to_the_performer_at_the_anchor_and_survive_the_swap_repair():
    performers = [observed(), observed(2.0)]
    wrong = tuple(performers[1].pixels[0, 5, WRIST + 1])  # where the repair would call it the right wrist
    anchor = (105, *np.median(performers[1].pixels[0, 5], axis=0))
    points = (
        PointCorrection("left_wrist", 105, 105, 106, wrong),
        PointCorrection("nose", 101, 101, 104, None),
    )
    corrections = Corrections(points, (SideSwap(("legs",), 110, 120),), (anchor,))
    first, second = apply_corrections(performers, [[corrections], [], []], 100)
    repaired = repair_swaps(second[2:], POINTS[2:] + (2, 0, 0))
    assert first is performers[0] and tuple(repaired.pixels[0, 3, WRIST]) == wrong
    assert second.confidence[0, :5, 0].tolist() == [1, 0, 0, 0, 1]
    assert (repaired.pixels[0, 8:18, -6:] == performers[1].pixels[0, 10:20][:, twins(COCO_17)[-6:]]).all()


def test_a_swap_ends_up_as_the_animator_saw_it_whichever_way_the_detector_had_it():
    right, detected = observed(), observed()
    detected.pixels[0, 10:15] = detected.pixels[0, 10:15][:, twins(COCO_17)]
    wanted = dict(zip(COCO_17, right.pixels[0, 10:20].swapaxes(0, 1)))
    swap = Corrections(swaps=(SideSwap(("face", "arms", "legs"), 10, 20, wanted),))
    assert (apply_corrections([detected], [[swap], [], []], 0)[0].pixels == right.pixels).all()


def test_a_trusted_point_pulls_from_any_distance():
    def gradient(weight):
        rays, ones = np.full((1, 1, 1, 2), 0.3), np.ones((1, 1, 1))
        term = Reprojection(
            np.eye(4)[None, None, :3], rays, ones, 500 * ones, GemanMcClure(4.0), weight * ones
        )
        point, step = np.array([[[0.0, 0, 2]]]), np.array([1e-6, 0, 0])
        found = term.window(slice(1)).derivatives(point)[1][0, 0, 0]
        assert np.isclose(found, (term.cost(point + step) - term.cost(point - step))[0] / 2e-6, rtol=1e-4)
        return abs(found)

    assert gradient(1.0) > 1e6 * gradient(0.0)
