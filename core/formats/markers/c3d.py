"""Reads the points of a C3D file.

The header and the parameters both describe the data, and real files have either one wrong. Where
they disagree about its layout, the reading that the file's length bears out wins, and in a tie the
header: it is what the writer used, while parameters are often copied from a template.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..io.files import read_bytes
from .c3d_parameters import BLOCK, DEC, INTEL, MIPS, Parameters, Processor, read_parameters
from .tracks import StoredTracks

_KEY = 0x50
_LARGEST_WORD = 0xFFFF
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS", "MODELED_MARKERS")


@dataclass(frozen=True)
class _Data:
    """Where the frames are. Each holds 4 numbers a point and then the analogue samples."""

    start: int
    points: int
    analog: int
    frames: int
    scale: float  # negative: the numbers are floats

    @property
    def frame_bytes(self) -> int:
        return (4 * self.points + self.analog) * (4 if self.scale < 0 else 2)

    def misfit(self, length: int) -> int:
        """0: the data ends with the file; 1: before it; 2: after it."""
        spare = length - self.start - self.frames * self.frame_bytes
        return 2 if spare < 0 else 0 if spare < 2 * BLOCK else 1


def is_c3d(head: bytes) -> bool:
    return len(head) >= BLOCK and head[0] > 0 and head[1] == _KEY and b"\0" in head


def read_c3d(path: Path) -> StoredTracks:
    raw = read_bytes(path)
    section = (raw[0] - 1) * BLOCK if is_c3d(raw[:BLOCK]) else len(raw)
    if section + 4 > len(raw):
        raise InputError(f"{path.name} is not a C3D file, or its start is damaged. Export it again.")
    notes: list[str] = []
    kind = raw[section + 3]
    processor = Processor(kind if kind in (INTEL, DEC, MIPS) else INTEL)
    header = processor.words(raw[:24])
    data_start = (int(header[8]) - 1) * BLOCK
    end = data_start if data_start > section else section + 255 * BLOCK
    parameters = read_parameters(raw[section:end], processor)
    if parameters.damaged:
        notes.append("Part of the parameter section is damaged and was skipped.")

    data = _locate(header, parameters, processor, len(raw), path, notes)
    points = _read_points(raw, data, processor, notes)
    groups = {*_NOT_MARKERS, *parameters.texts("POINT:TYPE_GROUPS")[::2]} - {"LABELS"}
    hint = parameters.text("POINT:Y_SCREEN")[-1:].upper()
    return StoredTracks(
        _labels(parameters, data.points),
        points,
        _rate(float(processor.floats(header[10:12])[0]), parameters, notes),
        parameters.text("POINT:UNITS"),
        usual_up="Y" if hint == "Y" else "Z",
        first_frame=_long(parameters, "TRIAL:ACTUAL_START_FIELD") or int(header[3]),
        computed={label for group in groups for label in parameters.texts(f"POINT:{group}") if label},
        notes=notes,
    )


def _locate(
    header: np.ndarray,
    parameters: Parameters,
    processor: Processor,
    length: int,
    path: Path,
    notes: list[str],
) -> _Data:
    def choices(*values: float | None, least: int) -> list[int]:
        return list(dict.fromkeys(int(value) for value in values if value is not None and value >= least))

    first, last = int(header[3]), int(header[4])
    start, end = (_long(parameters, f"TRIAL:ACTUAL_{edge}_FIELD") for edge in ("START", "END"))
    stated = [
        parameters.number("POINT:LONG_FRAMES"),
        end and end - start + 1,
        parameters.number("POINT:FRAMES"),
    ]
    saturated = last == _LARGEST_WORD
    counts = choices(*([] if saturated else [last - first + 1]), *stated, last - first + 1, least=1)
    stated_scales = (float(processor.floats(header[6:8])[0]), parameters.number("POINT:SCALE"))
    scales = [scale for scale in stated_scales if scale and math.isfinite(scale)]
    samples = (parameters.number("ANALOG:USED") or 0) * max(int(header[9]), 1)
    readings = [
        _Data((block - 1) * BLOCK, points, analog, frames, scale)
        for block, points, analog, frames, scale in itertools.product(
            choices(header[8], parameters.number("POINT:DATA_START"), least=2),
            choices(header[1], parameters.number("POINT:USED"), least=1),
            choices(header[2], samples or None, least=0),
            counts,
            scales,
        )
    ]
    if not readings:
        raise InputError(f"{path.name} holds no marker positions. Export the take again with its markers.")
    data = min(readings, key=lambda reading: reading.misfit(length))
    limits.check_markers(path, data.points)
    limits.check_samples(path, data.frames, data.points)

    room = max(length - data.start, 0) // data.frame_bytes
    if room == 0:
        raise InputError(f"{path.name} is cut off before its first frame. Copy or export it again.")
    if room < data.frames:
        notes.append(f"The file is cut off: read {room} of {data.frames} frames.")
    if room < data.frames or (saturated and data.misfit(length)):
        data = replace(data, frames=room)
        limits.check_samples(path, data.frames, data.points)
    for what, used, values in (
        ("point count", data.points, [header[1], parameters.number("POINT:USED")]),
        ("scale", data.scale, scales if data.scale > 0 else []),
    ):
        if any(value is not None and not math.isclose(value, used, rel_tol=1e-4) for value in values):
            notes.append(f"The header and the parameters disagree on the {what}: used {used:g}.")
    return data


def _long(parameters: Parameters, name: str) -> int:
    """A 32-bit count that is stored as two words; 0 if there is none."""
    words = [word for word in parameters.numbers(name)[:2] if 0 <= word < 2**31]
    return min(sum(int(word) << 16 * place for place, word in enumerate(words)), 2**31 - 1)


def _read_points(raw: bytes, data: _Data, processor: Processor, notes: list[str]) -> np.ndarray:
    words = np.frombuffer(raw, f"{processor.order}u2", data.frames * data.frame_bytes // 2, data.start)
    words = words.reshape(data.frames, -1)
    if data.scale < 0:
        values = processor.floats(words[:, : 8 * data.points])
    else:
        values = words[:, : 4 * data.points].view(f"{processor.order}i2")
    with np.errstate(invalid="ignore"):
        values = values.reshape(data.frames, data.points, 4)
        points = values[..., :3].astype(float) * (1.0 if data.scale < 0 else data.scale)
        invalid = values[..., 3] < 0
        if invalid.all() and np.count_nonzero(np.abs(np.diff(points, axis=0)) > 0) > points.size / 2:
            notes.append("Every sample is flagged invalid although the points move: ignored the flags.")
        else:
            points[invalid] = np.nan
    return points


def _labels(parameters: Parameters, count: int) -> list[str]:
    labels, descriptions = (
        (parameters.texts(f"POINT:{name}") + [""] * count)[:count] for name in ("LABELS", "DESCRIPTIONS")
    )
    # Old writers cut labels to four characters, and keep the whole name as the description.
    was_cut = max(map(len, labels)) <= 4 and len(set(labels)) < len(set(descriptions)) == count
    labels = descriptions if was_cut and all(descriptions) else labels
    for prefix in parameters.texts("SUBJECTS:LABEL_PREFIXES"):
        if len(prefix) > 1 and prefix[-1] not in ":_" and not prefix[-1].isalnum():
            labels = [f"{prefix[:-1]}:{n[len(prefix) :]}" if n.startswith(prefix) else n for n in labels]
    return labels


def _rate(in_header: float, parameters: Parameters, notes: list[str]) -> float | None:
    stated = (in_header, parameters.number("POINT:RATE"))
    rates = [
        round(rate, 4) for rate in stated if rate is not None and limits.MIN_FPS <= rate <= limits.MAX_FPS
    ]
    if rates and not math.isclose(rates[0], rates[-1], rel_tol=1e-3):
        notes.append(f"The header and the parameters disagree on the frame rate: used {rates[0]:g}.")
    return rates[0] if rates else None
