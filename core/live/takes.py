"""The numbered takes in a folder. A small file beside each says what its finished solve needs."""

from __future__ import annotations

import json
import re
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..errors import InputError
from ..formats.io.files import natural_key
from ..formats.io.output import write_text, writing
from ..formats.io.text import read_json

SUFFIX, FORMAT, FORMAT_VERSION = ".live.json", "kinesolve live take", 1
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^\.')


@dataclass(frozen=True)
class LiveTake:
    path: Path  # of the take file, which is missing if there was no pose, or if the recording was cut off
    raw: tuple[Path, ...] = ()  # the footage, the markers or the trackers
    height: float | None = None  # the performer's, in metres
    streamed_face: bool = False  # whether a face in the take is one that the raw input does not hold
    lead: float = 0.0  # seconds of the raw input before the first pose
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)  # by which a scene knows it again

    @property
    def name(self) -> str:
        return self.path.stem

    @classmethod
    def read(cls, path: Path) -> LiveTake:
        """From the take file's path. Raw files beside it go along when the folder is moved."""
        match read_json(file := path.with_suffix(SUFFIX)):
            case {"format_version": int(version)} if version > FORMAT_VERSION:
                raise InputError(f"{file.name} was saved by a newer Kinesolve. Update the add-on.")
            case {
                "raw": [*raw],
                "height": None | int() | float() as height,
                "streamed_face": bool(face),
                "lead": int() | float() as lead,
                "identity": str(identity),
            } if all(isinstance(each, str) for each in raw) and 0 <= lead < 1e6 and 0 <= (height or 0) <= 3:
                return cls(path, tuple(path.parent / each for each in raw), height, face, lead, identity)
        raise InputError(f"{file.name} is damaged. Open {path.name} with Cleanup > Import instead.")

    def write(self) -> None:
        raw = [each.name if each.parent == self.path.parent else str(each) for each in self.raw]
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self), "raw": raw}
        del content["path"]
        write_text(self.path.with_suffix(SUFFIX), json.dumps(content, indent=2) + "\n")

    def forget(self) -> None:
        with writing(self.path):
            self.path.with_suffix(SUFFIX).unlink(missing_ok=True)


def takes_in(folder: Path) -> list[Path]:
    """The paths of their take files, in natural order."""
    names = (file.name.removesuffix(SUFFIX) for file in folder.glob(f"[!.]*{SUFFIX}"))
    return [folder / f"{name}.npz" for name in sorted(names, key=natural_key)]


def next_take(folder: Path, name: str) -> Path:
    """Its number follows that of every file with this name, so nothing is ever written over."""
    if not (name := name.strip()) or _NOT_IN_NAMES.search(name):
        raise InputError(f'"{name}" cannot name a file. Give the takes a name without < > : " / \\ | ? *')
    numbered = re.compile(rf"{re.escape(name)}_([0-9]{{1,9}})", re.IGNORECASE)
    numbers = [int(match[1]) for file in folder.glob("*") if (match := numbered.match(file.name))]
    return folder / f"{name}_{max(numbers, default=0) + 1:03}.npz"
