"""XML attributes, whatever their letter case and decimal mark."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from ..io.tables import parse_number
from ..io.text import fold, folded


class Attributes:
    def __init__(self, element: Element) -> None:
        self._element, self._values = element, folded(element.attrib)

    def text(self, name: str, default: str = "") -> str:
        return self._values.get(fold(name), "").strip() or default

    def numbers(self, *names: str, skip: int = 0) -> np.ndarray:
        """All the numbers of these attributes in a row, after `skip` words of each."""
        values = []
        for name in names:
            found = [parse_number(word) for word in self.text(name).split()[skip:]]
            if not found or None in found:
                raise ValueError(f"<{self._element.tag}> has no number for {name}")
            values += found
        return np.array(values, dtype=float)

    def children(self, tag: str) -> list[Attributes]:
        return [Attributes(element) for element in self._element.iter() if fold(element.tag) == fold(tag)]

    def child(self, tag: str) -> Attributes:
        if not (found := self.children(tag)):
            raise ValueError(f"<{self._element.tag}> has no <{tag}>")
        return found[0]
