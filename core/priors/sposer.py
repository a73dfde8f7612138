"""SPoser: the pose prior whose codes lie on a unit sphere (thesis 6.2.2)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..assets import load_arrays
from ..geometry import quaternions
from .autoencoder import Perceptron, PoseAutoencoder


@dataclass(frozen=True, eq=False)
class SPoser(PoseAutoencoder):
    """Codes have zero mean and unit length."""

    code_mean: np.ndarray  # (size,) of the training poses' codes
    code_information: np.ndarray  # (size, size)
    pose_mean: np.ndarray  # (3 * len(joints),) of the training poses' rotation vectors
    pose_information: np.ndarray  # their inverse covariance

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> SPoser:
        networks = Perceptron.from_arrays(arrays, "encoder"), Perceptron.from_arrays(arrays, "decoder")
        statistics = ("code_mean", "code_information", "pose_mean", "pose_information")
        return cls(*networks, *(arrays[name] for name in statistics))

    def encode(self, rotations: np.ndarray) -> np.ndarray:
        return onto_sphere(super().encode(rotations))


def onto_sphere(codes: np.ndarray) -> np.ndarray:
    return quaternions.normalize(codes - codes.mean(axis=-1, keepdims=True))


@cache
def load_sposer() -> SPoser:
    return SPoser.from_arrays(load_arrays("sposer"))
