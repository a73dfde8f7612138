"""The body's skin as a place for markers: the nearest spot on a bone, and how it moves with the shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from ...body.model import BodyModel
from ...geometry import quaternions
from .settings import SUBJECT

STAND_OFF = 0.012  # metres from the skin to a marker's centre, over a suit


@dataclass(frozen=True, eq=False)
class MarkerSkin:
    """Offsets are from a bone's joint on the model's mean body."""

    model: BodyModel

    @cached_property
    def normals(self) -> np.ndarray:
        corners = self.model.template[self.model.faces]
        across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals = np.zeros_like(self.model.template)
        np.add.at(normals, self.model.faces, across[:, None])
        return quaternions.normalize(normals)

    @cached_property
    def _patches(self) -> list[tuple[np.ndarray, KDTree]]:
        weights, patches = self.model.skin_weights, []
        for bone, name in enumerate(self.model.joint_names):
            # Markers on the fingers and toes ride on the bone before them.
            tips = [j for j, parent in enumerate(self.model.parents) if parent == bone]
            share = weights[:, [bone, *(tips if name.endswith(("wrist", "ankle")) else [])]].sum(1)
            vertices = np.flatnonzero(share >= min(SUBJECT.least_skin_weight, share.max()))
            patches.append(
                (vertices, KDTree(self.model.template[vertices] - self.model.joint_template[bone]))
            )
        return patches

    def nearest(self, bones: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(P,) the vertex of each bone's skin that is nearest to its offset."""
        vertices = np.zeros(len(bones), dtype=int)
        for bone in np.unique(bones):
            patch, tree = self._patches[bone]
            vertices[bones == bone] = patch[tree.query(offsets[bones == bone])[1]]
        return vertices

    def spots(self, bones: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(P, 3) the nearest offsets at which markers would lie on the skin."""
        vertices = self.nearest(bones, offsets)
        return (
            self.model.template[vertices]
            + STAND_OFF * self.normals[vertices]
            - self.model.joint_template[bones]
        )

    def growth(self, bones: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(P, 3, B) how those offsets change with each shape coefficient."""
        return self.model.shape_directions[self.nearest(bones, offsets)] - self.model.joint_directions[bones]


@lru_cache(maxsize=2)
def skin_of(model: BodyModel) -> MarkerSkin:
    return MarkerSkin(model)
