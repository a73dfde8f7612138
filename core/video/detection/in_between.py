"""Lets a light network stand in for the heavy one on some frames of slow motion.

The light network errs by centimetres, but alike from one frame to the next. So both look at the frames on
either side, and their difference there is added to the light one's points in between.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .people import Crop, Person


def _values(person: Person) -> np.ndarray:
    """(K + 2, 6): a row for each point, and two for the crop."""
    crop = np.pad([person.crop.centre, person.crop.up], ((0, 0), (0, 4)))
    return np.vstack([np.column_stack([person.points, person.confidence, person.points_3d]), crop])


def _shifted(person: Person, offset: np.ndarray) -> Person:
    points, crop = np.split(_values(person) + offset, [-2])
    confidence = points[:, 2].clip(0, 1) * (person.confidence > 0)
    return Person(points[:, :2], confidence, points[:, 3:], Crop(*crop[:, :2]), None, person.colours)


@dataclass(eq=False)
class InBetween:
    """One person's light looks since a frame that both networks saw."""

    time: float
    offset: np.ndarray
    drift: float = np.inf  # of that difference since the frame before that both saw, in radii
    looks: list[tuple[float, Person, list[Person]]] = field(default_factory=list)  # with their frame's people

    @classmethod
    def after(cls, time: float, heavy: Person, light: Person, before: InBetween | None) -> InBetween:
        """Also blends the correction of each look since `before` toward the new one."""
        offset = _values(heavy) - _values(light)
        if before is None:
            return cls(time, offset)
        change = offset - before.offset
        for when, person, people in before.looks:
            blended = _shifted(person, change * (when - before.time) / (time - before.time))
            people[:] = [blended if each is person else each for each in people]
        return cls(time, offset, float(heavy.distances(heavy.points + change[:-2, :2]).mean()))

    def corrected(self, time: float, light: Person, people: list[Person]) -> Person:
        """Returns the person to add to `people`, where `after` finds them again."""
        self.looks.append((time, _shifted(light, self.offset), people))
        return self.looks[-1][1]
