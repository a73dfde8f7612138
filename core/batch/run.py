"""Solves the shots that are not solved yet, and files their takes."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..formats.io.files import list_folder
from ..formats.io.output import check_writable
from ..progress import SILENT, Progress
from .pools import Outcome, Pool
from .results import FAILED, KEPT, SOLVED, TABLE, Result, read_results, signature, write_results, write_table
from .shots import Shot

_DRAFTS = ".solving"


@dataclass(frozen=True)
class Command:
    """How to solve one kind of shot: `solve(words)` runs the command line NAME INPUTS OPTIONS -o TAKE."""

    solve: Callable[[list[str]], Outcome]
    name: str
    options: Sequence[str | Path] = ()


def run_batch(
    shots: Sequence[Shot], commands: dict[str, Command], folder: Path, pool: Pool, progress: Progress = SILENT
) -> list[Result]:
    """One result for each shot. `commands` has one entry for each kind of shot."""
    check_writable(folder / TABLE)
    known, drafts = read_results(folder), folder / _DRAFTS / uuid.uuid4().hex[:8]
    pending = {}
    tasks: dict[str, Callable[[], Outcome]] = {}
    for shot in shots:
        command, before = commands[shot.kind], known.get(shot.name)
        options = list(map(str, command.options))
        files = [option for option in command.options if isinstance(option, Path)]
        key = signature(options, [*shot.sources, *files], folder)
        if (
            before
            and before.signature == key
            and before.takes
            and all((folder / take).is_file() for take in before.takes)
        ):
            known[shot.name] = replace(before, status=KEPT)
            continue
        take = drafts / str(len(tasks)) / "take.npz"
        pending[shot.name] = shot, key, take
        tasks[shot.name] = partial(
            command.solve, [command.name, *map(str, shot.inputs), *options, "-o", str(take)]
        )

    names = {shot.name.casefold() for shot in shots}
    try:
        progress(0.0, f"Solving {len(tasks)} of {len(shots)} shots")
        for done, (name, outcome) in enumerate(pool(tasks) if tasks else (), 1):
            shot, key, take = pending[name]
            takes, outcome = _filed(outcome, take, folder / f"{name}.npz", names)
            status = SOLVED if outcome.solved else FAILED
            known[name] = Result(name, shot.kind, status, outcome.seconds, outcome.message, takes, key)
            write_results(folder, list(known.values()))
            progress(done / len(tasks), f"{name} {status}")
    finally:
        shutil.rmtree(folder / _DRAFTS, ignore_errors=True)
    results = [known[shot.name] for shot in shots]
    write_table(folder, results)
    return results


def _filed(outcome: Outcome, draft: Path, target: Path, shots: set[str]) -> tuple[list[str], Outcome]:
    """Moves a shot's takes into place, and returns their names and the outcome in those names."""
    if not outcome.solved:
        return [], outcome
    if not draft.exists():
        message = (
            f"The take did not arrive in {target.parent}. Every worker must reach that folder by this path."
        )
        return [], replace(outcome, solved=False, message=message)
    takes = []
    for file in list_folder(draft.parent):
        name = target.stem + file.stem.removeprefix(draft.stem)
        while file != draft and name.casefold() in shots:  # the second performer of walk, and the shot walk_2
            name += "_performer"
        takes.append(file.replace(target.with_name(f"{name}.npz")).name)
        outcome = replace(outcome, message=outcome.message.replace(str(file), takes[-1]))
    return takes, outcome
