"""The tuned numbers of reading marker files. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FileSpaceSettings:
    """The guess of a marker file's unit and up axis."""

    # Typical size: metres: the geometric mean of a body's radius and its distance from the origin
    typical_size: float = 0.8
    fewest_for_a_body: int = 10  # markers
    wrong_unit: float = 2.5  # powers of ten from the guess, at which a stated unit is overruled
    centimetre_handicap: float = 0.3  # powers of ten
    extent_quantiles: tuple[float, float] = (0.04, 0.96)  # of a frame's heights, taken as its bottom and top
    floor_depth: float = -0.06  # metres: the lowest that a marker on the floor is measured
    floor_clearance: float = 0.18  # metres: the highest
    # Metres: the corners of the trapezoid that scores a cloud's height. The last is a raised hand's.
    statures: tuple[float, float, float, float] = (0.4, 0.9, 2.1, 2.4)
    lying_thickness: float = 0.6  # metres from the floor to the top of a body that lies on it
    lying_length: float = 1.1  # metres, at the least
    lying_clearance: tuple[float, float] = (-0.03, 0.12)  # metres, of the lowest marker of each half of it
    usual_vote: float = 0.6  # for the format's usual axis
    floor_vote: float = 0.5  # for a level floor, for one at zero, and for a body within reach of that
    name_vote: float = 2.0  # for the way from the feet's markers to the head's
    doubt_vote: float = 0.4  # against X, a negative axis, one of travel, and one that buries the body
    prop_underground_vote: float = 1.1  # against one that buries markers that are no body


@dataclass(frozen=True)
class TrackTidySettings:
    """The tidying of a file's tracks."""

    same_point: float = 0.005  # metres within which two tracks of one name are one marker
    most_loose_tracks: int = 200  # unlabelled ones, above which they are packed
    fewest_for_a_performer: int = 15  # repeated names
    most_row_parts: int = 100  # lines that one row may be broken into
    # They must be clearly in another's column. One fast marker may land where its neighbour was.
    shifted_markers: int = 3


SPACE = FileSpaceSettings()
TIDY = TrackTidySettings()
