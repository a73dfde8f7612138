"""The tuned numbers of retargeting. Times are in seconds and angles in radians.

Unless a class says so, their origin is not recorded. `benchmarks.retargeting` measures the result. The
priors on a body's proportions stay in the cost functions of `mapping.shape`, beside their ratios.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class MappingSettings:
    """Finding the body parts of a rig."""

    telling_facing: float = 0.15  # evidence for the front that needs no warning: both knees bent by 4°
    nearest_end: float = 0.6  # share of the upper bone's length, from a knee or elbow to its foot or hand
    loose_end: float = 0.25  # likewise, from the end of a limb to a foot or hand that hangs elsewhere
    shortest_foot: float = 0.08  # share of the shin, from ankle to toes
    most_skipped: int = 3  # twist bones within a thigh or a forearm
    shortest_limb: float = 0.1  # share of the skeleton's extent
    kept_limbs: int = 200  # candidates that are paired
    kept_pairs: int = 40  # pairs that are tried as legs and arms
    worst_pair: float = 22.0  # cost of two limbs, in squared standard deviations
    worst_body: float = 45.0  # likewise of all four
    size_reward: float = 3.0  # for each unit of log length: the largest body in the skeleton is the real one
    longest_neck: float = 0.3  # trunks: a longer last link runs from the head to the top of the skull
    highest_head: float = 1.6  # trunks above the hips: so does one that ends higher
    finger_reward: float = 14.0  # for an arm that ends in fingers, in squared standard deviations
    longest_hand: float = 3.0  # forearms from the wrist to a finger's last joint
    palm_bone: float = 0.55  # a bone that starts nearer the wrist, against its end, lies in the palm
    thumb_base: float = 0.2  # likewise for a thumb, whose first bone does lie there
    thumb_forward: float = 0.5  # weight of "thumbs point forwards" against "thumbs are short"
    same_point: float = 0.005  # body sizes within which two ends of bones meet
    side_link: float = 0.02  # body sizes: what it costs to hang a bone from another's side and not its tail
    parent_candidates: int = 48  # nearest bones that are tried as a deforming bone's parent
    furthest_pelvis: float = 0.6  # trunks from the hip joints


@dataclass(frozen=True)
class AlignmentSettings:
    """Reading a rig's rest pose."""

    plumb: float = np.radians(2.0)  # a body that leans less was modelled upright
    straddle: float = np.radians(16.0)  # legs that spread further have their feet rolled out with them
    posture: float = np.radians(10.0)  # how far the trunks of upright characters differ from ours
    uneven_stance: float = 0.02  # leg lengths between left and right, from which the pose is no stance
    creature_lean: float = np.radians(35.0)  # a trunk that leans more over upright legs keeps its posture
    upright_legs: float = np.radians(30.0)  # the most that such legs lean
    palm_tolerance: float = np.radians(20.0)  # knuckles that are further off than this realign the hand
    tail_tolerance: float = np.radians(25.0)  # a last phalanx's tail is believed this near to its skin
    nearest_knuckle: float = 0.22  # share of the forearm, from the wrist
    twist_offset: float = 0.05  # share of the forearm: how far aside a twist bone may start


@dataclass(frozen=True)
class PlantingSettings:
    """Keeping feet still. Lengths are in leg lengths."""

    still_speed: float = 0.17  # a second, of a standing foot
    rocking_speed: float = 0.25  # a second, of its faster end while it rests flat
    jitter_speed: float = 0.05  # a second, under which points of a foot count as equally still
    most_lag: float = 0.15  # by which a long foot's rotation may trail the performer's
    raised: float = 0.06  # a foot this far above the other must be stiller to count as standing
    hold: float = 1000.0  # how long a shift lasts under a still foot
    release: float = 0.1  # and under a moving one
    speed_smoothing: float = 0.04  # sigma on the feet's velocities
    hip_smoothing: float = 0.08  # sigma on the hips' rise
    heel_per_toe: float = 0.3  # behind the ankle, against in front of it


@dataclass(frozen=True)
class ClearanceSettings:
    """Keeping trunk and hands out of the floor."""

    smoothing: float = 0.05  # sigma on a correction
    girth: float = 0.22  # half the depth of an ordinary trunk, as a share of its length
    fingers: float = 0.65  # from the wrist to the fingertips, as a share of the forearm
    most_fold: float = 0.2  # share of the arm's length: a wrist raised past its shoulder would flip the arm
    shortest_tail: float = 0.3  # leg lengths behind the hips
    tail_clearance: float = 0.05  # leg lengths above the floor
    tail_smoothing: float = 0.1  # sigma on a tail's lift
    low: float = 0.3  # leg lengths: a part that is higher does not rest on the floor


