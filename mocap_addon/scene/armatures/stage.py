"""Where a take stands in the world, which is what the places of its pins are measured from."""

import numpy as np
from bpy.types import Context, Object

from ....core.geometry import quaternions
from ...properties.common import is_body
from ..animation.sampling import world_matrices
from ..rigs.travelling import home_basis, home_matrix
from ..units import metres_per_unit
from .build import ROOT, applied_rotation
from .motion import pelvis_carriers


def stage_matrix(context: Context, obj: Object, frame: int) -> np.ndarray:
    """(4, 4) where the take stands in the world: the armature's origin, as the root bone has moved it."""
    frames = np.array([frame])
    if not is_body(obj):
        return home_matrix(obj) if home_basis(obj) is not None else world_matrices(context, obj, frames)[0]
    bones, built = obj.data.bones, np.eye(4)
    built[:3, :3] = quaternions.to_matrix(applied_rotation(obj))
    built[:3, 3] = bones[ROOT].head_local if ROOT in bones else 0.0
    carrier = pelvis_carriers(context, obj, frames)[0]
    carrier[:3] /= metres_per_unit(context.scene)
    return carrier @ np.linalg.inv(bones["pelvis"].matrix_local) @ built
