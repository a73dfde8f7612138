"""Rare-pose balancing, and the landmark network's way from torch to ONNX."""

import numpy as np
import pytest
import torch
from kinesolve.core.geometry import quaternions
from kinesolve.core.markers.labelling.seed.depth_maps import ViewBox
from kinesolve.core.markers.labelling.seed.network import LandmarkNetwork
from kinesolve.core.priors.rvposer import load_rvposer

from tests.support.motions import stroll
from training.landmarks import balancing
from training.landmarks.balancing import rarity
from training.landmarks.clouds import CloudSimulator
from training.landmarks.export import export
from training.landmarks.network import LandmarkRegressor, landmark_losses

WALK = stroll(200).rotations
RANDOM = np.random.default_rng(0)
CONTORTED = quaternions.multiply(WALK, quaternions.from_rotvec(RANDOM.normal(0, 0.5, (*WALK.shape[:2], 3))))


def test_rvposer_gives_a_walk_back_and_finds_contortions_rare():
    prior = load_rvposer()
    codes = prior.encode(WALK)
    assert quaternions.angle_between(prior.decode_into(WALK, codes), WALK).mean() < 0.1
    assert rarity(prior, codes).max() < rarity(prior, prior.encode(CONTORTED)).min()


@pytest.mark.parametrize(("kernel", "most"), [("sigmoid", 2), ("exponential", 3)])
def test_relevance_rises_from_one_to_its_limit(kernel, most):
    relevance = balancing.KERNELS[kernel](np.linspace(0, 200, 100), 6.0)
    assert relevance[[0, -1]] == pytest.approx([1, most])
    assert (np.diff(relevance) >= 0).all()


@pytest.mark.parametrize(("curve", "last"), [("lerp", 1), ("slerp", 1), ("squad", 1), ("bezier", 3)])
def test_a_curve_runs_between_its_anchors(curve, last):
    anchors = RANDOM.normal(size=(4, 2, 32))
    ends = balancing.CURVES[curve](anchors, np.array([0.0, 1.0]))
    np.testing.assert_allclose(ends, [anchors[0, 0], anchors[last, 1]], atol=1e-9)


def test_a_b_spline_through_evenly_spaced_anchors_is_the_line_between_the_inner_two():
    blends, anchors = np.linspace(0, 1, 5), np.tile(np.arange(4.0)[:, None, None], (1, 5, 1))
    np.testing.assert_allclose(balancing.b_spline(anchors, blends)[:, 0], 1 + blends)


def test_oversampling_makes_rare_poses_and_weights_them_up():
    corpus = np.concatenate([WALK, CONTORTED[:22]])
    balance = balancing.Balancing(load_rvposer(), corpus, "sigmoid", "squad")
    mixed = balance.oversampled(WALK, 0.25, RANDOM)
    made = (mixed != WALK).any((1, 2))
    assert made.mean() == pytest.approx(0.25, abs=0.1)
    assert balance.relevance(mixed[made]).min() > balance.relevance(WALK).max()


def test_the_network_learns_and_its_export_gives_the_same_landmarks(tmp_path):
    torch.manual_seed(0)
    simulate = CloudSimulator(np.random.default_rng(0))
    clouds, truth = simulate(WALK[::50], np.zeros((4, 10)))
    box, model = ViewBox.around(clouds), LandmarkRegressor(len(simulate.landmarks))
    inputs = [torch.from_numpy(array) for array in box.inputs(clouds).values()]
    optimizer, losses = torch.optim.Adam(model.parameters(), 1e-3), []
    for _ in range(15):
        losses.append(landmark_losses(model, inputs, torch.from_numpy(box.to_box(truth)).float()).mean())
        optimizer.zero_grad()
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < 0.8 * losses[0]
    model.half().float()  # as the file stores them
    export(model, simulate.landmarks, tmp_path / "net.onnx")
    network = LandmarkNetwork(tmp_path / "net.onnx")
    assert network.landmarks.names == simulate.landmarks.names
    np.testing.assert_allclose(
        network.look(clouds)[0], box.to_world(model(*inputs)[0].detach().numpy()), atol=1e-4
    )
