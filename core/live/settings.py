"""The tuned numbers of live capture."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveSettings:
    """Chosen on the real one-camera clips, played live. A sigma is a standard deviation, in metres."""

    # Keeping up
    highest_rate: float = 30.0  # poses a second from cameras
    opening_seconds: float = 1.0  # in view, which give the floor, the lens and the body
    longest_step: float = 0.1  # seconds that one step may cover, when observations have queued up
    lost_seconds: float = 0.5  # without an observation, after which the performer or the source is gone

    # The sliding bundle
    context_frames: int = 40  # of the past that the temporal network is shown
    iterations: int = 1  # for each picture; the next picture carries on from there
    past_sigma: float = 0.03  # of the window's first pose from what was shown for it

    # Close-ups; chosen by eye on the real ones
    seat_sigma: float = 0.04  # of the pelvis from its seat, which gives way beyond that
    standing_slack: tuple[float, float] = (
        0.3,
        0.5,
    )  # metres and radians that the seat moves before the feet do
    turn_sigmas: tuple[float, float] = (0.012, 0.2)  # radians a picture, of the trunk and of other joints
    arm_sigmas: tuple[float, float] = (0.6, 1.5)  # radians from hanging, of an arm that is unseen or seen
    reach_sigma: float = 0.04  # of an arm's joint from the depth that the network guesses
    change_seconds: float = 0.6  # over which a close-up and the whole body are eased into each other

    # The face and the fingers
    longest_wait: float = 0.15  # seconds, after which one of them is read although the body has to wait
    neutral_readings: int = 150  # the first so many give the neutral face
    face_lag: float = 0.3  # of the weights, in steps between two readings
    joint_lag: float = 1.0  # likewise of the head, the wrists and the fingers
    detail_iterations: int = 2  # for each reading of a hand, and for each picture of a close-up

    # Feet
    planted_chances: tuple[float, float] = (
        0.4,
        0.6,
    )  # under which a sole lets go, and over which it is planted
    anchor_sigma: float = 0.02  # of a planted sole from where it came down
    floor_seconds: float = 0.3  # in which the floor follows the lowest part of a body that is not in the air
    release_seconds: float = 0.1  # in which a foot that lets go returns to the solve


LIVE = LiveSettings()
