"""Seams between motions: joining two, and closing one into a loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import Contacts
from ..body.motion import Motion, require_finite
from ..errors import InputError
from ..geometry import quaternions
from ..geometry.paths import smoothstep
from ..log import logged_stage
from ..priors.blending import Latent, cross_fade
from .settings import LOOP


@logged_stage("Joining")
def join(first: Motion, second: Motion, overlap: int) -> Motion:
    """`second` after `first`, turned and slid on the floor to meet it. They share `overlap` frames."""
    require_finite(first)
    require_finite(second)
    overlap = int(np.clip(overlap, 1, min(len(first), len(second))))
    end, start = first[len(first) - overlap :], second[:overlap]
    changes = quaternions.multiply(end.rotations[:, 0], quaternions.conjugate(start.rotations[:, 0]))
    yaw = quaternions.make_continuous(changes).sum(0) * np.array([1.0, 0.0, 0.0, 1.0])
    yaw = quaternions.normalize(yaw) if yaw.any() else quaternions.IDENTITY
    rotations, root = second.rotations.copy(), quaternions.rotate(yaw, second.root)
    rotations[:, 0] = quaternions.multiply(yaw, rotations[:, 0])
    root[:, :2] += (end.root - root[:overlap]).mean(0)[:2]
    second = replace(second, rotations=rotations, root=root)

    seam = cross_fade(end, second[:overlap], smoothstep(np.arange(1, overlap + 1) / (overlap + 1)))
    parts = [first[: len(first) - overlap], seam, second[overlap:]]
    present = np.concatenate([np.ones(len(p), bool) if p.present is None else p.present for p in parts])
    # Each half of the seam keeps the contacts and channels of the motion that outweighs the other there.
    halves = first[: len(first) - overlap // 2], second[overlap - overlap // 2 :]
    contacts = [half.contacts for half in halves if half.contacts is not None]
    return replace(
        first,
        contacts=Contacts.joined(contacts) if len(contacts) == len(halves) else None,
        channels={
            name: np.concatenate([half.channels.get(name, np.zeros(len(half))) for half in halves])
            for name in {**first.channels, **second.channels}
        },
        rotations=quaternions.make_continuous(np.concatenate([part.rotations for part in parts])),
        root=np.concatenate([part.root for part in parts]),
        present=None if present.all() else present,
    )


@logged_stage("Closing a loop")
def close_loop(motion: Motion, blend: int) -> Motion:
    """Bends the last `blend` frames so that the last has the first one's pose, height and velocity.

    A body that travels keeps its way across the floor, for a cycle with offset.
    """
    require_finite(motion)
    if len(motion) < 4:
        raise InputError("A loop needs at least 4 frames. Choose a longer range.")
    blend = int(np.clip(blend, 2, len(motion) - 2))
    travel = (motion.root[-1] - motion.root[0]) * np.array([1.0, 1.0, 0.0])
    travel *= np.linalg.norm(travel) > LOOP.in_place * motion.skeleton.leg_length
    # The tail, followed by the two frames that come next in the loop.
    ring = motion[np.r_[len(motion) - blend - 1 : len(motion), 0, 1]]
    ring.root[-2:] += travel
    t = np.linspace(0, 1, blend + 1)[:, None, None]
    # A change of velocity is kept to the last moments, or a long blend would swing far out.
    kick = blend * (t - 1) * t ** max(2.0, blend / (LOOP.velocity_blend * motion.fps))

    def bend(points: np.ndarray) -> np.ndarray:
        tail, head = points[:-2], points[-2:]
        faster = (head[1] - head[0]) - (tail[-1] - tail[-2])
        return quaternions.normalize(tail + smoothstep(t) * (head[0] - tail[-1]) + kick * faster)

    tail = Latent.of(ring).mapped(bend).posed(motion)
    rotations, root = motion.rotations.copy(), motion.root.copy()
    rotations[-blend - 1 :], root[-blend - 1 :] = tail.rotations, tail.root
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root)
