import numpy as np
import torch
from kinesolve.core.assets import load_arrays
from kinesolve.core.body.supports import SUPPORT_NAMES
from kinesolve.core.video.temporal import features as layout
from kinesolve.core.video.temporal.network import run_network

from tests.support.motions import stroll
from training.corpus import load_corpus
from training.temporal.acrobatics import routine
from training.temporal.network import TemporalBlock, TemporalRegressor, losses
from training.temporal.sequences import Sequences
from training.temporal.windows import KeypointSampler


def test_numpy_runs_the_same_network_as_torch():
    weights = {name: array.astype(np.float32) for name, array in load_arrays("temporal").items()}
    model, features = (
        TemporalRegressor(),
        torch.randn(2, layout.WINDOW, layout.FEATURES, generator=torch.manual_seed(0)),
    )
    model.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    np.testing.assert_allclose(run_network(weights, features.numpy()), model(features).detach(), atol=2e-3)


def test_the_filter_has_the_right_gradient():
    torch.manual_seed(0)
    block = TemporalBlock(3, dilation=2).double()
    torch.nn.init.normal_(block.project.weight)
    values = torch.randn(1, 9, 3, dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda x, taps: torch.func.functional_call(block, {"taps": taps}, x), (values, block.taps)
    )


def test_the_shipped_network_finds_gravity_and_contacts_for_unseen_subjects(data):
    batch = KeypointSampler(Sequences.of(load_corpus("val", "cmu_*"), 0), 0).draw(32)
    weights = {name: array.astype(np.float32) for name, array in load_arrays("temporal").items()}
    scores = losses(torch.from_numpy(run_network(weights, batch.features.numpy())), batch)
    assert np.degrees(scores["up"]) < 7 and scores["contacts"] < 0.35


def test_what_carries_a_made_up_routine_stays_put():
    palms = [SUPPORT_NAMES.index(f"{side}_palm") + 1 for side in ("left", "right")]
    wrists = [layout.POINTS.index(f"{side}_wrist") for side in ("left", "right")]
    speeds = []
    for seed in range(8):
        points, contacts = routine(stroll(96, fps=layout.RATE), np.random.default_rng(seed))
        held = (np.minimum(contacts[1:], contacts[:-1])[:, palms] > 0.9).all(1)
        speeds += list(
            np.linalg.norm(np.diff(points[:, wrists], axis=0), axis=-1)[held].ravel() * layout.RATE
        )
    assert len(speeds) > 200 and np.median(speeds) < 0.05
