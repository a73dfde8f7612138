"""Which legacy code page a few names were written in.

A take may hold only two or three characters outside ASCII, too few for a detector that counts letters.
So each reading is judged by whether it gives the everyday characters of its script.
"""

from __future__ import annotations

import codecs
import locale
import re
from collections.abc import Iterable

WESTERN = "cp1252"
_RUNS = re.compile(rb"[\x80-\xff]+")
# Western accents and signs stand alone, or two in a word. Japanese has every other byte in 81 to 9F.
_ACCENTS_ONLY = re.compile(
    rb"([\0-\x7f]|(?![\x81-\x9f].[\x81-\x9f])[\x84-\xff](?![\x80-\xff])|(?<=[A-Za-z])[\xc0-\xff]{2})*+"
)
_CYRILLIC_WORDS = re.compile(rb"([\xa8\xc0-\xdf]?+[\xb8\xe0-\xff]++)+|[\xc0-\xdf]")
# Each standard lists its everyday characters first: the codes of those, in the order of trial.
_EVERYDAY = {"cp932": (0x8140, 0x9872), "gb2312": (0xB0A1, 0xD7F9), "cp950": (0xA440, 0xC67E)}
# Korean has the same codes as Chinese, so it is told by the usual syllables of names and body parts.
_HANGUL = set(
    "가강경고골구권기김깨꿈나남다대덜도동뒤등라른리릎마머명모목무미민바박반발배백벅상서석선성소손송수슴"
    "승시신실아안앞액양어엉여연영예오왼용우원유윤은이인임자장재전정조종좌주준지진쪽채철최치커터팔피하한"
    "허험현형혜호홍황훈희"
)


def guess_code_page(words: Iterable[bytes]) -> str:
    """For text that is not UTF-8. A word may be cut off inside its last character."""
    words = {word for word in words if not word.isascii()}
    own = codecs.lookup(locale.getencoding()).name
    if own not in ("utf-8", "ascii", WESTERN) and _characters(words, own):
        return own
    if all(map(_ACCENTS_ONLY.fullmatch, words)):
        return WESTERN
    runs = [run for word in words for run in _RUNS.findall(word)]
    if max(map(len, runs)) > 2 and all(map(_CYRILLIC_WORDS.fullmatch, runs)):
        return "cp1251"
    korean = _characters(words, "euc_kr")
    if len(korean) > 1 and len(korean & _HANGUL) > 0.6 * len(korean):
        return "cp949"
    for encoding, (first, last) in _EVERYDAY.items():
        codes = [int.from_bytes(each.encode(encoding, "ignore")) for each in _characters(words, encoding)]
        if codes and sum(first <= code <= last for code in codes) >= len(codes) / 2:
            return "gbk" if encoding == "gb2312" else encoding
    return WESTERN


def decode_names(names: list[bytes]) -> list[str]:
    """Names from fields of a fixed width, all in one unstated encoding."""
    encoding = "utf-8" if _characters(names, "utf-8") else guess_code_page(names)
    return [codecs.getincrementaldecoder(encoding)("replace").decode(name) for name in names]


def _characters(words: Iterable[bytes], encoding: str) -> set[str]:
    """Those outside ASCII; none if a word cannot be read so."""
    try:
        text = "".join(codecs.getincrementaldecoder(encoding)().decode(word) for word in words)
    except ValueError:
        return set()
    return {character for character in text if not character.isascii()}
