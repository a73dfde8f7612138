"""Solves footage of a head and shoulders, or of a face alone.

The face gives the head's place and rotation. The spine and the neck bend to meet them, and the rest stands.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.contacts import SOLES, Contacts
from ...body.landmarks import Landmarks
from ...body.limbs import LIMB_DOUBTS
from ...body.model import BodyModel
from ...body.motion import DOUBT, Motion
from ...face.settings import CURVES
from ...face.track import FaceTrack
from ...fitting.losses import SoftL1
from ...fitting.pose import fit_motion
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm, Targets
from ...fitting.terms.rotations import HoldRotations, Orientations
from ...fitting.terms.smoothness import SmoothRotations
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.gaps import median_of_seen
from ...observations.keypoints import Keypoints
from ...progress import Progress
from ..detection.people import SURE, Crop
from ..fit.keypoint_model import keypoint_landmarks, part_of
from ..fit.settings import FIT
from ..hands.arms import camera_from_footage
from ..hands.solve import footage_rows
from ..input.footage import is_footage, open_footage
from ..input.timeline import Detections, Timeline, nearest
from ..types import Performance, SolveOptions, View, ViewFit
from .network import face_crop
from .reading import read_alone
from .settings import CLOSE_UP, FACE_READING
from .solve import face_notes, head_rotations

_BENDING = ("spine1", "spine2", "spine3", "left_collar", "right_collar", "neck", "head")
_EYES, _SHOULDERS = ("left_eye", "right_eye"), ("left_shoulder", "right_shoulder")
# Rotation vectors of the left arm as it hangs.
_HANGING = {"collar": (0.0, 0.0, -0.1), "shoulder": (0.0, 0.0, -1.25), "elbow": (0.0, -0.25, 0.0)}


@dataclass(frozen=True, eq=False)
class CloseUp:
    performances: tuple[Performance, ...]
    camera: Camera  # in the new world
    world: Similarity | None  # the new one from the old
    notes: list[str]


def solve_close_up(
    view: View,
    found: Keypoints,
    model: BodyModel,
    options: SolveOptions,
    fps: float,
    frames: range,
    progress: Progress,
) -> CloseUp | None:
    """On the timeline's `frames`. None if the footage shows more of a body, or no face."""
    if not options.face or not is_footage(view.footage):
        return None
    timeline = Timeline.of([view], [found], fps, frames)
    rows, seconds = footage_rows(view, found, np.array(frames), fps, 1 / fps), np.array(frames) / fps
    if _shows_a_body(found, rows := np.unique(rows[rows >= 0])) or not len(rows):
        return None
    assert found.times is not None
    camera = timeline.detections[0].camera
    affine = camera_from_footage(found, camera)
    betas = np.array(options.betas or model.shape_for_height(options.performer_height or model.height()))
    standing, zoom = standing_at_rest(model, len(frames), fps, betas), np.hypot(*affine[:, 0])
    readings = read_alone(
        open_footage(view.footage),
        rows,
        found.times,
        options.performers,
        options.person,
        options.cache_folder,
        progress.part(0.0, 0.8),
        _whereabouts(standing, options, camera.at(0), affine),
    )
    tracks = [
        readings.track(number, view.offset + found.times, affine) for number in range(options.performers)
    ]
    # A face in a few pictures only is a passer-by, or a pattern.
    if not (tracks := [track for track in tracks if len(track) > FACE_READING.body_share * len(rows)]):
        return None
    progress(0.8, "Fitting the head")
    if view.guessed_lens:
        distance = camera.focal_length * np.median(tracks[0].seen.pixel) / zoom
        camera = camera.zoomed(max(CLOSE_UP.least_distance / distance, 1.0))
        timeline = replace(timeline, detections=[replace(timeline.detections[0], camera=camera)])
    motions, seen = zip(*(_fitted(standing, track, timeline, zoom, seconds) for track in tracks), strict=True)
    world = None
    if view.guessed_pose and not options.continues_a_take:
        world = Similarity(np.eye(3), standing.root[0] * (0, 0, 1) - motions[0].root[0])
    landmarks, performances = keypoint_landmarks(timeline.names, standing.skeleton), []
    notes = [
        f"{view.footage.name} is a close-up, so only the head, the shoulders and the face were solved. "
        "The rest of the body is a guess, and stands at rest."
    ]
    guessed = dict.fromkeys(LIMB_DOUBTS.values(), np.ones(len(frames)))
    for number, (motion, detected, track) in enumerate(zip(motions, seen, tracks, strict=True)):
        fit = ViewFit(camera.name, detected, camera.project(landmarks.positions(motion)))
        lost = np.abs(track.times[nearest(track.times, seconds)] - seconds) > CURVES.bridged_seconds
        motion = replace(motion.moved(world) if world else motion, channels={DOUBT: 1.0 * lost} | guessed)
        motion = motion.with_face(track.weights(seconds, options.neutral_seconds))
        floor = float(motion.root[0, 2] - standing.root[0, 2])
        performances.append(
            Performance(
                motion, timeline.names, (fit,), np.ones(len(frames), bool), 1.0 * lost, landmarks, floor=floor
            )
        )
        label = f"Performer {number + 1}: " * (len(tracks) > 1)
        notes += [label + note for note in face_notes(track, len(rows), options, seconds)]
    if len(tracks) < options.performers:
        notes.append(f"Only {len(tracks)} of {options.performers} performers were found.")
    return CloseUp(tuple(performances), camera.moved(world) if world else camera, world, notes)


