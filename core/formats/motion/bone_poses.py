"""Any tree of bones with its animation, as skeleton files hold it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geometry import quaternions
from ...geometry.quaternions import conjugate, multiply, rotate


@dataclass(frozen=True, eq=False)
class BonePoses:
    """In a Z-up world. Parents come before their children, and a bone without one has -1."""

    names: tuple[str, ...]
    parents: tuple[int, ...]
    axes: np.ndarray  # (B, 4, 4) world from bone at rest, without scale; a bone runs along its Y
    lengths: np.ndarray  # (B,)
    quats: np.ndarray  # (F, B, 4) each bone's rotation in the world, from its rest
    heads: np.ndarray  # (F, B, 3)
    fps: float
    face: np.ndarray | None = None  # (F, 52) weights

    @classmethod
    def at_rest(
        cls,
        names: tuple[str, ...],
        parents: tuple[int, ...],
        axes: np.ndarray,
        lengths: np.ndarray,
        fps: float,
    ) -> BonePoses:
        return cls(
            names, parents, axes, lengths, quaternions.identity(1, len(names)), axes[None, :, :3, 3], fps
        )

    def __len__(self) -> int:
        return len(self.quats)

    @property
    def rest_offsets(self) -> np.ndarray:
        """(B, 3) of each head from its parent's."""
        return self.axes[:, :3, 3] - np.vstack([self.axes[:, :3, 3], np.zeros(3)])[list(self.parents)]

    def local(self) -> tuple[np.ndarray, np.ndarray]:
        """Rotations (F, B, 4) and offsets (F, B, 3) from the parents, as they would be with those at rest."""
        quats = np.concatenate([self.quats, quaternions.identity(len(self), 1)], axis=1)
        above, heads = conjugate(quats[:, self.parents]), np.pad(self.heads, ((0, 0), (0, 1), (0, 0)))
        return multiply(above, self.quats), rotate(above, self.heads - heads[:, self.parents])

    def from_local(self, quats: np.ndarray, offsets: np.ndarray) -> BonePoses:
        quats, heads = quats.copy(), offsets.copy()
        for bone, parent in enumerate(self.parents):
            if parent >= 0:
                heads[:, bone] = heads[:, parent] + rotate(quats[:, parent], heads[:, bone])
                quats[:, bone] = multiply(quats[:, parent], quats[:, bone])
        return replace(self, quats=quats, heads=heads)

    def channels(self, rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rotations (F, B, 4) and locations (F, B, 3) from rest, in the bones' own axes `rest` (B, 4)."""
        quats, offsets = self.local()
        return multiply(conjugate(rest), multiply(quats, rest)), rotate(
            conjugate(rest), offsets - self.rest_offsets
        )

    def moved(self, quats: np.ndarray, shifts: np.ndarray) -> BonePoses:
        """The poses turned about the origin and then shifted. Both broadcast over frames and bones."""
        return replace(self, quats=multiply(quats, self.quats), heads=rotate(quats, self.heads) + shifts)

    def in_space(self, quat: np.ndarray, scale: float) -> BonePoses:
        """The skeleton and its poses in other axes and units."""
        axes = self.axes.copy()
        axes[:, :3] = quaternions.to_matrix(quat) @ axes[:, :3] * (1, 1, 1, scale)
        quats, heads = multiply(quat, multiply(self.quats, conjugate(quat))), scale * rotate(quat, self.heads)
        return replace(self, axes=axes, lengths=scale * self.lengths, quats=quats, heads=heads)

    def resampled(self, fps: float, speed: float = 1.0) -> BonePoses:
        """The first and the last pose both land on whole frames, which stretches it by under half a frame."""
        last = len(self) - 1
        at = np.linspace(0, last, max(round(last / self.fps / speed * fps), min(last, 1)) + 1)
        before, (quats, offsets) = at.astype(int), self.local()
        after, share = np.minimum(before + 1, last), (at - before)[:, None]
        offsets = offsets[before] + share[..., None] * (offsets[after] - offsets[before])
        face = None if self.face is None else (1 - share) * self.face[before] + share * self.face[after]
        return replace(
            self.from_local(quaternions.slerp(quats[before], quats[after], share), offsets),
            fps=fps,
            face=face,
        )
