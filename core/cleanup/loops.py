"""Closes a motion into a loop: the last frame is the first, moved along the floor and turned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import KNEES, Contacts, Kind
from ..body.cycles import lap, turn_of
from ..body.motion import Motion, require_finite
from ..body.supports import Supports
from ..errors import InputError
from ..face.curves import closed as closed_face
from ..geometry import quaternions
from ..geometry.alignment import Similarity
from ..geometry.paths import runs, smoothstep
from ..geometry.quaternions import UP
from ..ground.limb_contacts import contacts_of
from ..log import logged_stage
from ..priors.blending import Latent
from .foot_lock import held_in_laps, hold
from .settings import LOOP


@logged_stage("Closing a loop")
def close_loop(motion: Motion, blend: int, turn: float = 0.0) -> Motion:
    """Bends the last `blend` frames so that the last has the first one's pose, height and velocity.

    The body turns by `turn` radians to its left in each lap. One that travels keeps its way across the
    floor. Feet, hands and knees that are planted in those frames stay so, up to the seam and across it.
    """
    require_finite(motion)
    if len(motion) < 4:
        raise InputError("A loop needs at least 4 frames. Choose a longer range.")
    blend = int(np.clip(blend, 2, len(motion) - 1))
    tail, found = slice(len(motion) - blend - 1, None), contacts_of(motion)
    planted = _planted_in_a_loop(found, round(LOOP.velocity_blend * motion.fps))
    motion = _steered(motion, blend, turn)
    next_lap = motion[:2].moved(_lap(motion, planted[tail].all(0), turn))
    # The tail, followed by the two frames that come next in the loop.
    ring = replace(
        motion[np.r_[tail.start : len(motion), 0, 1]],
        rotations=np.concatenate([motion.rotations[tail], next_lap.rotations]),
        root=np.concatenate([motion.root[tail], next_lap.root]),
    )
    bent = Latent.of(ring).mapped(lambda points: quaternions.normalize(_bent(points, motion.fps))).posed(ring)
    if tail.start:
        kept = np.isin(np.arange(blend + 1), [0, blend])
        planted[tail] = _within_reach(planted[tail], bent[:-1], motion[tail])
        held = hold(bent[:-1], planted[tail], kept=kept, like=motion[tail])
    else:
        held = held_in_laps(bent[:-1], planted, hold)

    rotations, root, rows = motion.rotations.copy(), motion.root.copy(), np.r_[: len(motion) - 1, 0]
    rotations[tail], root[tail] = held.rotations, held.root
    contacts = None if motion.contacts is None else motion.contacts[rows]
    if contacts is not None:  # those that were let go are no contacts any more
        dropped = (contacts.planted_on(Kind.SCENERY) > 0.5) & ~planted[rows]
        contacts.planted[:, : KNEES.stop] *= ~dropped[:, : KNEES.stop]
    if (face := motion.face) is not None:
        motion = motion.with_face(closed_face(face, motion.fps, blend))
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root, contacts=contacts)


def close_path(poses: np.ndarray, move: Similarity, blend: int, fps: float) -> np.ndarray:
    """The (F, 4, 4) `poses` of a rig's root, bent so that each lap's `move` takes the first to the last."""
    blend, step = int(np.clip(blend, 2, len(poses) - 1)), np.eye(4)
    step[:3, :3], step[:3, 3] = move.rotation, move.translation
    ring = np.concatenate([poses[-blend - 1 :], step @ poses[:2]])
    quats = quaternions.make_continuous(quaternions.rotation_part(ring))[:, None]
    turns = quaternions.multiply(
        quaternions.normalize(_bent(quats, fps))[:-1], quaternions.conjugate(quats[:-2])
    )
    closed = poses.copy()
    closed[-blend - 1 :, :3, :3] = quaternions.to_matrix(turns[:, 0]) @ ring[:-2, :3, :3]
    closed[-blend - 1 :, :3, 3] = _bent(ring[:, None, :3, 3], fps)[:-1, 0]
    return closed


def _bent(ring: np.ndarray, fps: float) -> np.ndarray:
    """A tail (N, ..., ...) and the two rows that are to follow it, as one path of N + 1 rows."""
    tail, head, blend = ring[:-2], ring[-2:], len(ring) - 3
    t = np.linspace(0, 1, blend + 1)[:, None, None]
    # A change of velocity is kept to the last moments, or a long blend would swing far out.
    kick = blend * (t - 1) * t ** max(2.0, blend / (LOOP.velocity_blend * fps))
    faster = (head[1] - head[0]) - (tail[-1] - tail[-2])
    return np.concatenate([tail + smoothstep(t) * (head[0] - tail[-1]) + kick * faster, head[1:]])


def _steered(motion: Motion, blend: int, turn: float) -> Motion:
    """The motion on a path that bends in the last `blend` frames, so that it ends turned by `turn`."""
    missing = (turn - turn_of(motion) + np.pi) % (2 * np.pi) - np.pi
    share = np.clip((np.arange(len(motion)) - len(motion) + 1) / blend + 1, 0, 1)
    # A whole loop turns at an even rate, and the end of one eases into the turn.
    yaws = quaternions.about_z(missing * (share if share[1] else smoothstep(share)))
    steps = quaternions.rotate(quaternions.slerp(yaws[:-1], yaws[1:], 0.5), np.diff(motion.root, axis=0))
    rotations = motion.rotations.copy()
    rotations[:, 0] = quaternions.multiply(yaws, rotations[:, 0])
    return replace(motion, rotations=rotations, root=np.cumsum(np.vstack([motion.root[:1], steps]), axis=0))


def _lap(motion: Motion, staying: np.ndarray, turn: float) -> Similarity:
    """The move to the next lap. Supports that are `staying` (S,) down until the seam say where it leads."""
    start, end = motion.root[[0, -1]] * (1 - UP)
    if np.linalg.norm(end - start) < LOOP.in_place * motion.skeleton.leg_length:
        return lap(turn, start, start)
    if staying.any():
        ends = Supports.of(motion.skeleton).centres.positions(motion[:: len(motion) - 1])
        start, end = ends[:, staying].mean(1)
    return lap(turn, start * (1 - UP), end * (1 - UP))


def _within_reach(planted: np.ndarray, bent: Motion, before: Motion) -> np.ndarray:
    """Without the contacts that the bend drags further than a leg can make up, as between unlike ends."""
    centres, planted = Supports.of(bent.skeleton).centres, planted.copy()
    shifts = (centres.positions(bent) - centres.positions(before)) / bent.skeleton.leg_length
    for support, column in enumerate(planted.T):
        for run in runs(column):
            column[run] = np.linalg.norm(np.ptp(shifts[run, support], axis=0)) < LOOP.longest_drag
    return planted


def _planted_in_a_loop(contacts: Contacts, release: int) -> np.ndarray:
    """(F, S) bool. A support that starts in the air is let go `release` frames before the end."""
    planted = contacts.planted_on(Kind.SCENERY) > 0.5
    planted[:, KNEES.stop :] = False
    planted[-release - 1 :] &= planted[0] | ~planted[-1]
    planted[-1] = planted[0]
    return planted
