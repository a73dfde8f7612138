"""Fits the network's poses so that head and hands are on their trackers and the feet keep their contacts.

The body changes as little and as smoothly as it can, so the trackers' tremor is not handed on to it, and
only the arms then close what is left. Head and wrists end their chains, so they take the trackers'
rotations exactly, outside the solver.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import SOLES, Contacts
from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..body.supports import Supports
from ..cleanup.foot_lock import bend_toes_over
from ..cleanup.holding import fit_in_turn, hinged, least_change, smooth_change
from ..cleanup.pins import PINS
from ..fitting.losses import SoftL1, squared
from ..fitting.pose import solve_motion
from ..fitting.posed import Term
from ..fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from ..fitting.terms.floor import FloorHeight
from ..fitting.terms.points import PointTerm, Targets
from ..fitting.terms.rotations import HoldRotations, Orientations
from ..geometry import quaternions
from ..geometry.paths import smoothstep
from ..log import logged_stage
from ..observations.trackers import TRACKED_JOINTS, TrackerTake
from ..progress import SILENT, Progress
from .settings import PINNING

_ARMS = ("collar", "shoulder", "elbow")
_STEADY = ("pelvis", "knee", "ankle", "foot", "shoulder")


@logged_stage("Fitting the body to the trackers")
def pinned(
    motion: Motion, take: TrackerTake, standing: np.ndarray, lock: bool, progress: Progress = SILENT
) -> Motion:
    """`standing` (F, 2) is the chance that each foot stands; `lock` holds it still while it does."""
    kinds, supports = [_kind(name) for name in motion.skeleton.names], Supports.of(motion.skeleton)
    sigmas = np.array([PINNING.joint_sigmas.get(kind, 1.0) for kind in kinds])
    contacts, ground = _contacts(motion, supports, standing)
    free = np.flatnonzero(np.isin(kinds, list(PINNING.joint_sigmas)))
    steady = [name for name in motion.skeleton.names if _kind(name) in _STEADY]
    feet, floor = Landmarks.at_joints(motion.skeleton, ["left_ankle", "right_ankle"]), PINNING.floor_sigma
    terms = [
        *_tracker_terms(motion, take),
        least_change(motion, np.append(sigmas[free], PINNING.root_sigma), PINS.change_seconds),
        smooth_change(motion, steady, PINNING.acceleration_sigma),
        PointTerm(feet, Targets(feet.positions(motion), 1 / PINNING.root_sigma)),
        *contact_terms(
            supports,
            replace(contacts, planted=contacts.planted * lock),
            motion.fps,
            ContactSigmas(PINNING.slide_sigma, floor, floor, PINNING.outlier),
            ground,
            floor_loss=lambda _: squared,
        ),
    ]
    motion = fit_in_turn(motion, terms, free, True, progress.part(0.0, 0.85, "Fitting the body"))
    terms = [*_tracker_terms(motion, take), HoldRotations(motion.rotations, 1 / sigmas[:, None])]
    arms = hinged(motion, np.flatnonzero(np.isin(kinds, _ARMS)), free_root=False)
    motion = solve_motion(arms, terms, 3, progress=progress.part(0.85, 1.0, "Placing the hands")).state
    motion = replace(bend_toes_over(motion, 0.0), contacts=contacts)
    return _with_world_rotations(motion, motion.skeleton.indices(*TRACKED_JOINTS), take.joint_rotations)


def pinned_pose(
    pose: Motion, before: Motion, take: TrackerTake, standing: np.ndarray, anchors: np.ndarray
) -> Motion:
    """`pinned` for one frame, with the terms that need no other. The pose `before` shows a swinging foot.

    `anchors` (4, 3) are where the soles came down, and NaN for those that are free.
    """
    kinds, supports = [_kind(name) for name in pose.skeleton.names], Supports.of(pose.skeleton)
    sigmas = np.array([PINNING.joint_sigmas.get(kind, 1.0) for kind in kinds])
    pair = replace(
        pose,
        rotations=np.vstack([before.rotations, pose.rotations]),
        root=np.vstack([before.root, pose.root]),
    )
    contacts, ground = _contacts(pair, supports, standing.repeat(2, axis=0))
    lower = Landmarks.at_joints(pose.skeleton, ["pelvis", "left_ankle", "right_ankle"])
    heights, firm = np.asarray(ground.floor)[1:] + supports.radii, 1 / PINNING.floor_sigma
    terms = [
        *_tracker_terms(pose, take),
        HoldRotations(pose.rotations, 1 / sigmas[:, None]),
        PointTerm(lower, Targets(lower.positions(pose), 1 / PINNING.root_sigma)),
        PointTerm(supports.centres, FloorHeight(heights, contacts.on_floor[1:] * firm, firm)),
        PointTerm(
            supports.centres.at_rows(np.r_[SOLES]),
            Targets(anchors[None], contacts.on_floor[1:, SOLES, None] * firm),
        ),
    ]
    start = hinged(pose, np.flatnonzero(np.isin(kinds, list(PINNING.joint_sigmas))), free_root=True)
    pose = replace(solve_motion(start, terms, 3).state, contacts=contacts[1:])
    return _with_world_rotations(pose, pose.skeleton.indices(*TRACKED_JOINTS), take.joint_rotations)


def _contacts(motion: Motion, supports: Supports, standing: np.ndarray) -> tuple[Contacts, Ground]:
    """A foot stands on its lower end. Under a swinging one the ground is raised."""
    soles = supports.centres.positions(motion)[:, SOLES].reshape(-1, 2, 2, 3)
    lower = smoothstep(1 - (soles[..., 2] - soles[..., ::-1, 2]) / PINNING.pivot_height)
    speeds = np.linalg.norm(np.gradient(soles.mean(2)[..., :2], axis=0), axis=-1) * motion.fps
    sure = standing / PINNING.standing_chance
    floor = np.zeros((len(motion), len(supports.radii)))
    lift = PINNING.swing_clearance * smoothstep(speeds / PINNING.swing_speed) * smoothstep(1 - sure)
    floor[:, SOLES] = lift.repeat(2, axis=1)
    planted, on_floor = (
        (chance[..., None] * lower).reshape(-1, 4) for chance in (smoothstep(2 * sure - 1.5), standing)
    )
    return Contacts.of(planted, on_floor), Ground(floor)


def _tracker_terms(motion: Motion, take: TrackerTake) -> list[Term]:
    # A hand far out of reach must not drag the body after it.
    targets = Targets(take.positions, 1 / PINNING.tracker_sigma, SoftL1(PINNING.outlier))
    terms: list[Term] = [PointTerm(Landmarks.at_joints(motion.skeleton, TRACKED_JOINTS), targets)]
    if take.held:  # the network learnt from empty hands, and leaves too much of a swing to the wrists
        forearms = motion.skeleton.indices("left_elbow", "right_elbow")
        terms.append(Orientations(forearms, take.joint_rotations[:, 1:], 1 / PINNING.wrist_sigma))
    return terms


def _with_world_rotations(motion: Motion, joints: np.ndarray, world: np.ndarray) -> Motion:
    """The motion with `joints` in the world rotations (F, N, 4)."""
    parents = motion.skeleton.to_world(motion.rotations)[:, np.take(motion.skeleton.parents, joints)]
    rotations = motion.rotations.copy()
    rotations[:, joints] = quaternions.multiply(quaternions.conjugate(parents), world)
    return replace(motion, rotations=quaternions.make_continuous(rotations))


def _kind(name: str) -> str:
    return name.removeprefix("left_").removeprefix("right_")
