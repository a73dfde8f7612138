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
    mirrored_cost_ratio: float = 0.85  # as `mirrored_ratio`, for that fit; sound real takes have over 1.1
    least_sigma: float = 0.007  # metres: skin moves over bone by about this much
    attached_spread: float = 0.05  # metres along the skin, for a marker whose place no name gives
    misplaced_distance: float = 0.08  # metres from its named place, beyond which a marker is attached anew
    loose_residual: float = 0.035  # metres of median residual, likewise
    sizes: tuple[float, float] = (0.4, 1.5)  # the least and the most, relative to the mean body
    loss_scale: float = 1.5  # sigmas, of the soft L1 loss of the first poses
    most_loose: float = 0.3  # share of loose markers, above which the names are refused
    largest_change: float = 0.1  # metres between sampled frames that count as change of pose
    time_share: float = 0.3  # of the mean change that time alone adds, so that pauses are sampled
    independent_frames: int = 12  # that all frames are worth together, since skin errors repeat
    prior_weight: float = 0.25  # of the Gaussian pose prior
    swing_sigma: float = 3.0  # radians added to the prior where limbs swing
    depth_share: float = 0.35  # a marker's sigma through the skin, over that along it
    bend_shortening: float = 0.4  # share of a marker distance that a radian between them changes
    shortest_baseline: float = 0.05  # metres between two markers that measure the size
    inside_depth: float = 0.025  # metres under the skin, from which a place names only a bone
    least_skin_weight: float = 0.15  # of a vertex, to be part of a bone's skin
    shortest: float = 1.0  # metres: a shorter body gets a warning


@dataclass(frozen=True)
class AttachmentSettings:
    """The choice of a marker's bone from its motion."""

    clearance_weight: float = 0.25  # of the distance from the skin, beside the drift on the bone
    most_drift: float = 0.06  # metres of mean drift on the bone
    most_clearance: float = 0.16  # metres from the skin, and the most that one frame's drift can count


@dataclass(frozen=True)
class MislabelSettings:
    """The search for names that are exchanged throughout a take."""

    frames: int = 8  # in which each pair, or the mirror image, is tried
    near_distance: float = 0.13  # metres between two markers that a twisted limb could exchange
    least_gain: float = 4.0  # in cost a frame
    most_pairs: int = 16  # tried in a round
    rounds: int = 4  # of trials
    mirror_distance: float = 0.02  # metres within which two places mirror each other
    twin_residual: float = 0.12  # metres: the summed residual at which mirror twins are tried
    level_distance: float = 0.035  # metres along a limb within which two markers are side by side


@dataclass(frozen=True)
class HintSettings:
    """The corrections of a layout by a first fit."""

    twin_distance: float = 0.06  # metres from a marker's mirrored place, within which another is its twin
    most_sideless: int = 2  # lone markers without a side; more are a custom set's, and stay put
    across_share: float = 0.3  # of its distance from the middle, that a marker must be on the other side
    least_motion: float = 0.03  # metres, of a track that is not scenery
    crossing: float = 0.03  # metres past the pelvis's middle, that a leg's marker may usually be
    radius_weight: float = 0.1  # of a track's distance from a joint, beside its play, in choosing the bone
    radius_play: float = 0.045  # metres by which the distance from a fitted joint may vary


@dataclass(frozen=True)
class CarriedSettings:
    """The telling of a leg from held markers that are too few for a rigid body."""

    fewest_frames: int = 8  # that show a distance, to call it steady
    steady_share: float = 0.8  # of the frames, in which it must be
    grip_play: float = 0.04  # metres by which a prop's distance from the wrist may vary
    least_sweep: float = 0.3  # radians, the standard deviation of its direction from there
    hip_factor: float = 2.5  # times as much, its distance from the hips must vary


HINTS, CARRIED = HintSettings(), CarriedSettings()
SUBJECT = SubjectSettings()
ATTACHMENT = AttachmentSettings()
MISLABELS = MislabelSettings()
