"""The tuned numbers of association."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AssociationSettings:
    """Chosen by trial on simulated captures and on balance-4cam.

    Distances are in body spreads: the points' root-mean-square distance from their centre, about 0.5 m.
    """

    # Which detections count
    least_confidence: float = 0.2  # below it, detectors guess at points that they cannot see
    beyond_the_edge: float = 0.02  # of the picture, where a point still counts

    # Tracking in 3D
    tracking_rate: int = 12  # steps a second; a camera's sample counts for the steps on either side
    agreement_gate: float = 0.12  # the reprojection error within which cameras see one person or point

    # Joining tracks into performers
    claim_gate: float = 1.2  # wide enough to keep a nudged camera's detections, so that it can be named
    same_build: float = 0.035  # mean log ratio of limb lengths within which two tracks are one person
    similar_build: float = 0.12  # and within which a track may be a performer's return
    same_person: float = 2.0  # from a correction's anchor, within which a performer is the one meant
    most_people: int = 5  # among whom the animator can choose
    person_confidence: float = 0.75  # of the performer's mean squared confidence, from which it is no chair
    track_margin_seconds: float = 0.25  # by which a track is extended at its ends

    # Rejecting cameras, by their median reprojection error
    left_out_error: float = 0.15  # from which a camera is left out
    refused_error: float = 0.9  # from which the solve is refused
    left_out_ratio: float = 2.5  # and how many times the best two cameras' error it must be

    # Left/right swaps, also of a whole picture
    error_cap: float = 0.4  # a point's error counts no further
    swap_change_cost: float = 0.1  # of starting or ending a swap
    swap_cost_per_second: float = 1.5  # of being swapped
    swap_reference_weight: float = 0.6  # of the distance from the other cameras' points

    # One performer's observations
    outlier_scale: float = 4.0  # standard deviations from which a detection is a mistake and not noise
    least_noise: float = 0.002  # no detector is better, whatever a fit suggests
    hidden_confidence: float = 0.35  # a point that stays under it
    hidden_seconds: float = 0.4  # for this long is hidden
    excerpt_frames: int = 600  # enough to estimate noise and calibration from
    most_camera_noise: float = 1.25  # times the median camera's


ASSOCIATION = AssociationSettings()