def _shows_a_body(found: Keypoints, rows: np.ndarray) -> bool:
    sure = found.confidence[rows] > SURE
    lower = sure[..., [part_of(name) in ("elbow", "hip", "knee") for name in found.names]].any((1, 2))
    return bool(lower.sum() > FACE_READING.body_share * sure.any((1, 2)).sum())


def _whereabouts(standing: Motion, options: SolveOptions, camera: Camera, affine: np.ndarray) -> Crop | None:
    """Where the footage shows the face of the take that is solved again."""
    if not options.whereabouts:
        return None
    eyes = keypoint_landmarks(_EYES, standing.skeleton).positions(standing[:1])[0].mean(0) - standing.root[0]
    pixels = camera.project(
        np.median(options.whereabouts, axis=0)[1:] + np.outer(eyes[2] + np.array([0, 0.14]), (0, 0, 1))
    )
    centre, above = (pixels - affine[:, 2]) @ np.linalg.inv(affine[:, :2]).T
    return face_crop(centre, above - centre)


def standing_at_rest(model: BodyModel, count: int, fps: float, betas: np.ndarray) -> Motion:
    body = model.t_pose(count, fps, model.shape(betas))
    for part, rotvec in _HANGING.items():
        joints = body.skeleton.indices(f"left_{part}", f"right_{part}")
        body.rotations[:, joints] = quaternions.from_rotvec(np.array([(1, 1, 1), (1, -1, -1)]) * rotvec)
    return replace(body, contacts=Contacts.of(np.ones((count, SOLES.stop))))


