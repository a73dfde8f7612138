"""The tuned numbers of subject calibration.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SubjectSettings:
    """Subject calibration."""

    fewest_placed: int = 6  # markers with a known place, for a body
    shape_z_limit: float = 3.5  # z-score of a shape coefficient, above which its prior is stiffened
    frames: int = 48  # that the calibration is fitted to
    mirrored_ratio: float = (
        0.6  # of a trunk's residual mirrored to unmirrored, below which a take is mirrored
    )
    mirror_markers: int = 8  # on the trunk and head, to tell that
    least_sigma: float = 0.007  # metres: skin moves over bone by about this much
    first_sigma: float = 0.012  # metres, of a marker before its residuals are known
    attached_spread: float = 0.05  # metres along the skin, for a marker placed by its motion
    misplaced_distance: float = 0.08  # metres from its named place, beyond which a marker is attached anew
    loose_residual: float = 0.035  # metres of median residual, likewise
    sizes: tuple[float, float] = (0.4, 1.5)  # the least and the most, relative to the mean body
    loss_scale: float = 1.5  # sigmas, of the soft L1 loss of the first poses
    rough_sigma_factor: float = 1.5  # widens `first_sigma` in the first fit of the offsets
    most_loose: float = 0.3  # share of loose markers, above which the names are refused
    largest_change: float = 0.1  # metres between sampled frames that count as change of pose
    time_share: float = 0.3  # of the mean change that time alone adds, so that pauses are sampled
    independent_frames: int = 12  # that all frames are worth together, since skin errors repeat
    prior_weight: float = 0.25  # of the Gaussian pose prior
    swing_sigma: float = 3.0  # radians added to the prior where limbs swing
    depth_share: float = 0.35  # a marker's sigma through the skin, over that along it
    least_depth_sigma: float = 0.008  # metres
    bend_shortening: float = 0.4  # share of a marker distance that a radian between them changes
    shortest_baseline: float = 0.05  # metres between two markers that measure the size
    inside_depth: float = 0.025  # metres under the skin, from which a place names only a bone
    tolerance: float = 3e-3  # relative gain in cost at which the fit stops
    least_skin_weight: float = 0.15  # of a vertex, to be part of a bone's skin
    fewest_for_a_performer: int = 15  # markers under one prefix
    shortest: float = 1.0  # metres: a shorter body gets a warning
    counted_frames: int = 500  # in which unused points are counted


@dataclass(frozen=True)
class AttachmentSettings:
    """The choice of a marker's bone from its motion."""

    clearance_weight: float = 0.25  # of the distance from the skin, beside the drift on the bone
    most_drift: float = 0.06  # metres of mean drift on the bone
    most_clearance: float = 0.16  # metres from the skin
    drift_cap: float = 0.15  # metres that one frame can count


@dataclass(frozen=True)
class MislabelSettings:
    """The search for names that are exchanged throughout a take."""

    frames: int = 8  # in which each pair is tried
    near_distance: float = 0.13  # metres between two markers that a twisted limb could exchange
    least_gain: float = 4.0  # in cost a frame
    most_pairs: int = 16  # tried in a round
    rounds: int = 4  # of trials
    loss_scale: float = 1.5  # sigmas, of the soft L1 loss
    mirror_distance: float = 0.02  # metres within which two places mirror each other
    twin_residual: float = 0.12  # metres: the summed residual at which mirror twins are tried
    level_distance: float = 0.035  # metres along a limb within which two markers are side by side


SUBJECT = SubjectSettings()
ATTACHMENT = AttachmentSettings()
MISLABELS = MislabelSettings()
