"""Runs the real detector over rendered training poses: `python -m training.detector_samples`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry.cameras import Camera, aimed_camera
from kinesolve.core.video.detection.blazepose import BlazePose
from kinesolve.core.video.detection.people import Crop

from .corpus import Clip
from .rendering import Outfit, render, room_texture
from .selection import frame_chances, load_for_training

DEFAULT_FILE = Path("runs") / "detector_samples.npz"
_SIZE = 320
_SHAPE_SIGMAS = np.array([0.0, 1.0, 0.8, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6])


def random_viewpoint(random: np.random.Generator) -> np.ndarray:
    """(3,) a camera's place, from the floor under the performer."""
    heading, distance = random.uniform(0, 2 * np.pi), random.uniform(2.5, 6.0)
    return np.array([distance * np.cos(heading), distance * np.sin(heading), random.uniform(0.6, 2.0)])


def camera_on(hips: np.ndarray, viewpoint: np.ndarray) -> Camera:
    focal = _SIZE * float(np.linalg.norm(viewpoint[:2])) / 2.4
    return aimed_camera("render", hips * (1, 1, 0) + viewpoint, hips, (_SIZE, _SIZE), focal)


def true_crop(pose: Motion, camera: Camera) -> Crop:
    centre, above = camera.project(np.stack([_middle(pose, "hip"), _middle(pose, "shoulder")]))
    radius = 1.2 * np.linalg.norm(camera.project(pose.joints()[0]) - centre, axis=-1).max()
    return Crop(centre, radius * (above - centre) / np.linalg.norm(above - centre))


def _middle(pose: Motion, joint: str) -> np.ndarray:
    return pose.joints()[0, pose.skeleton.indices(f"left_{joint}", f"right_{joint}")].mean(0)


def samples(clips: Sequence[Clip], seed: int) -> Iterator[dict[str, np.ndarray]]:
    """Poses as common as they are in the corpus, tilted a little toward the rare, from any side."""
    random, model, detector = np.random.default_rng(seed), built_in_body(), BlazePose()
    cumulative = np.cumsum(np.concatenate(frame_chances(clips)) ** 0.5)
    starts = np.cumsum([0, *(len(clip.motion) for clip in clips)])
    outfits, textures = [Outfit.drawn(random) for _ in range(40)], [room_texture(random) for _ in range(12)]
    while True:
        row = np.searchsorted(cumulative, random.random() * cumulative[-1])
        index = np.searchsorted(starts, row, "right") - 1
        betas = _SHAPE_SIGMAS * random.standard_normal(len(_SHAPE_SIGMAS))
        pose = clips[index].motion[row - starts[index] :][:1]
        pose = replace(pose, skeleton=model.skeleton(betas), betas=betas, root=pose.root * (0, 0, 1))
        (joints,), (world,) = pose.forward()
        camera = camera_on(_middle(pose, "hip"), random_viewpoint(random))
        picture = render(
            pose, outfits[random.integers(len(outfits))], textures[random.integers(len(textures))], camera
        )
        person = detector(picture, true_crop(pose, camera))
        if person is not None:
            yield {
                "joints": camera.to_camera(joints), "axes": camera.rotation @ world, "betas": betas,
                "up": camera.rotation[:, 2], "rays": camera.undistort(person.points),
                "confidence": person.confidence, "guesses": person.points_3d, "picture": picture,
            }  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1500)
    parser.add_argument("--output", type=Path, default=DEFAULT_FILE)
    arguments = parser.parse_args()
    found = [sample for _, sample in zip(range(arguments.count), samples(load_for_training("train"), 0))]
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    np.savez(
        arguments.output,
        **{key: np.array([each[key] for each in found]) for key in found[0] if key != "picture"},
    )


if __name__ == "__main__":
    main()
