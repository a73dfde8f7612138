"""The tuned numbers that hold for any recording of a performer, whichever stage reads it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SampleSettings:
    """How many of a take's frames stand for the whole. Chosen by trial: more no longer change the results."""

    trial_frames: int = 30  # in which a first guess is tried
    frames: int = 200  # for what holds throughout, such as a unit, a usual distance or a camera's place
    dense_frames: int = 3000  # for what shows only now and then, such as a footfall or a swap
    rate: float = 30.0  # samples a second that show a movement


@dataclass(frozen=True)
class MovementSettings:
    """How people move. Chosen by trial. Times are in seconds."""

    fastest: float = 6.0  # m/s that a point on a body keeps up: about a sprint
    tremor: float = 0.02  # sigma of a filter that takes out a recording's jitter and leaves the movement
    flicker: float = 0.1  # a run of samples, or a gap, that is shorter shows nothing
    coast: float = 0.4  # for which something that is lost keeps its velocity
    longest_bridge: float = 0.5  # of a gap that a curve through its ends can fill


@dataclass(frozen=True)
class ChoiceSettings:
    """When one explanation is better than another. Chosen by trial."""

    tie: float = 1.25  # times the least error, within which another explanation is as good
    clear_ratio: float = 0.5  # of the next best distance or error, within which a match is beyond doubt


SAMPLES, MOVEMENT, CHOICE = SampleSettings(), MovementSettings(), ChoiceSettings()
