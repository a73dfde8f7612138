"""Runs a part of a TFLite network, so that operators which LiteRT lacks can be done in NumPy between parts.

The file stays as Google publishes it. In memory, its graph is given other inputs and outputs, and only the
operators that lead from the ones to the others.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from ..detection.blazepose import LiteNetwork

# The numbers of these fields in TFLite's FlatBuffers schema. An operator's inputs and outputs have the same.
_SUBGRAPHS, _INPUTS, _OUTPUTS, _OPERATORS = 2, 1, 2, 3


class PartialNetwork(LiteNetwork):
    def __init__(self, name: str, inputs: Sequence[int], outputs: Sequence[int], threads: int) -> None:
        """`inputs` and `outputs` are numbers of tensors."""
        super().__init__(name, threads)
        self._inputs, self._outputs = inputs, outputs

    def content(self) -> bytes:
        try:
            return _cut(bytearray(super().content()), self._inputs, self._outputs)
        except (struct.error, IndexError) as error:
            raise ValueError("not a TFLite file") from error


def _cut(file: bytearray, inputs: Sequence[int], outputs: Sequence[int]) -> bytes:
    def target(at: int) -> int:
        return at + struct.unpack_from("<I", file, at)[0]

    def field(table: int, number: int) -> int:
        layout = table - struct.unpack_from("<i", file, table)[0]
        return table + struct.unpack_from("<H", file, layout + 4 + 2 * number)[0]

    def items(table: int, number: int) -> range:
        vector = target(field(table, number))
        return range(vector + 4, vector + 4 + 4 * struct.unpack_from("<I", file, vector)[0], 4)

    def tensors(operator: int, number: int) -> set[int]:
        return {struct.unpack_from("<i", file, at)[0] for at in items(operator, number)}

    graph = target(items(target(0), _SUBGRAPHS)[0])
    slots, needed, kept = items(graph, _OPERATORS), set(outputs), list[int]()
    for operator in [target(slot) for slot in reversed(slots)]:
        if tensors(operator, _OUTPUTS) & needed:
            needed |= tensors(operator, _INPUTS) - set(inputs)
            kept.insert(0, operator)
    struct.pack_into(
        f"<{len(kept) + 1}I", file, slots.start - 4, len(kept), *(op - at for op, at in zip(kept, slots))
    )
    for number, values in ((_INPUTS, inputs), (_OUTPUTS, outputs)):
        file += bytes(-len(file) % 4)
        struct.pack_into("<I", file, field(graph, number), len(file) - field(graph, number))
        file += struct.pack(f"<I{len(values)}i", len(values), *values)
    return bytes(file)
