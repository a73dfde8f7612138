"""The SMPL family as other tools know it: each model's joint count, and its mean body's zero pose.

The positions are the widely quoted figures for those models, to the millimetre. They let a motion be
converted when the user has no model file.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton


@dataclass(frozen=True)
class Family:
    title: str
    joint_count: int


FAMILIES = {"smpl": Family("SMPL", 24), "smplh": Family("SMPL-H", 52), "smplx": Family("SMPL-X", 55)}

# Millimetres: the pelvis, then each of SMPL_NAMES from its parent. SMPL-H has SMPL's body.
_SMPL = {
    "neutral": (
        (-2, -223, 28), (70, -91, -7), (-68, -91, -4), (-3, 109, -27), (34, -375, -4), (-38, -383, -9),
        (5, 135, 1), (-14, -398, -44), (16, -398, -42), (1, 53, 25), (26, -56, 119), (-25, -48, 123),
        (-3, 214, -43), (79, 122, -34), (-82, 119, -39), (5, 65, 51), (91, 30, -9), (-96, 33, -9),
        (260, -13, -27), (-254, -13, -21), (249, 9, -1), (-255, 8, -6), (84, -8, -15), (-85, -6, -10),
    ),
    "male": (
        (-2, -241, 29), (59, -82, -18), (-60, -91, -14), (4, 124, -38), (43, -386, 8), (-43, -384, -5),
        (4, 138, 27), (-15, -427, -37), (19, -420, -35), (-2, 56, 3), (41, -60, 122), (-35, -62, 130),
        (-13, 212, -33), (72, 114, -19), (-83, 112, -24), (10, 89, 50), (123, 45, -19), (-113, 47, -8),
        (255, -16, -23), (-260, -14, -31), (266, 13, -7), (-269, 7, -6), (87, -11, -16), (-89, -9, -10),
    ),
    "female": (
        (-1, -211, 28), (71, -90, -8), (-69, -89, -5), (-3, 103, -22), (31, -364, -7), (-36, -371, -9),
        (4, 128, -2), (-12, -383, -44), (14, -384, -42), (2, 49, 28), (23, -55, 114), (-22, -46, 118),
        (-2, 208, -50), (75, 118, -37), (-77, 116, -42), (4, 62, 50), (85, 32, -7), (-89, 33, -10),
        (251, -12, -28), (-246, -13, -20), (238, 9, 0), (-245, 9, -4), (80, -10, -13), (-80, -7, -10),
    ),
}  # fmt: skip
# The neutral model, which also stands in for the other two. Its hands are the middle fingers' bases.
_SMPL_X = (
    (3, -351, 12), (58, -93, -26), (-63, -104, -21), (-3, 110, -28), (55, -379, -9), (-44, -362, -17),
    (9, 132, -6), (-43, -403, -32), (15, -411, -20), (-11, 52, 28), (47, -58, 118), (-39, -58, 119),
    (-12, 165, -32), (46, 85, -7), (-48, 84, -13), (25, 160, 21), (119, 58, -15), (-103, 54, -13),
    (254, -72, -42), (-271, -36, -26), (252, 23, -2), (-249, -5, -15), (109, -6, -4), (-107, -9, -4),
)  # fmt: skip


def mean_skeleton(family: str, gender: str = "neutral") -> Skeleton:
    return skeleton_from_offsets(
        np.array(_SMPL_X if family == "smplx" else _SMPL.get(gender, _SMPL["neutral"])) / 1000
    )


def skeleton_from_offsets(offsets: np.ndarray) -> Skeleton:
    """`offsets` (24, 3) has the pelvis, then each joint from its parent."""
    tree = Skeleton(SMPL_NAMES, SMPL_PARENTS, offsets)
    return replace(tree, rest=tree.moves.T @ offsets)


def family_of(pose_values: int) -> str:
    return {156: "smplh", 159: "smplx", 165: "smplx"}.get(pose_values, "smpl")


def title_of(space: str) -> str:
    return FAMILIES[space].title if space in FAMILIES else space