@logged_stage("Fitting the head")
def _fitted(
    standing: Motion, track: FaceTrack, timeline: Timeline, zoom: float, seconds: np.ndarray
) -> tuple[Motion, np.ndarray]:
    """The motion in the camera's world, and the (F, K, 2) pixels that it was fitted to.

    The camera has `zoom` pixels for each of the footage's.
    """
    skeleton, camera, rows = standing.skeleton, timeline.detections[0].camera, nearest(seconds, track.times)
    to_world = quaternions.conjugate(quaternions.from_matrix(camera.rotation))
    heads = quaternions.multiply(to_world, head_rotations(track, camera, seconds))
    centres, depths = np.full((len(seconds), 1, 2), np.nan), np.full((len(seconds), 1, 1), np.nan)
    centres[rows, 0], depths[rows, 0, 0] = (
        track.seen.centre,
        camera.at(rows).matrix[..., 0, 0] * track.seen.pixel / zoom,
    )

    def in_world(pixels: np.ndarray, depths: np.ndarray) -> np.ndarray:
        return camera.position[..., None, :] + (camera.rays(pixels) * depths) @ camera.rotation

    points = keypoint_landmarks(_EYES + _SHOULDERS, skeleton)
    apart = points.offsets[:2] - points.offsets[:2].mean(0)
    eyes = in_world(centres, depths) + quaternions.rotate(heads[:, None], apart)
    body = _placed(standing, points.select(_EYES), eyes, heads)
    rest, pixels = (
        points.positions(body)[:, 2:],
        _shoulders(timeline.detections[0], timeline.names, camera.project(eyes)),
    )
    # The detector places the shoulders of a close-up roughly, so only their movement counts.
    moves = in_world(pixels, camera.to_camera(rest)[..., 2:])
    targets = np.hstack([eyes, rest + moves - median_of_seen(moves, axis=0)])
    share, sigmas = np.sqrt(30 / body.fps), np.full((len(skeleton), 1), CLOSE_UP.bend_sigma)
    sigmas[skeleton.indices("neck", "head")] = CLOSE_UP.neck_sigma
    read = np.isfinite(heads[:, :1])
    terms: list[Term] = [
        Orientations(
            skeleton.indices("head"),
            np.where(read, heads, quaternions.IDENTITY)[:, None],
            share * read / (FACE_READING.head_sigma / 2),
        ),
        PointTerm(
            points,
            Targets(targets, share / CLOSE_UP.place_sigma / np.array([[1], [1], [2], [2]]), SoftL1(1.0)),
        ),
        HoldRotations(body.rotations, share / sigmas),
        SmoothRotations(
            share / (sigmas[:, 0] / CLOSE_UP.neck_sigma * FIT.angular_acceleration_sigma), SoftL1(1.0)
        ),
    ]
    motion = fit_motion(
        body, terms, free_joints=np.sort(skeleton.indices(*_BENDING)), free_root=False, precision=np.float32
    )
    detected = np.full((len(seconds), len(timeline.names), 2), np.nan)
    detected[:, [timeline.names.index(name) for name in points.names]] = np.hstack(
        [camera.project(eyes), pixels]
    )
    return motion, detected


def _placed(standing: Motion, landmarks: Landmarks, eyes: np.ndarray, heads: np.ndarray) -> Motion:
    """Facing the way that the head mostly does, and with its `landmarks` where the `eyes` mostly are."""
    x, y, _ = median_of_seen(quaternions.rotate(heads, np.array([0.0, 0.0, 1.0])), axis=0)
    turn = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.0, 0.0, np.arctan2(x, -y)])))
    turned = standing.moved(Similarity(turn, np.zeros(3)))
    shift = median_of_seen(eyes.mean(1), axis=0) - landmarks.positions(turned[:1])[0].mean(0)
    return turned.moved(Similarity(np.eye(3), shift))


def _shoulders(found: Detections, names: tuple[str, ...], eyes: np.ndarray) -> np.ndarray:
    """(F, 2, 2) pixels of the detected person who has those `eyes` (F, 2, 2); NaN where they are unsure."""
    columns, frames = [names.index(name) for name in _SHOULDERS], np.arange(len(eyes))
    apart = np.linalg.norm(found.pixels[:, :, names.index("nose")] - eyes.mean(1, keepdims=True), axis=-1)
    own = np.nan_to_num(apart, nan=np.inf).argmin(1)
    near = apart[frames, own] < 2 * np.linalg.norm(eyes[:, 0] - eyes[:, 1], axis=-1)
    sure = (found.confidence[frames, own][:, columns] > SURE) & near[:, None]
    return np.where(sure[..., None], found.pixels[frames, own][:, columns], np.nan)
