"""A stand-in on 127.0.0.1 for a program that sends a headset and two controllers over VMC."""

from __future__ import annotations

import socket
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from kinesolve.core.formats.live.osc import Message, osc_bundle
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.live.source import LivePose, Source
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.grips import named_grip
from kinesolve.core.trackers.settings import T_POSE

DEVICES = (("Hmd/Pos", "LHR-7"), ("Con/Pos", "LHR-9"), ("Con/Pos", "LHR-2"))


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def worn(joints: TrackerTake) -> TrackerTake:
    """SteamVR's devices on that head and those wrists, in Unity's axes."""
    grip, (ahead, above, _), y_up = named_grip("steamvr"), T_POSE.usual_mount, quaternions.Z_UP_FROM_Y_UP
    take = joints.remounted(quaternions.IDENTITY, np.vstack([[0.0, -ahead, above], grip.places]))
    take = take.remounted(np.vstack([quaternions.IDENTITY, quaternions.conjugate(grip.quats)]))
    return take.mirrored().remounted(y_up).moved(Similarity.turning(quaternions.conjugate(y_up)))


def messages(take: TrackerTake, row: int, devices: Sequence[tuple[str, str]] = DEVICES) -> list[Message]:
    poses = np.hstack([take.positions[row], np.roll(take.rotations[row], -1, axis=-1)])
    return [
        (f"/VMC/Ext/{kind}", (serial, *pose.tolist()))
        for (kind, serial), pose in zip(devices, poses, strict=True)
        if np.isfinite(pose).all()
    ]


def datagram(frame: Sequence[Message], seconds: float) -> bytes:
    return osc_bundle([("/VMC/Ext/T", (seconds,)), *frame])


def in_step(source: Source, port: int, datagrams: Iterable[bytes]) -> Iterator[LivePose]:
    """Sends each when the `source` has read the last one."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for each in datagrams:
            sender.sendto(each, ("127.0.0.1", port))
            yield from source.read(5.0)
            while poses := source.read(0.0):
                yield from poses
