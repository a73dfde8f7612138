"""Open Sound Control, as far as VMC uses it.

python-osc is not used to receive: it loops for ever on a negative size, and pads a cut number with zeros.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable

Value = str | float | int
Message = tuple[str, tuple[Value, ...]]

_BUNDLE, _AT_ONCE = b"#bundle\0", struct.pack(">Q", 1)
_NUMBERS = {"i": ">i", "f": ">f", "h": ">q", "d": ">d", "t": ">Q"}
_CONSTANTS = {"T": 1, "F": 0, "N": 0, "I": 0}


def parse_osc(datagram: bytes) -> list[Message]:
    """The messages in their order, out of any bundles. A blob is read as empty text."""
    messages, packets = [], [datagram]
    try:
        while packets:
            if not (packet := packets.pop()).startswith(_BUNDLE):
                messages.append(_message(packet))
                continue
            elements, at = [], len(_BUNDLE) + len(_AT_ONCE)
            while at != len(packet):
                element, at = _sized(packet, at)
                elements.append(element)
            packets += reversed(elements)
    except struct.error as error:
        raise ValueError("it is cut off") from error
    return messages


def osc_bundle(messages: Iterable[Message]) -> bytes:
    packets = []
    for address, values in messages:
        tags = "".join(
            "s" if isinstance(each, str) else "i" if isinstance(each, int) else "f" for each in values
        )
        packet = _padded(address) + _padded(f",{tags}")
        for tag, value in zip(tags, values, strict=True):
            packet += _padded(value) if isinstance(value, str) else struct.pack(_NUMBERS[tag], value)
        packets.append(struct.pack(">I", len(packet)) + packet)
    return _BUNDLE + _AT_ONCE + b"".join(packets)


def _message(packet: bytes) -> Message:
    address, at = _text(packet, 0)
    tags, at = _text(packet, at) if at < len(packet) else (",", at)
    if not address.startswith("/") or not tags.startswith(","):
        raise ValueError("it is not OSC")
    values = list[Value]()
    for tag in tags[1:]:
        if tag in _NUMBERS:
            values += struct.unpack_from(_NUMBERS[tag], packet, at)
            at += struct.calcsize(_NUMBERS[tag])
        elif tag in _CONSTANTS:
            values.append(_CONSTANTS[tag])
        elif tag == "s":
            text, at = _text(packet, at)
            values.append(text)
        elif tag == "b":
            at = -(-_sized(packet, at)[1] // 4) * 4
            values.append("")
        else:
            raise ValueError("it has a value of an unknown type")
    return address, tuple(values)


def _sized(packet: bytes, at: int) -> tuple[bytes, int]:
    (size,) = struct.unpack_from(">I", packet, at)
    if (end := at + 4 + size) > len(packet):
        raise ValueError("it is cut off")
    return packet[at + 4 : end], end


def _text(packet: bytes, at: int) -> tuple[str, int]:
    end = packet.index(b"\0", at)
    return packet[at:end].decode("utf-8", errors="replace"), end // 4 * 4 + 4


def _padded(text: str) -> bytes:
    data = text.encode()
    return data + b"\0" * (4 - len(data) % 4)
