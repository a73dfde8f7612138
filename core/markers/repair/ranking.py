"""Puts a take's problems in the order in which an animator should look at them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...observations.settings import MOVEMENT
from .problems import MarkerProblem


@dataclass(frozen=True)
class RankingSettings:
    """Chosen by trial."""

    # A problem's severity is the first number, plus the second for each second that it lasts. Wrong data is
    # worse than none.
    severities: tuple[tuple[str, float, float], ...] = (
        ("SWAP", 3.0, 10.0), ("SLIP", 2.0, 3.0), ("SPIKE", 1.0, 5.0), ("DOUBT", 0.0, 1.5), ("GAP", 0.0, 1.0),
        ("LOST", 2.0, 3.0),
    )  # fmt: skip


RANKING = RankingSettings()


def ranked(problems: Sequence[MarkerProblem], fps: float) -> list[list[MarkerProblem]]:
    """Rows, the worst first. Each holds one problem, but each of the last holds a marker's trivial gaps."""
    weights = {kind: (base, rate) for kind, base, rate in RANKING.severities}
    single, folded = [], dict[str, list[MarkerProblem]]()
    for problem in sorted(problems, key=lambda problem: problem.start):
        if problem.kind == "GAP" and problem.stop - problem.start <= max(MOVEMENT.flicker * fps, 1):
            folded.setdefault(problem.marker, []).append(problem)
        else:
            single.append([problem])

    def severity(row: list[MarkerProblem]) -> float:
        base, rate = weights[row[0].kind]
        return base + rate * sum(problem.stop - problem.start for problem in row) / fps

    return [row for rows in (single, folded.values()) for row in sorted(rows, key=severity, reverse=True)]
