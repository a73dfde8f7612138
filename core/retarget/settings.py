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
    worst_pair: float = 22.0  # cost of two limbs, or half that of all four, in squared standard deviations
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
    hand_tolerance: float = np.radians(20.0)  # within which knuckles or skin bear a direction out
    nearest_knuckle: float = 0.22  # share of the forearm, from the wrist
    twist_offset: float = 0.05  # share of the forearm: how far aside a twist bone may start


@dataclass(frozen=True)
class TailSettings:
    """Keeping a tail off the floor. Lengths are in leg lengths."""

    shortest: float = 0.3  # behind the hips
    clearance: float = 0.05  # above the floor


@dataclass(frozen=True)
class RootMotionSettings:
    """The root's path."""

    smoothing: float = 0.3  # sigma that removes the sway of the steps
    steepest_left: float = 0.85  # sine: a body that lies further on its side shows no heading
    upside_down: float = -0.3  # nor does one whose trunk points further down
    stance_return: float = 0.2  # leg lengths of travel in which a live foot returns to its copied place


@dataclass(frozen=True)
class KeyReductionSettings:
    """Fewer Keys."""

    hit: float = 4.0  # times the usual jolt, from which a frame is keyed as a corner
    hit_frames: int = 11  # over which that jolt is usual
    slight: float = 0.1  # of the tolerance: a channel that moves less is held
    first_share: float = 1.25  # of the tolerance, for each curve: a twist moves less than its lever says
    rounds: int = 5  # of tightening before keys are taken out again
    tightening: float = 0.87  # of its error, to which a curve is held where a bone strays
    skin_distance: float = 0.1  # leg lengths: a rotation counts as the distance it moves skin this far away


@dataclass(frozen=True)
class ProbingSettings:
    """Trying a rig's controls. Lengths are in leg lengths. Chosen by trial on generated control rigs."""

    angle: float = 0.3  # by which a bone is turned
    shift: float = 0.06  # by which it is shifted
    noise: float = 1e-4  # radians or metres: a smaller change is rounding
    least_effect: float = 2e-3  # radians or leg lengths that count, as a bone's effect or a control's error
    match: float = 0.25  # relative error within which a body part goes along with the control
    least_share: float = 0.1  # of a control's movement, within which a bone stays, or stays fixed to it
    handle_share: float = 0.5  # of an IK handle's shift that a hand must follow: the limb may end first
    least_swivel: float = 0.01  # that a pole's shift gives its limb
    nearest_pole: float = 0.12  # from the limb's axis
    limb_control: float = 0.25  # furthest from its joint
    trunk_control: float = 0.7  # likewise
    on_joint: float = 0.02  # within which a control turns about the joint itself
    corrections: int = 4  # the most rounds in which the controls' keys are corrected


@dataclass(frozen=True)
class ContactSettings:
    """Keeping contacts. Lengths are in leg lengths. Chosen by trial on the characters of the benchmark."""

    # What the performer does.
    still_speed: float = 0.17  # a second, of a planted point
    speed_smoothing: float = 0.04  # sigma on its velocity
    touch: tuple[float, float] = (0.019, 0.056)  # a gap up to the first is a touch, and from the second none
    hanging: float = 0.1  # an arm that reaches down the trunk to within this share of its length hangs
    bearing: float = 0.3  # a foot that is this far under its hip or its knee carries the body
    # What a body is like.
    girth: float = 0.22  # half the depth of an ordinary trunk, as a share of its length
    fingers: float = 0.65  # from the wrist to the fingertips, as a share of the forearm
    heel_per_toe: float = 0.3  # behind the ankle, against in front of it
    fold: float = 0.25  # of a limb's length: how near its top its end may be put
    straight: float = 0.4  # the sine of the least bend at which a limb is taken to shorten
    least_weight: float = 0.35  # with which a vertex belongs to a part, so that neighbours overlap
    longest_bulge: float = 0.6  # trunks: an unmapped bone whose skin reaches further is a tail or a wing
    roundness: float = 0.1  # of a part's size, over which the way out blends round an edge
    endwise: float = 0.1  # how much of the performer's side of a part counts along the trunk or a limb
    # The fits.
    sigma: float = 0.001  # of a contact's height, of its slide in a second, and of a limb beyond its reach
    slack: float = 0.003  # overlap that is left alone, as hulls are larger than the skin; and a gap's sigma
    outlier: float = 5.0  # in those sigmas, from which a contact's force grows no more
    swinging: float = 0.08  # how surely a foot that moves keeps its height; it keeps its pace half as surel
    pull: float = 0.02  # the weight of a touch, against that of staying out
    place_sigma: float = 0.1  # of a touch from the performer's place on the part
    joint_sigma: float = 0.2  # radians by which a limb's bones turn
    foot_sigma: float = 0.07  # radians by which a foot turns
    release: float = 0.08  # over which a limb's change comes and goes
    rise_release: float = 2.0  # likewise a rise of the body by a whole leg length
    trust: float = 0.06  # of an arm's length: a step that is longer is slowed
    iterations: int = 3  # of the stance
    rounds: int = 6  # in which the hands' gaps are measured


@dataclass(frozen=True)
class SceneSettings:
    """Several characters and their props. Lengths are in leg lengths. Chosen by trial on made-up scenes."""

    spacing_sigma: float = 0.2  # of a character's shift from its scaled place
    spacing_seconds: float = 0.4  # over which that comes and goes
    place_sigma: float = 0.05  # of a hand from the performer's place on a partner's body
    pull: float = 0.1  # the weight of touching a partner, against that of staying out
    release: float = 0.2  # seconds over which an arm gets ready for a touch or a grip
    touch_sigma: float = 0.02  # of a hand from its place in a partner's, and beyond an arm's reach
    reach: float = 0.95  # of an arm's length, beyond which a character would rather step nearer
    arm_radius: float = 0.04  # by which an arm's bones keep out of a partner's trunk
    grip: float = 0.5  # the weight of a grip, against that of an arm's reach


@dataclass(frozen=True)
class CheckSettings:
    """When a body part is said not to follow. Chosen by trial."""

    angle: float = np.radians(15.0)
    distance: float = 0.12  # leg lengths


CONTACT = ContactSettings()
CHECK, SCENE = CheckSettings(), SceneSettings()
PROBING = ProbingSettings()
MAPPING = MappingSettings()
ALIGNMENT = AlignmentSettings()
TAIL = TailSettings()
ROOT_MOTION = RootMotionSettings()
KEY_REDUCTION = KeyReductionSettings()
