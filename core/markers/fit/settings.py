"""The tuned numbers of the marker fit.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MarkerFitSettings:
    """The fit of poses to labelled markers."""

    fewest_markers: int = 3  # for a frame or a bone to be posed
    joint_sigma: float = 0.04  # metres, of a joint's position as its parent gives it
    unmodelled_joint_sigma: float = 0.1  # radians, of a joint that the prior does not cover
    rough_sigma: float = 0.02  # metres added to each marker's sigma in the first poses
    mean_pose_slack: int = 3  # times a joint's sigma: how loosely it keeps its mean rotation
    code_inv_sigma: float = 0.5  # of RVPoser's latent code
    detail_inv_sigma: float = 4.0  # 1 / radians, of a joint from the pose that the code or the keys give
    gaussian_weight: float = 0.5  # of the Gaussian prior beside RVPoser
    key_rate: float = 20.0  # key frames a second
    # Flip angle: radians at one joint between neighbouring keys, above which a limb may have flipped
    flip_angle: float = 0.8
    flip_rounds: int = 25  # of trying keys from their neighbours' poses
    absent_seconds: float = 0.5  # without markers, after which the performer counts as away
    jitters: tuple[float, float] = (0.0005, 0.01)  # metres of white noise, of clean markers and of noisy ones
    # Angular accelerations: rad/s^2, usual for a joint, at those two levels of noise
    angular_accelerations: tuple[float, float] = (150.0, 30.0)
    root_accelerations: tuple[float, float] = (40.0, 8.0)  # m/s^2, likewise for the pelvis
    first_sigma_factor: float = 1.5  # widens the markers' sigmas in a first fit of poses or offsets
    loss_scale: float = 2.0  # sigmas, of the first fit's loss and of the one that holds frames to the keys
    rough_tolerance: float = 0.01  # relative gain in cost at which a per-frame fit stops
    tolerance: float = 0.005  # likewise for the fits through time
    variance_seconds: float = 0.2  # window of the residuals that set a marker's slow variance
    tolerated_residual: float = 1.5  # times the usual residual, before a marker's variance grows
    outside_inv_sigma: float = 100.0  # 1 / radians: holds the old motion around a range that is solved again


@dataclass(frozen=True)
class FloorHandSettings:
    """Hands that rest on the floor."""

    fingers_per_palm: float = 0.8  # the fingers' length over the palm's (anatomy)
    level_tolerance: float = 0.05  # metres below zero that a body must stand, to move the floor
    stiffness: float = 0.01  # metres through the floor that a radian of bend is worth
    smoothing_seconds: float = 0.02  # sigma of the Gaussian filter on the bend


@dataclass(frozen=True)
class BareTrunkSettings:
    """A trunk without markers. The pairs are the ends of a ramp."""

    sigma: float = 0.04  # metres from upright, of the chest, neck and head
    upright_tilts: tuple[float, float] = (0.5, 0.75)  # radians of the pelvis, over which that lets go
    forward_leans: tuple[float, float] = (0.0, 0.3)  # sines of the trunk's lean under the prior, likewise


@dataclass(frozen=True)
class MissSettings:
    """How far a solved body may be from its markers, in metres. Sound takes stay well within these."""

    limb: float = 0.15  # from most of a limb's
    seconds: float = 0.25  # for which a miss must last
    astray: float = 0.5  # from a marker that is plainly elsewhere
    hopeless: float = 0.25  # from most markers in most frames: the solve is refused


MISSES = MissSettings()
TRUNK = BareTrunkSettings()
FIT = MarkerFitSettings()
FLOOR_HANDS = FloorHandSettings()
