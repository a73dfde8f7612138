"""The training of RVPoser's encoder for partial poses."""

import numpy as np
import torch

from tests.support.motions import stroll
from training.completion import PartialEncoder, PartialPoses, frozen_decoder
from training.corpus import Clip


def test_a_few_steps_teach_it_the_hidden_limbs_of_a_walk():
    torch.manual_seed(0)
    motion = stroll(200)
    poses = PartialPoses(
        [Clip("stroll", "formula", "take", "", "", motion, np.ones(24, bool), motion.joints())], 0
    )
    model, decoder, batch = PartialEncoder(), frozen_decoder(), poses.draw(64)
    optimizer, before = torch.optim.Adam(model.parameters(), 2e-3), model.errors(decoder, batch)[0].item()
    for _ in range(40):
        optimizer.zero_grad()
        model.errors(decoder, poses.draw(32))[0].backward()
        optimizer.step()
    assert model.errors(decoder, batch)[0].item() < 0.7 * before
