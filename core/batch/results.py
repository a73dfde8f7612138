"""What became of each shot: remembered for resuming, and shown as a table."""

from __future__ import annotations

import csv
import hashlib
import io
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ..errors import InputError
from ..formats.io.output import spreadsheet_text, write_text
from ..formats.io.text import read_json

FORMAT_VERSION = 1
SOLVED, KEPT, FAILED = "solved", "kept", "failed"
_LEDGER, TABLE = "batch.json", "results.csv"
_HEADER = ("shot", "kind", "result", "seconds", "details")


@dataclass(frozen=True)
class Result:
    shot: str
    kind: str
    status: str
    seconds: float
    message: str
    takes: list[str]  # file names in the output folder
    signature: str

    @property
    def row(self) -> tuple[str, ...]:
        return self.shot, self.kind, self.status, f"{self.seconds:.1f}", self.message


def signature(options: Sequence[str], inputs: Sequence[Path], output: Path) -> str:
    """Changes when an option or an input file does."""
    digest = hashlib.sha256(ascii(list(options)).encode())
    for source in inputs:
        for file in sorted(source.rglob("*")) if source.is_dir() else [source]:
            with suppress(OSError):
                if file.is_file() and not file.name.startswith(".") and not _is_ours(file, output):
                    digest.update(ascii((file.name, file.stat().st_size, file.stat().st_mtime_ns)).encode())
    return digest.hexdigest()


def _is_ours(file: Path, output: Path) -> bool:
    return file.parent == output and (file.suffix == ".npz" or file.name in (_LEDGER, TABLE))


def read_results(folder: Path) -> dict[str, Result]:
    """By shot. Empty if there are none that this version understands: everything is then solved again."""
    with suppress(InputError, LookupError, TypeError):
        saved = read_json(folder / _LEDGER)
        if saved["format_version"] == FORMAT_VERSION:
            return {entry["shot"]: Result(**entry) for entry in saved["results"]}
    return {}


def write_results(folder: Path, results: Sequence[Result]) -> None:
    ledger = {"format_version": FORMAT_VERSION, "results": [asdict(result) for result in results]}
    write_text(folder / _LEDGER, json.dumps(ledger, indent=1))


def write_table(folder: Path, results: Sequence[Result]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_HEADER, *(map(spreadsheet_text, result.row) for result in results)])
    write_text(folder / TABLE, "\ufeff" + text.getvalue())  # Excel reads UTF-8 only after this mark


def table_lines(results: Sequence[Result]) -> list[str]:
    rows = [_HEADER, *(result.row for result in results)]
    name, kind, status, seconds = (max(len(row[column]) for row in rows) for column in range(4))
    return [
        f"{row[0]:<{name}}  {row[1]:<{kind}}  {row[2]:<{status}}  {row[3]:>{seconds}}  "
        + row[4].partition("\n")[0]
        for row in rows
    ]
