"""The tuned numbers of reading tracker files. They come from trials that were not recorded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ClockSettings:
    """The reading of a recorder's time stamps."""

    dropped_step: float = 1.75  # times the usual step, from which rows were lost
    jitter_share: float = 0.05  # of a step, within which a row is on time


CLOCK = ClockSettings()
