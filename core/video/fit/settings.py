"""The tuned numbers of the video fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VideoFitSettings:
    """Chosen on simulated captures of training motion, and checked on balance-4cam, unless a source is named.

    A sigma is a standard deviation.
    """

    # First poses
    library_size: int = 600  # poses drawn from SPoser, of which the nearest is the start
    start_sigma: float = 0.02  # metres, of the rough 3D points

    # The shape
    shape_frames: int = 80  # that the shape, or a calibration, is fitted to
    shape_information: float = 2.0  # above 1, because a detector repeats its errors from frame to frame
    leniency: float = 1.5  # times the noise, which a body that does not fit yet misjudges

    # Bundles. The thesis has no prior on the keys: these weak ones decide only what no camera sees.
    bundle_seconds: float = 20 / 60  # thesis 6.3: 20 frames
    window_bundles: int = 24  # solved together
    step_sigma: float = 0.2  # from one key to the next: of the code, the root's quaternion and its place

    # Refinement
    first_acceleration_sigma: float = 30.0  # m/s², before the motion's own is known
    least_acceleration_sigma: float = 1.0  # m/s²
    angular_acceleration_sigma: float = 80.0  # rad/s²
    hold_sigma: float = 0.5  # radians from the pose that a stage starts with
    acceleration_headroom: float = 1.9  # a smoothed fit understates the acceleration by this factor
    acceleration_seconds: float = 0.07  # over which it is averaged

    # Limbs that are not seen, in radians
    guided_sigma: float = 0.25  # from the network's guess, or from the animator's in the frames around a pose
    posed_sigma: float = 0.01  # from a pose that the animator made

    # Priors
    beyond_range_sigma: float = 0.05  # radians beyond a joint's limits
    # Of the arm's twist, reach and lift. So a collar rises by 30° under a raised arm.
    collar_shares: tuple[float, float, float] = (0.0, 0.1, 0.25)
    propping_bend: float = 1.1  # radians, of a wrist whose palm is on the floor
    least_lever: float = 0.03  # metres from its joint at which a landmark shows the joint's rotation
    # Metres; no shape lengthens the neck, so the face's points may shift together.
    face_shift_sigma: float = 0.003


FIT = VideoFitSettings()


@dataclass(frozen=True)
class ContactFitSettings:
    """Chosen by trial on the real one-camera clips and on rendered training motion.

    A sigma is a standard deviation in metres and seconds, for 30 frames a second.
    """

    floor_sigma: float = 0.01  # of a planted sole's height, and of anything under the floor
    body_floor_sigma: float = 0.025  # of the height of any other part that rests on it
    slide_sigma: float = 0.06  # of a planted sole's speed
    mass_sigma: float = 2.5  # of the centre of mass's acceleration, or in the air of its difference from g
    slide_speed: float = 0.35  # from which a support is not planted, whatever the network says
    slide_per_pace: float = 0.3  # what the body's own speed adds to that
    depth_discount: float = 0.7  # the share of the speed along the view that is put down to noise
    least_rise: float = 0.085  # from one step to the next, that makes a stair
    stair_seconds: float = 0.8  # around a step off the floor, in which the floor does not count
    step_height: float = 0.12  # from which a hand, knee or seat rests on something else than the floor
    bed_height: float = 0.3  # the same for a body that lies or crawls
    balance_sigma: float = 0.04  # of the centre of mass from the middle of the feet, standing still
    knee_sigma: float = 0.1  # radians from straight, standing still
    touching_height: float = 0.035  # within which a sole that stands still is on the floor
    true_slide: float = 0.03  # from which a step that several cameras see is left to slide
    last_firmness: float = 3.0  # multiplies the weights in the last rounds


CONTACT_FIT = ContactFitSettings()


@dataclass(frozen=True)
class BuildSettings:
    """Chosen on rendered training poses of known weight, and looked at on the real clips."""

    pictures: int = 12  # spread over the take and the cameras
    clothing: float = 0.0145  # metres between skin and silhouette: ordinary clothes, and the mask's blur
    outline_sigma: float = 0.02  # metres
    independent_vertices: float = 60.0  # that all of them count for
    weight_range: tuple[float, float] = (-1.5, 2.0)  # of the shape coefficient


BUILD = BuildSettings()
