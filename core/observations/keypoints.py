"""The 2D body points that one camera saw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .background import Background
from .frame_rate import frame_rate
from .silhouette import Silhouette

# The point names that the solver knows. A reader maps its format's names onto these, and keeps
# any other point under a name of its own.
CENTRE_POINTS = ("nose", "head_top", "upper_neck", "neck", "mid_hip")  # neck: between the shoulders
PAIRED_POINTS = (
    "eye", "ear", "mouth", "shoulder", "elbow", "wrist", "thumb", "index", "pinky",
    "hip", "knee", "ankle", "heel", "big_toe", "small_toe", "toe",
)  # fmt: skip
KNOWN_POINTS = CENTRE_POINTS + tuple(f"{side}_{part}" for part in PAIRED_POINTS for side in ("left", "right"))
COCO_17 = ("nose",) + tuple(
    f"{side}_{part}"
    for part in ("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle")
    for side in ("left", "right")
)


def is_blazepose(names: Sequence[str]) -> bool:
    """Other detectors have no toes, or tell the big from the small."""
    return "left_toe" in names


@dataclass(frozen=True, eq=False)
class Keypoints:
    """One row for every frame of the footage. People need not keep their slot between frames."""

    names: tuple[str, ...]
    points: np.ndarray  # (F, people, K, 2) pixels; finite even where nothing was seen
    confidence: np.ndarray  # (F, people, K) in 0..1; 0 where nothing was seen
    times: np.ndarray | None = None  # (F,) seconds from the first frame, if the source states them
    size: tuple[int, int] | None = None  # of the picture, if the source states it
    examined: np.ndarray | None = None  # (F,) bool, False where the detector skipped; None: all
    points_3d: np.ndarray | None = None  # (F, people, K, 3) the detector's guess: metres, camera axes
    silhouettes: Mapping[int, Sequence[Silhouette]] = field(default_factory=dict)  # by frame, in any order
    colours: np.ndarray | None = None  # (F, people, 2, 3) of the trunk and the thighs; NaN if unseen
    # (F, people, 2, 21, 3) the left and the right hand's x, y and confidence, in the footage's own pixels
    hands: np.ndarray | None = None
    from_footage: np.ndarray | None = None  # (2, 3) from those pixels to `points`, if turned or mirrored
    background: Background | None = None  # if it was tracked along with the detection
    notes: tuple[str, ...] = ()  # on how the footage was read
    cuts: tuple[int, ...] = ()  # the first frame of each later shot

    def __len__(self) -> int:
        return len(self.points)

    @property
    def fps(self) -> float | None:
        return frame_rate(self.times)
