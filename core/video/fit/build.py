"""How heavy the performer is, from the detector's silhouettes. Keypoints show lengths, but no flesh.

Each vertex on the body's outline is compared with the silhouette's edge. Errors of place cancel between
opposite sides. Loose clothes count as flesh, but for a small allowance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_closing, distance_transform_edt, map_coordinates

from ...body.model import BUILT_IN, BUILT_IN_SHAPES, BodyModel
from ...body.motion import Motion
from ...fitting.losses import Cauchy
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...geometry.paths import spaced
from ...log import logged_stage
from ...observations.keypoints import Keypoints
from ...observations.silhouette import Silhouette
from .settings import BUILD

_WEIGHT = BUILT_IN_SHAPES.index("weight")
_FLESHY = ("pelvis", "spine1", "spine2", "spine3", "left_hip", "right_hip", "left_shoulder", "right_shoulder")


@logged_stage("Fitting the build")
def fit_build(
    model: BodyModel,
    motion: Motion,
    usable: np.ndarray,
    cameras: Sequence[Camera],
    keypoints: Sequence[Keypoints],
    times: Sequence[np.ndarray],
) -> Motion:
    """`motion` on a heavier or lighter body. `times` are its frames in each camera's footage.

    Only `usable` (F,) frames count. A user's own model keeps its shape, whose flesh and bones are mixed.
    """
    pictures = [
        each
        for camera, found, own in zip(cameras, keypoints, times, strict=True)
        for each in _pictures(camera, found, own, usable)
    ]
    if model.name != BUILT_IN or not pictures:
        return motion
    rows = [
        _outline_gaps(model, motion[frame : frame + 1], camera, outlines)
        for frame, camera, outlines in (pictures[i] for i in spaced(np.arange(len(pictures)), BUILD.pictures))
    ]
    gaps, growth = np.concatenate(rows, axis=1)
    gaps, change = gaps - BUILD.clothing, 0.0
    for _ in range(5):
        weights = Cauchy(1.0)(((gaps - change * growth) / BUILD.outline_sigma) ** 2)[1]
        weights *= (
            BUILD.independent_vertices
            / max(len(gaps), 2 * BUILD.independent_vertices)
            / BUILD.outline_sigma**2
        )
        change = float((weights @ (growth * gaps) - motion.betas[_WEIGHT]) / (weights @ growth**2 + 1.0))
    betas = motion.betas.copy()
    betas[_WEIGHT] = np.clip(betas[_WEIGHT] + change, *BUILD.weight_range)
    return replace(motion, betas=betas, skeleton=model.skeleton(betas))


def _pictures(
    camera: Camera, found: Keypoints, times: np.ndarray, usable: np.ndarray
) -> Iterator[tuple[int, Camera, Sequence[Silhouette]]]:
    if found.size is None or found.times is None:
        return
    numbers = np.array(
        [number for number, outlines in sorted(found.silhouettes.items()) if outlines], dtype=int
    )
    numbers = numbers[(found.times[numbers] >= times[0]) & (found.times[numbers] <= times[-1])]
    for number in spaced(numbers, 2 * BUILD.pictures):
        if usable[frame := int(np.abs(times - found.times[number]).argmin())]:
            yield frame, camera.at(frame).resized(found.size), found.silhouettes[number]


def _outline_gaps(
    model: BodyModel, pose: Motion, camera: Camera, outlines: Sequence[Silhouette]
) -> np.ndarray:
    """(2, N) metres: the silhouette's distance outside each outline vertex, and what weight adds there."""
    heavier = replace(pose, betas=pose.betas + np.eye(len(pose.betas))[_WEIGHT])
    vertices, grown = model.skin(pose)[0], model.skin(heavier)[0]
    pixels = camera.project(vertices)
    if not np.isfinite(pixels).all():
        return np.zeros((2, 0))
    outline = max(outlines, key=lambda each: _at(each.mask.astype(float), each.to_mask(pixels[::20])).mean())
    places, mask = outline.to_mask(pixels), outline.mask
    if _at(mask.astype(float), places[::20]).mean() < 0.3:  # someone else's
        return np.zeros((2, 0))
    metres = (
        camera.to_camera(pose.root)[0, 2] / camera.focal_length * np.hypot(*outline.picture_from_mask[:, 0])
    )
    a, b, c = vertices[model.faces.T]
    normals = np.zeros_like(vertices)
    np.add.at(normals, model.faces, np.cross(b - a, c - a)[:, None])
    normals = quaternions.normalize(normals)

    covered = np.zeros(mask.shape, dtype=bool)
    cells = np.rint(np.concatenate([places, places[model.faces].mean(1)])).astype(int).clip(0, len(mask) - 1)
    covered[cells[:, 1], cells[:, 0]] = True
    edge_on = np.abs(np.sum(normals * quaternions.normalize(vertices - camera.position), axis=1)) < 0.2
    fleshy = np.isin(model.skin_weights.argmax(1), pose.skeleton.indices(*_FLESHY))
    inside = np.all(
        (pixels > 0.02 * max(camera.size)) & (pixels < np.subtract(camera.size, 0.02 * max(camera.size))),
        axis=1,
    )
    chosen = edge_on & fleshy & inside & (_at(distance_transform_edt(binary_closing(covered)), places) < 1.5)
    signed = np.where(mask, distance_transform_edt(mask) - 0.5, 0.5 - distance_transform_edt(~mask))
    return np.stack(
        [metres * _at(signed, places[chosen]), np.sum((grown - vertices) * normals, axis=1)[chosen]]
    )


def _at(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    return map_coordinates(image, places[:, ::-1].T, order=1, mode="nearest")
