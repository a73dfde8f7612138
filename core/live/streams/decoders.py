"""Poses from the datagrams of VMC and of Live Link Face."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...body.face_units import EYE_TURN, TURNS, UNITS
from ...body.motion import Motion
from ...errors import InputError
from ...formats.live.livelink import parse_livelink
from ...formats.live.vmc import EYES, VmcFrame, VmcReader, is_normalized, posed_by
from ...geometry import quaternions
from ...retarget.face.shape_keys import link_shape_keys


class VmcDecoder:
    def __init__(self, body: Motion, name: str) -> None:
        self._body, self._name, self._reader = body, name, VmcReader()

    def __call__(self, datagram: bytes) -> Iterator[tuple[float | None, Motion]]:
        for frame in self._reader.read(datagram):
            if not is_normalized(frame):
                raise InputError(
                    f"The bones from {self._name} do not rest in an unrotated T-pose. "
                    "Have the sender send normalized bones, or load a VRM 0 avatar there."
                )
            if "Hips" in frame.bones or frame.shapes:
                yield frame.time, posed_by(frame, self._body).with_face(_face(frame))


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
