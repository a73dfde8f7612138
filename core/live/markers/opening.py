"""The first second gives the layout, the body and the markers' places, by the solve of a whole take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BUILT_IN, BodyModel, built_in_body
from ...body.motion import Motion
from ...geometry import quaternions
from ...markers.labelling.model import LabellingModel, marker_sigmas
from ...markers.labelling.props.finding import PropChoice
from ...markers.labelling.seed.settings import STAND_INS
from ...markers.layouts.layout import Layout
from ...markers.layouts.names import SOMEWHERE, place_names
from ...markers.settings import MARKERS
from ...markers.subject.calibrate import first_fit
from ...markers.subject.performers import calibrate_subjects
from ...markers.subject.shape import fit_offsets, grown
from ...observations.marker_take import MarkerTake


@dataclass(frozen=True, eq=False)
class Opening:
    """Every array has a row for each marker of the labeller's layout."""

    labeller: LabellingModel  # on the built-in body
    shown: np.ndarray  # (L,) bool: the markers that were seen
    positions: np.ndarray  # (N, L, 3) in some frames
    poses: Motion  # of the labeller's body in those frames
    rows: dict[str, int]  # of the names that the sender gives, if they were used
    body: Motion  # one frame, of the body that was asked for
    landmarks: Landmarks  # on that body
    turns: np.ndarray  # (J, 4) from the built-in body's rotations to that body's
    noise: np.ndarray  # (L,) metres
    spare: int  # how many points near the body were not its markers
    notes: tuple[str, ...]

    @property
    def count(self) -> int:
        """How many markers show at once."""
        return int(np.isfinite(self.positions[..., 0]).sum(1).max())


def within_reach(points: np.ndarray, poses: Motion) -> np.ndarray:
    """(N, P) bool for (N, P, 3) `points`: those that could be on the body."""
    away = np.linalg.norm(points - poses.root[:, None], axis=-1)
    return away < STAND_INS.reach * poses.skeleton.leg_length


def solve_opening(take: MarkerTake, model: BodyModel, near: np.ndarray) -> Opening:
    """Of several performers it takes the one whose pelvis is nearest to the place `near` (3,)."""
    built_in = built_in_body()
    found = calibrate_subjects(take, built_in, None, {}, False, props=PropChoice(search=False))
    name = min(found.members, key=lambda n: np.linalg.norm(found.members[n].subject.poses.root[-1] - near))
    markers, subject = found.members[name].markers, found.members[name].subject
    known = found.layouts.get(name) or place_names(markers.short_names)
    hidden = set(known.names) - {markers.short_names[c] for c in np.flatnonzero(markers.seen.any(0))}
    later = known.at_rows(
        [r for r, n in enumerate(known.names) if n in hidden and known.spread[r] < SOMEWHERE]
    )
    own = subject.layout(built_in, known.name)
    layout = Layout(known.name, own.landmarks.joined(later.landmarks), np.append(own.spread, later.spread))
    poses, shown = subject.poses, np.arange(len(layout)) < len(own)
    landmarks = subject.landmarks.joined(grown(built_in, later.landmarks, poses.betas))
    positions = np.full((len(poses), len(layout), 3), np.nan)
    positions[:, shown] = markers.positions[np.ix_(subject.frames, subject.columns)]
    # So few frames do not show how far skin moves in other poses.
    sigma = np.hypot(marker_sigmas(poses, landmarks, positions, layout), MARKERS.skin_sigma)
    labeller, body = LabellingModel(layout, poses.betas, landmarks, sigma), poses
    if model.name != BUILT_IN:
        body, landmarks, places = first_fit(
            model, MarkerTake(layout.names, positions, take.fps), layout, None
        )
        body, landmarks = fit_offsets(
            model, body, landmarks, positions, MARKERS.skin_sigma, places, layout.spread, 8
        )
    turns = quaternions.multiply(
        quaternions.conjugate(poses.on_skeleton(body.skeleton).rotations[-1]), body.rotations[-1]
    )
    notes = replace(found, members={name: found.members[name]}).notes(built_in)
    if len(found.members) > 1:
        notes.append(
            f"There are {len(found.members)} performers, and only the one who began nearest to the origin "
            "is followed. Solve the markers for all of them."
        )
    rows = {} if found.labelled else {markers.names[c]: row for row, c in enumerate(subject.columns)}
    noise = np.append(subject.noise, sigma[~shown])
    around = within_reach(take.positions[subject.frames], poses).sum(1)
    spare = max(int(np.median(around - np.isfinite(positions[..., 0]).sum(1))), 0)
    return Opening(
        labeller, shown, positions, poses, rows, body[-1:], landmarks, turns, noise, spare, tuple(notes)
    )
