"""Names the markers on a labelled performer's fingers.

The body's labeller holds a hand for rigid, so it leaves them over or makes them extra markers. Here the
points round each wrist are matched to a hand with fingers, in the axes of the body's wrist.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.fingers import fingered_skeleton
from ...body.hand import FINGERS, HAND_POSES, SIDES, Hand
from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.motion import Motion
from ...fitting.pose import PoseProblem
from ...fitting.posed import Posed, Term
from ...fitting.terms.points import PointTerm, Targets
from ...fitting.terms.rotations import HoldRotations
from ...geometry import quaternions
from ...geometry.paths import spaced
from ...hands.chain import FREE_JOINTS, WRIST, HandChain
from ...log import logged_stage
from ...observations.gaps import median_of_seen
from ..fingers.calibrate import finger_places
from ..fingers.settings import FINGER_MARKERS
from ..fit.poses import marker_residuals, marker_term, place_markers
from ..fit.uncertainty import MEDIAN_RESIDUAL
from ..layouts.layout import Layout
from ..settings import MARKERS
from ..subject.attachment import local_positions
from ..subject.shape import grown
from .assign.assignment import LOSS, pick, taken_points
from .assign.frames import match_frames
from .assign.propagation import KeyClouds, carried, offer, relabel_by_tracklets
from .assign.settings import ASSIGNMENT
from .fixed_labels import FixedLabels
from .label_person import LabelledPerson
from .layout.inference import is_made_up
from .layout.settings import RECOGNITION
from .model import LabellingModel, Matched
from .settings import FINGER_LABELS
from .tracks.tracklets import NONE, Tracklets

_SHORT = {"index": "IDX", "middle": "MID", "pinky": "PNK", "ring": "RNG", "thumb": "THM"}
# The sets that studios use: for each finger, its markers' numbers and their stations along it.
_TIP, _TWO = {6: 5}, {3: 2, 6: 5}
_SETS: tuple[dict[str, dict[int, int]], ...] = (
    dict.fromkeys(("index", "pinky", "thumb"), _TIP),
    dict.fromkeys(FINGERS, _TIP),
    dict.fromkeys(FINGERS, _TWO) | {"middle": {0: 0, 6: 5}, "thumb": {3: 3, 6: 5}},  # Shogun's
    dict.fromkeys(FINGERS, _TWO),
    dict.fromkeys(FINGERS, {1: 2, 2: 4, 3: 5}),
    dict.fromkeys(FINGERS, {0: 0, 1: 2, 2: 4, 3: 5}),
)


@dataclass(frozen=True, eq=False)
class _HandModel(LabellingModel):
    """The palm's markers and then the fingers'. Its poses are relative to the body's wrist."""

    chain: HandChain

    @classmethod
    def wearing(cls, chain: HandChain, palm: Landmarks, worn: dict[str, dict[int, int]]) -> _HandModel:
        own = [worn.get(finger, {}) for finger in FINGERS]
        names = (f"{chain.hand.side[0].upper()}{_SHORT[f]}{n}" for f, each in zip(FINGERS, own) for n in each)
        fingers = replace(finger_places(chain, [tuple(each.values()) for each in own]), names=tuple(names))
        places = replace(palm, bones=np.full(len(palm), WRIST)).joined(fingers)
        sigma = np.full(len(places), MARKERS.skin_sigma)
        return cls(Layout("", places, sigma), np.zeros(0), places, sigma, chain)

    def shaped(self, poses: Motion) -> Motion:
        return poses

    def fit(self, poses: Motion, positions: np.ndarray, slack: float = 0.0, iterations: int = 2) -> Motion:
        markers = marker_term(self.landmarks, positions, np.hypot(self.sigma, slack), LOSS)
        return self.chain.fit(poses, [markers, *self._on_the_arm(len(poses))], iterations)

    def pose_cost(self, poses: Motion) -> np.ndarray:
        terms = [*self._on_the_arm(len(poses)), *self.chain.priors()]
        return PoseProblem(terms).cost(Posed.of(poses, FREE_JOINTS))

    def _on_the_arm(self, count: int) -> list[Term]:
        skeleton = self.chain.skeleton
        place = Targets(np.zeros((count, 1, 3)), 1 / FINGER_MARKERS.wrist_sigma)
        firmness = (np.arange(len(skeleton)) == WRIST)[:, None] / FINGER_MARKERS.wrist_angle_sigma
        return [
            PointTerm(Landmarks.at_joints(skeleton, ["wrist"]), place),
            HoldRotations(quaternions.identity(count, len(skeleton)), firmness),
        ]

    def from_every_pose(self, clouds: np.ndarray, pins: np.ndarray | None = None) -> Matched:
        """The best match of each cloud, from an open hand, a fist and the poses between."""
        count, rows = len(clouds), np.tile(np.arange(len(clouds)), len(HAND_POSES))
        angles, straight = np.repeat([*HAND_POSES.values()], count, axis=0), quaternions.identity(len(rows))
        starts = self.chain.posed(straight, straight, np.zeros((len(rows), 3)), 1.0, angles)
        found = self.settle(starts, clouds[rows], FINGER_LABELS.slacks, None if pins is None else pins[rows])
        return found[found.cost.reshape(-1, count).argmin(0) * count + np.arange(count)]

    def learnt(self, found: Matched, clouds: np.ndarray) -> _HandModel:
        """With the places and deviations that the better half of the matches shows."""
        rows = np.argsort(found.cost)[: len(clouds) // 2 + 1]
        poses, positions, places = (
            found.poses[rows],
            pick(clouds[rows], found.matches[rows]),
            self.layout.landmarks,
        )
        shifts = np.nan_to_num(
            median_of_seen(local_positions(poses, places.bones, positions), 0) - places.offsets
        )
        lengths = np.maximum(np.linalg.norm(shifts, axis=-1, keepdims=True), FINGER_MARKERS.farthest)
        landmarks = replace(places, offsets=places.offsets + shifts * FINGER_MARKERS.farthest / lengths)
        usual = median_of_seen(marker_residuals(poses, landmarks, positions), 0) / MEDIAN_RESIDUAL
        sigma = np.fmin(np.hypot(usual, FINGER_MARKERS.palm_sigma), MARKERS.skin_sigma)
        return replace(self, landmarks=landmarks, sigma=sigma)


@dataclass(frozen=True, eq=False)
class _HandCloud:
    """The points that may be on one hand."""

    columns: np.ndarray  # (F, N) in the take's cloud, or NONE
    points: np.ndarray  # (F, N, 3) from the body's wrist, in its axes
    ids: np.ndarray  # (F, N)
    nearer: np.ndarray  # (F, N) bool: to this hand than to the other
    wrist: np.ndarray  # (F, 1, 3) in the world

    @classmethod
    def of(cls, tracklets: Tracklets, motion: Motion, hand: Hand) -> _HandCloud:
        axes = Landmarks(("",) * 4, np.full(4, hand.wrist), np.eye(4)[:, 1:])
        wrist, ends = np.split(place_markers(motion, axes), [1], axis=1)
        near = np.linalg.norm(tracklets.points - wrist, axis=-1) < hand.length + MARKERS.same_marker
        columns = np.argsort(~near, axis=1, kind="stable")[:, : max(near.sum(1).max(), 1)]
        columns = np.where(pick(near, columns, False), columns, NONE)
        points = (pick(tracklets.points, columns) - wrist) @ (ends - wrist).swapaxes(1, 2)
        skeleton = hand.skeleton
        knuckles = hand.joints[3 * FINGERS.index("middle")]
        offsets = skeleton.offsets[[knuckles, skeleton.mirror[knuckles]]]
        middles = place_markers(
            motion, Landmarks(SIDES, np.array([hand.wrist, skeleton.mirror[hand.wrist]]), offsets)
        )
        own, other = np.linalg.norm(
            pick(tracklets.points, columns) - middles.swapaxes(0, 1)[:, :, None], axis=-1
        )
        return cls(columns, points, pick(tracklets.ids, columns, NONE), own < other, wrist)


@dataclass(frozen=True, eq=False)
class _LabelledHand:
    labeller: _HandModel
    poses: Motion  # on every frame
    cloud: _HandCloud

    def costs(self, window: slice, pins: FixedLabels, points: int) -> np.ndarray:
        """(N, P, L) for all the take's `points`. One that is far from the hand is no match."""
        columns, names = self.cloud.columns[window], self.labeller.layout.names
        near = self.labeller.costs(
            self.poses[window], self.cloud.points[window], pick(pins.rows(names, window), columns, NONE)
        )
        costs = np.full((len(near), points + 1, len(names)), ASSIGNMENT.most_cost, np.float32)
        costs[np.arange(len(near))[:, None], columns] = near
        return costs[:, :-1]


@logged_stage("Labelling fingers")
def with_labelled_fingers(
    person: LabelledPerson, tracklets: Tracklets, keys: KeyClouds, pins: FixedLabels
) -> LabelledPerson:
    """The performer with names for the markers on their fingers, if they wear a known set of those."""
    model, layout = built_in_body(), person.layout
    skeleton, bones = (
        fingered_skeleton(person.motion.skeleton, model, person.motion.betas),
        layout.landmarks.bones,
    )
    made_up = np.array([is_made_up(name) for name in layout.names])
    hands = [Hand(skeleton, side) for side in SIDES]
    on_hands = np.isin(bones, [hand.wrist for hand in hands])
    on_forearms = np.isin(bones, [skeleton.parents[hand.wrist] for hand in hands])
    settled = ~(on_hands | (on_forearms & made_up))
    free = tracklets.without(taken_points(person.matches[:, settled], tracklets.ids.shape[1]))
    found = []
    for hand in hands:
        palm = layout.landmarks.at_rows(np.flatnonzero((bones == hand.wrist) & ~made_up))
        cloud = _HandCloud.of(free, person.motion, hand)
        if labelled := _label_hand(
            HandChain(hand), grown(model, palm, person.motion.betas), cloud, keys, pins, free
        ):
            found.append(labelled)
    return _renamed(person, found, free, pins) if found else person


def _label_hand(
    chain: HandChain, palm: Landmarks, cloud: _HandCloud, keys: KeyClouds, pins: FixedLabels, free: Tracklets
) -> _LabelledHand | None:
    """None if the hand wears no known set."""
    ids = np.where(pick(keys.ids, cloud.columns[keys.frames], NONE) == NONE, NONE, cloud.ids[keys.frames])
    keys = replace(keys, clouds=np.where(ids[..., None] == NONE, np.nan, cloud.points[keys.frames]), ids=ids)
    if not (
        labeller := _recognised(
            chain, palm, np.where(cloud.nearer[keys.frames, :, None], keys.clouds, np.nan)
        )
    ):
        return None
    names = labeller.layout.names
    key_pins = pick(pins.rows(names, keys.frames), cloud.columns[keys.frames], NONE)
    state = labeller.from_every_pose(keys.clouds, key_pins)
    for _ in range(FINGER_LABELS.rounds):
        state = relabel_by_tracklets(labeller, keys, key_pins, state)
        labeller = labeller.learnt(state, keys.clouds)
        state = labeller.settle(state.poses, keys.clouds, FINGER_LABELS.slacks[1:], key_pins)
        _take_neighbours_poses(labeller, keys, key_pins, state)
    state = relabel_by_tracklets(labeller, keys, key_pins, state)
    count = len(cloud.ids)
    frames = np.union1d(np.arange(0, count, max(int(free.fps / FINGER_MARKERS.fit_rate), 1)), count - 1)
    between = np.interp(frames, keys.frames, np.arange(len(keys)))
    nearest = np.rint(between).astype(int)
    labels = carried(state.matches[nearest], keys.ids[nearest], cloud.ids[frames])
    poses = labeller.settle(
        state.poses.sampled(between), cloud.points[frames], FINGER_LABELS.slacks[1:], None, labels
    ).poses
    return _LabelledHand(
        labeller, poses.sampled(np.interp(np.arange(count), frames, np.arange(len(frames)))), cloud
    )


def _recognised(chain: HandChain, palm: Landmarks, clouds: np.ndarray) -> _HandModel | None:
    """The set that explains the (K, N, 3) `clouds` best, if its markers sit as fingers' do."""
    counts = np.isfinite(clouds[..., 0]).sum(1)
    usual = np.percentile(counts, 75, method="lower")
    full = np.flatnonzero((counts >= np.median(counts)) & (counts <= usual))
    clouds, trials = clouds[spaced(full, MARKERS.calibration_frames)], []
    for worn in _SETS:
        labeller = _HandModel.wearing(chain, palm, worn)
        if (
            not FINGER_LABELS.counts[0] * len(labeller.layout)
            <= usual
            <= FINGER_LABELS.counts[1] * len(labeller.layout)
        ):
            continue
        found = labeller.from_every_pose(clouds)
        # Before anything is learnt, since learning also fits a fist to extra markers on the back of a hand.
        matched = found.matches != NONE
        if np.median(found.cost / np.maximum(matched.sum(1), 1)) > FINGER_LABELS.good_match:
            continue
        if matched[:, len(palm) :].mean() < RECOGNITION.least_worn:
            continue
        for _ in range(FINGER_LABELS.rounds):
            labeller = labeller.learnt(found, clouds)
            found = labeller.settle(found.poses, clouds, FINGER_LABELS.slacks[1:])
        trials.append((labeller, found))
    return min(trials, key=lambda trial: np.median(trial[1].cost))[0] if trials else None


def _take_neighbours_poses(labeller: _HandModel, keys: KeyClouds, pins: np.ndarray, state: Matched) -> None:
    """Improves `state` in place wherever the next or the last key's pose and labels explain a key better."""
    active = np.arange(len(keys))
    while len(active):
        sources, targets = np.tile(active, 2), np.append(active + 1, active - 1).clip(0, len(keys) - 1)
        labels = carried(state.matches[sources], keys.ids[sources], keys.ids[targets])
        news = (
            (labels != state.matches[targets]).any(1)
            & (labels != NONE).any(1)
            & (state.cost[sources] < state.cost[targets])
        )
        if not news.any():
            return
        sources, targets, labels = sources[news], targets[news], labels[news]
        poses = labeller.fit(
            state.poses[sources], pick(keys.clouds[targets], labels), FINGER_LABELS.slacks[0]
        )
        active = offer(
            state,
            targets,
            labeller.settle(poses, keys.clouds[targets], FINGER_LABELS.slacks[1:], pins[targets], labels),
            0,
        )


def _renamed(
    person: LabelledPerson, hands: Sequence[_LabelledHand], free: Tracklets, pins: FixedLabels
) -> LabelledPerson:
    """Both hands choose their points together, since they may touch."""
    names = [name for hand in hands for name in hand.labeller.layout.names]

    def costs_in(window: slice) -> np.ndarray:
        return np.concatenate([hand.costs(window, pins, free.ids.shape[1]) for hand in hands], axis=-1)

    paths = np.hstack([hand.cloud.wrist.repeat(len(hand.labeller.layout), axis=1) for hand in hands])
    matches, doubtful = match_frames(free, costs_in, paths)
    # What was another marker's for most of the take is that marker no more.
    lost = pick(taken_points(matches, free.ids.shape[1]), person.matches, False)
    kept = np.flatnonzero(
        ~np.isin(person.layout.names, names) & (2 * lost.sum(0) <= (person.matches != NONE).sum(0))
    )
    palm = [person.layout.names.index(name) for name in names if name in person.layout.names]
    order = np.argsort([name not in person.layout.names for name in names], kind="stable")
    return LabelledPerson(
        person.layout.at_rows(np.append(kept, palm).astype(int)),
        person.motion,
        np.hstack([np.where(lost, NONE, person.matches)[:, kept], matches[:, order]]),
        np.hstack([(person.doubtful & ~lost)[:, kept], doubtful[:, order]]),
        tuple(name for name in names if name not in person.layout.names),
    )
