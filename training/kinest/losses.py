"""The paper's three losses, and ours for positions, foot contacts and body size.

Rotations are (axis, component, joint, batch, knot) here: with the long dimensions last, products of
3 x 3 matrices become a few vectorised operations, several times faster on a CPU than batched ones.
"""

from __future__ import annotations

import torch
from kinesolve.core.trackers.features import CONTACTS, JOINTS, ROTATIONS, SIZE, SIZE_SPREAD, TRACKED
from torch.nn import functional

from .windows import CHAINS, PARENTS, Batch

WEIGHTS = {
    "rotation": 1.0, "orientation": 0.02, "angular_velocity": 1.0,
    "world": 0.5, "position": 4.0, "velocity": 4.0, "contact": 0.05, "size": 0.01,
}  # fmt: skip
_PARENTS = torch.from_numpy(PARENTS)
_FROM_HEAD = torch.from_numpy(CHAINS - CHAINS[TRACKED[0]])


def _length(vectors: torch.Tensor) -> torch.Tensor:
    return ((vectors * vectors).sum(0) + 1e-8).sqrt()


def _cross(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    (ax, ay, az), (bx, by, bz) = a.unbind(), b.unbind()
    return torch.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def _orthonormal(six: torch.Tensor) -> torch.Tensor:
    x, y = six.unbind()
    x = x / _length(x)
    z = _cross(x, y)
    z = z / _length(z)
    return torch.stack([x, _cross(z, x), z])


def _relative(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """The axes of `second` in those of `first`."""
    (a, b, c), (d, e, f) = first[None].unbind(2), second[:, None].unbind(2)
    return torch.addcmul(torch.addcmul(a * d, b, e), c, f)


def angular_velocity(rotations: torch.Tensor) -> torch.Tensor:
    """(3, ..., K - 1): the logarithm of each step's rotation, the paper's equation 5."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = _relative(rotations[..., :-1], rotations[..., 1:]).flatten(0, 1)
    skew = torch.stack([yz - zy, zx - xz, xy - yx])
    twice_sine = _length(skew)
    # Unlike the arc cosine of the trace, this has a gradient at rest.
    return skew * (torch.atan2(twice_sine, xx + yy + zz - 1) / twice_sine)


def _describe(axes: torch.Tensor, batch: Batch) -> tuple[torch.Tensor, ...]:
    """Local rotations, their angular velocities, and joint positions from the head in world axes."""
    parents = axes.index_select(2, _PARENTS)
    local = torch.cat([axes[:, :, :1], _relative(parents, axes)[:, :, 1:]], 2)
    bones = (parents * batch.offsets.permute(2, 1, 0)[:, None, :, :, None]).sum(0)
    x, y, z = (_FROM_HEAD @ bones.flatten(2)).reshape(bones.shape)
    cosine, sine = batch.heading.cos(), batch.heading.sin()
    return local, angular_velocity(local), torch.stack([cosine * x - sine * y, sine * x + cosine * y, z])


def losses(outputs: torch.Tensor, batch: Batch) -> dict[str, torch.Tensor]:
    six = outputs[..., ROTATIONS].unflatten(-1, (JOINTS, 2, 3)).permute(3, 4, 2, 0, 1).contiguous()
    true_axes = batch.axes.permute(3, 4, 2, 0, 1).contiguous()
    local, turning, positions = _describe(_orthonormal(six), batch)
    true_local, true_turning, true_positions = _describe(true_axes, batch)
    rotation_errors, position_errors = (local[:2] - true_local[:2]).abs(), positions - true_positions
    unknown = outputs[~batch.size_known]
    size_errors = (unknown[..., SIZE] - 10 * batch.log_size[~batch.size_known, None]).abs()
    size = size_errors * torch.exp(-unknown[..., SIZE_SPREAD]) + unknown[..., SIZE_SPREAD]
    return {
        "rotation": rotation_errors.mean(),
        "orientation": rotation_errors[:, :, 0].mean(),
        "angular_velocity": (turning - true_turning).abs().mean(),
        "world": (six - true_axes[:2]).abs().mean(),
        "position": _length(position_errors).mean(),
        "velocity": _length(position_errors.diff(dim=-1)).mean(),
        "contact": functional.binary_cross_entropy_with_logits(
            outputs[..., CONTACTS], batch.contacts.float()
        ),
        "size": size.sum() / max(size.numel(), 1),
    }


def total(parts: dict[str, torch.Tensor]) -> torch.Tensor:
    return torch.stack([WEIGHTS[name] * part for name, part in parts.items()]).sum()