@dataclass(frozen=True)
class RootMotionSettings:
    """The root's path."""

    smoothing: float = 0.3  # sigma that removes the sway of the steps
    steepest_left: float = 0.85  # sine: a body that lies further on its side shows no heading
    upside_down: float = -0.3  # nor does one whose trunk points further down


@dataclass(frozen=True)
class KeyReductionSettings:
    """Fewer Keys."""

    # Frames: longer gaps are also halved, or a repeating motion is peeled one cycle a pass.
    long_gap: int = 100
    skin_distance: float = 0.15  # leg lengths: a rotation counts as the distance it moves skin this far away


@dataclass(frozen=True)
class ProbingSettings:
    """Trying a rig's controls. Lengths are in leg lengths. Chosen by trial on generated control rigs."""

    angle: float = 0.3  # by which a bone is turned
    shift: float = 0.06  # by which it is shifted
    noise: float = 1e-4  # radians or metres: a smaller change is rounding
    least_effect: float = 2e-3  # radians or leg lengths that make a bone a control of the body
    match: float = 0.25  # relative error within which a body part turns as the control does
    rigid: float = 0.1  # likewise for a control that is fixed to another
    least_share: float = 0.1  # of a control's movement, under which a bone stays
    most_share: float = 0.8  # above which it goes along
    handle_share: float = 0.5  # of an IK handle's shift that a hand must follow: the limb may end first
    least_swivel: float = 0.01  # that a pole's shift gives its limb
    nearest_pole: float = 0.12  # from the limb's axis
    limb_control: float = 0.25  # furthest from its joint
    trunk_control: float = 0.7  # likewise
    on_joint: float = 0.02  # within which a control turns about the joint itself
    drift: float = 3e-3  # radians or leg lengths by which controls may be off before their keys are corrected
    corrections: int = 4  # the most rounds of that


@dataclass(frozen=True)
class MeshContactSettings:
    """Contacts on the character's mesh, in metres. Chosen by trial on the characters of the benchmark."""

    usual_leg: float = 0.8  # the source's distances are scaled to a performer with such legs
    touch: tuple[float, float] = (0.015, 0.045)  # a gap up to the first is a touch, and from the second none
    apart: float = 0.02  # the least gap where the performer's hand touches nothing
    slack: float = 0.004  # error that is left alone: hulls are a little larger than the skin
    brushing_speed: float = 0.3  # m/s over a part, from which a touch fades, until twice that
    same_place: float = 0.3  # of the hand's radius: a touch this near the performer's place is not moved
    least_weight: float = 0.35  # with which a vertex belongs to a part, so that neighbours overlap
    longest_bulge: float = 0.6  # trunks: an unmapped bone whose skin reaches further is a tail or a wing
    roundness: float = 0.1  # of a part's size, over which the way out blends round an edge
    side_power: float = 3.0  # how strongly the performer's side of a part is preferred
    lookout: float = 0.05  # gaps up to this are kept as limits while the hands move
    endwise: float = 0.1  # how much of that side counts along the trunk or a limb
    touch_smoothing: float = 0.06  # sigma on the shift to where the performer touches
    # Sigma on each round's correction.
    rounds: tuple[float, ...] = (0.12, 0.1, 0.08, 0.06, 0.05, 0.04, 0.04, 0.03, 0.03, 0.025)
    sweeps: int = 8  # over all limits, in each round
    settled: float = 0.001  # a frame that moves less is not measured again
    fold: float = 0.25  # of its length: how near the shoulder a wrist may be put
    most_swivel: float = np.radians(60.0)  # of an elbow, out of the trunk
    swivel_cost: float = 0.1  # upper arms of depth that a squared radian is worth
    deepest_drop: float = 0.3  # leg lengths by which the body sinks onto short arms
    airborne: float = 0.15  # a foot this high goes along with the body
    smoothing: float = 0.05  # sigma on the body's rise
    sole_smoothing: float = 0.025  # sigma on a foot's
    body_smoothing: float = 0.1  # sigma on the body's drop, on the swivel, and on the choice of a part


@dataclass(frozen=True)
class CheckSettings:
    """When a body part is said not to follow. Chosen by trial."""

    angle: float = np.radians(15.0)
    distance: float = 0.12  # leg lengths


CONTACT = MeshContactSettings()
CHECK = CheckSettings()
PROBING = ProbingSettings()
MAPPING = MappingSettings()
ALIGNMENT = AlignmentSettings()
PLANTING = PlantingSettings()
CLEARANCE = ClearanceSettings()
ROOT_MOTION = RootMotionSettings()
KEY_REDUCTION = KeyReductionSettings()
