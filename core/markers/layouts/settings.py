"""The tuned numbers of reading marker names.

Unless a field names a source they were chosen by trial; the trials were not recorded.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MarkerNameSettings:
    """What is made of markers' names."""

    borrowed_spread: float = 0.03  # metres, for a name that is found in another layout
    least_known: float = 0.7  # share of the names that a layout must know to be recognised


NAMES = MarkerNameSettings()
