"""Sockets that are opened only when asked, for one address at a time."""

from __future__ import annotations

import ipaddress
import queue
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from ...errors import InputError

PORTS = {"vmc": 39539, "livelink": 11111, "natnet": 1510}
_LARGEST = 32_768  # bytes; a whole VMC frame in one bundle has a third of that
_LARGEST_NATNET = 65_507  # all that UDP carries, since Motive describes every asset in one datagram
_MOST_A_SECOND = 30_000  # datagrams; unbundled VMC with a face has 7,000 at 60 frames a second
_MOST_WAITING = 4_000
_WAKE = 0.1  # seconds between looks at whether to stop


@dataclass(frozen=True)
class Address:
    protocol: str
    host: str  # an IPv4 address
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        """From `vmc://HOST:PORT` and the like. No name is looked up, as that would use the network."""
        try:
            parts = urlsplit(text.strip())
            host = ipaddress.IPv4Address(
                "127.0.0.1" if parts.hostname in (None, "localhost") else parts.hostname
            )
            address = cls(parts.scheme, str(host), parts.port or PORTS[parts.scheme])
            unaimed = host.is_unspecified and address.is_server
            if parts.scheme in PORTS and not (host.is_multicast or host.is_reserved or unaimed):
                return address
        except (ValueError, KeyError):
            pass
        examples = " or ".join(f"{protocol}://127.0.0.1:{port}" for protocol, port in PORTS.items())
        raise InputError(f"{text} is not the address of a stream on one computer. Write it as {examples}.")

    @property
    def is_server(self) -> bool:
        """Whether it is the sender's, who has to be asked. The others are this computer's, to listen at."""
        return self.protocol == "natnet"

    def __str__(self) -> str:
        return f"{self.protocol}://{self.host}:{self.port}"


class Listener:
    """Receives on a thread, since a socket that is not drained holds under three frames of unbundled VMC.

    For a server it takes a free port on the one interface that leads there, and hears that host alone.
    """

    def __init__(self, address: Address) -> None:
        self.dropped = Counter[str]()  # datagrams, by the reason; whoever reads them adds to it
        self._address, self._too_many, self._foreign = address, 0, 0
        self._waiting, self._stop = queue.Queue[tuple[float, bytes]](_MOST_WAITING), threading.Event()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((_toward(address), 0) if address.is_server else (address.host, address.port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Kinesolve cannot reach {address}: {error.strerror}. Give the address of Motive's computer."
                if address.is_server
                else f"Kinesolve cannot listen at {address}: {error.strerror}. "
                "Give an address of this computer, and a port that no other program uses."
            ) from error
        self._socket.settimeout(_WAKE)
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    @property
    def notes(self) -> list[str]:
        unread = {
            "it was too large, or too many came": self._too_many,
            "another computer sent it": self._foreign,
        }
        return [
            f"{self._address}: {count} times a datagram was dropped, since {why}."
            for why, count in (self.dropped + Counter(unread)).items()
        ]

    def send(self, datagram: bytes) -> None:
        """To the server. One that is away is simply asked again."""
        with suppress(OSError):
            self._socket.sendto(datagram, (self._address.host, self._address.port))

    def take(self, seconds: float) -> list[tuple[float, bytes]]:
        """The datagrams that have come, each after its time on `time.monotonic`. It waits for a first."""
        taken = []
        with suppress(queue.Empty):
            taken.append(self._waiting.get(timeout=seconds))
            taken += [self._waiting.get_nowait() for _ in range(self._waiting.qsize())]
        return taken

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _receive(self) -> None:
        second, count, server = 0, 0, self._address.is_server
        while not self._stop.is_set():
            with suppress(OSError):  # nothing came
                (datagram, (host, _)), now = self._socket.recvfrom(2 * _LARGEST), time.monotonic()
                if server and host != self._address.host:
                    self._foreign += 1
                    continue
                second, count = int(now), count + 1 if int(now) == second else 1
                large = len(datagram) > (_LARGEST_NATNET if server else _LARGEST)
                if large or count > _MOST_A_SECOND or self._waiting.full():
                    self._too_many += 1
                else:
                    self._waiting.put((now, datagram))


def _toward(address: Address) -> str:
    """This computer's address on the way to another. Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address.host, address.port))
        return probe.getsockname()[0]


class Sender:
    def __init__(self, address: Address) -> None:
        self._address, self._socket = address, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.failure = ""  # of the last datagram that could not be sent

    def send(self, datagrams: list[bytes]) -> None:
        """A receiver that is away must not end the recording."""
        try:
            for datagram in datagrams:
                self._socket.sendto(datagram, (self._address.host, self._address.port))
        except OSError as error:
            self.failure = f"Not every pose could be sent to {self._address}: {error.strerror}."

    def close(self) -> None:
        self._socket.close()
