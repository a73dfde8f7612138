"""Text as people save it: any Unicode encoding or a legacy code page, any line ending."""

from __future__ import annotations

import json
import math
import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import charset_normalizer

from ... import limits
from ...errors import InputError
from .files import check_file, read_bytes, reading

# A few names are too little to tell a hundred code pages apart, so only Windows' usual ones compete.
BYTE_ENCODINGS = ("ascii", "utf_8", "cp1252", "latin_1", "cp1251", "gbk", "cp932", "cp949", "cp950")
_ENCODINGS = (*BYTE_ENCODINGS, "utf_16", "utf_16_le", "utf_16_be", "utf_32")


def decode(data: bytes, encodings: Sequence[str] = _ENCODINGS) -> str:
    """The text, with \\n for every line ending. A wrongly guessed code page can only garble names."""
    # Tables and names are no prose, so no reading is too odd, and UTF-8 goes first wherever it fits.
    readings = charset_normalizer.from_bytes(data, threshold=math.inf, cp_isolation=list(encodings))
    text = str(max(readings, key=lambda each: each.encoding == "utf_8")).lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    text = decode(read_bytes(path, limits.MAX_TEXT_BYTES))
    if "\0" in text[:4096]:
        raise InputError(f"{path.name} is not a text file. Export it as text, or choose another file.")
    return text


def read_table_text(path: Path, most_rows: int | None = None) -> str:
    """Counts the lines in the file's bytes first, so that a table past its limit takes no memory."""
    check_file(path, limits.MAX_TEXT_BYTES)
    feeds = returns = 0
    with reading(path, "a table"), open(path, "rb") as file:
        while chunk := file.read(2**20):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            limits.check_rows(path, feeds or returns, most_rows or limits.MAX_FRAMES)
    return read_text(path)


def read_start(path: Path, size: int = 16384) -> str:
    """The first lines or so, to tell formats apart."""
    check_file(path)
    with reading(path, "text"), open(path, "rb") as file:
        return decode(file.read(size))


def read_json(path: Path) -> Any:
    with reading(path, "JSON"):
        return json.loads(read_text(path))


def read_toml(path: Path) -> dict[str, Any]:
    with reading(path, "TOML"):
        return tomllib.loads(read_text(path))


def read_xml(path: Path) -> ElementTree.Element:
    """Entities are refused, since a few lines of them can expand to gigabytes or name other files."""
    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError(f"{path.name} declares XML entities, which are not read. Export it again.")
    with reading(path, "XML"):
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))


def fold(name: object) -> str:
    """A key or column name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


_fold_key = lru_cache(maxsize=256, typed=True)(fold)  # a take repeats a few keys in thousands of files


def folded(table: dict[Any, Any]) -> dict[str, Any]:
    return {_fold_key(key): value for key, value in table.items()}
