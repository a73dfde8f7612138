"""Where the real detector puts its points: `python -m training.detector_errors`.

From the rendered samples it fits a linear model of the detector's error from the true pose as the camera
sees it, and keeps what the model misses as a bank of real residuals. Training draws its errors from both.
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.video.detection.blazepose import BlazePose
from kinesolve.core.video.fit.keypoint_model import keypoint_landmarks, twins
from kinesolve.core.video.temporal.features import HIPS, POINTS
from scipy.optimize import least_squares

from .detector_samples import DEFAULT_FILE
from .records import save_weights

FILE = Path(__file__).with_suffix(".npz")
_RIDGE, _FAILED = 0.5, 0.1  # and metres of mean error in the picture, from which a detection has failed


@dataclass(frozen=True, eq=False)
class DetectorErrors:
    """Points (..., P, 3) are in a level camera's axes, from the hips. Z is the detector's own guess."""

    weights: np.ndarray  # (features, 3 P)
    residuals: np.ndarray  # (N, P, 3)

    @classmethod
    def load(cls) -> DetectorErrors:
        with np.load(FILE) as arrays:
            return cls(arrays["weights"].astype(np.float32), arrays["residuals"].astype(np.float32))

    @classmethod
    def fitted(cls, truth: np.ndarray, detected: np.ndarray) -> DetectorErrors:
        features, errors = _features(truth), (detected - truth).reshape(len(truth), -1)
        sound = np.linalg.norm((detected - truth)[..., :2], axis=-1).mean(1) < _FAILED
        ridge = _RIDGE * np.eye(features.shape[1])
        weights = np.linalg.solve(
            features[sound].T @ features[sound] + ridge, features[sound].T @ errors[sound]
        )
        return cls(weights, (errors - features @ weights).reshape(truth.shape)[sound])

    def bias(self, truth: np.ndarray) -> np.ndarray:
        return (_features(truth) @ self.weights).reshape(truth.shape)


def _features(points: np.ndarray) -> np.ndarray:
    """The points, and their depths again by whether the body faces the camera, which changes the bias."""
    hips = points[..., HIPS[0], :] - points[..., HIPS[1], :]
    facing = np.tanh(10 * hips[..., :1])
    parts = (
        points.reshape(*facing.shape[:-1], -1),
        facing * points[..., 2],
        facing * points[..., 1],
        facing,
        facing**2,
        1 + 0 * facing,
    )
    return np.concatenate(parts, axis=-1)


def true_and_detected(samples: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """(2 N, P, 3) each, with their mirror images."""
    truth, columns = _true_points(samples, POINTS), [BlazePose.names.index(name) for name in POINTS]
    hips, depths = truth[:, HIPS].mean(1, keepdims=True), samples["guesses"][:, columns, 2:]
    across = samples["rays"][:, columns] * truth[..., 2:] - hips[..., :2]
    detected = np.concatenate([across, depths - depths[:, HIPS].mean(1, keepdims=True)], axis=-1)
    first, second = (
        np.concatenate([each, each[:, twins(POINTS)] * (-1, 1, 1)]) for each in (truth - hips, detected)
    )
    return first, second


def point_offsets(samples: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For the left and the central points, the offset from the bone that explains the detections best."""
    names, truth = BlazePose.names, _true_points(samples, BlazePose.names)
    landmarks = keypoint_landmarks(names, built_in_body().skeleton())
    errors, axes = samples["rays"] * truth[..., 2:] - truth[..., :2], samples["axes"][:, landmarks.bones, :2]
    offsets = {}
    for point, twin in enumerate(twins(names)):
        if not names[point].startswith("right_"):
            design = np.concatenate([axes[:, point], axes[:, twin] * (-1, 1, 1)]).reshape(-1, 3)
            wanted = np.concatenate([errors[:, point], errors[:, twin]]).ravel()
            fitted = least_squares(
                lambda x, a=design, b=wanted: a @ x - b, np.zeros(3), loss="cauchy", f_scale=0.025
            )
            offsets[names[point]] = landmarks.offsets[point] + fitted.x
    return offsets


def _true_points(samples: Mapping[str, np.ndarray], names: tuple[str, ...]) -> np.ndarray:
    poses = zip(samples["betas"], samples["joints"], samples["axes"], strict=True)
    return np.array(
        [keypoint_landmarks(names, built_in_body().skeleton(betas)).place(*pose) for betas, *pose in poses]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=Path, default=DEFAULT_FILE, help="from training.detector_samples")
    samples = dict(np.load(parser.parse_args().samples))
    for name, offset in point_offsets(samples).items():
        print(name, offset.round(3))
    errors = DetectorErrors.fitted(*true_and_detected(samples))
    save_weights(
        FILE, {"weights": errors.weights.astype(np.float32), "residuals": errors.residuals.astype(np.float16)}
    )


if __name__ == "__main__":
    main()
