"""The tuned numbers of calibration. Times are in seconds and angles in radians.

A body spread is the root-mean-square distance of a person's points from their centre, about half a
metre. Where the numbers came from is not recorded; `benchmarks.calibration` measures the result.
"""

from dataclasses import dataclass

import numpy as np

from .bundle_adjustment import LensFreedom


@dataclass(frozen=True)
class DiagnosisSettings:
    """When a camera is blamed. Errors are in body spreads."""

    fewest_points: int = 30  # that a camera must share with the others
    longest_shift: float = 2.0  # in time that is tried
    negligible_error: float = 0.012  # nothing is looked for below it
    large_error: float = 0.2  # above it there is a warning even without a cause
    # Share of the error that undoing a small fault may leave: a detector's bias can pass for one.
    most_left: float = 0.45
    most_left_if_plain: float = 0.88  # the same for a plain fault
    least_rotation: float = np.radians(0.5)  # of a camera that is reported
    plain_rotation: float = np.radians(2.3)  # from which it is a plain fault
    plain_shift: float = 0.04  # likewise in time: the sigma by which real cameras are out of step


@dataclass(frozen=True)
class Tracking2DSettings:
    """Following people through one camera's footage."""

    least_confidence: float = 0.3  # of a point that counts
    fewest_points: int = 4  # of a person who counts
    most_tracks: int = 3  # kept for each camera
    memory: float = 1.0  # after which a lost person has left, and a correction is no longer carried on
    longest_gap: float = 0.15  # in a point's path that is interpolated
    gate: float = 0.7  # body spreads that a person may move between two samples
    gate_growth: float = 4.0  # how many more for each second out of sight
    stale_cost: float = 0.3  # in gates: the handicap of a tracklet that was not just seen
    shortest_tracklet: int = 4  # samples
    # The next five were chosen on the real one-camera clips.
    other_clothes: float = 0.2  # mean difference in colour, in 0..1, from which it is someone else
    colour_memory: float = 0.2  # the share of a tracklet's colours that each sample replaces
    same_body: float = 0.35  # body spreads within which two tracklets are on one person, however long
    longest_double: float = 1.5  # for which they may also be as far apart as the gate
    ghost_confidence: float = 0.7  # of a person's mean confidence: below it, a tracklet is not their return
    least_prominence: float = 0.03  # of the first person's
    longest_swap: float = 0.4  # a longer left/right swap is not noticed
    outlier: float = 0.13  # body spreads from where a point should be, beyond which it is no noise


@dataclass(frozen=True)
class SyncSettings:
    """Finding the time offsets from the performer's motion, and from the sound."""

    fine_rate: float = 120.0  # Hz at which the tracks are stored
    coarse_rates: tuple[float, float] = (10.0, 30.0)  # Hz: limits for the search over all shifts
    bias_smoothing: float = 0.5  # a detector's error changes slower than this, with the pose and the view
    jacobian_smoothing: float = 0.06  # sigma on the derivatives by the shift
    least_evidence: float = 0.05  # the log ratio that a pair of cameras needs
    memory: float = 0.15  # for which a detector repeats its error
    significant: float = 1.8  # about three standard deviations of one sample's gain
    neighbours: int = 3  # each camera is compared with this many on either side of it in the list
    pair_sigma: float = 0.02  # a pair that is further from the others' verdict counts less
    least_overlap: float = 0.3  # of the most that any shift gives
    least_error: float = 0.004**2  # squared body spreads: no detector is better
    heard_seconds: float = 300.0  # of each camera's sound that are compared
    echo_seconds: float = 0.1  # around the best shift of two sounds, in which the room repeats it
    heard_ratio: float = 1.6  # of that shift's match to the next best; the two are alike for unrelated sounds
    heard_tolerance: float = 0.03  # between the sound's offset and the motion's: sound takes this for 10 m


@dataclass(frozen=True)
class PerformerCalibrationSettings:
    """Calibration from the performer's keypoints."""

    starts: int = 4  # pairs of cameras from which places or offsets are grown
    noise: float = 0.03  # body spreads by which a detector errs, until that is measured
    # Prior on a lens that is to be found.
    unknown_lens: LensFreedom = LensFreedom(focal_length=0.25, distortion=(0.02,))
    still: float = 0.04  # metres: joints that usually stay this near their median give a warning
    small_area: float = 0.35  # likewise the hips, if lenses are to be found
    build_sigma: float = 0.08  # share of its length by which a bone differs between people of one height


