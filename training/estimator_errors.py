"""What a frame-by-frame estimator gets wrong: `python -m training.estimator_errors`.

The real detector watches rendered motion, and a pose is fitted to each frame's 3D points alone, as
per-frame estimators do. Unlike drawn noise, these errors flip limbs, and make up for each other along them.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.video.detection.blazepose import BlazePose
from kinesolve.core.video.fit.initialise import fit_start
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks

from .corpus import Clip, balanced_weights, load_corpus
from .detector_samples import camera_on, random_viewpoint, true_crop
from .quamo_data import REAL_ERRORS
from .records import save_weights
from .rendering import Outfit, render, room_texture

FPS, FRAMES = 30.0, 100


def estimated(clips: Sequence[Clip], seed: int) -> Iterator[tuple[Motion, Motion]]:
    """Pairs of a true motion and its estimate."""
    random, detector = np.random.default_rng(seed), BlazePose()
    clips = [
        c for c in clips if c.seconds > (FRAMES + 1) / FPS and c.rig != "accad" and "jitter" not in c.flags
    ]
    while True:
        whole = clips[random.choice(len(clips), p=balanced_weights(clips))].motion.resampled(FPS)
        truth = whole[random.integers(len(whole) - FRAMES + 1) :][:FRAMES]
        viewpoint, outfit, texture = random_viewpoint(random), Outfit.drawn(random), room_texture(random)
        points = []
        for frame in range(FRAMES):
            pose, camera = truth[frame : frame + 1], camera_on(truth.root[frame], viewpoint)
            if (person := detector(render(pose, outfit, texture, camera), true_crop(pose, camera))) is None:
                break
            points.append(_placed(person.points_3d, camera.undistort(person.points), camera))
        else:
            estimate = fit_start(
                truth, keypoint_landmarks(BlazePose.names, truth.skeleton), np.array(points)
            ).state
            yield truth, replace(estimate, rotations=quaternions.make_continuous(estimate.rotations))


def _placed(points: np.ndarray, rays: np.ndarray, camera: Camera) -> np.ndarray:
    """The detector's 3D `points` in the world, shifted onto their `rays` as well as can be."""
    across = np.concatenate([np.broadcast_to(np.eye(2), (len(rays), 2, 2)), -rays[..., None]], axis=-1)
    shift = np.linalg.lstsq(across.reshape(-1, 3), -(across @ points[..., None]).ravel(), rcond=None)[0]
    return (points + shift - camera.translation) @ camera.rotation


def changing_errors(truth: Motion, estimate: Motion) -> np.ndarray:
    """(F, J + 1, 3): rotation vectors, then the root's shift. No filter sees the lasting part."""
    turns = quaternions.difference(truth.rotations, estimate.rotations)
    errors = np.concatenate([turns, (estimate.root - truth.root)[:, None]], axis=1)
    return errors - np.median(errors, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, nargs=2, default=(20, 8), metavar=("TRAIN", "VAL"))
    parser.add_argument("--output", type=Path, default=REAL_ERRORS)
    arguments = parser.parse_args()
    errors = {
        split: np.array(
            [changing_errors(*pair) for pair in islice(estimated(load_corpus(split), seed), count)]
        )
        for seed, (split, count) in enumerate(zip(("train", "val"), arguments.clips, strict=True))
    }
    save_weights(arguments.output, {split: values.astype(np.float16) for split, values in errors.items()})


if __name__ == "__main__":
    main()
