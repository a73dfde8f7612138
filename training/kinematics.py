"""Rotations and forward kinematics in torch, for the losses of every network."""

from __future__ import annotations

from collections.abc import Sequence

import torch


def matrix_from_rotvec(rotvec: torch.Tensor) -> torch.Tensor:
    """(..., 3) -> (..., 3, 3), with a gradient at zero."""
    angle = (rotvec.square().sum(-1, keepdim=True) + 1e-12).sqrt()
    return matrix_from_quaternion(
        torch.cat([torch.cos(angle / 2), rotvec * (torch.sin(angle / 2) / angle)], -1)
    )


def _quadratic_form() -> torch.Tensor:
    """(16, 9): a rotation matrix is linear in the products of its quaternion's components."""
    eye, form = torch.eye(3), torch.zeros(4, 4, 3, 3)
    form[0, 0] = eye
    for i in range(3):
        form[0, i + 1] = -2 * torch.linalg.cross(eye[i].expand(3, 3), eye)
        for j in range(3):
            form[i + 1, j + 1] = 2 * torch.outer(eye[i], eye[j]) - eye[i, j] * eye
    return form.reshape(16, 9)


_FORM = _quadratic_form()


def matrix_from_quaternion(q: torch.Tensor) -> torch.Tensor:
    """(..., 4) w x y z -> (..., 3, 3)"""
    return ((q[..., :, None] * q[..., None, :]).flatten(-2) @ _FORM).unflatten(-1, (3, 3))


def forward_kinematics(
    local: torch.Tensor, offsets: torch.Tensor, parents: Sequence[int]
) -> tuple[torch.Tensor, torch.Tensor]:
    """Positions from the root (..., J, 3) and world rotations (..., J, 3, 3).

    `local` is (..., J, 3, 3) and may stop short of the last joints; `offsets` is (J, 3) or (..., J, 3).
    """
    rotations = local.unbind(-3)
    world, positions = [rotations[0]], [torch.zeros_like(rotations[0][..., 0])]
    for joint, parent in enumerate(parents[1 : len(rotations)], start=1):
        positions.append(positions[parent] + (world[parent] * offsets[..., joint, None, :]).sum(-1))
        world.append(world[parent] @ rotations[joint])
    return torch.stack(positions, -2), torch.stack(world, -3)
