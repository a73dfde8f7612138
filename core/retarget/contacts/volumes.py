"""Simple volumes fitted to a mesh: for each body part, the convex hull of the vertices that follow it.

A hull is kept as its extreme vertices. Those of hands and feet are skinned, so that they curl with the
fingers and toes; the others are rigid.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ...body.fingers import fingered_skeleton
from ...body.model import built_in_body
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry.quaternions import normalize, rotate
from ..binding import Binding
from ..mapping.names import parse
from ..mapping.parts import SIDES, SPINE
from ..playing import rest_pivots
from ..rig import NONE
from ..settings import CONTACT

TRUNK = ("pelvis", *SPINE, "left_collar", "right_collar")
HEAD = ("neck", "head")
LIMBS = tuple(f"{side}_{joint}" for side in SIDES for joint in ("hip", "knee", "shoulder", "elbow"))


def _directions(steps: int) -> np.ndarray:
    """Unit vectors to the grid points on a cube. They include the axes, along which flat sides often face."""
    grid = np.array(list(product(range(-steps, steps + 1), repeat=3)), float)
    return normalize(np.tan(np.pi / 4 * grid[np.abs(grid).max(1) == steps] / steps)).astype(np.float32)


DIRECTIONS, _FINE, _AXES = _directions(2), _directions(3), np.vstack([np.eye(3), -np.eye(3)])


def extreme_rows(points: np.ndarray, directions: np.ndarray = _FINE) -> np.ndarray:
    return np.unique((points @ directions.T).argmax(0))


@dataclass(frozen=True, eq=False)
class RigidHull:
    points: np.ndarray  # (N, 3) from its joint, in the zero pose

    @cached_property
    def extents(self) -> np.ndarray:
        """(K,) along DIRECTIONS."""
        return (self.points @ DIRECTIONS.T).max(0)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """Centre and half size."""
        return (self.points.max(0) + self.points.min(0)) / 2, np.ptp(self.points, axis=0) / 2


@dataclass(frozen=True, eq=False)
class SkinnedHull:
    joints: np.ndarray  # (I,)
    blend: np.ndarray  # (I * 4, N): each point from each joint, homogeneous and times its weight

    def posed(self, joints: np.ndarray, matrices: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """(F, 3, N) from `origin` (F, 3), given the skeleton's forward kinematics; or fewer axes of all."""
        places = (joints[:, self.joints] - origin[:, None])[..., None]
        transforms = np.concatenate([matrices[:, self.joints], places], -1).astype(np.float32)
        flat = transforms.swapaxes(1, 2).reshape(origin.size, -1)
        return (flat @ self.blend).reshape(*origin.shape, -1)


@dataclass(frozen=True, eq=False)
class Volumes:
    """Each by the name of its joint. A part without skin is left out."""

    rigid: dict[str, RigidHull]
    skinned: dict[str, SkinnedHull]  # of wrists and ankles


def character_volumes(binding: Binding) -> Volumes | None:
    """None for a rig without a weighted mesh."""
    mesh = binding.tree.mesh
    if mesh is None or not len(mesh):
        return None
    joints = np.append(_joints_of_bones(binding), NONE)[mesh.bones]
    weights = np.where(joints == NONE, 0.0, mesh.weights)
    # A helmet is part of the head. Other rigid meshes are props, unless the part has no skin of its own.
    skinned = np.isin(joints[:, 0], joints[~mesh.rigid, 0])
    kept = (joints[:, 0] != NONE) & ~(mesh.rigid & skinned & (joints[:, 0] != binding.skeleton.index("head")))
    joints, weights = joints[kept], weights[kept] / weights[kept].sum(1, keepdims=True)
    local = rotate(binding.zero_from_rest[joints], mesh.points[kept, None] - rest_pivots(binding)[joints])
    return _fitted(binding.skeleton, joints, weights, local)


