"""Joins two motions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import Contacts
from ..body.motion import Motion, require_finite
from ..body.props import Prop
from ..face.curves import cross_faded
from ..geometry import quaternions
from ..geometry.alignment import Similarity
from ..geometry.paths import smoothstep
from ..log import logged_stage
from ..priors.blending import cross_fade


@logged_stage("Joining")
def join(first: Motion, second: Motion, overlap: int) -> Motion:
    """`second` after `first`, turned and slid on the floor to meet it. They share `overlap` frames."""
    require_finite(first)
    require_finite(second)
    overlap = int(np.clip(overlap, 1, min(len(first), len(second))))
    end, start = first[len(first) - overlap :], second[:overlap]
    changes = quaternions.multiply(end.rotations[:, 0], quaternions.conjugate(start.rotations[:, 0]))
    yaw = quaternions.about_z(quaternions.twist(quaternions.make_continuous(changes).sum(0), quaternions.UP))
    shift = (end.root - quaternions.rotate(yaw, start.root)).mean(0) * (1, 1, 0)
    second = second.moved(Similarity(quaternions.to_matrix(yaw), shift))

    seam = cross_fade(end, second[:overlap], smoothstep(np.arange(1, overlap + 1) / (overlap + 1)))
    parts = [first[: len(first) - overlap], seam, second[overlap:]]
    present = np.concatenate([part.shown for part in parts])
    # Each half of the seam keeps all else from the motion that outweighs the other there.
    halves = first[: len(first) - overlap // 2], second[overlap - overlap // 2 :]
    contacts = [half.contacts for half in halves if half.contacts is not None]
    joined = replace(
        first,
        contacts=Contacts.joined(contacts) if len(contacts) == len(halves) else None,
        channels={
            name: np.concatenate([half.channels.get(name, np.zeros(len(half))) for half in halves])
            for name in {**first.channels, **second.channels}
        },
        props={
            name: Prop.joined([half.props.get(name, len(half)) for half in halves])
            for name in {**first.props, **second.props}
        },
        rotations=quaternions.make_continuous(np.concatenate([part.rotations for part in parts])),
        root=np.concatenate([part.root for part in parts]),
        present=None if present.all() else present,
    )
    if (face := joined.face) is not None:
        out, into = [0 * face[:overlap] if each.face is None else each.face for each in (end, start)]
        face[len(first) - overlap : len(first)] = cross_faded(out, into, first.fps)
    return joined.with_face(face)
