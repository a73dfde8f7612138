"""Corrects a layout by what a first fit shows: markers on the other side, and limbs without names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.motion import Motion
from ...observations.gaps import median_of_seen
from ..fit.settings import FIT
from ..layouts.layout import Layout
from ..layouts.names import SOMEWHERE, name_keys
from .attachment import local_positions
from .carried import unsteadiness
from .settings import ATTACHMENT, HINTS, SUBJECT

_MIRROR = np.array([-1.0, 1.0, 1.0])
_TRUNK = ("pelvis", "spine1", "spine2", "spine3", "head", "left_collar", "right_collar")
# The bone, the joint that it hangs from, and the next one out.
_LIMBS = (
    ("knee", "hip", "ankle"),
    ("ankle", "knee", "foot"),
    ("elbow", "shoulder", "wrist"),
    ("wrist", "elbow", "hand"),
)


def lone_markers(layout: Layout) -> np.ndarray:
    """The rows of markers, such as HeadSide or RBAC, that are off the middle only to tell left from right."""
    skeleton, bones = built_in_body().skeleton(), layout.landmarks.bones
    places = skeleton.rest[bones] + layout.landmarks.offsets
    lone = np.linalg.norm(places[:, None] * _MIRROR - places, axis=-1).min(1) > HINTS.twin_distance
    return np.flatnonzero(lone & np.isin(bones, skeleton.indices(*_TRUNK)))


def either_side(layout: Layout) -> np.ndarray:
    """Those `lone_markers` whose names give no side."""
    rows = lone_markers(layout)
    rows = rows[[not any(key[0] in "lr" for key in name_keys(layout.names[row])) for row in rows]]
    return rows if len(rows) <= HINTS.most_sideless else rows[:0]


def mirrored(layout: Layout, rows: np.ndarray) -> Layout:
    """With those markers on the body's other side."""
    bones, offsets = layout.landmarks.bones.copy(), layout.landmarks.offsets.copy()
    bones[rows], offsets[rows] = built_in_body().skeleton().mirror[bones[rows]], offsets[rows] * _MIRROR
    return replace(layout, landmarks=replace(layout.landmarks, bones=bones, offsets=offsets))


def on_worn_sides(layout: Layout, rows: np.ndarray, poses: Motion, positions: np.ndarray) -> Layout:
    """With those `rows` mirrored whose (F, R, 3) `positions` are across the body. `poses` ignore them."""
    bones, offsets = layout.landmarks.bones, layout.landmarks.offsets
    middles = poses.skeleton.rest[bones[rows], 0] - poses.skeleton.rest[0, 0]
    worn = middles + median_of_seen(local_positions(poses, bones[rows], positions)[..., 0], 0)
    across = rows[worn / (middles + offsets[rows, 0]) < -HINTS.across_share]
    spread = layout.spread.copy()
    spread[rows] = np.maximum(spread[rows], SUBJECT.attached_spread)
    return replace(mirrored(layout, across), spread=spread)


def further_out(layout: Layout, poses: Motion, names: list[str], positions: np.ndarray) -> Layout:
    """With those of the other (F, P, 3) tracks that circle the first joint of a bone that lacks markers.

    Such a bone's pose is a guess, so its markers seem to drift. Their distance from its joint does not.
    """
    skeleton, joints, marked = poses.skeleton, poses.joints(), layout.landmarks.bones
    mean_body, found = built_in_body().skeleton(), dict[str, tuple[int, np.ndarray]]()
    moving = (np.linalg.norm(positions - median_of_seen(positions, 0), axis=-1) > HINTS.least_motion).sum(
        0
    ) > 1
    best = np.full(len(names), np.inf)
    leftward = median_of_seen(local_positions(poses, np.zeros(len(names), int), positions)[..., 0], 0)
    for side, sign in (("left", 1), ("right", -1)):
        for limb in _LIMBS:
            bone, parent, child = skeleton.indices(*(f"{side}_{joint}" for joint in limb))
            # What circles a hand that has a marker is likelier a prop.
            if parent not in marked or np.sum(marked == bone) >= (
                1 if limb[0] == "wrist" else FIT.fewest_markers
            ):
                continue
            radii = np.linalg.norm(positions - joints[:, bone, None], axis=-1)
            radius, play = median_of_seen(radii, 0), unsteadiness(radii)
            reach = np.linalg.norm(skeleton.offsets[child]) + ATTACHMENT.most_clearance * (
                limb[0] in ("ankle", "wrist")
            )
            fits = moving & (radius < reach) & (play < HINTS.radius_play)
            # Legs that jump together hold each other's markers too, but further off and across the middle.
            fits &= (sign * leftward > -HINTS.crossing) | (limb[0] in ("elbow", "wrist"))
            cost = np.where(fits, play + HINTS.radius_weight * radius, np.inf)
            for column in np.flatnonzero(cost < best):
                found[names[column]], best[column] = (bone, mean_body.offsets[child] / 2), cost[column]
    if not found:
        return layout
    bones, offsets = zip(*found.values(), strict=True)
    landmarks = Landmarks(
        (*layout.names, *found), np.append(marked, bones), np.vstack([layout.landmarks.offsets, offsets])
    )
    return replace(
        layout, landmarks=landmarks, spread=np.append(layout.spread, np.full(len(found), SOMEWHERE))
    )
