"""Films the built-in head for `workflows_scene.py`, since the faces in the demo videos are pixelated.

The head rests for 20 frames, and then has its mouth open for 10.
"""

import sys

import cv2
import numpy as np
from kinesolve.core.body.face_units import UNITS

from training.portraits import Sitter, facing_camera


def main(path: str) -> None:
    random, camera = np.random.default_rng(1), facing_camera((256, 256), 128)
    sitter, writer = (
        Sitter.drawn(random),
        cv2.VideoWriter(path, cv2.VideoWriter_fourcc(*"mp4v"), 30, camera.size),
    )
    for jaw, frames in ((0.0, 20), (0.8, 10)):
        picture = sitter.picture(jaw * (np.array(UNITS) == "jawOpen"), np.zeros(3), camera, random)
        for _ in range(frames):
            writer.write(picture)
    writer.release()


if __name__ == "__main__":
    main(sys.argv[1])
