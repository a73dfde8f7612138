"""How many of a take's frames stand for the whole of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SampleSettings:
    """Chosen by trial: more frames no longer change the results."""

    frames: int = 200  # for what holds throughout, such as a unit, a usual distance or a camera's place
    dense_frames: int = 3000  # for what shows only now and then, such as a footfall or a swap


SAMPLES = SampleSettings()
