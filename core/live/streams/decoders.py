"""Poses from the datagrams of VMC and of Live Link Face."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...body.face_units import EYE_TURN, TURNS, UNITS
from ...body.motion import Motion
from ...errors import InputError
from ...formats.live.livelink import parse_livelink
from ...formats.live.vmc import EYES, VmcFrame, VmcReader, is_normalized, posed_by
from ...geometry import quaternions
from ...observations.trackers import TrackerTake
from ...retarget.face.shape_keys import link_shape_keys
from ...trackers.conventions import from_axes

_HEAD, _HAND = re.compile("head|hmd", re.I), re.compile("hand|wrist|controller", re.I)

Device = tuple[str, str]  # its kind and its serial number


@dataclass(frozen=True, eq=False)
class Devices:
    poses: np.ndarray  # (3, 7) of the head and the hands: a place, then w x y z; NaN while one is lost
    face: np.ndarray | None  # (1, 52)


class VmcDecoder:
    """A sender's bones give poses. Without bones it gives its headset and controllers, or its face."""

    def __init__(self, body: Motion, name: str) -> None:
        self._body, self._name, self._reader = body, name, VmcReader()
        self.has_body = self.has_devices = False
        self._worn = list[Device]()

    def __call__(self, datagram: bytes) -> Iterator[tuple[float | None, Motion | Devices]]:
        for frame in self._reader.read(datagram):
            if not is_normalized(frame):
                raise InputError(
                    f"The bones from {self._name} do not rest in an unrotated T-pose. "
                    "Have the sender send normalized bones, or load a VRM 0 avatar there."
                )
            self.has_body, self.has_devices = "Hips" in frame.bones, self.has_devices or bool(frame.devices)
            if not self.has_body and (poses := self._devices(frame)) is not None:
                yield frame.time, Devices(poses, _face(frame))
            elif self.has_body or frame.shapes:
                yield frame.time, posed_by(frame, self._body).with_face(_face(frame))

    def _devices(self, frame: VmcFrame) -> np.ndarray | None:
        """The same three are followed, unless one is lost and another of its kind takes its place."""
        if not self._worn or not frame.devices.keys() >= {*self._worn}:
            found = _worn(frame.devices)
            if not self._worn or [kind for kind, _ in found] == [kind for kind, _ in self._worn]:
                self._worn = found
        if not self._worn:
            return None
        poses = np.array([frame.devices.get(device, np.full(7, np.nan)) for device in self._worn])
        poses[~poses[:, :3].any(1)] = np.nan  # a sender parks what it has lost on the origin
        take = from_axes(TrackerTake(poses[None, :, :3], poses[None, :, 3:], 1.0), "unity")
        return np.hstack([take.positions[0], take.rotations[0]])


class LiveLinkDecoder:
    """The face of the first subject that sends, on a body at rest. Without a face it is neutral."""

    def __init__(self, body: Motion) -> None:
        self._body = body
        self._subject: str | None = None

    def __call__(self, datagram: bytes) -> Iterator[tuple[float | None, Motion]]:
        face = parse_livelink(datagram)
        self._subject = face.subject if self._subject is None else self._subject
        if face.subject != self._subject:
            raise ValueError("it is of a second subject")
        weights = np.zeros(len(UNITS)) if face.weights is None else face.weights.clip(0, 1)
        yield face.time, self._body.with_face(weights[None])


def _worn(devices: dict[Device, np.ndarray]) -> list[Device]:
    """The head's and both hands', or none. Of three nameless trackers, the highest is the head's."""
    heads, hands, others = (
        sorted(each for each in devices if each[0] == kind) for kind in ("Hmd", "Con", "Tra")
    )
    heads += [each for each in others if _HEAD.search(each[1])]
    hands += [each for each in others if _HAND.search(each[1]) and each not in heads]
    if len(devices) == 3 and not heads and others:
        heads = [max(others, key=lambda each: devices[each][1])]
    if len(devices) == 3 and heads and not hands:
        hands = [each for each in others if each != heads[0]]
    return [heads[0], *hands[:2]] if heads and len(hands) > 1 and heads[0] not in hands else []


def _face(frame: VmcFrame) -> np.ndarray | None:
    """(1, 52) from the blend shapes and the eyes' bones."""
    if not frame.shapes:
        return None
    weights = np.array([*frame.shapes.values()]) @ _units_of_shapes(tuple(frame.shapes))
    for bone in EYES.keys() & frame.bones.keys():
        weights = np.maximum(
            weights, TURNS[EYES[bone]] @ quaternions.to_rotvec(frame.bones[bone][1]) / EYE_TURN**2
        )
    return weights.clip(0, 1)[None]


@lru_cache(maxsize=4)
def _units_of_shapes(names: tuple[str, ...]) -> np.ndarray:
    """(names, 52) the least weights that would set each shape to 1 on a character."""
    gains = np.zeros((len(names), len(UNITS)))
    for link in link_shape_keys(names):
        gains[names.index(link.target), UNITS.index(link.unit)] = max(link.gain, 0.0)
    return gains / np.maximum(np.sum(gains**2, axis=1, keepdims=True), 1e-9)
