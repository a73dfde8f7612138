"""Action cameras split a long take into files of a few gigabytes. The first one stands for them all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...formats.io.files import names_in

# What comes before the chapter's number, the number, and what follows. Users add to the names at both ends.
_NAMES = (
    r"((?:.*[^a-z])?g[xh])(\d\d)(\d{4}(?:\D.*)?\.mp4)",  # GoPro: GX010041, GX020041
    r"((?:.*[^a-z])?g)(opr|p\d\d)(\d{4}(?:\D.*)?\.mp4)",  # up to the HERO5: GOPR0041, GP010041
    r"((?:.*[^a-z])?dji_\d{4}_)(\d{3})(\.(?:mp4|mov))",  # DJI: DJI_0041_001, DJI_0041_002
)


def chapters(path: Path) -> list[Path]:
    """`path` and the chapters that follow it in its folder."""
    if (own := _chapter(path.name)) is None:
        return [path]
    take, first = own
    found = {its[1]: name for name in names_in(path.parent) if (its := _chapter(name)) and its[0] == take}
    later = sorted(number for number in found if number > first)
    for expected, number in enumerate(later, first + 1):
        if number != expected:
            raise InputError(
                f"A chapter between {path.name} and {found[number]} is missing. "
                f"Copy it into {path.parent}, or move {found[number]} away."
            )
    return [path, *(path.with_name(found[number]) for number in later)]


def without_later_chapters(paths: Sequence[Path]) -> list[Path]:
    """Of each take only its earliest chapter among `paths`."""
    found = [(path, _chapter(path.name)) for path in paths]
    return [
        path
        for path, own in found
        if own is None
        or not any(
            its and other.parent == path.parent and its[0] == own[0] and its[1] < own[1]
            for other, its in found
        )
    ]


def _chapter(name: str) -> tuple[tuple[str, str], int] | None:
    """What the take's files share, and this one's number."""
    for pattern in _NAMES:
        if match := re.fullmatch(pattern, name.casefold()):
            return (match[1], match[3]), int(match[2].strip("opr") or 0)
    return None
