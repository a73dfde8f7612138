"""Every bone of a character as an engine gets it: one plain tree, with a root for its travel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..body.face_units import UNITS, columns, mirror_unit
from ..body.skeleton import mirror_name
from ..formats.motion.bone_poses import BonePoses
from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, rotate

_FLIP, _FLIP_QUAT = np.array([-1.0, 1.0, 1.0]), np.array([1.0, 1.0, -1.0, -1.0])


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What the bones of a tree are to the body. At rest the character stands on the origin and faces -Y."""

    root: int
    joints: tuple[str, ...]  # for each bone, the joint that starts there, or ""
    zero_from_rest: dict[str, np.ndarray]  # by joint, the quaternion that puts it into our zero pose
    rest: BonePoses
    props: int = 0  # how many of the last bones are props, which stay where they lie while the root travels

    @cached_property
    def owners(self) -> list[str]:
        """For each bone, the joint that carries it, or "" outside the body."""
        owners: list[str] = []
        for joint, parent in zip(self.joints, self.rest.parents, strict=True):
            owners.append(joint or (owners[parent] if parent >= 0 else ""))
        return owners

    @cached_property
    def _zero(self) -> np.ndarray:
        """(B + 1, 4) for each bone, and last for the world."""
        upright = conjugate(quaternions.Z_UP_FROM_Y_UP)
        return np.array([self.zero_from_rest.get(owner, upright) for owner in (*self.owners, "")])

    @cached_property
    def twins(self) -> dict[int, int]:
        """Each bone's mirror image. A bone outside the map has one if the zero pose shows it."""
        rest, parents = self.rest, np.array(self.rest.parents)
        named = {joint: bone for bone, joint in enumerate(self.joints) if joint}
        twins = {bone: named[mirror_name(j)] for j, bone in named.items() if mirror_name(j) in named}
        twins |= {-1: -1, self.root: self.root}
        heads = rotate(self._zero[parents], rest.rest_offsets)
        tails = rotate(self._zero[:-1], rest.axes[:, :3, 1] * rest.lengths[:, None])
        for parent in (parent for parent in range(-1, len(parents)) if parent in twins):
            ours, theirs = (
                [bone for bone in np.flatnonzero(parents == above).tolist() if bone not in twins]
                for above in (parent, twins[parent])
            )
            apart, askew = (
                np.linalg.norm(ends[ours, None] * _FLIP - ends[theirs], axis=-1) for ends in (heads, tails)
            )
            # Importers make up tails, so those only decide between bones that share a head.
            pairs = zip(*linear_sum_assignment(apart + 0.01 * askew), strict=True)
            near = {ours[a]: theirs[b] for a, b in pairs if apart[a, b] < 0.01 * np.ptp(rest.heads[..., 2])}
            if parent == twins[parent]:
                near = {bone: twin for bone, twin in near.items() if near.get(twin) == bone}
            twins |= near | {twin: bone for bone, twin in near.items()}
        return twins

    def mirrored(self, poses: BonePoses) -> BonePoses:
        """Left for right, across the plane X = 0. A bone without a twin moves on its parent as before."""
        zero, parents = self._zero, list(poses.parents)
        quats, offsets = poses.local()
        own = rotate(zero[parents], poses.rest_offsets)
        # Outside the body an offset is a place in the world, and not the length of a bone.
        own *= np.array([parent >= 0 and bool(self.owners[parent]) for parent in parents])[:, None]
        slides = rotate(zero[parents], offsets) - own
        turns, world = (
            multiply(poses.quats, conjugate(zero[:-1])),
            quaternions.identity(len(poses), len(zero)),
        )
        for bone, parent in enumerate(parents):
            if (twin := self.twins.get(bone)) is None:
                world[:, bone] = multiply(world[:, parent], quats[:, bone])
            else:
                world[:, bone] = multiply(turns[:, twin] * _FLIP_QUAT, zero[bone])
                offsets[:, bone] = rotate(conjugate(zero[parent]), own[bone] + slides[:, twin] * _FLIP)
        if poses.face is not None:
            poses = replace(poses, face=poses.face[:, columns(*map(mirror_unit, UNITS))])
        return poses.from_local(multiply(conjugate(world[:, parents]), world[:, :-1]), offsets)

    def with_root(self, poses: BonePoses, quats: np.ndarray, places: np.ndarray) -> BonePoses:
        """Turns the root by `quats` (F, 4) and moves it by `places` (F, 3). The body stays as it is."""
        local, offsets = poses.local()
        turned = quaternions.angle_between(local, local[:1]).max(0) > 1e-4
        keyed = turned | (np.ptp(offsets, axis=0).max(-1) > 1e-5)
        keyed[len(keyed) - self.props :] = True
        world, heads = poses.quats.copy(), poses.heads.copy()
        for bone, parent in enumerate(poses.parents):
            if bone == self.root:
                world[:, bone], heads[:, bone] = quats, places + poses.axes[bone, :3, 3]
            elif self.owners[bone] or keyed[bone]:
                continue
            elif parent < 0:
                world[:, bone], heads[:, bone] = quaternions.IDENTITY, poses.axes[bone, :3, 3]
            else:  # a socket or an idle control, which stays with what carries it
                world[:, bone] = multiply(world[:, parent], local[:, bone])
                heads[:, bone] = heads[:, parent] + rotate(world[:, parent], offsets[:, bone])
        return replace(poses, quats=world, heads=heads)
