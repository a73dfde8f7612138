"""The tuned numbers of reading faces in footage."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FaceReadingSettings:
    """Chosen by trial on the real clips, also shrunk. A face's size is its width from cheek to cheek."""

    rate: float = 30.0  # readings a second in a body's solve, at the most
    least_pixels: float = 48.0  # the size of the smallest face that is read
    most_turn: float = 65.0  # degrees from the front, beyond which the network makes the face up
    steady_seconds: float = 0.5  # over which cameras are compared, and between searches for a lost face
    head_sigma: float = 0.02  # radians, of the head's rotation in a thirtieth of a second
    body_share: float = 0.2  # of the pictures that show an elbow or a hip, below which it is a close-up


@dataclass(frozen=True)
class CloseUpSettings:
    """Chosen by eye on the real close-ups."""

    least_distance: float = 0.6  # metres to the face; a guessed lens that needs less was a crop or a zoom
    place_sigma: float = 0.01  # metres, of the eyes and the shoulders across the view
    bend_sigma: float = 0.06  # radians from rest, of each joint of the spine and of the collars
    neck_sigma: float = 0.25  # likewise of the neck and the head


FACE_READING = FaceReadingSettings()
CLOSE_UP = CloseUpSettings()
