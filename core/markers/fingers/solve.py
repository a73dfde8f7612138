"""Fits each hand to its finger markers, and brings the arm to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.fingers import has_fingers, with_fingers, with_fingers_of
from ...body.hand import HAND_POSES, SIDES, Hand
from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...body.motion import Motion
from ...fitting.losses import Cauchy, SoftL1
from ...fitting.pose import fit_motion
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm, Targets
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothRotations
from ...geometry import quaternions
from ...hands.chain import WRIST, HandChain
from ...hands.gaps import through_gaps
from ...log import logged_stage
from ...observations.gaps import median_of_seen
from ...observations.marker_take import MarkerTake
from ...observations.settings import SAMPLES
from ..settings import MARKERS
from ..subject.attachment import local_positions
from ..subject.calibrate import varied_frames
from ..subject.fitted_body import FittedSubject
from .calibrate import aligned_start, calibrate_fingers, places_in
from .names import FingerSet, worn_finger_sets
from .settings import FINGER_MARKERS


@logged_stage("Fitting fingers to markers")
def add_fingers(
    take: MarkerTake, performer: FittedSubject, model: BodyModel
) -> tuple[FittedSubject, list[str]]:
    """The performer with fingers, if their markers include any; and a note on each hand."""
    notes = []
    for markers, columns in _own_sets(take, performer):
        motion, positions = with_fingers(performer.motion, model), take.positions[:, columns[markers.markers]]
        chain = HandChain(Hand(motion.skeleton, markers.side))
        frames = varied_frames(positions, MARKERS.calibration_frames)
        if not np.isfinite(positions).any():
            continue
        own, body_columns = performer.within(take)
        on_hand = own.landmarks.bones == chain.hand.wrist
        palm = take.positions[:, body_columns[on_hand]]
        start = _chain_of(chain, motion[frames])
        if markers.palm:
            start = aligned_start(chain, start, markers, positions[frames], palm[frames])
        places, poses = calibrate_fingers(
            chain, start, markers, positions[frames], _wrist_terms(start, markers)
        )
        offsets = np.nan_to_num(
            median_of_seen(local_positions(poses, np.full(palm.shape[1], WRIST), palm[frames]), 0)
        )
        start = _chain_of(chain, motion)
        if markers.palm:
            start = aligned_start(chain, start, markers, positions, palm)
        else:  # what the body's markers get wrong about the hand's axes is the same throughout
            error = quaternions.difference(start.rotations[frames, WRIST], poses.rotations[:, WRIST])
            correction = quaternions.from_rotvec(np.median(error, axis=0))
            start.rotations[:, WRIST] = quaternions.multiply(start.rotations[:, WRIST], correction)
        motion = _fitted(chain, motion, start, markers, (places, positions), (offsets, palm))
        distances = np.linalg.norm(places.positions(_chain_of(chain, motion)) - positions, axis=-1)
        residual = float(np.nanmean(distances))
        if residual > FINGER_MARKERS.worst_residual:
            notes.append(
                f"The {markers.side} finger markers do not move as their names say, so that hand is relaxed."
            )
            continue
        notes.append(
            f"Fitted {len(places)} {markers.side} finger markers, {1000 * residual:.1f} mm mean residual."
        )
        performer = replace(
            performer, motion=motion, landmarks=_moved_with_arm(take, performer, motion, markers.side)
        )
    return performer, notes


def refit_fingers(take: MarkerTake, performer: FittedSubject, body: Motion) -> Motion:
    """A new fit of the `body`, with fingers on the marker places of the performer's earlier one."""
    old = performer.motion
    for markers, columns in _own_sets(take, performer) if has_fingers(old.skeleton) else ():
        chain = HandChain(Hand(old.skeleton, markers.side))
        positions = take.positions[:, columns[markers.markers]]
        if not np.isfinite(positions).any():
            continue
        if not has_fingers(body.skeleton):
            body = with_fingers_of(body, old)
        own, body_columns = performer.within(take)
        on_hand = own.landmarks.bones == chain.hand.wrist
        palm = own.landmarks.offsets[on_hand], take.positions[:, body_columns[on_hand]]
        places = places_in(_chain_of(chain, old), markers, positions)
        body = _fitted(
            chain, body, _chain_of(chain, body), replace(markers, palm=()), (places, positions), palm
        )
    return body


def unmarked_hands(take: MarkerTake, performer: FittedSubject) -> list[str]:
    """The sides on which no finger marker is ever seen."""
    marked = {
        own.side for own, columns in _own_sets(take, performer) if take.seen[:, columns[own.markers]].any()
    }
    return [side for side in SIDES if side not in marked]


