"""The tuned numbers of the tracker solve, in metres, seconds and radians.

The features' scales stay in `features`: changing one means training again.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TrackerSolveSettings:
    """Origin not recorded; `benchmarks.trackers` measures the result."""

    far_residual: float = 0.05  # from a tracker to its joint
    far_share: float = 0.05  # of the frames that may be that far without a note
    height_per_arm: float = 3.0  # the least head height for a given distance from head to hand
    most_size_windows: int = 48  # from which the height is estimated
    size_tolerance: float = 0.06  # a correction of the log height that ends the estimate
    guess_seconds: float = 0.4  # of motion that a near guess is worth; chosen on short training clips
    unusual_height: float = 2.05  # an estimate above it is more likely a floor that was set too low


@dataclass(frozen=True)
class TrackingLossSettings:
    """Origin not recorded."""

    long_loss: float = 1.0  # a longer one is reported with its frames
    snap_speed: float = 1.5  # m/s: no hand goes from perfectly still to this within a frame
    spike_distance: float = 0.1  # from the running median, beyond what a body's point covers in a frame


@dataclass(frozen=True)
class TPoseSettings:
    """Priors and limits of the T-pose calibration. Origin not recorded."""

    still_span: float = 0.05  # averaged on either side of the frame
    still_distance: float = 0.01  # a frame that is further from the named one is not averaged
    # The headset ahead of and above the head joint, and a controller beyond the wrist.
    usual_mount: tuple[float, float, float] = (0.11, 0.05, 0.07)
    mount_sigma: tuple[float, float, float] = (0.015, 0.015, 0.01)  # of each of these
    mount_share: float = 0.7  # the expected factor on all three; 0 for trackers that are joints
    mount_share_sigma: float = 0.7  # of that factor
    # Of a person's T-pose against the body's, in the order of `_measures`.
    pose_sigma: tuple[float, ...] = (0.008, 0.03, 0.008, 0.03)
    height_sigma: float = 0.005  # of a stated height
    stature_sigma: float = 3.0  # extra freedom of the shape along stature, in steps of 8 cm
    least_span: float = 0.7  # between the hands
    most_tilt: float = 0.15  # of the span: one hand above the other
    most_drop: float = 0.33  # of the span: the hands below the head
    most_rise: float = 0.03  # of the span: the hands above it
    most_offset: float = 0.25  # of the span: the head beside the hands' midpoint


@dataclass(frozen=True)
class ConventionSettings:
    """When units, axes or sides are corrected. Origin not recorded."""

    usual_arm: float = 0.7  # from the head to the further hand
    shortest_arm: float = 0.2  # the least that a person shows
    longest_arm: float = 1.4  # the most
    y_up_margin: float = 0.6  # by which Y must outscore Z as the vertical
    swapped_score: float = -0.4  # below it the left hand is on the right
    backward_score: float = -0.1  # below it the take faces backward
    mounted_cosine: float = 0.2  # above it the trackers' axes are the wrists'
    upright_cosine: float = 0.5  # of a headset's up axis with the vertical, on average
    above_standing: float = 0.08  # a headset that is mostly this far above its wearer shows a wrong floor


@dataclass(frozen=True)
class GripSettings:
    """Where a controller is in the hand. Vectors are for the left side, in a T-pose that faces -Y."""

    # Degrees by which a pose points from the fingers toward the thumb, and its origin from the wrist.
    # OpenXR's grip is in the palm; the other two are placed from it as on a Quest 2 controller in SteamVR.
    poses: Mapping[str, tuple[float, tuple[float, float, float]]] = field(default_factory=lambda: {
        "grip": (60.0, (0.075, 0.0, -0.025)),
        "aim": (0.0, (0.17, -0.03, -0.025)),
        "steamvr": (40.0, (0.15, -0.065, -0.025)),
    })  # fmt: skip
    shoulder: tuple[float, float, float] = (0.18, 0.03, -0.2)  # from the head joint
    shortest_arm: float = 0.5  # from there to the wrist, for a take that never stretches it
    elbow: tuple[float, float, float] = (0.5, 0.6, -0.8)  # the side to which it bends
    # From here on, chosen on the motion corpus with simulated controllers. Angles are in degrees.
    usual_wrist: tuple[float, float, float] = (-5.0, -10.0, 12.0)  # a rotation vector, from a straight one
    least_swing: float = 0.002  # the ridge on the pivot, for a controller that hardly turns
    pivot_weight: float = 150.0  # degrees of misfit for a metre from the pivot to the forearm
    travel_weight: float = 13.0  # degrees of misfit for walking backward all the time
    plain_wrists: float = 45.0  # a misfit below which the trackers are the wrists
    controller_margin: float = 15.0  # by which controllers must otherwise fit better than wrists
    custom: tuple[float, float] = (
        20.0,
        45.0,
    )  # from the likeliest pose, over which a measured grip takes over
    uneven: float = 60.0  # degrees between the two hands' grips, from which each keeps its own
    nearest: tuple[float, float, float] = (0.075, -0.06, -0.06)  # the bounds of a measured origin
    farthest: tuple[float, float, float] = (0.14, 0.06, 0.06)


@dataclass(frozen=True)
class PinningSettings:
    """Standard deviations and limits of the final fit. Chosen by trial with `benchmarks.trackers`."""

    tracker_sigma: float = 0.003  # of head and wrists from their trackers
    outlier: float = 2.0  # in sigmas: the scale of the robust losses
    wrist_sigma: float = 0.4  # of a wrist that holds a controller, from straight
    root_sigma: float = 0.04  # of the pelvis and the ankles from the network's pose
    acceleration_sigma: float = 12.0  # m/s², of the trunk and the legs from the network's
    slide_sigma: float = 0.005  # m/s, of a planted foot
    floor_sigma: float = 0.02  # of a standing foot from the floor, and of any support under it
    pivot_height: float = 0.02  # between heel and ball, over which the lower one takes over
    swing_clearance: float = 0.06  # of a swinging foot: an unsure network drags its feet
    swing_speed: float = 0.6  # m/s from which a foot gets all of it
    standing_chance: float = 0.6  # about which the network's contact begins to count
    # Of each kind of joint from the network's rotation.
    joint_sigmas: Mapping[str, float] = field(default_factory=lambda: {
        "pelvis": 0.06, "spine1": 0.05, "spine2": 0.05, "spine3": 0.05, "neck": 0.08, "collar": 0.08,
        "shoulder": 0.12, "elbow": 0.2, "hip": 0.1, "knee": 0.2, "ankle": 0.1,
    })  # fmt: skip


SOLVE = TrackerSolveSettings()
LOSSES = TrackingLossSettings()
T_POSE = TPoseSettings()
CONVENTIONS = ConventionSettings()
GRIP = GripSettings()
PINNING = PinningSettings()
