"""A pose autoencoder in NumPy, with its decoder's Jacobian for the solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import expit

from ..body.skeleton import SMPL_NAMES, Skeleton
from ..geometry import quaternions

PRIOR_JOINTS = SMPL_NAMES[1:22]


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Dense layers with SiLU between them: smooth, which Gauss-Newton steps need."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]  # weight (in, out) and bias (out,)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str) -> Perceptron:
        """From the state of a torch Sequential in which layers and activations alternate."""
        count = sum(name.startswith(f"{prefix}.") for name in arrays)
        names = [f"{prefix}.{index}" for index in range(0, count, 2)]
        return cls(
            tuple((arrays[f"{n}.weight"].T.astype(float), arrays[f"{n}.bias"].astype(float)) for n in names)
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for weight, bias in self.layers[:-1]:
            values = values @ weight + bias
            values = values * expit(values)
        return values @ self.layers[-1][0] + self.layers[-1][1]

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """(N, in) -> (N, out, in). Single precision: it only steers steps, and takes half the time."""
        count, inputs = values.shape
        jacobian = self.layers[0][0].astype(np.float32)
        for (weight, bias), (next_weight, _) in zip(self.layers[:-1], self.layers[1:], strict=True):
            values = values @ weight + bias
            gate = expit(values)
            jacobian = jacobian * (gate * (1 + values * (1 - gate))).astype(np.float32)[:, None]
            jacobian = (jacobian.reshape(count * inputs, -1) @ next_weight.astype(np.float32)).reshape(
                count, inputs, -1
            )
            values = values * gate
        return jacobian.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class PoseAutoencoder:
    """Codes for the local rotations of `joints`. The root and the fingers are not among them."""

    encoder: Perceptron
    decoder: Perceptron
    # Where the prior's joints are in the skeleton; by default, in the built-in body's.
    joints: np.ndarray = field(kw_only=True, default_factory=lambda: np.arange(1, 1 + len(PRIOR_JOINTS)))

    def on(self, skeleton: Skeleton) -> Self:
        """The prior for a skeleton that has these joints in any order, and perhaps others."""
        return replace(self, joints=skeleton.indices(*PRIOR_JOINTS))

    @property
    def size(self) -> int:
        return len(self.decoder.layers[0][0])

    def encode(self, rotations: np.ndarray) -> np.ndarray:
        """Local quaternions of a whole skeleton (..., J, 4) -> (..., size)"""
        rotvecs = quaternions.to_rotvec(rotations[..., self.joints, :])
        return self.encoder(rotvecs.reshape(*rotvecs.shape[:-2], -1))[..., : self.size]

    def decode(self, codes: np.ndarray) -> np.ndarray:
        """(..., size) -> local quaternions (..., len(joints), 4)"""
        return quaternions.from_rotvec(self.decoder(codes).reshape(*codes.shape[:-1], -1, 3))

    def decode_into(self, rotations: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """A copy of `rotations` (..., J, 4) with the prior's joints taken from `codes`."""
        merged = rotations.copy()
        merged[..., self.joints, :] = self.decode(codes)
        return merged

    def decode_jacobian(self, codes: np.ndarray) -> np.ndarray:
        """(N, size) -> (N, 3 * len(joints), size): each joint's rotation about its own axes."""
        rotvecs = self.decoder(codes).reshape(len(codes), -1, 3)
        jacobian = self.decoder.jacobian(codes).reshape(len(codes), -1, 3, self.size)
        return (quaternions.rotation_jacobian(rotvecs) @ jacobian).reshape(len(codes), -1, self.size)
