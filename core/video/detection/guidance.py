"""Projects people whom two cameras see into the cameras that missed them.

The finder misses someone who is small, turned away or lying sideways in the picture, while the landmark
network copes with all of these once it has the right crop. Two cameras that agree on a body fix it in
space, and so give that crop for every other camera. A wrong guess costs one run of the network: it
finds nobody there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...geometry.cameras import Camera
from ...geometry.triangulation import triangulate
from .people import SURE, Crop, Person, inside
from .settings import DETECTION

_LEADS = {False: 1.7, True: 3.5}  # how much larger a performer must be than someone still, or moving


@dataclass(frozen=True, eq=False)
class TriangulatedPerson:
    seen: dict[int, Person]  # by camera
    centre: np.ndarray  # (3,) of the crops
    up: np.ndarray  # (3,) as long as their radius

    def crop_in(self, camera: Camera) -> Crop | None:
        """None if the body is outside the picture."""
        centre, above, head = camera.project(self.centre + np.outer([0, 0.05, 0.7], self.up))
        if not np.isfinite([centre, above]).all() or not inside(np.stack([centre, head]), camera.size).any():
            return None
        radius = camera.focal_length * np.linalg.norm(self.up) / camera.to_camera(self.centre[None])[0, 2]
        return Crop(centre, (above - centre) * radius / max(np.hypot(*(above - centre)), 1e-9))


def agreed_bodies(cameras: Sequence[Camera], people: Sequence[Sequence[Person]]) -> list[TriangulatedPerson]:
    """The bodies that two or more cameras see, those seen by most first. Nobody is in two of them."""
    candidates = []
    for first, second in combinations(range(len(cameras)), 2):
        for pair in product(people[first], people[second]):
            points = _triangulated(cameras, {first: pair[0], second: pair[1]})
            errors = {}
            for index, camera in enumerate(cameras):
                expected = camera.project(points)
                own = [_median_error(person, expected) for person in people[index]]
                if own and min(own) < DETECTION.agreement:
                    errors[index] = min(own), people[index][int(np.argmin(own))]
            if first in errors and second in errors:
                cost = sum(error - 1 for error, _ in errors.values())
                candidates.append((cost, {index: person for index, (_, person) in errors.items()}))
    bodies: list[TriangulatedPerson] = []
    for _, seen in sorted(candidates, key=lambda candidate: candidate[0]):
        taken = any(body.seen.get(index) is person for body in bodies for index, person in seen.items())
        if not taken and (body := _body(cameras, seen)) is not None:
            bodies.append(body)
    return bodies


def is_bystander(
    person: Person,
    moving: bool,
    others: Sequence[Person],
    bodies: Sequence[TriangulatedPerson],
    performers: int,
) -> bool:
    """Whether enough `others` in the same picture are clearly more likely to be the performers.

    Standing close to one camera is not enough: the others must be larger in all cameras together.
    """

    def observations(someone: Person) -> list[Person]:
        return next((list(body.seen.values()) for body in bodies if someone in body.seen.values()), [someone])

    def outranked_by(other: Person) -> bool:
        ours, theirs = observations(person), observations(other)
        lead = sum(seen.crop.radius for seen in theirs) / sum(seen.crop.radius for seen in ours)
        return other.crop.radius > person.crop.radius and len(theirs) >= len(ours) and lead > _LEADS[moving]

    return sum(map(outranked_by, others)) >= performers


def _triangulated(cameras: Sequence[Camera], seen: dict[int, Person]) -> np.ndarray:
    pixels = np.array([person.points for person in seen.values()], float)
    sure = np.array([person.confidence > SURE for person in seen.values()], float)
    return triangulate([cameras[index] for index in seen], pixels, sure)


def _median_error(person: Person, expected: np.ndarray) -> float:
    distances = person.distances(expected)
    return float(np.median(distances)) if len(distances) >= DETECTION.fewest_points else np.inf


def _body(cameras: Sequence[Camera], seen: dict[int, Person]) -> TriangulatedPerson | None:
    chosen, crops = [cameras[index] for index in seen], [person.crop for person in seen.values()]
    ends = np.array([[crop.centre, crop.centre + 0.6 * crop.up] for crop in crops], float)
    centre, above = triangulate(chosen, ends)
    rays = np.array([centre - camera.position for camera in chosen])
    rays /= np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-12)
    if not np.isfinite([centre, above]).all() or (rays @ rays.T).min() > DETECTION.parallax_cosine:
        return None
    depths = np.array([camera.to_camera(centre[None])[0, 2] / camera.focal_length for camera in chosen])
    radius = np.median(depths * [crop.radius for crop in crops])
    return TriangulatedPerson(
        seen, centre, (above - centre) * radius / max(np.linalg.norm(above - centre), 1e-12)
    )
