"""The tuned numbers of reading and writing other tools' motion, in metres and seconds.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImportUprightSettings:
    """The guess of an estimate's up axis."""

    along: float = 0.9  # the cosine at which a body counts as pointing along an axis
    steepest_camera: float = 40.0  # degrees of lean that are put down to the camera
    lying_height: float = 0.04  # metres, of the lowest joint of a body that lies on the floor


@dataclass(frozen=True)
class GapSettings:
    longest_stride: float = 2.0  # between the frames of a sparse file, that is still interpolated


@dataclass(frozen=True)
class IdentitySettings:
    """The matching of rows without ids. Such files state no rate, so times are in frames."""

    gate: float = 1.0  # from where a person was expected; a row further off is somebody else
    speed: float = 0.05  # by which the gate widens for each frame unseen: a walk at 30 fps
    depth_weight: float = 0.25  # one camera's depth jitters much more than the other two axes
    velocity_gain: float = 0.3  # the share of each step that enters a person's velocity


@dataclass(frozen=True)
class ShapeFitSettings:
    """The fit of one model's shape to another's skeleton."""

    # Of the pelvis's height, thigh, shin, upper arm, forearm, pelvis to collars, and the shoulders' and
    # hips' widths. The last three are loose, since the models place those joints differently.
    sigmas: tuple[float, ...] = (0.001, 0.004, 0.004, 0.004, 0.004, 0.006, 0.008, 0.03)
    iterations: int = 2
    sliding_legs: float = 0.05  # the difference in leg length that is left, from which sliding is named


UPRIGHT = ImportUprightSettings()
GAPS = GapSettings()
IDENTITIES = IdentitySettings()
SHAPE_FIT = ShapeFitSettings()
