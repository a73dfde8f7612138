"""The tuned numbers of reading other tools' estimates.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ImportUprightSettings:
    """The guess of an estimate's up axis."""

    along: float = 0.9  # the cosine at which a body counts as pointing along an axis
    on_floor: float = 0.12  # metres from zero
    sampled_frames: int = 600  # that are looked at
    steepest_camera: float = 40.0  # degrees of lean that are put down to the camera
    lying_height: float = 0.04  # metres, of the lowest joint of a body that lies on the floor


UPRIGHT = ImportUprightSettings()