@dataclass(frozen=True)
class BoardSettings:
    """Calibration from a board."""

    search_size: int = 1280  # pixels: larger pictures are searched at this size, and refined at their own
    fewest_corners: int = 6  # of a view that counts
    worst_layout: float = 0.2  # squares by which markers may be off a layout
    sound_error: float = 0.001  # a median error, as a share of the picture's long side
    hopeless_error: float = 0.004  # above it only the lenses are kept
    corner_sigma: float = 0.5  # pixels, also of a wand's tip
    # Prior on a pinhole lens.
    pinhole: LensFreedom = LensFreedom(0.5, 0.005, 0.03, (0.3, 0.15, 0.002, 0.002, 0.05))
    fisheye: LensFreedom = LensFreedom(0.5, 0.005, 0.05, (0.1, 0.03, 0.01, 0.005))  # prior on a fisheye lens
    refinement_freedom: float = 0.1  # share of that prior once the cameras are linked
    # The range that is searched, in the picture's long sides.
    focal_lengths: tuple[float, float] = (0.25, 4.0)
    least_tilt: float = np.radians(10.0)  # between two views of the board, for a lens to be believed
    floor_frames: int = 3  # for which the board must lie still to be the floor


@dataclass(frozen=True)
class WorldSettings:
    """When a calibration's units or axes are corrected."""

    statures: tuple[float, float] = (0.95, 2.3)  # metres, from a small child up
    height_tolerance: float = 1.15  # factor by which a stated height may be off
    steepest_lean: float = np.radians(30.0)  # that a performer may keep up on a level floor
    climbing: float = np.cos(np.radians(65.0))  # cosine of the steepest lean that the cameras can overrule
    near_floor: tuple[float, float] = (-0.15, 0.6)  # metres: feet on the floor, a beam or a step


@dataclass(frozen=True)
class UprightSettings:
    """The vertical, from a body's points. Lengths are shares of the stature, unless they name a unit."""

    balance_point: float = 0.035  # how far ahead of the ankles the weight rests
    balance_sigma: float = np.radians(3.0)  # of the vertical from a standing body's balance
    trunk_sigma: float = np.radians(14.0)  # of that from the trunk alone, which shows any larger tilt
    running_sigma: float = np.radians(8.0)  # of that from a runner
    running_lift: float = 0.13  # of one ankle above the other, from which it is a run
    camera_roll: float = np.radians(1.5)  # sigma on a tripod
    camera_sigma: float = np.radians(6.0)  # of the vertical from cameras that nothing checks
    steepest_floor: float = np.tan(np.radians(22.0))  # slope beyond which footprints are on stairs
    in_line: float = 0.7  # cosine from which trunk and legs, or the cameras' up directions, are in line
    along: float = 0.6  # cosine from which a body, or a floor's normal, is along the cameras' up direction
    buried: float = 0.1  # how far a camera may be under the floor
    foot_sigma: float = 0.018  # metres, of a footprint's height
    shin_variation: float = 0.12  # of their length: shins that vary more are invented
    straight_leg: float = 0.88  # share of its length that a standing leg spans
    footprint: float = 0.15  # metres: the side of the cells in which footfalls count once


@dataclass(frozen=True)
class DepthSettings:
    """Depth sensors, in metres."""

    largest_marker: float = 0.06  # across: anything larger is a reflection
    most_hidden: float = 0.2  # share of the ring
    sliver: float = 0.75  # share of the usual width under which a marker is half hidden
    lateral_sigma: float = 0.003  # of a marker, across the sensor's ray
    depth_sigma: float = 0.01  # along it
    merge_gate: float = 16.0  # squared Mahalanobis distance
    fewest_frames: int = 10  # of the wand that a sensor must share
    narrowest: float = 0.05  # spread of the wand's path across its main direction
    floor_trials: int = 300  # planes that RANSAC tries
    floor_stride: int = 8  # pixels between its samples

    @property
    def same_surface(self) -> float:
        """Within this, points are on one marker's ring, or on the floor."""
        return 3 * self.depth_sigma


DIAGNOSIS = DiagnosisSettings()
TRACKING_2D = Tracking2DSettings()
SYNC = SyncSettings()
PERFORMER = PerformerCalibrationSettings()
BOARD = BoardSettings()
WORLD = WorldSettings()
UPRIGHT = UprightSettings()
DEPTH = DepthSettings()
