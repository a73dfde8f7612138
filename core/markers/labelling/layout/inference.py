"""Infers a layout for markers that no known set explains.

The network says where the body is, to a few centimetres in any one frame. Its errors change with the
pose while the markers' offsets do not, so a fit to both over many frames is better than either.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ....body.landmarks import Landmarks
from ....body.model import built_in_body
from ....body.motion import Motion
from ....body.skeleton import SMPL_NAMES
from ....log import logged_stage
from ...layouts.layout import USUAL_SPREAD, Layout
from ...settings import MARKERS
from ...subject.attachment import attach
from ...subject.shape import fit_offsets, grown
from ..model import LabellingModel, marker_sigmas
from ..seed.network import load_network
from ..seed.seeds import Seeds
from .settings import INFERENCE

UNKNOWN_SET = "Unknown set"
_PARTS = {
    "pelvis": "Waist", "spine1": "Trunk", "spine2": "Trunk", "spine3": "Trunk", "neck": "Head",
    "head": "Head", "collar": "Shoulder", "shoulder": "UpperArm", "elbow": "Forearm", "wrist": "Hand",
    "hip": "Thigh", "knee": "Shin", "ankle": "Foot",
}  # fmt: skip


@logged_stage("Inferring a layout")
def infer_layout(
    seeds: Seeds, poses: Motion, positions: np.ndarray, rounds: int = 2
) -> tuple[LabellingModel, Motion, np.ndarray]:
    """A model of the (N, L, 3) tracks at the seeds, its poses, and which tracks (L,) are on the body."""
    model, guide, count = built_in_body(), load_network().landmarks, positions.shape[1]
    targets = np.concatenate([positions, seeds.landmarks], axis=1)
    noise = np.concatenate(
        [np.full(positions.shape[:2], MARKERS.skin_sigma), INFERENCE.network_sigma_factor * seeds.noise],
        axis=1,
    )
    spread = np.append(np.full(count, INFERENCE.spread), np.full(len(guide), INFERENCE.network_spread))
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
    return model_of(worn, poses, positions[:, on_body]), poses, on_body


def model_of(landmarks: Landmarks, poses: Motion, positions: np.ndarray) -> LabellingModel:
    places = grown(built_in_body(), landmarks, -poses.betas)
    layout = Layout(UNKNOWN_SET, places, np.full(len(places), USUAL_SPREAD))
    return LabellingModel(layout, poses.betas, landmarks, marker_sigmas(poses, landmarks, positions, layout))


def named(labeller: LabellingModel) -> LabellingModel:
    """With names such as LThigh02: by body part, and counted outward along it."""
    places, rest = labeller.layout.landmarks, built_in_body().joint_template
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
    return renamed(labeller, tuple(names))


def is_made_up(name: str) -> bool:
    """Whether the name is one that `named` gives."""
    return name[-2:].isdigit() and not {name[:-2], name[1:-2]}.isdisjoint(_PARTS.values())


def renamed(labeller: LabellingModel, names: tuple[str, ...]) -> LabellingModel:
    layout = replace(labeller.layout, landmarks=replace(labeller.layout.landmarks, names=names))
    return replace(labeller, layout=layout, landmarks=replace(labeller.landmarks, names=names))
