"""RVPoser: the variational pose prior (thesis 4.2.4), whose codes are near a standard normal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..assets import load_arrays
from .autoencoder import Perceptron, PoseAutoencoder


@dataclass(frozen=True, eq=False)
class RVPoser(PoseAutoencoder):
    """`encode` gives the posterior's mean."""

    code_mean: np.ndarray  # (size,) of the training poses' codes
    code_information: np.ndarray  # (size, size), their inverse covariance

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> RVPoser:
        networks = Perceptron.from_arrays(arrays, "encoder"), Perceptron.from_arrays(arrays, "decoder")
        return cls(*networks, arrays["code_mean"], arrays["code_information"])


@cache
def load_rvposer() -> RVPoser:
    return RVPoser.from_arrays(load_arrays("rvposer"))
