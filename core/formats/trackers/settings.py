"""The tuned numbers of reading tracker files.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ClockSettings:
    """The reading of a recorder's time stamps."""

    dropped_step: float = 1.75  # times the usual step, from which rows were lost
    jitter_share: float = 0.05  # of a step, within which a row is on time


CLOCK = ClockSettings()
