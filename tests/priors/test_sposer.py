import numpy as np
import torch
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.skeleton import Skeleton
from kinesolve.core.formats.motion.take import write_take
from kinesolve.core.geometry import quaternions
from kinesolve.core.priors.sposer import SPoser, load_sposer

from tests.support.motions import stroll
from training.corpus import load_corpus
from training.pose_priors import train_step
from training.poses import PoseSampler, reconstruction_error
from training.sposer import SphericalAutoencoder


def test_the_corpus_keeps_its_legs_and_its_floor_on_our_body(data):
    for clip in load_corpus("val", "cmu_009"):
        joints, legs = clip.motion.joints(), clip.motion.skeleton.indices("left_knee", "right_ankle")
        assert np.linalg.norm(joints - clip.source_joints, axis=-1)[:, legs].mean() < 0.015
        assert -0.05 < joints[..., 2].min() < 0.05


def test_the_shipped_prior_reconstructs_unseen_subjects(data):
    assert reconstruction_error(load_sposer(), load_corpus("val", "cmu_*")) < 5.3


def test_numpy_runs_the_same_network_as_torch():
    torch.manual_seed(0)
    model, rotations = SphericalAutoencoder(), stroll(40).rotations
    poses = torch.from_numpy(quaternions.to_rotvec(rotations[:, 1:22])).float()
    prior, codes = SPoser.from_arrays(model.arrays(poses)), model.encode(poses)
    np.testing.assert_allclose(prior.encode(rotations), codes.detach(), atol=1e-5)
    decoded = quaternions.to_rotvec(prior.decode(prior.encode(rotations)))
    np.testing.assert_allclose(decoded, model.decode(codes).detach(), atol=1e-5)


def test_it_trains_on_a_folder_of_take_files(tmp_path):
    write_take(tmp_path / "walk.npz", stroll(60), built_in_body())
    clips = load_corpus(tmp_path)
    torch.manual_seed(0)
    model, sampler = SphericalAutoencoder(), PoseSampler(clips, 0)
    optimizer = torch.optim.AdamW(model.parameters(), 2e-3)
    for step in range(40):
        train_step(model, optimizer, sampler.draw(256), step / 40)
    arrays, resumed = model.arrays(sampler.draw(2000)), SphericalAutoencoder()
    assert reconstruction_error(SPoser.from_arrays(arrays), clips) < 80
    resumed.restore(arrays)
    poses = sampler.draw(4)
    torch.testing.assert_close(resumed.decode(resumed.encode(poses)), model.decode(model.encode(poses)))


def test_the_prior_finds_its_joints_by_name():
    motion = stroll(5)
    skeleton = motion.skeleton
    order = sorted(range(len(skeleton)), key=lambda j: (skeleton.moves[:, j].sum(), -j))
    parents = (-1, *(order.index(skeleton.parents[joint]) for joint in order[1:]))
    other = Skeleton(tuple(skeleton.names[joint] for joint in order), parents, skeleton.rest[order])
    codes = load_sposer().on(other).encode(motion.rotations[:, order])
    assert other.names != skeleton.names
    np.testing.assert_allclose(codes, load_sposer().encode(motion.rotations))