def performer_volumes(motion: Motion) -> Volumes:
    """The built-in body's, in the performer's shape or else scaled to their limbs. `motion` has fingers."""
    model, skeleton = built_in_body(), motion.skeleton
    shape = model.skeleton(motion.betas)
    own = skeleton.offsets[skeleton.indices(*shape.names)] * shape.leg_length / skeleton.leg_length
    betas = motion.betas if np.abs(own - shape.offsets).max() < 1e-3 else None  # else another model's
    assert model.fingers is not None
    body, all_weights = fingered_skeleton(model.skeleton(betas), model, betas), model.fingers.skin_weights
    vertices = model.rest_vertices(betas)
    if (flattening := model.fingers.flattening) is not None:
        vertices = vertices + flattening @ np.append(1.0, model.shape(betas))
    joints = np.argsort(-all_weights, axis=1)[:, :4]
    weights = np.take_along_axis(all_weights, joints, axis=1)
    local = (vertices[:, None] - body.rest[joints]) * skeleton.leg_length / body.leg_length
    return _fitted(
        skeleton, skeleton.indices(*body.names)[joints], weights / weights.sum(1, keepdims=True), local
    )


def _joints_of_bones(binding: Binding) -> np.ndarray:
    """For each bone of the body tree, the joint that carries it; NONE for hair, tails, wings and props."""
    tree, skeleton = binding.tree, binding.skeleton
    mapped = {tree.index[binding.rig.names[b]]: skeleton.index(j) for j, b in binding.deformers.items()}
    body = {link for bone in mapped for link in tree.lineages[bone]}
    trunk = np.linalg.norm(skeleton.rest[skeleton.index("neck")] - skeleton.rest[0])
    joints = np.full(len(tree), NONE)
    for bone, parent in enumerate(tree.parents):
        above = NONE if parent == NONE else joints[parent]
        if bone in body:
            joints[bone] = mapped.get(bone, max(above, 0))
        elif above != NONE and not ((name := parse(tree.names[bone])).helper or name.accessory):
            joints[bone] = above
            if parent in body and skeleton.names[above] in (*TRUNK, *HEAD):
                skin = tree.skin_of([bone, *tree.descendants[bone]]) - tree.heads[bone]
                if np.linalg.norm(skin, axis=-1).max(initial=0.0) > CONTACT.longest_bulge * trunk:
                    joints[bone] = NONE
    return joints


def _fitted(skeleton: Skeleton, joints: np.ndarray, weights: np.ndarray, local: np.ndarray) -> Volumes:
    """From each vertex's influences (V, I), their weights, and its place (V, I, 3) from each."""
    points = (weights[..., None] * (local + skeleton.rest[joints])).sum(1)
    rigid, skinned = {}, {}
    for name in (*TRUNK, *HEAD, *LIMBS):
        joint = skeleton.index(name)
        share = (weights * (joints == joint)).sum(1)
        own = points[(share >= CONTACT.least_weight) | (joints[:, 0] == joint)] - skeleton.rest[joint]
        if len(own) >= 4:
            rigid[name] = RigidHull(own[extreme_rows(own)].astype(np.float32))
    for name in (f"{side}_{end}" for side in SIDES for end in ("wrist", "ankle")):
        chain = np.flatnonzero(skeleton.moves[skeleton.index(name)])
        rows = np.flatnonzero((weights * np.isin(joints, chain)).sum(1) >= 0.5)
        if len(rows) >= 4:
            chosen = [rows[extreme_rows(points[rows])]]
            for joint in chain:  # any of these can come to stand out
                if len(own_rows := rows[joints[rows, 0] == joint]):
                    chosen.append(
                        own_rows[extreme_rows(points[own_rows], _AXES if len(chain) > 2 else _FINE)]
                    )
            rows = np.unique(np.concatenate(chosen))
            skinned[name] = _skinned(joints[rows], weights[rows], local[rows])
    return Volumes(rigid, skinned)


def _skinned(joints: np.ndarray, weights: np.ndarray, local: np.ndarray) -> SkinnedHull:
    used: Sequence[int] = np.unique(joints[weights > 0]).tolist()
    weighted = weights[..., None] * np.concatenate([local, np.ones((*weights.shape, 1))], -1)
    blend = [(weighted * (joints == joint)[..., None]).sum(1).T for joint in used]
    return SkinnedHull(np.array(used), np.concatenate(blend).astype(np.float32))
