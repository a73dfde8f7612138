"""Follows a performer whose legs are out of sight, as at a desk. The trunk, the head and the arms are fitted
to each picture, and the rest stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import SoftL1
from ...fitting.pose import PoseProblem
from ...fitting.posed import Term
from ...fitting.solver import minimize
from ...fitting.terms.depth import RelativeDepth
from ...fitting.terms.points import PointTerm
from ...fitting.terms.rotations import HoldRotations, Orientations
from ...fitting.terms.views import ViewedPoints
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...geometry.paths import smoothstep
from ...video.detection.blazepose import BlazePose
from ...video.detection.people import SURE
from ...video.faces.settings import CLOSE_UP
from ...video.fit.keypoint_model import LIMBS, keypoint_landmarks, part_of
from ...video.fit.priors import articulated, joint_limits
from ...video.fit.schedule import SCHEDULE
from ...video.input.camera_pairing import guessed_camera
from ...video.monocular.settings import MONOCULAR
from ...video.temporal.features import POINTS, RATE
from ...video.types import View
from ..settings import LIVE
from .cues import recent_cues
from .sightings import Sighting, columns, observations

_TRUNK = ("spine1", "spine2", "spine3", "left_collar", "right_collar")
_ARMS = ("left_shoulder", "right_shoulder", "left_elbow", "right_elbow")
_ARM_POINTS = (*_ARMS, "left_wrist", "right_wrist")
_JOINTS, _CUED = columns(*_ARM_POINTS), [POINTS.index(name) for name in _ARM_POINTS]
_FAR = 100.0  # sigmas: a depth that let go of an arm would leave it behind the back
_PARTS = np.array([part_of(name) for name in BlazePose.names])
# The detector places the arms less well than the face, and makes up hips at the picture's edge.
_SIGMAS = CLOSE_UP.place_sigma * np.where(np.isin(_PARTS, ("nose", *LIMBS["face"])), 1, 2)
_USED = np.isin(_PARTS, ("nose", *LIMBS["face"], *LIMBS["arms"][:3]))


def level_camera(view: View, sightings: Sequence[Sighting]) -> Camera:
    """The view's lens, looking along +Y. A guessed lens that puts the face too near was a crop or a zoom."""
    level = guessed_camera(view.camera.name, view.camera.size)
    camera = replace(view.camera, rotation=level.rotation, translation=level.translation)
    distance = camera.focal_length / float(np.median([each.pixels_a_metre for each in sightings]))
    return camera.zoomed(max(CLOSE_UP.least_distance / distance, 1.0)) if view.guessed_lens else camera


@dataclass(frozen=True, eq=False)
class _Stance:
    place: np.ndarray  # (3,) of the pelvis
    heading: float  # radians about Z

    @classmethod
    def of(cls, pose: Motion) -> _Stance:
        x, y, _ = quaternions.rotate(pose.rotations[0, 0], np.array([1.0, 0.0, 0.0]))
        return cls(pose.root[0], float(np.arctan2(y, x)))

    @property
    def quat(self) -> np.ndarray:
        return quaternions.multiply(quaternions.about_z(self.heading), quaternions.Z_UP_FROM_Y_UP)

    def dragged(self, by: _Stance, reach: float, angle: float) -> _Stance:
        """Moved and turned as little as keeps it within that `reach` and `angle` of the other."""
        away, turn = by.place - self.place, (by.heading - self.heading + np.pi) % (2 * np.pi) - np.pi
        if (distance := float(np.linalg.norm(away))) <= reach and abs(turn) <= angle:
            return self
        place = self.place + away * (1 - reach / max(distance, reach))
        return _Stance(place, self.heading + turn - float(np.clip(turn, -angle, angle)))


