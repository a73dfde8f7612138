"""The faces of performers whose bodies were detected: their weights, and their heads for the body's fit."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...face.measures import Measures
from ...face.track import FaceTrack
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.keypoints import Keypoints
from ...progress import Progress
from ..association.observations import MultiViewObservations
from ..hands.arms import camera_from_footage
from ..hands.solve import footage_rows
from ..input.footage import is_footage, open_footage
from ..input.timeline import nearest
from ..types import Performance, SolveOptions, View
from .following import FaceFollower
from .heads import SeenHeads
from .network import FaceReading, face_crop
from .reading import Readings, face_network, read_frames
from .settings import FACE_READING


@dataclass(frozen=True, eq=False)
class Faces:
    performers: list[MultiViewObservations]  # with their heads
    weights: list[np.ndarray | None]  # (F, 52) for each
    notes: list[str]

    def on(self, performances: Sequence[Performance]) -> tuple[Performance, ...]:
        pairs = zip(performances, self.weights, strict=True)
        return tuple(replace(each, motion=each.motion.with_face(face)) for each, face in pairs)


@logged_stage("Reading faces")
def read_faces(
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    performers: Sequence[MultiViewObservations],
    left_out: np.ndarray,
    options: SolveOptions,
    frames: range,
    progress: Progress,
) -> Faces:
    """On the timeline's `frames`. Each face is read in the one camera that sees it best at the time."""
    usable = [
        c for c, view in enumerate(views) if options.face and not left_out[c] and is_footage(view.footage)
    ]
    if not usable or not performers:
        return Faces(list(performers), [None] * len(performers), [])
    fps, timeline = performers[0].fps, np.array(frames)
    stride = max(int(fps / FACE_READING.rate + 0.1), 1)
    rows = np.array([footage_rows(views[c], keypoints[c], timeline, fps, 1 / fps) for c in usable])
    affines = [camera_from_footage(keypoints[c], performers[0].cameras[c]) for c in usable]
    heads = [SeenHeads.of(seen, usable, affines) for seen in performers]
    wanted = np.array([own.best(rows >= 0, fps) & (timeline % stride == 0) for own in heads])  # (P, C, F)
    tracks: list[dict[int, FaceTrack]] = [{} for _ in performers]
    for slot in np.flatnonzero(wanted.any((0, 2))).tolist():
        c, part = usable[slot], progress.part(slot / len(usable), (slot + 1) / len(usable))
        readings = _read_view(
            views[c], rows[slot], wanted[:, slot], [h.crops[slot] for h in heads], options, part
        )
        assert (times := keypoints[c].times) is not None
        for number, own in enumerate(tracks):
            own[c] = readings.track(number, views[c].offset + times, affines[slot])
    weights, notes, seconds = list[np.ndarray | None](), [], timeline / fps
    for number, (seen, own, head) in enumerate(zip(performers, tracks, heads, strict=True)):
        track = FaceTrack.joined([*own.values()]) if own else None
        if track is not None and len(track):
            weights.append(track.weights(seconds, options.neutral_seconds))
            said = face_notes(track, seen.presence().sum() / stride, options, seconds)
        else:
            weights.append(None)
            said = [head.why_unread()]
        notes += [f"Performer {number + 1}: " * (len(performers) > 1) + note for note in said]
    with_heads = [_with_heads(seen, own, seconds) for seen, own in zip(performers, tracks, strict=True)]
    return Faces(with_heads, weights, notes)


def face_notes(track: FaceTrack, pictures: float, options: SolveOptions, seconds: np.ndarray) -> list[str]:
    """For a face that was wanted in so many `pictures` of those `seconds`."""
    hidden, resting = track.covered.any(1).mean(), options.neutral_seconds
    note = f"The face was read in {min(len(track) / pictures, 1):.0%} of the frames"
    notes = [note + (f", and is covered or blurred in {hidden:.0%} of those." if hidden >= 0.01 else ".")]
    if resting is not None and not len(track.near(resting)):
        notes.append(
            f"The neutral frame shows no clear face from {seconds[0]:.1f} to {seconds[-1]:.1f} s, so the "
            "neutral face was found from those seconds. Pick another frame."
        )
    return notes


def head_rotations(track: FaceTrack, camera: Camera, seconds: np.ndarray) -> np.ndarray:
    """(F, 4) in the axes of `camera`, which has a lens for each of the `seconds`. NaN without a reading."""
    rotations = np.full((len(seconds), 4), np.nan)
    rows = nearest(seconds, track.times)
    rotations[rows] = in_camera_axes(track.seen, camera.at(rows))
    return rotations


def in_camera_axes(seen: Measures, camera: Camera) -> np.ndarray:
    """The head's rotations (..., 4). The network sees its crop as if the camera were aimed at it."""
    aimed = quaternions.between(np.array([0.0, 0.0, 1.0]), camera.rays(seen.centre[..., None, :])[..., 0, :])
    return quaternions.multiply(aimed, quaternions.from_matrix(seen.rotation))


def _with_heads(
    seen: MultiViewObservations, tracks: dict[int, FaceTrack], seconds: np.ndarray
) -> MultiViewObservations:
    if not any(map(len, tracks.values())):
        return seen
    heads = np.full((len(seen.cameras), len(seen), 4), np.nan)
    for c in (c for c, track in tracks.items() if len(track)):
        heads[c] = head_rotations(tracks[c], seen.cameras[c], seconds)
        # A face that is unlike itself all over is blurred or hidden, and its rotation is made up.
        heads[c, nearest(seconds, tracks[c].times[tracks[c].covered.all(1)])] = np.nan
    return replace(seen, heads=heads)


def _read_view(
    view: View,
    rows: np.ndarray,
    wanted: np.ndarray,
    crops: Sequence[np.ndarray],
    options: SolveOptions,
    progress: Progress,
) -> Readings:
    """`rows` (F,) are the footage's frames, in which each performer's face is `wanted` (P, F) or not."""
    network, due = face_network(), np.flatnonzero(wanted.any(0))
    followers, at = [FaceFollower(network) for _ in crops], dict(zip(rows[due].tolist(), due, strict=True))

    def read(picture: np.ndarray, row: int) -> list[FaceReading | None]:
        heads = (face_crop(*own[at[row]]) if np.isfinite(own[at[row]]).all() else None for own in crops)
        return [
            follower.read(picture, head) if asked else None
            for follower, head, asked in zip(followers, heads, wanted[:, at[row]], strict=True)
        ]

    key = hashlib.sha256(wanted[:, due].tobytes() + np.round(np.array(crops)[:, due]).tobytes()).digest()
    return read_frames(
        open_footage(view.footage), np.array(list(at)), read, options.cache_folder, key, progress
    )
