"""The face's weights and the head's rotation, from readings as they come."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.face_units import UNITS
from ...body.motion import Motion
from ...face.cover import covered, usual_shades
from ...face.curves import steadied
from ...face.fit import fit_weights
from ...face.measures import Measures, measure
from ...face.neutral import Neutral
from ...face.settings import CURVES
from ...face.track import REGION_UNITS
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...video.faces.solve import in_camera_axes
from ..settings import LIVE
from .easing import Eased
from .sightings import Sighting

_RENEWED = 15  # readings, after which the neutral face and the usual shades are found again


class _Shades:
    """The light and dark on the face in one camera's last readings, which tell when it is covered."""

    def __init__(self) -> None:
        self._past, self._count = deque[tuple[Measures, np.ndarray]](maxlen=LIVE.neutral_readings), 0

    def covered(self, seen: Measures, shades: np.ndarray) -> np.ndarray:
        self._past.append((seen, shades))
        if self._count % _RENEWED == 0:
            measures, all_shades = zip(*self._past, strict=True)
            self._usual = usual_shades(Measures.stacked(measures), np.stack(all_shades))
        self._count += 1
        return covered(seen, shades, self._usual)


class Face:
    """The neutral face is found from the first readings, and holds from then on."""

    def __init__(self) -> None:
        hold = CURVES.bridged_seconds + LIVE.longest_wait
        self._regions = [Eased(hold, CURVES.ease_seconds, LIVE.face_lag) for _ in REGION_UNITS]
        self._turn = Eased(hold, CURVES.ease_seconds, LIVE.joint_lag)
        self._shades, self._first = defaultdict[int, _Shades](_Shades), list[Measures]()
        self._fitted = deque[np.ndarray](maxlen=_RENEWED)

    def step(self, pose: Motion, time: float, fresh: Sequence[Sighting], cameras: Sequence[Camera]) -> Motion:
        """The `pose` with a face, once one has been read. `fresh` are the sightings since the last step."""
        bones = pose.skeleton.indices("neck", "head")
        head = None
        for sighting in fresh:
            if sighting.face is not None:
                seen = measure(sighting.face.points)
                hidden = self._shades[sighting.camera].covered(seen, sighting.face.shades)
                self._express(sighting.time, seen, hidden, pose.fps)
                # A face that is unlike itself all over is blurred or hidden, and its rotation is made up.
                head = head if hidden.all() else (seen, cameras[sighting.camera])
        if not self._fitted:
            return pose
        world = pose.skeleton.to_world(pose.rotations)[0, bones]
        if head is not None:
            to_world = quaternions.conjugate(quaternions.from_matrix(head[1].rotation))
            read = quaternions.multiply(to_world, in_camera_axes(*head))
            if np.isfinite(read).all():  # a strongly distorting lens has no rays for its corners
                self._turn.aim(time, quaternions.difference(world[1], read))
        # The neck takes half of the turn from the body's head to the face's.
        turn = self._turn.at(time, np.zeros(3))
        in_neck = quaternions.from_rotvec(quaternions.rotate(pose.rotations[0, bones[1]], turn / 2))
        rotations = pose.rotations.copy()
        rotations[0, bones] = quaternions.multiply(
            rotations[0, bones], np.stack([in_neck, quaternions.from_rotvec(turn / 2)])
        )
        weights = np.zeros((1, len(UNITS)))
        for region, units in zip(self._regions, REGION_UNITS, strict=True):
            weights[0, units] = region.at(time, weights[0, units])
        return replace(pose, rotations=rotations).with_face(weights)

    def _express(self, time: float, seen: Measures, hidden: np.ndarray, fps: float) -> None:
        if len(self._first) < LIVE.neutral_readings and not (self._first and hidden.any()):
            self._first.append(seen)
            if len(self._first) < _RENEWED or len(self._first) % _RENEWED == 0:
                self._neutral = Neutral.found(Measures.stacked(self._first))
        self._fitted.append(fit_weights(seen, self._neutral, self._fitted[-1] if self._fitted else None))
        weights = steadied(np.array(self._fitted), fps, online=True)[-1]
        for region, units, is_hidden in zip(self._regions, REGION_UNITS, hidden, strict=True):
            if not is_hidden:
                region.aim(time, weights[units])
