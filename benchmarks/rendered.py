"""Validation motion as footage with known truth: a clothed body in a room, from still and moving cameras."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry.cameras import Camera, aimed_camera
from kinesolve.core.geometry.paths import blur

from training.corpus import Clip
from training.rendering import Outfit, render, room_texture
from training.selection import KINDS, kinds_of

FPS, SECONDS, SIZE = 24.0, 4.0, (640, 400)


@dataclass(frozen=True)
class RenderedShot:
    name: str
    kinds: tuple[str, ...]  # the clip is the one that has most of these
    camera: str  # still, panning, handheld or following
    heading: float  # degrees from which it is filmed, 0 being from the front
    weight: float = 0.0
    words: str = ""  # that the clip's description must hold


SHOTS = (
    RenderedShot("walk", ("walking",), "still", 40.0, words="walk"),
    RenderedShot("walk_followed", ("walking",), "following", 160.0, 1.0, "walk"),
    RenderedShot("walk_panned", ("walking",), "panning", 90.0, -1.0, "walk"),
    RenderedShot("dance", ("walking", "arms high", "fast"), "handheld", 10.0, words="dance"),
    RenderedShot("sitting", ("seated",), "still", 50.0, 1.5),
    RenderedShot("floor_work", ("on the floor",), "still", 70.0),
)


def chosen_motion(shot: RenderedShot, clips: list[Clip]) -> Motion:
    """The seconds that have most of the shot's kinds of motion, centred on the origin."""
    count, wanted = round(SECONDS * FPS), [KINDS.index(kind) for kind in shot.kinds]
    fitting = [
        c
        for c in clips
        if c.has_true_speed and c.seconds > SECONDS + 0.1 and shot.words in c.description.lower()
    ]
    motions = [clip.motion.resampled(FPS) for clip in fitting]
    # A little less than all of it, so that sitting down and getting up are in the shot too.
    shares = [
        np.abs(
            np.convolve(np.isin(kinds_of(m), wanted), np.ones(count), "valid") / count
            - (1.0 if "walk" in shot.name else 0.7)
        )
        for m in motions
    ]
    best = int(np.argmin([share.min() for share in shares]))
    motion = motions[best][shares[best].argmin() :][:count]
    betas = motion.betas.copy()
    betas[2] = shot.weight
    middle = (motion.root.min(0) + motion.root.max(0)) / 2 * (1, 1, 0)
    return replace(motion, root=motion.root - middle, betas=betas, skeleton=built_in_body().skeleton(betas))


def shot_cameras(shot: RenderedShot, motion: Motion, random: np.random.Generator) -> list[Camera]:
    ahead = motion.forward()[1][:, 0, :, 2].mean(0)
    angle = np.arctan2(ahead[1], ahead[0]) + np.radians(shot.heading)
    path, extent = blur(motion.root * (1, 1, 0), 0.6 * FPS), np.linalg.norm(motion.root[:, :2], axis=1).max()
    distance = 3.6 + (0.0 if shot.camera == "following" else 0.8 * extent)
    positions = np.array([distance * np.cos(angle), distance * np.sin(angle), 1.45]) + path * (
        shot.camera == "following"
    )
    targets = np.array([0.0, 0.0, 0.85]) + path * (shot.camera in ("following", "panning"))
    if shot.camera in ("handheld", "following"):
        positions = positions + blur(random.normal(0, 0.04, path.shape), 5.0)
        targets = targets + blur(random.normal(0, 0.15, path.shape), 4.0)
    return [
        aimed_camera(shot.name, *pair, SIZE, 0.8 * SIZE[0]) for pair in zip(positions, targets, strict=True)
    ]


def rendered_video(shot: RenderedShot, motion: Motion, folder: Path) -> Path:
    """It is made once, and kept in `folder`."""
    path, random = (
        folder / f"{shot.name}.avi",
        np.random.default_rng(SHOTS.index(shot) if shot in SHOTS else 0),
    )
    if not path.exists():
        outfit, texture = Outfit.drawn(random), room_texture(random)
        draft = path.with_stem("draft")
        writer = cv2.VideoWriter(str(draft), cv2.VideoWriter_fourcc(*"MJPG"), FPS, SIZE)
        for frame, camera in enumerate(shot_cameras(shot, motion, random)):
            writer.write(render(motion[frame : frame + 1], outfit, texture, camera))
        writer.release()
        draft.replace(path)
    return path
