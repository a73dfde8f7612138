"""The network's landmarks stand in for markers that are missing from a limb (thesis 5.3).

Often such markers have only lost their names, and the network finds the limb among the unlabelled points.
Where no point bears it out, RVPoser's guess is the better one, so the limb is left to that.
"""

from __future__ import annotations

import numpy as np

from ....body.landmarks import Landmarks
from ....body.model import built_in_body
from ....body.motion import Motion
from ....fitting.unseen_limbs import GUESSED_JOINTS, lost_joints, seen_joints
from ....geometry.paths import blur, runs
from ....observations.gaps import interpolate_gaps, median_of_seen
from ...fit.poses import key_stride
from ...settings import MARKERS
from ..tracks.settings import CLOUDS
from .network import load_network
from .seeds import predict_landmarks
from .settings import SEEDS, STAND_INS


def with_stand_ins(
    body: Motion, landmarks: Landmarks, positions: np.ndarray, noise: np.ndarray, unlabelled: np.ndarray
) -> tuple[Landmarks, np.ndarray, np.ndarray]:
    """The markers, their (F, P, 3) `positions` and their `noise`, and then those of the stand-ins."""
    skeleton, shown = body.skeleton, np.isfinite(positions[..., 0])
    seen = seen_joints(skeleton, landmarks, shown)
    lost = lost_joints(seen, skeleton.indices(*GUESSED_JOINTS), body.fps) & seen.any(0)
    lost[shown.sum(1) < CLOUDS.fewest_markers] = False
    stride = key_stride(body.fps)
    keys = np.flatnonzero(lost.any(1) & (np.arange(len(lost)) % stride == 0))
    spare = _spare_points(unlabelled, lost.any(1), keys)
    middle = median_of_seen(positions[keys], 1)[:, None]
    spare[np.linalg.norm(spare - middle, axis=-1) > STAND_INS.reach * skeleton.leg_length] = np.nan
    hopeful = np.isfinite(spare[..., 0]).sum(1) >= STAND_INS.fewest_points
    if not hopeful.any():
        return landmarks, positions, noise

    keys, spare, places = keys[hopeful], spare[hopeful], load_network().landmarks
    found = predict_landmarks(keys, np.hstack([positions[keys], spare])).landmarks
    borne_out = (np.linalg.norm(found[:, :, None] - spare[:, None], axis=-1) < MARKERS.same_marker).any(2)
    places = places.transferred(built_in_body().skeleton(), skeleton)
    wanted = np.zeros(borne_out.shape, dtype=bool)
    for joint in np.flatnonzero(lost.any(0)):
        beyond = skeleton.moves[joint, places.bones]
        sure = lost[keys, joint] & (borne_out[:, beyond].sum(1) >= STAND_INS.fewest_points)
        wanted[np.ix_(sure, beyond)] = True
    rows = np.flatnonzero(wanted.any(0))
    tracks = np.full((len(positions), len(rows), 3), np.nan)
    tracks[keys] = np.where(wanted[..., None], found, np.nan)[:, rows]
    return (
        landmarks.joined(places.at_rows(rows)),
        np.hstack([positions, _between_keys(tracks, stride)]),
        np.append(noise, np.full(len(rows), SEEDS.least_sigma)),
    )


def _spare_points(unlabelled: np.ndarray, lost: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """(keys, N, 3). A track that is also there while no limb is `lost` (F,) is a prop or a reflection."""
    usable = np.isfinite(unlabelled[..., 0])
    for column in np.flatnonzero(usable[keys].any(0)):
        for run in runs(usable[:, column]):
            usable[run, column] = lost[run].mean() >= STAND_INS.least_share
    # A raw file has a column for every fragment, so each key's points are packed to the front.
    columns = np.argsort(~usable[keys], axis=1, kind="stable")[:, : usable[keys].sum(1).max(initial=0)]
    return np.where(usable[keys[:, None], columns, None], unlabelled[keys[:, None], columns], np.nan)


def _between_keys(tracks: np.ndarray, stride: int) -> np.ndarray:
    """Interpolated and smoothed, since the network's error changes from key to key."""
    for track in tracks.swapaxes(0, 1):
        keys = np.flatnonzero(np.isfinite(track[:, 0]))
        for run in np.split(keys, np.flatnonzero(np.diff(keys) > 2 * stride) + 1):
            span = slice(run[0], run[-1] + 1)
            track[span] = (
                blur(interpolate_gaps(track[span, None])[:, 0], stride / 2) if len(run) > 1 else np.nan
            )
    return tracks
