"""The tuned numbers of the one-camera solve."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class MonocularSettings:
    """Chosen by trial on the real one-camera clips and on rendered training motion.

    A sigma is a standard deviation, in metres, seconds and radians. Those of terms that act on every frame
    are for 30 frames a second.
    """

    # Evidence about the pose
    least_noise: float = 0.032  # body spreads: a detector's error in the picture, which mostly lasts
    noise_per_misfit: float = 8.0  # bounds that error by what a free fit leaves
    depth_sigma: float = 0.04  # of the guess along the view, beside what the network itself expects
    depth_outlier_scale: float = 1.5  # sigmas
    detector_share: float = 0.1  # of that guess, at a point that it is sure of
    sure_confidence: float = 0.85  # from which the network is shown one of BlazePose's points
    sure_file_confidence: float = 0.35  # or a keypoint file's
    overruled_distance: float = 0.12  # metres across the view, from which the detector outweighs the network
    unseen_trust: float = 0.3  # of a guess at a point that is not seen
    distance_seconds: float = 0.15  # of smoothing on the first distance from the camera
    most_foreshortening: float = 0.5  # the sine of the angle within which a segment shows its length
    segment_sigma: float = 0.03  # of that length
    resting_sigma: float = 0.04  # from the rest pose, for such legs that stand or sit
    resting_speed: float = 0.3  # below which unseen legs are at rest
    outline_sigma: float = 0.017  # by which a limb's joint sticks out of the silhouette
    limb_radius: float = 0.025  # that it keeps from the outline
    hold_radius: float = 0.12  # from its place, at which a hand that is surely seen has let go

    # Of the fit's sigma, the network's and the second opinion in the expected error; fitted to marker truth
    error_shares: tuple[float, float, float] = (0.25, 0.3, 0.45)

    # Claps and hits; chosen on rendered claps
    beat_samples: float = 0.4  # of smoothing on the detections
    least_beat: float = 5.0  # m/s², from which their acceleration is more than jitter
    beat_ratio: float = 2.0  # to their usual acceleration, which it must pass too
    beat_miss: float = 0.03  # from the body, beyond which a detection is believed less

    # Gravity and the lens
    least_up_sigma: float = radians(3.0)  # of the network's mean, since its errors last
    level_roll_sigma: float = radians(3.0)  # footage is nearly always close to level
    level_pitch_sigma: float = radians(14.0)
    widest_search: float = radians(24.0)  # around the network's gravity
    lens_sigma: float = 0.2  # of the logarithm of a guessed focal length
    widest_pan: float = radians(25.0)  # beyond it the focal length is held, as the pan depends on it
    # A placed camera is believed unless gravity differs by three sigmas, kept within these limits.
    believable_leans: tuple[float, float] = (radians(8.0), radians(30.0))
    drift_seconds: float = 5.0  # over which a moving camera's tilt is tied to the network's gravity
    height_range: tuple[float, float] = (0.6, 1.2)  # of the assumed height, where a known floor gives it

    # The fit of camera and floor
    scene_seconds: float = 16.0  # of a long take that place the camera
    camera_prior_rate: float = 15.0  # how often a second the evidence on gravity and the lens is counted

    # A camera that travels
    path_acceleration_sigma: float = 1.5
    path_velocity_sigma: float = 0.3  # of the network's velocity, and of a planted foot's
    path_ground_sigma: float = 0.08  # of the velocity that the ground's own flow shows
    stride_share: float = 0.4  # of their weight that feet and network keep where it does
    ground_radius: float = 3.5  # from the performer, within which corners are taken to be on the floor
    least_depression: float = 0.1  # of the rays to them, under the horizon
    fewest_ground_corners: int = 8
    ground_agreement: float = 0.3  # of the travel: how far the middling corner may differ from the rest
    path_height_sigma: float = 0.06  # of a planted foot over the floor


MONOCULAR = MonocularSettings()
