"""Progress reports that nest, so that a stage need not know its share of the whole job."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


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


def for_each(
    function: Callable[..., Any], items: Sequence[Any], *arguments: Any, progress: Progress = SILENT
) -> list[Any]:
    """`function(item, *arguments)` for each item, with its share of `progress` if it takes that."""
    reports, results = "progress" in inspect.signature(function).parameters, []
    for number, item in enumerate(items):
        part = progress.part(number / len(items), (number + 1) / len(items))
        results.append(function(item, *arguments, **({"progress": part} if reports else {})))
    return results
