"""SMPL-family models and parameters, without a licensed file."""

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.skeleton import SMPL_NAMES, SMPL_PARENTS
from kinesolve.core.geometry import quaternions

BODY = built_in_body()
LIMBS = [
    SMPL_NAMES.index(f"{side}_{end}")
    for side in ("left", "right")
    for end in ("knee", "ankle", "elbow", "wrist")
]


def model_arrays(joints):
    """The built-in body in the layout of SMPL (24), SMPL-H (52) or SMPL-X (55)."""
    parents, weights, regressor = list(BODY.parents), BODY.skin_weights, BODY.joint_regressor
    if joints > 24:
        parents = parents[:22] + [15] * (joints - 52)
        for wrist in (20, 21):
            for _ in range(5):
                parents += [wrist, len(parents), len(parents) + 1]
        weights, regressor = (
            np.pad(weights[:, :22], ((0, 0), (0, joints - 22))),
            np.pad(regressor[:22], ((0, joints - 22), (0, 0))),
        )
        for hand, first in ((22, joints - 30), (23, joints - 15)):
            weights[:, first + 2] = weights[:, first + 13] = BODY.skin_weights[:, hand] / 2
            regressor[first + 3] = BODY.joint_regressor[hand]
        if joints == 55:  # the jaw takes half of the head
            weights[:, 22] = weights[:, 15] = weights[:, 15] / 2
    return {
        "v_template": BODY.template,
        "shapedirs": np.pad(BODY.shape_directions, ((0, 0), (0, 0), (0, 10))),
        "J_regressor": regressor,
        "weights": weights,
        "f": BODY.faces.astype(np.uint32),
        "kintree_table": np.array([parents, range(joints)]).astype(np.uint32),
    }


def limb_degrees(joints, others, ends=LIMBS):
    """(..., N) between the bones of two sets of joints."""
    a, b = (
        quaternions.normalize(each[..., ends, :] - each[..., np.take(SMPL_PARENTS, ends), :])
        for each in (joints, others)
    )
    return np.degrees(np.arccos(np.clip(np.sum(a * b, axis=-1), -1, 1)))
