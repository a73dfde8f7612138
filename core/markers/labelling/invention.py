"""Makes up a layout for markers that no known set explains.

The network says where the body is, to a few centimetres in any one frame. Its errors change with the
pose while the markers' offsets do not, so a fit to both over many frames is better than either.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES
from ..attachment import attach
from ..layouts import USUAL_SPREAD, Layout
from ..shape import fit_offsets, grown
from .assignment import pick
from .network import load_network
from .propagation import Keys
from .seeds import Seeds
from .tracklets import NONE
from .wearer import Matched, Wearer, usual_deviation

UNKNOWN_SET = "Unknown set"
_ALONG_SKIN, _NETWORK_SPREAD, _NOISE = 0.06, 0.015, 0.012  # metres
_NETWORK_DISTRUST = 1.5  # its errors are shared among neighbouring landmarks
_MOST_STRAYS = 40
_FEWEST_EXTRAS = 4  # fewer are likelier props or the set's own markers, badly placed
_SAME_MARKER = 0.05
_PARTS = {
    "pelvis": "Waist", "spine1": "Trunk", "spine2": "Trunk", "spine3": "Trunk", "neck": "Head",
    "head": "Head", "collar": "Shoulder", "shoulder": "UpperArm", "elbow": "Forearm", "wrist": "Hand",
    "hip": "Thigh", "knee": "Shin", "ankle": "Foot",
}  # fmt: skip


def invent(
    seeds: Seeds, poses: Motion, positions: np.ndarray, rounds: int = 2
) -> tuple[Wearer, Motion, np.ndarray]:
    """A wearer of the (N, L, 3) tracks seen at the seeds, their poses, and which tracks (L,) are on them."""
    model, guide, count = built_in_body(), load_network().landmarks, positions.shape[1]
    targets = np.concatenate([positions, seeds.landmarks], axis=1)
    noise = np.concatenate([np.full(positions.shape[:2], _NOISE), _NETWORK_DISTRUST * seeds.noise], axis=1)
    spread = np.append(np.full(count, _ALONG_SKIN), np.full(len(guide), _NETWORK_SPREAD))
    names = tuple(map(str, range(count + len(guide))))
    for _ in range(rounds):
        found = attach(model, poses, positions)
        places = Landmarks(
            names, np.append(found.bones, guide.bones), np.vstack([found.on_skin, guide.offsets])
        )
        start = replace(places, offsets=np.vstack([found.offsets, grown(model, guide, poses.betas).offsets]))
        poses, fitted = fit_offsets(model, poses, start, targets, noise, places, spread, 3)
    on_body = attach(model, poses, positions).on_body
    worn = fitted.select([names[row] for row in np.flatnonzero(on_body)])
    return _wearer_of(worn, poses, positions[:, on_body]), poses, on_body


def _wearer_of(landmarks: Landmarks, poses: Motion, positions: np.ndarray) -> Wearer:
    places = grown(built_in_body(), landmarks, -poses.betas)
    layout = Layout(UNKNOWN_SET, places, np.full(len(places), USUAL_SPREAD))
    return Wearer(layout, poses.betas, landmarks, usual_deviation(poses, landmarks, positions, layout))


def with_strays(wearer: Wearer, keys: Keys, state: Matched) -> np.ndarray:
    """`state.matches` and a column more for each marker that rides on the body but has no name yet."""
    free = np.where(np.isfinite(state.cost)[:, None], keys.ids, NONE)
    free[np.nonzero(state.matches != NONE)[0], state.matches[state.matches != NONE]] = NONE
    strays = np.array(
        [n for n, count in Counter(free[free != NONE]).most_common(_MOST_STRAYS) if count > 2], int
    )
    if not len(strays):
        return state.matches
    same = free[:, None] == strays[:, None]
    tracks = np.where(same.any(-1), same.argmax(-1), NONE)
    rows = np.flatnonzero((tracks != NONE).any(1))
    found = attach(built_in_body(), state.poses[rows], pick(keys.clouds[rows], tracks[rows]))
    matches, poses = state.matches.copy(), state.poses
    expected = wearer.landmarks.positions(poses)
    for stray in np.flatnonzero(found.on_body):
        track, seen = tracks[:, stray], tracks[:, stray] != NONE
        # A stray is an old marker if that one is hidden all the while, and would be near.
        apart = np.linalg.norm(expected[seen] - keys.clouds[seen, track[seen], None], axis=-1).mean(0)
        apart[(matches[seen] != NONE).mean(0) > 0.1] = np.inf
        if apart.min() < _SAME_MARKER:
            matches[seen, apart.argmin()] = track[seen]
        else:
            added = Landmarks(("",), found.bones[[stray]], found.offsets[[stray]])
            matches, expected = (
                np.column_stack([matches, track]),
                np.hstack([expected, added.positions(poses)]),
            )
    return matches


def with_extras(wearer: Wearer, poses: Motion, positions: np.ndarray) -> tuple[Wearer, np.ndarray]:
    """A known set with those of the other (N, T, 3) tracks that were added to it, and their columns."""
    model, columns = built_in_body(), np.flatnonzero(np.isfinite(positions[..., 0]).mean(0) > 0.5)
    if len(columns) >= _FEWEST_EXTRAS:
        found = attach(model, poses, positions[:, columns])
        columns = columns[found.on_body]
    if len(columns) < _FEWEST_EXTRAS:
        return wearer, columns[:0]
    extras = Landmarks(("",) * len(columns), found.bones[found.on_body], found.offsets[found.on_body])
    added, known = named(_wearer_of(extras, poses, positions[:, columns])), wearer.layout
    places, spread = (
        _joined(known.landmarks, added.layout.landmarks),
        np.append(known.spread, added.layout.spread),
    )
    landmarks, deviation = (
        _joined(wearer.landmarks, added.landmarks),
        np.append(wearer.deviation, added.deviation),
    )
    return Wearer(
        replace(known, landmarks=places, spread=spread), wearer.betas, landmarks, deviation
    ), columns


def _joined(first: Landmarks, second: Landmarks) -> Landmarks:
    offsets = np.vstack([first.offsets, second.offsets])
    return Landmarks(first.names + second.names, np.append(first.bones, second.bones), offsets)


def named(wearer: Wearer) -> Wearer:
    """With names such as LThigh02: by body part, and counted outward along it."""
    places, rest = wearer.layout.landmarks, built_in_body().joint_template
    parts = []
    for bone in places.bones:
        side, _, joint = SMPL_NAMES[bone].rpartition("_")
        parts.append(side[:1].upper() + _PARTS[joint])
    x, y, z = (rest[places.bones] + places.offsets).T
    on_arm = np.array([part[1:] in ("Shoulder", "UpperArm", "Forearm", "Hand") for part in parts])
    counts, names = Counter[str](), [""] * len(parts)
    # The slant keeps markers that are level with each other in one order from take to take.
    for row in np.argsort(np.where(on_arm, np.abs(x), -y - 0.2 * x) - 0.4 * z):
        counts[parts[row]] += 1
        names[row] = f"{parts[row]}{counts[parts[row]]:02d}"
    return renamed(wearer, tuple(names))


def renamed(wearer: Wearer, names: tuple[str, ...]) -> Wearer:
    layout = replace(wearer.layout, landmarks=replace(wearer.layout.landmarks, names=names))
    return replace(wearer, layout=layout, landmarks=replace(wearer.landmarks, names=names))
