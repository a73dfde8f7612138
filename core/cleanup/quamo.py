"""QuaMo's causal filter: a meta-PD controller steers a quaternion state after a noisy reference.

Each frame, ControlNet sets the gains of the paper's Eq. 5, the angular velocity takes an Euler step,
and the pose is carried along the unit sphere by Eq. 4, so it cannot flip or lose its length. The root's
position obeys the same law. One small network serves every axis of every joint. It sees no pose, only
how an axis moves relative to its own noise, so it holds on any skeleton and leaves clean motion alone.

Velocities are per frame: `gain * dt**2` and `damping * dt` of the paper. Bounded in those units, the
loop is stable at any frame rate. A causal filter cannot tell slow drift from motion, and keeps it.

Training differentiates this very code, so `Controller` takes its array library as `xp`.
Channels are (..., J + 1, 3): the joints, in their own axes, and last the root's position.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..geometry import quaternions

Array = Any  # a NumPy array, or a torch tensor in training

CONTROL_SIZES = (23, 7)  # ControlNet's inputs and outputs
INIT_SIZES = (6, 2)
NOISE_FLOOR = 1e-4  # radians or leg lengths

_PRODUCT = quaternions.multiply(np.eye(4)[:, None], np.eye(4)).reshape(16, 4)
_CONJUGATE_PRODUCT = quaternions.multiply(quaternions.conjugate(np.eye(4))[:, None], np.eye(4)).reshape(16, 4)
MEMORY = 30  # frames over which the noise is estimated


class NoisyReference(NamedTuple):
    """The noisy input with what its past says about it. Time is the first axis."""

    rotations: Array  # (F, ..., J, 4)
    root: Array  # (F, ..., 1, 3), in leg lengths
    noise: Array  # (F, ..., J + 1, 3)
    rates: Array  # (F, ..., J + 1, 3, 3): acceleration, recent velocity, lasting velocity
    context: Array  # (F, ..., J + 1, 3, 8)
    opening: Array  # (..., J + 1, 3, 6): InitNet's input
    first_step: Array  # (..., J + 1, 3)


class State(NamedTuple):
    rotations: Array
    root: Array
    velocity: Array
    acceleration: Array
    trend: Array  # the running mean of how far the reference lay from the prediction


def channel_context(noise: np.ndarray, fps: np.ndarray | float) -> list[np.ndarray]:
    """Network inputs that place a channel: its noise, the body's, the frame rate and its kind."""
    level = np.log(noise / 0.01) / 2
    kind = np.arange(noise.shape[-2])[:, None]
    rate = np.log(np.asarray(fps) / 60)[..., None, None]
    return [level, level.mean((-1, -2), keepdims=True), rate, kind == 0, kind == kind[-1]]


def stack_features(features: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*(np.asarray(f, np.float32) for f in features)), -1)


def observe(rotations: np.ndarray, root: np.ndarray, fps: np.ndarray | float) -> NoisyReference:
    """Describes at least two frames of rotations (F, ..., J, 4) and root positions (F, ..., 3)."""
    root = root[..., None, :]
    steps = np.concatenate([quaternions.difference(rotations[:-1], rotations[1:]), np.diff(root, axis=0)], -2)
    steps = np.concatenate([steps[:1], steps])
    accelerations = np.diff(steps, axis=0, prepend=steps[:1])
    jerks = np.diff(accelerations, axis=0, prepend=accelerations[:1])
    # Means of square roots: an outlier hardly moves them.
    noise = _running_mean(np.sqrt(np.abs(jerks)), MEMORY, 3) ** 2 / 3 + NOISE_FLOOR
    recent, lasting = _running_mean(steps, 2.5, 1), _running_mean(steps, 7, 1)
    bending = _running_mean(np.sqrt(np.abs(accelerations)), MEMORY, 2) ** 2
    activity = _running_mean(np.abs(lasting), MEMORY, 1)
    youth = 3 / (2 + np.arange(len(steps)).reshape(-1, *[1] * (steps.ndim - 1)))
    context = [*channel_context(noise, fps), np.arcsinh(bending / noise), np.arcsinh(activity / noise), youth]
    size = np.abs(steps[0]) + NOISE_FLOOR
    opening = [*channel_context(size, fps), np.log(np.median(size, (-1, -2), keepdims=True) / 0.01) / 2]
    rates = np.stack([accelerations, recent, lasting], -1)
    return NoisyReference(
        rotations, root, noise, rates, stack_features(context), stack_features(opening), steps[0]
    )