class CloseUp:
    """`standing` is one pose at rest. The fit starts at the last of the `sightings`.

    The fit holds the pelvis at a seat, so that a lean bends the spine, and the seat gives way to a move.
    The picture tells its distance poorly, so the body that is shown stays put until the seat is a step away.
    """

    def __init__(self, standing: Motion, cameras: Sequence[Camera], sightings: Sequence[Sighting]) -> None:
        skeleton, self._standing, self._cameras = standing.skeleton, standing, cameras
        self._landmarks = keypoint_landmarks(BlazePose.names, skeleton)
        self._joints, self._pelvis = (
            self._landmarks.select(_ARM_POINTS),
            Landmarks.at_joints(skeleton, ["pelvis"]),
        )
        self._arms, self._hips = skeleton.indices(*_ARMS), skeleton.indices("left_hip", "right_hip")
        self._stiffness = np.zeros((len(skeleton), 1))
        self._stiffness[skeleton.indices(*_TRUNK)] = 1 / CLOSE_UP.bend_sigma
        self._stiffness[skeleton.indices("neck", "head")] = 1 / CLOSE_UP.neck_sigma
        self._inertia = np.full((len(skeleton), 1), 1 / LIVE.turn_sigmas[1])
        self._inertia[skeleton.indices("pelvis", *_TRUNK)] = 1 / LIVE.turn_sigmas[0]
        free = np.sort(skeleton.indices("pelvis", *_TRUNK, "neck", "head", *_ARMS))
        self._posed = articulated(self._guess(sightings[-1]), free)
        self._seat = _Stance.of(self._posed.motion)
        self._fit(sightings, sightings[-1].time, SCHEDULE.first_poses.iterations, settled=False)
        self._seat = self._shown = _Stance.of(self._posed.motion)

    @property
    def place(self) -> np.ndarray:
        """Of the pelvis, in the cameras' world."""
        return self._seat.place

    def step(
        self, sightings: Sequence[Sighting], time: float, _anchors: np.ndarray
    ) -> tuple[Motion, np.ndarray]:
        """The pose at that `time`, on a floor at Z = 0, and the chances (4,) that its soles are planted."""
        self._fit(sightings, time, LIVE.detail_iterations, settled=True)
        pose, before = self._posed.motion, self._shown
        self._seat = self._seat.dragged(_Stance.of(pose), LIVE.seat_sigma, CLOSE_UP.bend_sigma)
        level = replace(self._seat, place=np.append(self._seat.place[:2], before.place[2]))
        self._shown = before.dragged(level, *LIVE.standing_slack)
        # The legs stay as they stand, whichever way the pelvis leans.
        rotations = pose.rotations.copy()
        rotations[0, self._hips] = quaternions.multiply(
            quaternions.conjugate(rotations[0, 0]), self._shown.quat
        )
        root = np.array([[*self._shown.place[:2], self._standing.root[0, 2]]])
        return replace(pose, rotations=rotations, root=root), np.full(4, float(self._shown is before))

    def _guess(self, sighting: Sighting) -> Motion:
        """At rest, with the shoulders turned and the nose placed as the detector has them."""
        camera = self._cameras[sighting.camera]
        x, y, _ = np.subtract(*sighting.guesses[_JOINTS[:2]]) @ camera.rotation
        rotations = self._standing.rotations.copy()
        rotations[0, 0] = quaternions.multiply(quaternions.about_z(np.arctan2(y, x)), rotations[0, 0])
        pose = replace(self._standing, rotations=rotations)
        ray = np.linalg.solve(camera.matrix, np.append(sighting.pixels[0], 1.0)) @ camera.rotation
        nose = camera.position + ray * camera.focal_length / sighting.pixels_a_metre
        return replace(pose, root=pose.root + nose - self._landmarks.positions(pose)[0, 0])

    def _fit(self, sightings: Sequence[Sighting], time: float, iterations: int, *, settled: bool) -> None:
        pose = self._posed.motion
        context = observations(sightings, self._cameras, time - np.arange(LIVE.context_frames)[::-1] / RATE)
        # The detector also places limbs that are out of sight, with middling confidence.
        seen = context[-1:]
        sure = smoothstep((seen.confidence - SURE) / (MONOCULAR.sure_confidence - SURE)) * _USED
        seen = replace(seen, confidence=sure)
        head = self._posed.points(self._landmarks)[0, 0]
        scales = [camera.focal_length / np.linalg.norm(head - camera.position) for camera in seen.cameras]
        stiffness = self._stiffness.copy()
        shown = sure.max(0)[0, _JOINTS[2:]]  # each joint of an arm turns the next
        stiffness[self._arms, 0] = np.interp(shown, (0, 1), 1 / np.array(LIVE.arm_sigmas))
        # The further the performer is, the less their size tells of a lean toward the camera.
        distance = float(np.linalg.norm(away := head - seen.cameras[0].position))
        sight, nearness = away / distance, min(CLOSE_UP.least_distance / distance, 1.0)
        firmness = 1.0 if settled else 0.01
        held = np.full((1, 1), firmness / LIVE.seat_sigma)
        seat = ViewedPoints(
            self.place[None, None, None], sight[None, None], np.ones((1, 1, 1)), held, nearness * held
        )
        terms: list[Term] = [
            PointTerm(
                self._landmarks, replace(seen.reprojection(np.outer(scales, _SIGMAS)), loss=SoftL1(2.0))
            ),
            PointTerm(self._pelvis, seat),
            Orientations(np.zeros(1, int), self._seat.quat[None, None], 1 / CLOSE_UP.bend_sigma),
            HoldRotations(self._standing.rotations, stiffness),
            HoldRotations(pose.rotations, firmness * self._inertia),
            joint_limits(),
        ]
        if shown.any():
            # The picture cannot tell an arm that reaches forward from one that reaches back.
            depths = recent_cues(context, 1).positions[:, _CUED] @ sight
            alone = sure[0][:, _JOINTS] * (1 - sure[1:, :, _JOINTS].max(0, initial=0.0))
            terms.append(RelativeDepth(self._joints, sight[None], depths, alone / LIVE.reach_sigma, _FAR))
        self._posed = minimize(PoseProblem(terms), self._posed, iterations).state
