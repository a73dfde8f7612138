"""From a face's 478 landmarks to the head's rotation, and to the few lengths that expressions change.

Whole shapes do not carry over from the rendered head that they were learned on to real faces. Lengths such
as the mouth's width do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from ..assets import load_arrays
from ..geometry.alignment import align_points
from . import landmarks

TO_HEAD_AXES = np.array([1.0, -1.0, -1.0])  # from a picture's, for a face that looks into the camera
_X, _Y = 0, 1
_EYE, _BRIDGE, _NOSE, _LIPS = (263, 362), (168, 6, 197, 362, 133), (2, 19, 94), (0, 17, 61, 291)
# Along an axis, the mean of some points less that of others; and its noise, over the usual.
# `*` is the left side, and then its mirror image, on which X still counts outward.
_LENGTHS: dict[str, tuple[int, tuple[int, ...], tuple[int, ...], float]] = {
    "opening*": (_Y, (387, 386, 385), (373, 374, 380), 1.0),
    "lower lid*": (_Y, (373, 374, 380), _EYE, 1.0),
    "iris out*": (_X, (473,), _EYE, 1.0),
    "iris up*": (_Y, (473,), _EYE, 1.0),
    "brow height*": (_Y, (336, 285, 296, 295, 334, 282, 293, 283), _BRIDGE, 0.3),
    "brow slant*": (_Y, (336, 285), (293, 283, 300, 276), 1.4),
    "nose wing*": (_Y, (327, 294, 278), _BRIDGE, 1.0),
    "corner out*": (_X, (291, 308), (0, 13, 14, 17), 1.0),
    "corner up*": (_Y, (291, 308), (13, 14), 1.0),
    "upper lip*": (_Y, (311, 310), _NOSE, 1.0),
    "side gap*": (_Y, (311, 310), (402, 318), 0.7),
    "gap": (_Y, (13,), (14,), 0.4),
    "upper thickness": (_Y, (0, 37, 267), (13, 82, 312), 1.0),
    "lower thickness": (_Y, (14, 87, 317), (17, 84, 314), 1.0),
    "lips across": (_X, _LIPS, _NOSE, 1.0),
    "chin across": (_X, (152, 175, 199), _NOSE, 1.0),
    "chin": (_Y, (152, 175, 199), _NOSE, 2.0),
}
NAMES = tuple(dict.fromkeys(name.replace("*", side) for name in _LENGTHS for side in (" left", " right")))
NOISE = np.array([row[-1] for name, row in _LENGTHS.items() for _ in range(1 + name.endswith("*"))])


def rows(*stems: str) -> list[int]:
    """Of the lengths whose names start so, the left one first."""
    return [row for stem in stems for row, name in enumerate(NAMES) if name.startswith(stem)]


EYES, BROWS = rows("opening", "lower lid", "iris"), rows("brow")
MOUTH = [row for row in range(len(NAMES)) if row not in EYES + BROWS]


@dataclass(frozen=True, eq=False)
class Measures:
    """One face, or with a first axis many. Lengths are in metres on a head of the built-in body's size."""

    lengths: np.ndarray  # (..., M)
    rotation: np.ndarray  # (..., 3, 3) the head's axes in those of a camera that is aimed at it (Y down)
    pixel: np.ndarray  # (...) metres on the face
    centre: np.ndarray  # (..., 2) pixels, between the eyes

    @classmethod
    def stacked(cls, faces: Sequence[Measures]) -> Measures:
        return cls(*(np.array([getattr(face, each.name) for face in faces]) for each in fields(cls)))

    def __getitem__(self, index: int | slice | np.ndarray) -> Measures:
        return Measures(self.lengths[index], self.rotation[index], self.pixel[index], self.centre[index])

    @property
    def facing(self) -> np.ndarray:
        """(..., 3) the way to the camera in the head's axes: +Z from the front, +X from the left."""
        return -self.rotation[..., 2, :]


def measure(points: np.ndarray) -> Measures:
    """From (..., 478, 3) pixels, of which the third is the depth."""
    model = landmark_model()
    to_head = align_points(points * TO_HEAD_AXES, model["template"], model["steadiness"], scaled=True)
    centre = -(to_head.translation[..., None, :] @ to_head.rotation)[..., 0, :] * TO_HEAD_AXES
    pixel = np.asarray(to_head.scale)
    return Measures(
        _lengths(to_head.apply(points * TO_HEAD_AXES)),
        TO_HEAD_AXES[:, None] * to_head.rotation.swapaxes(-1, -2),
        pixel,
        centre[..., :2] / pixel[..., None],
    )


@cache
def built_in_lengths() -> tuple[np.ndarray, np.ndarray]:
    """(M,) of the built-in face at rest, and (52, M) how each unit changes them."""
    model = landmark_model()
    return _lengths(model["template"]), _lengths(model["shifts"])


@cache
def landmark_model() -> dict[str, np.ndarray]:
    return load_arrays("face_landmarks")


def _lengths(shapes: np.ndarray) -> np.ndarray:
    return np.tensordot(shapes[..., :2].astype(float), _mixture(), ((-2, -1), (1, 2)))


@cache
def _mixture() -> np.ndarray:
    """(M, 478, 2)"""
    twins, mixtures = landmark_model()["twins"], list[np.ndarray]()
    for name, (axis, ends, starts, _) in _LENGTHS.items():
        own = np.zeros((landmarks.COUNT, 2))
        own[list(ends), axis] += 1 / len(ends)
        own[list(starts), axis] -= 1 / len(starts)
        mixtures += [own, own[twins] * (-1, 1)] if name.endswith("*") else [own]
    return np.array(mixtures)
