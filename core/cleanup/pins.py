"""Pins: holds joints at given places over ranges of frames, and lets the whole body give way.

A pin's offset from the motion dies away over its ease, keeping its velocity at the range's ends. So a pin
that is already met changes nothing, and pins can be applied again after any other tool. The body changes as
little and as smoothly as it can, measured with the pose prior, while planted feet stay.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..body.contacts import PALMS, SOLES
from ..body.hand import SIDES
from ..body.landmarks import Landmarks
from ..body.motion import Motion, require_finite
from ..body.skeleton import SMPL_NAMES, Skeleton
from ..body.soles import sole_points
from ..fitting.losses import SoftL1
from ..fitting.pose import body_joints, solve_motion
from ..fitting.posed import Term
from ..fitting.terms.change import PoseChange
from ..fitting.terms.points import PointTerm, Targets
from ..fitting.terms.rotations import Orientations
from ..geometry import quaternions
from ..geometry.paths import blur, runs, smoothstep, spaced
from ..ground.limb_contacts import contacts_of
from ..log import logged_stage
from ..priors.sposer import load_sposer
from .holding import hinge_term, hinged


@dataclass(frozen=True)
class PinSettings:
    """Chosen by trial on training motion, with `benchmarks.pins`. Lengths are in leg lengths."""

    tolerance: float = 0.005  # metres: a pin that is missed by more is out of reach
    angle_tolerance: float = 0.05  # radians, likewise
    met: float = 0.1  # share of those tolerances within which pins need no solve
    prior: float = 0.15  # strength of the pose prior's information on the change
    joint_sigma: float = 0.5  # radians of change that any joint takes lightly
    pelvis_sigma: float = 0.08  # radians
    root_sigma: float = 0.05
    change_seconds: float = 0.1  # a change of one sigma within this time costs as much as keeping it
    sigma: float = 0.0015  # of a pinned joint and of a planted foot, up to their greatest force
    # The greatest forces, as cost per leg length. Planted feet beat a hand, but not the pelvis or a leg.
    upper_force: float = 1500.0
    foot_force: float = 2500.0
    lower_force: float = 30000.0
    rotation_sigma: float = 0.004  # radians, of a pinned rotation
    free_foot_sigma: float = 0.03  # a foot in the air keeps loosely to its path
    held_sigma: float = 0.1  # radians: the feet and the gaze keep loosely to their directions
    give: float = 0.45  # how far beyond its limbs' length the body may go after a pin
    coarse_rate: float = 8.0  # poses a second of the first fit
    iterations: int = 20
    cost_tolerance: float = 0.005


PINS = PinSettings()
_HELD = ("left_ankle", "right_ankle", "head")  # they keep their rotation in the world, loosely
_LEG_PARTS = ("hip", "knee", "ankle", "foot")


@dataclass(frozen=True, eq=False)
class Pin:
    """Goals are in the world, or from the `leader` joint in its axes; one for all frames, or one for each."""

    joint: str
    start: int  # the motion's frames [start, stop)
    stop: int
    ease: int  # frames on either side
    position: np.ndarray | None  # (3,) or (stop - start, 3); None leaves it free
    rotation: np.ndarray | None = None  # (4,) or (stop - start, 4)
    leader: str | None = None

    def goals(self, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
        """World positions (N, 3) and rotations (N, 4). What is left free is as the motion has it."""
        position, rotation = joint_poses(motion[self.start : self.stop], self.joint)
        origin, axes = np.zeros_like(position), quaternions.identity(len(position))
        if self.leader:
            origin, axes = joint_poses(motion[self.start : self.stop], self.leader)
        return (
            position if self.position is None else origin + quaternions.rotate(axes, self.position),
            rotation if self.rotation is None else quaternions.multiply(axes, self.rotation),
        )

    def errors(self, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
        """(N,) metres and (N,) radians."""
        position, rotation = joint_poses(motion[self.start : self.stop], self.joint)
        goal, goal_rotation = self.goals(motion)
        return np.linalg.norm(goal - position, axis=-1), quaternions.angle_between(rotation, goal_rotation)

    def is_met(self, motion: Motion, share: float = 1.0) -> bool:
        distances, angles = self.errors(motion)
        return bool(
            distances.max() <= share * PINS.tolerance and angles.max() <= share * PINS.angle_tolerance
        )


def joint_poses(motion: Motion, joint: str) -> tuple[np.ndarray, np.ndarray]:
    """World positions (F, 3) and rotations (F, 4)."""
    (joints, matrices), at = motion.forward(), motion.skeleton.index(joint)
    return joints[:, at], quaternions.from_matrix(matrices[:, at])


def pinned_frames(pins: Sequence[Pin], count: int) -> np.ndarray:
    """(count,) bool: the frames that the pins may change."""
    mask = np.zeros(count, bool)
    for pin in pins:
        mask[max(pin.start - pin.ease, 0) : pin.stop + pin.ease] = True
    return mask


@logged_stage("Applying pins")
def apply_pins(motion: Motion, pins: Sequence[Pin], joints: np.ndarray | None = None) -> Motion:
    """Changes only the (J,) bool `joints`."""
    require_finite(motion)
    planted = 1.0 * (contacts_of(motion).planted[:, SOLES] > 0.5)
    planted = blur(planted, PINS.change_seconds / 2 * motion.fps) if len(motion) > 1 else planted
    free = body_joints(motion)
    free = free if joints is None else free[joints[free]]
    pins = [*pins, *_grips(motion, pins)]
    absolute = [pin for pin in pins if not pin.leader]
    motion = _solve_runs(motion, absolute, free, planted) if len(free) else motion
    if len(absolute) == len(pins) or not len(free):
        return motion
    # A leader stays on the path that it has now, so that its follower has a goal in the world.
    for pin in (pin for pin in pins if pin.leader):
        position, rotation = pin.goals(motion)
        path = joint_poses(motion[pin.start : pin.stop], str(pin.leader))
        follower = replace(pin, leader=None, position=None if pin.position is None else position)
        absolute.append(Pin(str(pin.leader), pin.start, pin.stop, pin.ease, *path))
        absolute.append(replace(follower, rotation=None if pin.rotation is None else rotation))
    return _solve_runs(motion, absolute, free, planted)


def _grips(motion: Motion, pins: Sequence[Pin]) -> Iterator[Pin]:
    """A hand stays on the prop or the partner that it holds, unless its arm is pinned elsewhere."""
    touches = [] if motion.contacts is None else list(motion.contacts.touches().values())
    for side, held in zip(SIDES, np.any(touches, axis=0)[:, PALMS].T if touches else ()):
        arm = {f"{side}_{joint}" for joint in ("elbow", "wrist", "hand")}
        free = ~pinned_frames([pin for pin in pins if arm & {pin.joint, pin.leader}], len(motion))
        for run in runs(held & free & pinned_frames(pins, len(motion))):
            yield Pin(f"{side}_wrist", run.start, run.stop, 0, *joint_poses(motion[run], f"{side}_wrist"))


def _solve_runs(motion: Motion, pins: Sequence[Pin], free: np.ndarray, planted: np.ndarray) -> Motion:
    rotations, root = motion.rotations.copy(), motion.root.copy()
    for run in runs(pinned_frames(pins, len(motion))):
        own = [pin for pin in pins if run.start <= pin.start < run.stop]
        if all(pin.is_met(motion, PINS.met) for pin in own):
            continue
        # One more frame on either side, held fast, leads the change back to nothing.
        wider = slice(max(run.start - 1, 0), min(run.stop + 1, len(motion)))
        inner, part = slice(run.start - wider.start, run.stop - wider.start), motion[wider]
        weights = np.full(len(part), 1e4)
        weights[inner] = 1.0
        own = [replace(pin, start=pin.start - wider.start, stop=pin.stop - wider.start) for pin in own]
        moving = _joints_involved(part.skeleton, own, free)
        terms: list[Term] = [
            _change_term(part, moving, weights),
            hinge_term(part),
            *_goal_terms(part, own, planted[wider]),
        ]
        solved = _fit(part, terms, moving) if len(moving) else part
        rotations[run], root[run] = solved.rotations[inner], solved.root[inner]
    return replace(motion, rotations=rotations, root=root)


def _fit(motion: Motion, terms: Sequence[Term], free: np.ndarray) -> Motion:
    """The limbs find their way on a few frames first, where a step is cheap."""

    def fit(start: Motion, own: Sequence[Term]) -> Motion:
        return solve_motion(hinged(start, free, 0 in free), own, PINS.iterations, PINS.cost_tolerance).state

    frames, step = np.arange(len(motion)), round(motion.fps / PINS.coarse_rate)
    if step > 1 and len(motion) > motion.fps:
        some = spaced(frames, len(motion) // step)
        before = replace(motion[some], fps=motion.fps / step)
        after = fit(before, [term.window(some) for term in terms])
        rotations = quaternions.multiply(quaternions.conjugate(before.rotations), after.rotations)
        change = replace(before, rotations=rotations, root=after.root - before.root)
        change = change.sampled(np.interp(frames, some, np.arange(len(some))))
        motion = replace(
            motion,
            rotations=quaternions.multiply(motion.rotations, change.rotations),
            root=motion.root + change.root,
        )
    return fit(motion, terms)


def _joints_involved(skeleton: Skeleton, pins: Sequence[Pin], free: np.ndarray) -> np.ndarray:
    """Those that move a pinned joint, a foot or the head. The others would only cost time."""
    ends = skeleton.indices(*_HELD, *(pin.joint for pin in pins))
    return free[skeleton.moves[free][:, ends].any(1)]


def _goal_terms(motion: Motion, pins: Sequence[Pin], planted: np.ndarray) -> list[Term]:
    skeleton, size = motion.skeleton, motion.skeleton.leg_length
    joints, matrices = motion.forward()
    names = list(dict.fromkeys([*_HELD, *(pin.joint for pin in pins)]))
    bones = skeleton.indices(*names)
    positions, rotations = joints[:, bones], quaternions.from_matrix(matrices[:, bones])
    shifts, rotvecs = np.zeros_like(positions), np.zeros_like(positions)
    placed, oriented = np.zeros((2, *positions.shape[:2]))
    for column, name in enumerate(names):
        offsets: list[list[tuple[Pin, np.ndarray]]] = [[], []]
        for pin in (pin for pin in pins if pin.joint == name):
            rows, (position, rotation) = slice(pin.start, pin.stop), pin.goals(motion)
            if pin.position is not None:
                goal = _within_reach(skeleton, name, motion.root[rows], position)
                offsets[0].append((pin, goal - positions[rows, column]))
            if pin.rotation is not None:
                offsets[1].append((pin, quaternions.difference(rotations[rows, column], rotation)))
        shifts[:, column], placed[:, column] = _eased(offsets[0], len(motion))
        rotvecs[:, column], oriented[:, column] = _eased(offsets[1], len(motion))

    lower = np.array([name.endswith(("pelvis", *_LEG_PARTS)) for name in names])
    terms: list[Term] = []
    for group, force in ((lower, PINS.lower_force), (~lower, PINS.upper_force)):
        if (used := group & placed.any(0)).any():
            landmarks = Landmarks.at_joints(skeleton, np.array(names)[used].tolist())
            inv_sigma = placed[:, used, None] / (PINS.sigma * size)
            terms.append(
                PointTerm(
                    landmarks, Targets((positions + shifts)[:, used], inv_sigma, SoftL1(force * PINS.sigma))
                )
            )

    # A foot that is pinned itself lets go of its own path.
    loose = np.ones((len(motion), 2))
    for column, name in enumerate(names):
        if name.endswith(("_ankle", "_foot")):
            loose[:, int(name.startswith("right"))] *= 1 - np.maximum(placed, oriented)[:, column]
    soles = sole_points(skeleton)
    grip = (PINS.sigma / PINS.free_foot_sigma) ** (1 - np.clip(planted, 0, 1)) * loose.repeat(2, axis=1)
    hold = Targets(
        soles.place(joints, matrices),
        grip[..., None] / (PINS.sigma * size),
        SoftL1(PINS.foot_force * PINS.sigma),
    )
    inv_sigma = oriented / PINS.rotation_sigma
    inv_sigma[:, : len(_HELD)] += 1 / PINS.held_sigma
    goals = quaternions.multiply(rotations, quaternions.from_rotvec(rotvecs))
    return [*terms, PointTerm(soles, hold), Orientations(bones, goals, inv_sigma)]


def _eased(offsets: Sequence[tuple[Pin, np.ndarray]], count: int) -> tuple[np.ndarray, np.ndarray]:
    """One joint's offsets (count, 3) on every frame, and (count,) how firmly each is held.

    Within a pin's range the last such pin counts. Between ranges, the eases add up.
    """
    eased, firmness = np.zeros((count, 3)), np.zeros(count)
    for pin, offset in offsets:
        for edge, outward, inner in ((pin.start, -1, offset[:2]), (pin.stop - 1, 1, offset[::-1][:2])):
            # The ease ends where the joint's next pin begins.
            others = [other.start - edge if outward > 0 else edge - other.stop + 1 for other, _ in offsets]
            length = min([pin.ease + 1, *(gap for gap in others if gap > 0)])
            steps = np.arange(1, length)
            steps = steps[(edge + outward * steps >= 0) & (edge + outward * steps < count)]
            t, velocity = steps[:, None] / length, (inner[0] - inner[-1]) * length
            # Quintic: a straight limb bends with the root of its shortening, so a cubic starts abruptly.
            eased[edge + outward * steps] += (
                inner[0] * (1 + 3 * t + 6 * t**2) + velocity * t * (1 + 3 * t)
            ) * (1 - t) ** 3
            firmness[edge + outward * steps] += smoothstep(2 - 2 * t[:, 0])
    for pin, offset in offsets:
        eased[pin.start : pin.stop], firmness[pin.start : pin.stop] = offset, 1.0
    return eased, np.minimum(firmness, 1.0)


def _within_reach(skeleton: Skeleton, joint: str, root: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """A goal that the body could only fly to is brought near, so that the body points at it."""
    chain = skeleton.moves[:, skeleton.index(joint)]
    limit = np.linalg.norm(skeleton.offsets[chain], axis=-1).sum() + PINS.give * skeleton.leg_length
    distance = np.linalg.norm(goal - root, axis=-1, keepdims=True)
    return root + (goal - root) * np.minimum(limit / np.maximum(distance, 1e-9), 1.0)


def _change_term(motion: Motion, free: np.ndarray, weights: np.ndarray) -> PoseChange:
    """The prior ties joints only within a limb: pinning one arm must not move the other."""
    prior, names = load_sposer(), [motion.skeleton.names[joint] for joint in free]
    picks = np.kron(np.array(names)[:, None] == np.array(SMPL_NAMES)[prior.joints], np.eye(3))
    limbs = np.repeat([_limb(name) for name in names], 3)
    sigmas = [PINS.pelvis_sigma if name == "pelvis" else PINS.joint_sigma for name in names]
    sigmas += [PINS.root_sigma * motion.skeleton.leg_length] * (0 in free)
    information = np.diag(np.repeat(sigmas, 3) ** -2.0)
    information[: len(limbs), : len(limbs)] += (
        PINS.prior * picks @ prior.pose_information @ picks.T * (limbs[:, None] == limbs)
    )
    stiffness = np.diag(information).reshape(-1, 3).mean(1)
    return PoseChange(motion, information, weights, PINS.change_seconds * np.sqrt(stiffness))


def _limb(name: str) -> str:
    side, _, part = name.partition("_")
    return f"{side} {'leg' if part in _LEG_PARTS else 'arm'}" if part else "trunk"