def _running_mean(values: np.ndarray, frames: float, first: int) -> np.ndarray:
    """The exponential mean of the past. Values before `first` count only until a real one arrives."""
    from scipy.signal import lfilter  # slow to load, and only the causal mode needs it

    weights = np.where(np.arange(len(values)) < first, 1e-4, 1.0).reshape(-1, *[1] * (values.ndim - 1))
    decay = [1.0, 1 / frames - 1]
    return lfilter([1.0], decay, values * weights, axis=0) / lfilter([1.0], decay, weights, axis=0)


@dataclass(frozen=True, eq=False)
class Controller:
    control_net: Callable[[Array], Array]
    init_net: Callable[[Array], Array]
    xp: Any = np
    slowness: float = 1.0  # stretches the response time that ControlNet asks for
    # The paper's ablations.
    bias: bool = True
    enhancement: bool = True
    exact_integration: bool = True

    def start(self, reference: NoisyReference) -> State:
        """The state at the first frame, from the first two reference poses."""
        shares = self._sigmoid(self.init_net(reference.opening))
        shift, velocity = shares[..., 0] * reference.first_step / 2, shares[..., 1] * reference.first_step
        rotations = self.integrate(reference.rotations[0], shift[..., :-1, :])
        return State(rotations, reference.root[0] + shift[..., -1:, :], velocity, 0 * shift, 0 * shift)

    def step(self, state: State, reference: NoisyReference, frame: int) -> State:
        xp, rates = self.xp, reference.rates[frame]
        offset = self._product(state.rotations, reference.rotations[frame], _CONJUGATE_PRODUCT)
        # q and -q are one rotation: always steer the short way round.
        rotvec = 2 * xp.where(offset[..., :1] < 0, -offset[..., 1:], offset[..., 1:])
        error = xp.concatenate([rotvec, reference.root[frame] - state.root], -2)
        surprise = error - state.velocity

        signals = xp.stack([surprise, state.velocity, state.trend, state.acceleration], -1)
        signals = xp.concatenate([signals, rates], -1) * (3 / reference.noise[frame][..., None])
        sizes = xp.log1p(abs(signals))
        directions = signals / (1 + abs(signals))
        joint = sizes[..., :1].mean(-2)[..., None, :] + 0 * sizes[..., :1]
        body = joint.mean(-3)[..., None, :, :] + 0 * joint
        agreement = (sizes * directions)[..., 1:] * directions[..., :1]
        features = xp.concatenate([sizes, agreement, joint, body, reference.context[frame]], -1)
        shares = self._sigmoid(self.control_net(features))

        damping = shares[..., 0] * (1.1 / self.slowness)
        gain = shares[..., 1] * damping * (1.1 / self.slowness)
        acceleration = gain * error - damping * state.velocity
        if self.enhancement:
            acceleration = acceleration + shares[..., 2] * rates[..., 0] / self.slowness**2
        if self.bias:
            carried = damping * (shares[..., 3] * rates[..., 1] + shares[..., 4] * rates[..., 2])
            momentum = 0.7 * shares[..., 6] * state.acceleration
            acceleration = acceleration + carried + gain * shares[..., 5] * state.trend + momentum
        velocity = state.velocity + acceleration
        return State(
            self.integrate(state.rotations, velocity[..., :-1, :]),
            state.root + velocity[..., -1:, :],
            velocity,
            acceleration,
            state.trend + 0.3 * (surprise - state.trend),
        )

    def integrate(self, rotations: Array, rotvec: Array) -> Array:
        """Solves the quaternion differential equation over one frame of constant angular velocity."""
        xp = self.xp
        half = xp.sqrt((rotvec * rotvec).sum(-1)[..., None] + 1e-16) / 2
        if self.exact_integration:
            change = xp.concatenate([xp.cos(half), rotvec * (xp.sin(half) / (2 * half))], -1)
        else:
            change = xp.concatenate([1 + 0 * half, rotvec / 2], -1) / xp.sqrt(1 + half * half)
        return self._product(rotations, change, _PRODUCT)

    def _product(self, a: Array, b: Array, table: np.ndarray) -> Array:
        pairs = (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], 16)
        return pairs @ self.xp.asarray(table, dtype=a.dtype)

    def _sigmoid(self, values: Array) -> Array:
        return 0.5 + 0.5 * self.xp.tanh(values)
