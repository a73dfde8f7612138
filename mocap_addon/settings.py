"""The tuned numbers of the Blender layer's tools. The solvers keep theirs in `core`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ToolSettings:
    """All chosen by trial."""

    cleanup_margin: float = 2.0  # seconds around a range that a clean-up tool reads as context
    marker_margin: float = 0.25  # seconds around a range that the marker solve reads as context
    edge_seconds: float = 0.25  # beside a range that is solved again, which show how far its keys were moved
    least_marker_margin: int = 3  # frames
    fault_spacing: float = 0.25  # seconds: worst frames closer than this count as one fault
    # Median reprojection errors at the performer, in metres. balance-4cam's keypoints have 0.02 to 0.043.
    good_error: float = 0.03
    fair_error: float = 0.06
    odd_camera: float = 2.5  # a camera with this many times the others' error is named
    pin_ease: float = 0.25  # seconds: a new pin's ease
    pin_margin: float = 0.5  # seconds around pins that are read, to find the feet's contacts
    pin_rounds: int = 4  # the most solves that layers or a foreign rig may need to meet a pin
    floor_frames: int = 400  # the most frames that Set Floor reads
    tilt_sigmas: float = 2.5  # Set Floor rotates the world only for a tilt of this many standard deviations
    least_floor_spread: float = 0.02  # floor guides narrower than this share of their length are collinear
    camera_samples: int = 33  # of a camera's path, by which a take finds out how its cameras were moved
    camera_baseline: float = 0.1  # metres: camera positions that are closer say nothing of the world's scale
    same_performer: float = 1.0  # spreads within which two solves stand in a picture if they are one person
    unmoved: float = 0.01  # metres and radians: a released armature so near its markers was not moved
    same_build: float = 0.01  # metres by which a joint of the live body may differ before it is built anew
    preview_pause: float = 0.5  # seconds between the live poses that are shown while the capture is behind
    stance_frames: int = 200  # sampled to find a standing pose on a rig whose rest pose is unusable
    spot_checks: int = 12  # frames that are played to see whether a rig obeys its new keys


TOOLS = ToolSettings()