def _own_sets(take: MarkerTake, performer: FittedSubject) -> list[tuple[FingerSet, np.ndarray]]:
    """Each hand's markers, with the columns of the take that they count in."""
    columns = take.subjects.get(performer.name, np.zeros(0, int))
    return [
        (markers, columns)
        for markers in worn_finger_sets(take[:: len(take) // SAMPLES.frames + 1].select(columns))
    ]


def _chain_of(chain: HandChain, motion: Motion) -> Motion:
    hand, skeleton = chain.hand, motion.skeleton
    forearm = skeleton.to_world(motion.rotations)[:, skeleton.parents[hand.wrist]]
    angles = hand.angles(motion.rotations[:, hand.joints])
    return chain.posed(
        forearm, motion.rotations[:, hand.wrist], motion.joints()[:, hand.wrist], motion.fps, angles
    )


def _wrist_terms(start: Motion, markers: FingerSet) -> list[Term]:
    sigma = FINGER_MARKERS.unplaced_wrist_sigma if markers.palm else FINGER_MARKERS.wrist_sigma
    place = PointTerm(Landmarks.at_joints(start.skeleton, ["wrist"]), Targets(start.root[:, None], 1 / sigma))
    only_wrist = (np.arange(len(start.skeleton)) == WRIST)[:, None]
    return [place, HoldRotations(start.rotations, only_wrist / FINGER_MARKERS.wrist_angle_sigma)]


def _fitted(
    chain: HandChain,
    motion: Motion,
    start: Motion,
    markers: FingerSet,
    fingers: tuple[Landmarks, np.ndarray],
    palm: tuple[np.ndarray, np.ndarray],
) -> Motion:
    """`motion` with this hand on its `fingers` (places, positions) and its `palm` (offsets, positions)."""
    stride = max(round(motion.fps / FINGER_MARKERS.fit_rate), 1)
    keys = np.arange(0, len(motion), stride)
    (places, positions), poses = fingers, replace(start[keys], fps=motion.fps / stride)
    terms = _wrist_terms(poses, markers)
    if len(palm[0]):
        on_palm = Landmarks(("palm",) * len(palm[0]), np.full(len(palm[0]), WRIST), palm[0])
        terms.append(PointTerm(on_palm, Targets(palm[1][keys], 1 / FINGER_MARKERS.palm_sigma, SoftL1(1.5))))
    rough = PointTerm(places, Targets(positions[keys], 1 / FINGER_MARKERS.first_sigma, SoftL1(1.5)))
    exact = PointTerm(places, Targets(positions[keys], 1 / FINGER_MARKERS.sigma, Cauchy(3.0)))
    poses = chain.fit(poses, [rough, *terms], 5)
    poses = chain.fit(
        poses, [exact, *terms, SmoothRotations(1 / FINGER_MARKERS.acceleration, SoftL1(1.0))], 5
    )

    seen = np.isfinite(positions[keys, :, 0]).any(1)
    relaxed = np.tile(HAND_POSES["relaxed"], (len(motion), 1, 1))
    angles = through_gaps(chain.angles(poses[seen]), keys[seen], relaxed, motion.fps, stride)
    poses = poses.sampled(np.arange(len(motion)) / stride)
    return _with_hand_at(chain.hand, motion, poses, angles)


def _with_hand_at(hand: Hand, motion: Motion, poses: Motion, angles: np.ndarray) -> Motion:
    """The arm gives way, so that the fingers lie on their markers and hands that touch do so."""
    skeleton = motion.skeleton
    arm = skeleton.indices(*(f"{hand.side}_{joint}" for joint in ("collar", "shoulder", "elbow")))
    wrist = Landmarks.at_joints(skeleton, [skeleton.names[hand.wrist]])
    terms: list[Term] = [
        PointTerm(wrist, Targets(poses.root[:, None], 1 / FINGER_MARKERS.sigma)),
        HoldRotations(motion.rotations, 1 / FINGER_MARKERS.arm_sigma),
    ]
    motion = fit_motion(motion, terms, free_joints=arm, free_root=False, iterations=3)
    forearm = quaternions.conjugate(skeleton.to_world(motion.rotations)[:, arm[-1]])
    rotations = motion.rotations.copy()
    world = quaternions.multiply(poses.rotations[:, 0], poses.rotations[:, WRIST])
    rotations[:, hand.wrist] = quaternions.multiply(forearm, world)
    rotations[:, hand.joints] = hand.rotations(angles)
    return replace(motion, rotations=quaternions.make_continuous(rotations))


def _moved_with_arm(take: MarkerTake, performer: FittedSubject, motion: Motion, side: str) -> Landmarks:
    """The body's markers, with the offsets of those on this arm measured anew."""
    landmarks, skeleton = performer.landmarks, motion.skeleton
    rows = np.flatnonzero(skeleton.moves[skeleton.index(f"{side}_collar"), landmarks.bones])
    frames = slice(None, None, len(take) // 500 + 1)
    positions = take.positions[frames][:, [take.names.index(landmarks.names[row]) for row in rows]]
    measured = median_of_seen(local_positions(motion[frames], landmarks.bones[rows], positions), 0)
    offsets = landmarks.offsets.copy()
    offsets[rows] = np.where(np.isfinite(measured), measured, offsets[rows])
    return replace(landmarks, offsets=offsets)
