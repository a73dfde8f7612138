"""The parts of KineST that only run in training."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.inference import onnx_session
from kinesolve.core.trackers.features import FEATURES, JOINTS, KNOTS, OUTPUTS, ROTATIONS

from tests.support.motions import stroll
from training import budget
from training.corpus import Clip
from training.kinest import loop
from training.kinest.export import export
from training.kinest.losses import angular_velocity, losses
from training.kinest.networks import UNIFIED_KINEMATIC_SCAN, Regressor, Sizes
from training.kinest.ssd import scan
from training.kinest.windows import WindowSampler
from training.records import load_state, save_state

TINY = Sizes(width=32, temporal_modules=1, joint_width=4, state=4)


@pytest.fixture(scope="module")
def clips():
    torch.set_num_threads(1)
    motion = stroll(200, betas=built_in_body().shape())
    return [Clip("stroll", "formula", "take", "", "", motion, np.ones(24, bool), motion.joints())]


@pytest.mark.parametrize("chunk", [1, 4, 6, 24])
def test_chunked_scan_equals_the_recurrence(chunk):
    torch.manual_seed(0)
    x, b, c = torch.randn(2, 24, 3, 5), torch.randn(2, 24, 4), torch.randn(2, 24, 4)
    log_decay = -torch.rand(2, 24, 3) * torch.tensor([0.05, 1.0, 20.0])
    state, expected = torch.zeros(2, 3, 5, 4), []
    for t in range(24):
        state = log_decay[:, t, :, None, None].exp() * state + x[:, t, :, :, None] * b[:, t, None, None]
        expected.append((state * c[:, t, None, None]).sum(-1))
    torch.testing.assert_close(
        scan(x, log_decay, b, c, chunk), torch.stack(expected, 1), atol=1e-4, rtol=1e-4
    )


def test_the_kinematic_scan_visits_every_joint_once():
    assert sorted(UNIFIED_KINEMATIC_SCAN) == list(range(JOINTS))


def test_angular_velocity_is_the_logarithm_of_each_step():
    turns = quaternions.normalize(np.random.default_rng(0).normal(size=(9, 4)))
    turns[1] = turns[0]
    axes = torch.tensor(quaternions.to_matrix(turns).transpose(2, 1, 0), requires_grad=True)
    velocity = angular_velocity(axes)
    np.testing.assert_allclose(velocity.detach().T, quaternions.difference(turns[:-1], turns[1:]), atol=1e-4)
    velocity.sum().backward()
    assert axes.grad.isfinite().all()


def test_pose_losses_vanish_only_at_the_truth(clips):
    batch = WindowSampler(clips, seed=0).draw(8)
    outputs = torch.zeros(8, KNOTS, OUTPUTS)
    outputs[..., ROTATIONS] = batch.axes[..., :2, :].flatten(2)
    exact, late = losses(outputs, batch), losses(outputs.roll(3, 1), batch)
    for name in ("rotation", "angular_velocity", "world", "position", "velocity"):
        assert exact[name] < 1e-3 < 3e-3 < late[name], name


def test_training_learns_and_resumes(clips, tmp_path, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr(loop, "BATCH", 4)
    ticks = iter(range(10**6))
    monkeypatch.setattr(budget.time, "process_time", lambda: float(next(ticks)))
    batch, model = WindowSampler(clips, seed=1).draw(8), Regressor("kinest", TINY)
    before = losses(model(batch.features), batch)["position"]
    loop.train(
        model,
        WindowSampler(clips, seed=0),
        seconds=30,
        peak_rate=5e-3,
        scan_from=0.65,
        checkpoint=lambda average, _: save_state(average, tmp_path / "run.npz"),
    )
    resumed = Regressor("kinest", TINY)
    load_state(resumed, tmp_path / "run.npz")
    assert losses(resumed(batch.features), batch)["position"] < 0.7 * before
    assert resumed.flows[-1].from_joints.weight.any()


def test_a_clip_at_24_fps_gives_the_windows_that_it_gives_at_60(clips):
    slow = [replace(clip, motion=clip.motion[:196].resampled(24.0)) for clip in clips]
    fast = [replace(clip, motion=clip.motion[:195]) for clip in clips]
    ours, wanted = (WindowSampler(each, seed=0).draw(8).features for each in (slow, fast))
    assert (ours - wanted).abs().mean() < 0.03 * wanted.abs().mean()


@pytest.mark.parametrize("kind", ["kinest", "gru"])
def test_the_exported_network_computes_what_torch_does(kind, tmp_path):
    torch.manual_seed(0)
    model, features = Regressor(kind, TINY), torch.randn(3, KNOTS, FEATURES)
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.05 * torch.randn_like(parameter)
    export(model, tmp_path / "network.onnx")
    session = onnx_session(tmp_path / "network.onnx")
    np.testing.assert_allclose(
        session.run(None, {"features": features.numpy()})[0], model(features).detach(), atol=5e-3
    )
