"""What goes into a video solve and what comes out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..fitting.solver import Solution
from ..geometry.alignment import Similarity
from ..geometry.cameras import Camera
from .input.corrections import Corrections
from .input.guides import Guides

ASSUMED_FPS = 60.0  # for keypoints and images, which state no rate


@dataclass(frozen=True, eq=False)
class View:
    """A camera and its footage. A moving camera has one pose for each frame of the footage."""

    camera: Camera
    footage: Path  # a video, an image folder or keypoints
    offset: float = 0.0  # seconds on the shot's timeline at which the footage starts
    muted: tuple[tuple[int, int], ...] = ()  # timeline frames [start, stop) that do not count
    keypoint_format: str | None = None  # overrides the skeleton that the reader would guess
    guessed_lens: bool = False  # nobody measured it, so a solve from this camera alone estimates it
    guessed_pose: bool = False  # likewise for its height and tilt
    corrections: tuple[Corrections, ...] = ()  # the animator's, for each performer who has any
    capture_fps: float | None = None  # the rate at which it was shot, in place of any that it states


@dataclass(frozen=True)
class Orientation:
    """What takes footage to the picture that its camera was calibrated for: a flip, then turns."""

    quarter_turns: int = 0  # clockwise
    mirrored: bool = False  # left to right

    def size(self, size: tuple[int, int]) -> tuple[int, int]:
        return (size[1], size[0]) if self.quarter_turns % 2 else size

    def affine(self, size: tuple[int, int]) -> np.ndarray:
        """(2, 3) for the pixels of footage of `size`."""
        turn = np.linalg.matrix_power(np.array([[0, -1], [1, 0]]), self.quarter_turns)
        linear = turn * (-1.0 if self.mirrored else 1.0, 1.0)
        old, new = ((np.array(each) - 1) / 2 for each in (size, self.size(size)))
        return np.column_stack([linear, new - linear @ old])


@dataclass(frozen=True)
class SolveOptions:
    fps: float | None = None  # of the timeline, and of footage that states no rate
    performers: int = 1
    person: int = 0  # who is solved, counted from the left of the first picture; 0: the most prominent
    camera_motion: str = "auto"  # of an unkeyed camera; or "still" or "moving"
    keep_cameras: bool = False  # never refine a calibration
    refine: bool = True  # follow the latent solve with the one in joint space
    sync: bool = False  # find the views' offsets from the motion
    lock_feet: bool = False
    fingers: bool = True  # read the hands once the bodies are solved
    face: bool = True  # read the faces, which also steady the heads and let a close-up be solved
    neutral_seconds: float | None = None  # when on the timeline the faces are at rest; None: found
    frames: tuple[int, int] | None = None  # solve only the timeline frames [start, stop)
    betas: tuple[float, ...] | None = None  # keep this shape and do not fit one
    performer_height: float | None = None  # metres; gives one camera its depth
    body_file: Path | None = None  # the user's SMPL file in place of the built-in body
    # Timeline frames with the pelvis's x, y and z. Whoever is seen there is solved, whatever `person` is.
    whereabouts: tuple[tuple[int, float, float, float], ...] = ()
    detect_every_frame: bool = False
    detector_file: Path | None = None  # the user's ONNX detector in place of the bundled one
    cache_folder: Path | None = None  # where detections are kept between solves
    guides: Guides = field(default_factory=Guides)  # what the animator says of the first performer
    floor: float | None = None  # its height, where the rest of the take has settled that

    @property
    def continues_a_take(self) -> bool:
        """Whether a range is solved again, so that the rest of the take has settled the world."""
        return self.frames is not None and self.betas is not None

    def settles(self, view: View) -> bool:
        """Whether the view's camera is taken as it is, so that its background need not be read."""
        keyed = view.camera.rotation.ndim == 3 or view.camera.matrix.ndim == 3
        return keyed or self.continues_a_take or (self.keep_cameras and not view.guessed_pose)


@dataclass(frozen=True, eq=False)
class ViewFit:
    """How one performer's solved body lies on one camera's detections, on the shot's timeline."""

    camera: str
    detected: np.ndarray  # (F, K, 2) pixels of the view's camera; NaN where there is no detection
    reprojected: np.ndarray  # (F, K, 2)

    @property
    def errors(self) -> np.ndarray:
        """(F, K) pixels, NaN where there is no detection."""
        return np.linalg.norm(self.detected - self.reprojected, axis=-1)

    @property
    def median_error(self) -> float:
        errors = self.errors[np.isfinite(self.errors)]
        return float(np.median(errors)) if errors.size else float("nan")


@dataclass(frozen=True, eq=False)
class Performance:
    motion: Motion
    point_names: tuple[str, ...]  # the K points of `fits`
    fits: tuple[ViewFit, ...]  # one for each view
    poorly_seen: np.ndarray  # (F,) bool: too little of the body is in two cameras
    doubt: np.ndarray  # (F,) from 1 up, the solve does not trust the frame
    landmarks: Landmarks | None = None  # where the K points sit on the body
    endings: Mapping[str, Solution[None]] = field(default_factory=dict)  # how each fit ended, by its stage
    floor: float | None = None  # the height of the floor that one camera's solve stands on

    def __getitem__(self, frames: slice) -> Performance:
        fits = tuple(ViewFit(fit.camera, fit.detected[frames], fit.reprojected[frames]) for fit in self.fits)
        motion, poorly_seen, doubt = self.motion[frames], self.poorly_seen[frames], self.doubt[frames]
        return replace(self, motion=motion, fits=fits, poorly_seen=poorly_seen, doubt=doubt)


@dataclass(frozen=True, eq=False)
class Solve:
    performances: tuple[Performance, ...]  # they share one timeline
    offsets: tuple[float, ...]  # each view's offset as used
    notes: tuple[str, ...] = ()  # what was assumed or changed, and warnings
    new_from_old: Similarity | None = None  # how the world was corrected; cameras must follow
    # Each view's camera in the new world, if more than that changed about it. A path is on the timeline.
    cameras: tuple[Camera | None, ...] = ()
    orientations: tuple[Orientation, ...] = ()  # of each view's footage
    left_out: tuple[bool, ...] = ()  # for each view, whether it disagreed with the others

    def cameras_of(self, views: Sequence[View]) -> list[Camera]:
        """Each view's camera as the solve leaves it."""
        world, pairs = self.new_from_old, zip(self.cameras, views, strict=True)
        return [own or (view.camera.moved(world) if world else view.camera) for own, view in pairs]
