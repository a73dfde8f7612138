"""QuaMo's causal filter, one pose at a time."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from ..assets import load_arrays
from ..body.motion import Motion
from ..cleanup import quamo
from ..priors.autoencoder import Perceptron


class Steadier:
    """Filters the root and some `joints`. The filter counts in frames, so poses should come about evenly."""

    def __init__(self, joints: np.ndarray) -> None:
        control, init = (Perceptron.from_arrays(load_arrays("quamo"), name) for name in ("control", "init"))
        self._controller, self._joints = quamo.Controller(control, init), joints
        self._past = deque[tuple[np.ndarray, np.ndarray]](maxlen=quamo.MEMORY)
        self._state: quamo.State | None = None

    def step(self, pose: Motion) -> Motion:
        size = pose.skeleton.leg_length
        self._past.append((pose.rotations[0, self._joints], pose.root[0] / size))
        if len(self._past) < 2:
            return pose
        rotations, root = (np.stack(each) for each in zip(*self._past, strict=True))
        reference = quamo.observe(rotations, root, pose.fps)
        self._state = self._controller.step(self._state or self._controller.start(reference), reference, -1)
        rotations = pose.rotations.copy()
        rotations[0, self._joints] = self._state.rotations
        return replace(pose, rotations=rotations, root=size * self._state.root)
