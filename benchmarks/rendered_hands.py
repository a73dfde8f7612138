"""Pictures of the built-in body's hands in known poses, small enough to draw without a renderer."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from kinesolve.core.body.fingers import with_fingers, with_hand
from kinesolve.core.body.hand import FINGERS, HAND_POSES, SPREAD, THUMB, Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera, aimed_camera
from scipy.interpolate import PchipInterpolator

FPS, SIZE, HAND_PIXELS = 15.0, 224, 100.0
_DISTANCE, _FINER = 2.5, 3
_SKINS = np.array([(150, 178, 228), (112, 148, 200), (72, 100, 150)])  # BGR


def _key_pose(random: np.random.Generator) -> np.ndarray:
    """A named pose, or some fingers up and the others down, with every joint a little off."""
    names = list(HAND_POSES)
    if random.random() < 0.6:
        angles = HAND_POSES[names[random.integers(len(names))]].reshape(5, 3, 3).copy()
    else:
        up = (random.random(len(FINGERS)) < 0.6)[:, None, None]
        angles = np.where(up, HAND_POSES["flat"].reshape(5, 3, 3), HAND_POSES["fist"].reshape(5, 3, 3))
        angles[:THUMB, 0, SPREAD] += up[:THUMB, 0, 0] * random.random() * np.radians([12, 0, -25, -10])
    angles[..., 0] = np.maximum(angles[..., 0] + random.normal(0, 0.08, (5, 3)), 0)
    return angles.reshape(15, 3)


def gestures(random: np.random.Generator, side: str, frames: int) -> tuple[Motion, Motion]:
    """A raised hand that takes a new pose twice a second; and the body as a solve might give it.

    That body has no fingers, and its wrist is off by about 30 degrees of twist and 15 of bend.
    """
    body = built_in_body().t_pose(frames, FPS, random.normal(0, 0.5, 3))
    sign, (elbow, wrist) = (
        (1 if side == "left" else -1),
        body.skeleton.indices(f"{side}_elbow", f"{side}_wrist"),
    )
    keys = np.arange(0, frames + 8, 8)

    def moving(values: np.ndarray) -> np.ndarray:
        return PchipInterpolator(keys, values)(np.arange(frames))

    # The forearm points up, with the palm toward the cameras, give or take 60 degrees.
    body.rotations[:, body.skeleton.index(f"{side}_shoulder")] = quaternions.from_rotvec(
        np.array([-1.57, 0, 0])
    )
    raised = quaternions.from_rotvec(np.array([0.0, -sign * 1.3, 0.0]))
    twists = moving(random.uniform(-1.0, 1.0, len(keys)))[:, None] * [1.0, 0, 0]
    body.rotations[:, elbow] = quaternions.multiply(raised, quaternions.from_rotvec(twists))
    body.rotations[:, wrist] = quaternions.from_rotvec(
        moving(random.normal(0, [0, 0.15, 0.3], (len(keys), 3)))
    )
    truth = with_hand(with_fingers(body), side, moving(np.array([_key_pose(random) for _ in keys])))
    rough = body.rotations.copy()
    error = moving(random.normal(0, np.radians([30, 11, 11]), (len(keys), 3)))
    rough[:, wrist] = quaternions.multiply(rough[:, wrist], quaternions.from_rotvec(error))
    return truth, replace(body, rotations=rough)


def cameras_on(motion: Motion, side: str, degrees: tuple[float, ...]) -> list[Camera]:
    """Around the hand, which is HAND_PIXELS long in each."""
    target = motion.joints()[:, motion.skeleton.index(f"{side}_hand")].mean(0)
    focal = HAND_PIXELS * _DISTANCE / Hand(motion.skeleton, side).length
    offsets = [_DISTANCE * np.array([np.sin(a), -np.cos(a), 0.0]) for a in np.radians(degrees)]
    return [aimed_camera(f"cam{n}", target + at, target, (SIZE, SIZE), focal) for n, at in enumerate(offsets)]


def render(motion: Motion, side: str, camera: Camera, random: np.random.Generator) -> list[np.ndarray]:
    """The forearm and hand before a blotchy wall, with a lamp, soft edges and sensor noise."""
    model, hand = built_in_body(), Hand(motion.skeleton, side)
    weights = model.mesh_for(motion.skeleton, motion.betas)[1]
    arm = weights[:, [motion.skeleton.parents[hand.wrist], hand.wrist, *hand.joints]].sum(1) > 0.5
    faces = (np.cumsum(arm) - 1)[model.faces[arm[model.faces].all(1)]]
    wall = cv2.resize(random.uniform(30, 150, (5, 5, 3)), (SIZE * _FINER,) * 2).astype(np.uint8)
    skin, lamp = (
        _SKINS[random.integers(len(_SKINS))],
        quaternions.normalize(random.normal([0, -0.4, -1], 0.3)),
    )
    pictures = []
    for vertices in model.skin(motion, np.flatnonzero(arm)):
        corners = camera.to_camera(vertices)[faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals = quaternions.normalize(normals)
        colours = np.outer(0.25 + 0.3 * -normals[:, 2] + 0.5 * np.maximum(normals @ lamp, 0), skin)
        pixels = np.rint(16 * ((camera.project(vertices) + 0.5) * _FINER - 0.5)).astype(np.int32)[faces]
        picture, order = wall.copy(), np.argsort(-corners[..., 2].mean(1))
        for face in order[normals[order, 2] < 0.05]:
            cv2.fillConvexPoly(picture, pixels[face], colours[face].tolist(), shift=4)
        small = cv2.GaussianBlur(cv2.resize(picture, (SIZE, SIZE), interpolation=cv2.INTER_AREA), (3, 3), 0.5)
        pictures.append(np.clip(small + random.normal(0, 2, small.shape), 0, 255).astype(np.uint8))
    return pictures
