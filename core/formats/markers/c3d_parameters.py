"""The numbers and the parameter section of a C3D file, in the three processors' encodings."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..io.text import BYTE_ENCODINGS, decode

BLOCK = 512
INTEL, DEC, MIPS = 84, 85, 86
TEXT, BYTE, INTEGER, FLOAT = -1, 1, 2, 4
_NAMES = ("POINT:LABELS", "SUBJECTS:LABEL_PREFIXES")


@dataclass(frozen=True)
class Processor:
    kind: int

    @property
    def order(self) -> str:
        return ">" if self.kind == MIPS else "<"

    def words(self, raw: bytes) -> np.ndarray:
        """Unsigned 16-bit integers."""
        return np.frombuffer(raw, f"{self.order}u2", len(raw) // 2)

    def floats(self, words: np.ndarray) -> np.ndarray:
        """(..., 2 N) words -> (..., N) floats."""
        if self.kind != DEC:
            return np.ascontiguousarray(words).view(f"{self.order}f4")
        # A VAX float is an IEEE float with its halves exchanged and an exponent that is 2 too large.
        bits = words[..., ::2].astype(np.uint32) << 16 | words[..., 1::2]
        return np.where(bits >> 23 & 0xFF > 2, bits - (2 << 23), 0).astype(np.uint32).view(np.float32)


@dataclass
class Parameters:
    """Values by `GROUP:NAME`."""

    values: dict[str, np.ndarray | list[str]] = field(default_factory=dict)
    damaged: bool = False

    def numbers(self, name: str) -> list[float]:
        value = self.values.get(name)
        return value[:8].tolist() if isinstance(value, np.ndarray) else []

    def number(self, name: str) -> float | None:
        numbers = self.numbers(name)
        return numbers[0] if numbers and math.isfinite(numbers[0]) else None

    def texts(self, name: str) -> list[str]:
        """A list of more than 255 entries goes on in NAME2, NAME3 and so on."""
        texts: list[str] = []
        part = 1
        while isinstance(value := self.values.get(f"{name}{part if part > 1 else ''}"), list):
            texts += value
            part += 1
        return texts

    def text(self, name: str) -> str:
        return "".join(self.texts(name)[:1])


def read_parameters(section: bytes, processor: Processor) -> Parameters:
    """Every record up to the first that is damaged. `section` starts at its four-byte heading."""
    groups: dict[int, str] = {}
    records: list[tuple[int, str, np.ndarray | list[bytes]]] = []
    at, damaged = 4, False
    while at + 4 <= len(section):
        length, group = (int.from_bytes(section[i : i + 1], "little", signed=True) for i in (at, at + 1))
        if length == 0 or group == 0:
            break
        link = at + 2 + abs(length)
        name = section[at + 2 : link].decode("latin-1").strip(" \0").upper()
        if link + 2 > len(section) or not (name.isascii() and name.isprintable()):
            damaged = True
            break
        end = link + 2
        if group < 0:
            groups[-group] = name
        elif (found := _read_value(section, end, processor)) is not None:
            records.append((group, name, found[0]))
            end = found[1]
        else:
            damaged = True
        jump = int(processor.words(section[link : link + 2])[0])
        if jump == 0:
            break
        # Some MIPS writers leave a link in Intel's byte order. The record's own length tells.
        swapped = jump >> 8 | (jump & 0xFF) << 8
        described = end + 1 + sum(section[end : end + 1])
        at = described if link + swapped == described else max(link + jump, end)
    return Parameters(
        _decoded({f"{groups.get(group)}:{name}": value for group, name, value in records}), damaged
    )


def _read_value(section: bytes, at: int, processor: Processor) -> tuple[np.ndarray | list[bytes], int] | None:
    """The value that starts at `at`, and where it ends."""
    kind = int.from_bytes(section[at : at + 1], "little", signed=True)
    start = at + 2 + sum(section[at + 1 : at + 2])
    shape = list(section[at + 2 : start])
    end = start + abs(kind) * math.prod(shape)
    if kind not in (TEXT, BYTE, INTEGER, FLOAT) or end > len(section):
        return None
    raw = section[start:end]
    if kind == TEXT:
        width = max(shape[0], 1) if shape else 1
        return [raw[i : i + width].partition(b"\0")[0].strip() for i in range(0, len(raw), width)], end
    if kind == BYTE:
        return np.frombuffer(raw, np.uint8), end
    words = processor.words(raw)
    return (words if kind == INTEGER else processor.floats(words)), end


def _decoded(stored: dict[str, np.ndarray | list[bytes]]) -> dict[str, np.ndarray | list[str]]:
    """C3D names no encoding. Labels and their prefixes are read alike, and other texts each on their own."""
    texts = {name: value for name, value in stored.items() if isinstance(value, list)}
    labels = [text for name in texts if name.startswith(_NAMES) for text in texts[name]]
    known = dict(zip(labels, _decoded_together(labels), strict=True))
    values: dict[str, np.ndarray | list[str]] = {n: v for n, v in stored.items() if not isinstance(v, list)}
    for name, own in texts.items():
        values[name] = [
            known.get(raw, text).strip() for raw, text in zip(own, _decoded_together(own), strict=True)
        ]
    return values


def _decoded_together(texts: list[bytes]) -> list[str]:
    lines = b"".join(b" ".join(text.split()) + b"\n" for text in texts)
    return decode(lines, BYTE_ENCODINGS).split("\n")[:-1]
