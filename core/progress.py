"""Progress reports that nest, so that a stage need not know its share of the whole job."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Call with the fraction done. `sink` gets the fraction of the whole job and a label."""

    sink: Callable[[float, str], None] | None = None
    start: float = 0.0
    end: float = 1.0
    label: str = ""

    def __call__(self, fraction: float, label: str | None = None) -> None:
        if self.sink is not None:
            self.sink(self._overall(fraction), label or self.label)

    def part(self, start: float, end: float, label: str | None = None) -> Progress:
        """The reporter for a stage that runs from `start` to `end` of this one."""
        return Progress(self.sink, self._overall(start), self._overall(end), label or self.label)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Progress()
