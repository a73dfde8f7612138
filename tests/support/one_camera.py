"""One simulated camera, and the solve from its keypoints."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry.cameras import aimed_camera
from kinesolve.core.observations.keypoints import Keypoints
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks
from kinesolve.core.video.input.camera_pairing import guessed_camera
from kinesolve.core.video.solve import solve_keypoints
from kinesolve.core.video.temporal.features import POINTS
from kinesolve.core.video.types import SolveOptions, View

SIZE = (1280, 720)


def camera_at(x, y, z, target=(0.0, 0.0, 0.9)):
    return aimed_camera("phone", np.array([x, y, z]), np.array(target), SIZE, 0.85 * SIZE[0])


def keypoints_of(motions, camera):
    """Without any depth, as a keypoint file has them."""
    pixels = np.stack(
        [camera.project(keypoint_landmarks(POINTS, m.skeleton).positions(m)) for m in motions], 1
    )
    pixels += np.random.default_rng(0).normal(0, 1.0, pixels.shape)
    seen = np.all((pixels >= 0) & (pixels < SIZE), axis=-1)
    return Keypoints(POINTS, pixels, 0.9 * seen, np.arange(len(pixels)) / motions[0].fps, SIZE)


def solved(motions, camera, known=False, **options):
    guess = View(guessed_camera("phone", SIZE), Path("phone.json"), guessed_lens=True, guessed_pose=True)
    view = View(camera, guess.footage) if known else guess
    return solve_keypoints([view], [keypoints_of(motions, camera)], built_in_body(), SolveOptions(**options))


def centred(motion):
    return replace(motion, root=motion.root - motion.root.mean(0) * (1, 1, 0))


def lowest_soles(motion):
    return sole_points(motion.skeleton).positions(motion)[..., 2].min(1)
