"""Solves each prop together with the arms that hold it.

Its markers steady the hands, and the hands carry it where it has one or two markers, or none.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...body.contacts import SHARED, Kind, Partner
from ...body.hand import SIDES
from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.props import Prop
from ...body.skeleton import Skeleton
from ...cleanup.holding import keep_frames
from ...cleanup.ranges import mix
from ...fitting.blocks import BlockProblem
from ...fitting.held_prop import HeldProp
from ...fitting.losses import SoftL1
from ...fitting.pose import PoseProblem
from ...fitting.posed import Posed, Term
from ...fitting.solver import minimize
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints, SmoothRotations
from ...fitting.windows import solve_in_windows
from ...geometry import quaternions
from ...geometry.paths import listed_ranges, runs
from ...hands.grips import eased, grip_points, hand_poses
from ...hands.holds import find_holds, with_touches
from ...log import logged_stage
from ...observations.marker_take import MarkerTake
from ...observations.settings import MOVEMENT
from ..fit.poses import marker_residuals, marker_term, smoothness_terms
from ..fit.settings import FIT
from ..fit.uncertainty import slow_sigmas
from ..subject.fitted_body import FittedSubject
from .rigid_body import RigidBody
from .settings import PROP_FIT
from .tracking import TrackedProp, as_motion, as_subject, usual_rates

_WINDOW_SECONDS = 10.0  # that are solved at once, to bound the memory


@dataclass(frozen=True, eq=False)
class SolvedProp:
    body: RigidBody
    path: Prop
    posed: np.ndarray  # (F,) bool: where its own markers were enough
    held: np.ndarray  # (F,) bool
    residual: float  # the mean distance from its markers to their places, in metres

    def subject(self, fps: float) -> FittedSubject:
        return as_subject(self.body, self.path, fps)

    def summary(self, first_frame: int, step: float = 1.0) -> str:
        """On a timeline that takes `step` frames of the take at a time."""
        parts = [f"{len(self.body.markers)} markers, {1000 * self.residual:.1f} mm mean residual"]
        masks = {
            "held": self.held,
            "placed by the hand": self.held & ~self.posed,
            "unknown": ~self.path.known,
        }
        for what, mask in masks.items():
            shown = np.logical_or.reduceat(mask, np.arange(0, len(mask), step).astype(int))
            parts += [f"{what} in frames {listed_ranges(shown, first_frame)}"] * bool(mask.any())
        return f"Prop {self.body.name}: {'; '.join(parts)}."


@logged_stage("Solving props")
def solve_props(
    take: MarkerTake,
    bodies: Sequence[RigidBody],
    performers: Sequence[FittedSubject] = (),
    holds: Sequence[Mapping[str, np.ndarray]] | None = None,
) -> tuple[list[FittedSubject], list[SolvedProp]]:
    """The performers with their hands on the props and with their holds as contacts; and the props.

    Each performer's `holds` are found, unless they are given. A prop that its markers never pose is left out.
    """
    tracked = {body.name: each for body in bodies if (each := TrackedProp.of(body, take))}
    paths = {name: each.path(each.posed) for name, each in tracked.items()}
    if holds is None:
        holds = [find_holds(each.motion, paths, _guessed_hands(take, each)) for each in performers]
    holds = [{name: held for name, held in own.items() if name in tracked} for own in holds]
    holders = {
        name: sum((own[name].any(1) for own in holds if name in own), np.zeros(len(take), int))
        for name in tracked
    }
    resting = {}
    for name, each in tracked.items():
        tracked[name], resting[name] = _put_down(each, holders[name] > 0)
    performers = list(performers)
    for row, own in enumerate(holds):
        for name, held in own.items():
            # What an earlier performer has placed stays, so that both keep their grips.
            earlier = np.any([resting[name], *(each[name].any(1) for each in holds[:row] if name in each)], 0)
            performers[row], tracked[name] = _fit_held(take, performers[row], tracked[name], held, earlier)
        touches = {
            Partner(Kind.PROP, name, part): mask
            for name, held in own.items()
            for part in ("", SHARED)
            if (mask := held & ((holders[name] > 1) == (part == SHARED))[:, None]).any()
        }
        performers[row] = replace(performers[row], motion=with_touches(performers[row].motion, touches))
    return performers, [_solved(each, holders[name] > 0, resting[name]) for name, each in tracked.items()]


def with_props(motion: Motion, props: Sequence[SolvedProp]) -> Motion:
    return replace(motion, props={each.body.name: each.path for each in props})


def _guessed_hands(take: MarkerTake, whole: FittedSubject) -> np.ndarray:
    """(F, 2) bool: where a hand has no marker."""
    performer, columns = whole.within(take)
    skeleton = performer.motion.skeleton
    on_hands = skeleton.moves[grip_points(skeleton).bones][:, performer.landmarks.bones]
    return ~(np.isfinite(take.positions[:, columns, 0]) @ on_hands.T)


def _put_down(tracked: TrackedProp, held: np.ndarray) -> tuple[TrackedProp, np.ndarray]:
    """With one pose for each rest; and the (F,) frames of those."""
    motion, resting, seen = tracked.motion[np.arange(len(held))], np.zeros(len(held), bool), tracked.seen
    for rest in tracked.rests():
        shown = rest.start + np.flatnonzero(tracked.posed[rest])
        start, stop = rest.start, rest.stop
        # If a hand let go of it out of sight, it has lain there since; and likewise before it is picked up.
        for gap in runs(~seen & ~held):
            if (
                gap.start
                and held[gap.start - 1]
                and gap.start < start <= gap.stop + 2 * MOVEMENT.flicker * motion.fps
            ):
                start = gap.start
            if (
                gap.stop < len(held)
                and held[gap.stop]
                and gap.start - 2 * MOVEMENT.flicker * motion.fps <= stop < gap.stop
            ):
                stop = gap.stop
        frames = start + np.flatnonzero((seen | ~held)[start:stop])
        motion.root[frames], resting[frames] = np.median(motion.root[shown], axis=0), True
        motion.rotations[frames] = quaternions.normalize(np.median(motion.rotations[shown], axis=0))
    return replace(tracked, motion=motion), resting


def _fit_held(
    take: MarkerTake, whole: FittedSubject, tracked: TrackedProp, held: np.ndarray, fixed: np.ndarray
) -> tuple[FittedSubject, TrackedProp]:
    """`held` is (F, 2) by hand. The prop keeps its poses on the `fixed` (F,) frames."""
    (performer, columns), motion, fps = whole.within(take), whole.motion, take.fps
    sides, near = np.flatnonzero(held.any(0)), eased(held.any(1), fps)[0] > 0
    for gap in runs(~tracked.posed):  # the hand also decides how the prop gets across the rest of a gap
        near[gap] |= near[gap].any() & ~fixed[gap]
    arms = _arms(motion, tuple(SIDES[side] for side in sides))
    joints = motion.skeleton.indices(*arms.skeleton.names)
    rows = np.flatnonzero(np.isin(performer.landmarks.bones, joints[1:]))
    landmarks, grips = (
        replace(each, bones=arms.skeleton.indices(*(motion.skeleton.names[bone] for bone in each.bones)))
        for each in (performer.landmarks.at_rows(rows), grip_points(motion.skeleton).at_rows(sides))
    )
    positions = take.positions[:, columns[rows]]
    sigmas = slow_sigmas(marker_residuals(arms, landmarks, positions), performer.noise[rows], fps)
    terms: list[Term] = [
        *([marker_term(landmarks, positions, sigmas)] if len(rows) else []),
        HoldRotations(arms.rotations, FIT.detail_inv_sigma),
        smoothness_terms(motion, take.positions[:, columns])[0],
    ]
    started = tracked.started_from(_carried(tracked, motion, held, tracked.posed | fixed)).motion
    start = mix(started, tracked.motion, 1.0 * (fixed | ~held.any(1)))
    own = [*tracked.terms(), *keep_frames(start, fixed | ~near)]
    slips = np.tile(PROP_FIT.grip_sigmas, (len(held), len(sides), 1))
    if (hidden := ~tracked.posed & ~fixed & held.any(1)).any():
        # In a gap, the grip is as firm as it is seen to be, and the prop's momentum makes up for the rest. A
        # firmer grip would draw the hands off their markers, and they would take the prop with them.
        around = maximum_filter1d(hidden, 2 * round(MOVEMENT.longest_bridge * fps) + 1)
        for column, side in enumerate(sides):
            grip = _hand_on(tracked.path(tracked.posed & held[:, side]), motion, side)
            slips[around, column] = usual_rates(grip, 1, fps)[around].clip(PROP_FIT.grip_sigmas[0])
        calm = usual_rates(replace(tracked, motion=start).path(), 2, fps).clip(PROP_FIT.calmest)
        unsteady = np.minimum(slips[..., 0].min(1) / PROP_FIT.grip_sigmas[0] - 1, 1.0)
        linear, angular = ((around * unsteady)[:, None] / calm).T[..., None]
        own += [SmoothPoints(Landmarks.at_joints(start.skeleton), linear), SmoothRotations(angular)]
    firmness = (held & np.roll(held, -1, axis=0))[:, sides, None] / slips
    free = np.arange(1, len(joints))

    def solve(frames: slice) -> Motion:
        """The prop rides along as a last joint, so that windows fade both alike."""
        lead = Posed.of(arms[frames], free, free_root=False)
        posed, on_prop = Posed.of(start[frames], np.arange(1)), [term.window(frames) for term in own]
        block = HeldProp(posed, on_prop, grips, firmness[frames], SoftL1(FIT.loss_scale))
        problem = BlockProblem(PoseProblem([term.window(frames) for term in terms]))
        lead, block = minimize(problem, (lead, block), PROP_FIT.iterations, FIT.rough_tolerance).state
        prop = block.posed.motion
        return replace(prop, rotations=np.hstack([lead.motion.rotations, prop.rotations]))

    both = replace(start, rotations=np.hstack([arms.rotations, start.rotations]), root=start.root.copy())
    for span in runs(maximum_filter1d(near, 5)):
        part = solve_in_windows(
            both[span],
            lambda frames, first=span.start: solve(slice(first + frames.start, first + frames.stop)),  # type: ignore[misc]
            round(_WINDOW_SECONDS * fps),
            round(_WINDOW_SECONDS * fps / 4),
        )
        both.rotations[span], both.root[span] = part.rotations, part.root
    rotations, weights = motion.rotations.copy(), np.zeros((len(motion), len(joints)))
    for side in sides:
        weights[:, np.char.startswith(arms.skeleton.names, SIDES[side])] = eased(held[:, side], fps)[0][
            :, None
        ]
    rotations[:, joints] = quaternions.slerp(rotations[:, joints], both.rotations[:, :-1], weights)
    poses = mix(start, replace(both, rotations=both.rotations[:, -1:]), 1.0 * ~fixed)
    return replace(whole, motion=replace(motion, rotations=rotations)), replace(tracked, motion=poses)


def _arms(motion: Motion, sides: tuple[str, ...]) -> Motion:
    """The chest and those arms alone, which is all that a grip can change."""
    whole, parts = motion.skeleton, ("collar", "shoulder", "elbow", "wrist")
    names = ("spine3", *(f"{side}_{part}" for side in sides for part in parts))
    parents = (-1, *(names.index(whole.names[whole.parents[joint]]) for joint in whole.indices(*names[1:])))
    arms = motion.on_skeleton(Skeleton(names, parents, whole.rest[whole.indices(*names)]))
    return replace(arms, root=Landmarks.at_joints(whole, names[:1]).positions(motion)[:, 0])


def _hand_on(path: Prop, motion: Motion, side: int) -> Prop:
    """That hand's poses in the prop's own axes."""
    places, quats = hand_poses(motion)
    return path.at(
        path.to_local(places)[:, side],
        quaternions.multiply(quaternions.conjugate(path.quats), quats[:, side]),
    )


def _carried(tracked: TrackedProp, motion: Motion, held: np.ndarray, known: np.ndarray) -> Motion:
    """A first guess: where it is held and not `known` (F,), it goes with a hand."""
    path, (hands, quats) = tracked.path(), hand_poses(motion)
    poses = path.poses.copy()
    for side in np.argsort(held.sum(0)):
        hand = path.at(hands[:, side], quats[:, side])
        turns = quaternions.multiply(quaternions.conjugate(hand.quats), path.quats)
        grips = hand.at(hand.to_local(path.places[:, None])[:, 0], turns)
        for run in runs(held[:, side]):
            grip = replace(grips, poses=np.where(known[run, None], grips.poses[run], np.nan)).bridged()
            places = hand[run].to_world(grip.places[:, None])[:, 0]
            guess = path.at(places, quaternions.multiply(hand.quats[run], grip.quats))
            poses[run] = np.where((guess.known & ~known[run])[:, None], guess.poses, poses[run])
    return as_motion(replace(path, poses=poses), motion.fps)


def _solved(tracked: TrackedProp, held: np.ndarray, resting: np.ndarray) -> SolvedProp:
    known = tracked.seen | held | resting
    for gap in runs(~known):
        inside = gap.start > 0 and gap.stop < len(known)
        known[gap] = inside and gap.stop - gap.start <= MOVEMENT.longest_bridge * tracked.motion.fps
    residual = float(np.nanmean(marker_residuals(tracked.motion, tracked.landmarks, tracked.positions)))
    return SolvedProp(tracked.body, tracked.path(known), tracked.posed, held, residual)
