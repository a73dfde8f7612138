"""Fits the network's poses so that head and hands are on their trackers and the feet are on the floor.

Every frame is solved on its own, which is fast but hands the trackers' tremor to the whole body. So the
correction is blurred over a few frames, and only the arms then close what is left. Head and wrists end
their chains, so they take the trackers' rotations exactly, outside the solver.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..body.soles import sole_points
from ..cleanup.foot_lock import lock_feet
from ..fitting.losses import SoftL1
from ..fitting.pose import fit_motion
from ..fitting.posed import Term
from ..fitting.terms.floor import FloorHeight
from ..fitting.terms.points import PointTerm, Targets
from ..fitting.terms.rotations import HoldRotations, Orientations
from ..geometry import quaternions
from ..geometry.paths import runs, smoothstep
from ..ground.contacts import find_contacts
from ..ground.leg_ik import both, place_feet
from ..log import logged_stage
from ..observations.trackers import TRACKED_JOINTS, TrackerTake
from ..progress import SILENT, Progress
from .settings import PINNING

_ARMS = ("collar", "shoulder", "elbow")


@logged_stage("Fitting the body to the trackers")
def pinned(
    motion: Motion, take: TrackerTake, contacts: np.ndarray, lock: bool, progress: Progress = SILENT
) -> Motion:
    """`contacts` (F, 2) is the chance that each foot stands; `lock` holds it still while it does."""
    fitting = progress.part(0.0, 0.5 if lock else 0.8, "Fitting the body")
    motion = _fit_body(motion, take, np.ones(contacts.shape), [_floor_term(motion, contacts)], fitting)
    if lock:
        motion = _with_locked_feet(motion, take, contacts, progress.part(0.5, 0.8, "Locking feet"))
    arms = [joint for joint, name in enumerate(motion.skeleton.names) if _kind(name) in _ARMS]
    terms = _tracker_terms(motion, take)
    reaching = progress.part(0.8, 1.0, "Placing the hands")
    motion = fit_motion(
        motion, terms, free_joints=np.array(arms), free_root=False, iterations=3, progress=reaching
    )
    return _with_world_rotations(motion, motion.skeleton.indices(*TRACKED_JOINTS), take.joint_rotations)


def _floor_term(motion: Motion, contacts: np.ndarray) -> Term:
    """Nothing sinks in, a standing foot is held down by its lower end, and a swinging one is lifted."""
    skeleton, soles = motion.skeleton, sole_points(motion.skeleton)
    points = soles.positions(motion).reshape(-1, 2, 2, 3)
    lower = 0.5 - 0.5 * np.tanh((points[..., 2] - points[..., ::-1, 2]) / PINNING.pivot_height)
    contact_weights = contacts[..., None] ** 2 * lower / PINNING.contact_sigma
    speeds = np.linalg.norm(np.gradient(points.mean(2)[..., :2], axis=0), axis=-1) * motion.fps
    lift = (
        PINNING.swing_clearance
        * smoothstep(speeds / PINNING.swing_speed)
        * smoothstep(1 - contacts / PINNING.standing_chance)
    )

    joints = Landmarks.at_joints(
        skeleton, [name for name in skeleton.names if _kind(name) in PINNING.clearances]
    )
    clearances = np.tile([PINNING.clearances[_kind(name)] for name in joints.names], (len(motion), 1))
    resting = Landmarks(
        soles.names + joints.names, np.r_[soles.bones, joints.bones], np.r_[soles.offsets, joints.offsets]
    )
    floor = FloorHeight(
        np.c_[lift.repeat(2, axis=1), clearances],
        np.c_[contact_weights.reshape(-1, 4), 0 * clearances],
        1 / PINNING.floor_sigma,
    )
    return PointTerm(resting, floor)


def _with_locked_feet(motion: Motion, take: TrackerTake, contacts: np.ndarray, progress: Progress) -> Motion:
    """Foot lock shifts the body, so it is brought back to its trackers with the feet held."""
    # The network may call a foot standing while it drifts away. Holding that would tear the body apart.
    calm = find_contacts(motion, PINNING.contact_sensitivity).reshape(-1, 2, 2).any(-1)
    standing = calm & (contacts > PINNING.standing_chance)
    for foot in standing.T:
        for step in runs(foot):
            foot[step] = step.stop - step.start >= PINNING.shortest_step * motion.fps
    heights = sole_points(motion.skeleton).positions(motion)[..., 2].reshape(-1, 2, 2)
    down = heights < heights.min(-1, keepdims=True) + PINNING.level
    locked = lock_feet(motion, (standing[..., None] & down).reshape(-1, 4))
    foot_weights = 1 + PINNING.standing_weight * gaussian_filter1d(
        standing.astype(float), 2 * PINNING.smoothing * motion.fps, axis=0
    )
    fitted = _fit_body(locked, take, foot_weights, [], progress)
    feet = both(motion.skeleton, "ankle")
    foot_quats = motion.skeleton.to_world(locked.rotations)[:, feet]
    # No foot counts as planted, as that would lower the head to reach it.
    return place_feet(fitted, locked.joints()[:, feet], foot_quats, np.zeros_like(standing))


def _fit_body(
    motion: Motion, take: TrackerTake, foot_weights: np.ndarray, more: list[Term], progress: Progress
) -> Motion:
    """`foot_weights` (F, 2) multiplies how hard each foot is held where it is."""
    held = Landmarks.at_joints(motion.skeleton, ["pelvis", "left_ankle", "right_ankle"])
    inv_sigma = np.c_[np.full(len(motion), 1 / PINNING.pelvis_sigma), foot_weights / PINNING.foot_sigma][
        ..., None
    ]
    terms = [
        *_tracker_terms(motion, take),
        PointTerm(held, Targets(held.positions(motion), inv_sigma)),
        *more,
    ]
    free = [joint for joint, name in enumerate(motion.skeleton.names) if _kind(name) in PINNING.joint_sigmas]
    fitted = fit_motion(motion, terms, free_joints=np.array(free), iterations=5, progress=progress)
    rotvecs, shift = (
        gaussian_filter1d(change, PINNING.smoothing * motion.fps, axis=0, mode="nearest")
        for change in (quaternions.difference(motion.rotations, fitted.rotations), fitted.root - motion.root)
    )
    rotations = quaternions.multiply(motion.rotations, quaternions.from_rotvec(rotvecs))
    return replace(motion, rotations=rotations, root=motion.root + shift)


def _tracker_terms(motion: Motion, take: TrackerTake) -> list[Term]:
    sigmas = np.array(
        [
            np.broadcast_to(np.array(PINNING.joint_sigmas.get(_kind(name), 1.0)), 3)
            for name in motion.skeleton.names
        ]
    )
    # A hand far out of reach must not drag the body after it.
    targets = Targets(take.positions, 1 / PINNING.tracker_sigma, SoftL1(PINNING.tracker_loss_scale))
    terms: list[Term] = [
        PointTerm(Landmarks.at_joints(motion.skeleton, TRACKED_JOINTS), targets),
        HoldRotations(motion.rotations, 1 / sigmas),
    ]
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
