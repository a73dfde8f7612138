"""Text as people save it: any Unicode encoding or a legacy code page, any line ending."""

from __future__ import annotations

import codecs
import json
import re
import tomllib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ... import limits
from ...errors import InputError
from .code_pages import WESTERN, guess_code_page
from .files import check_file, read_bytes, reading

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_GUESSED_BYTES = 2**20
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]{1,20})["']""")


def decode(data: bytes) -> str:
    """The text, with \\n for every line ending. A wrongly guessed code page can only garble names."""
    text = _decode(data).lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    declared = _DECLARED.match(head)
    for encoding in ("utf-8", declared[1].decode() if declared else "utf-8"):
        with suppress(ValueError, LookupError):
            return data.decode(encoding)
    for encoding in (guess_code_page(data[:_GUESSED_BYTES].split()), WESTERN):
        with suppress(ValueError):
            return data.decode(encoding)
    return data.decode("latin-1")


def read_text(path: Path) -> str:
    text = decode(read_bytes(path, limits.MAX_TEXT_BYTES))
    if "\0" in text[:4096]:
        raise InputError(f"{path.name} is not a text file. Export it as text, or choose another file.")
    return text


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
