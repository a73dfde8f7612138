"""Opens the sources that the user has named."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..body.fingers import with_fingers
from ..body.model import BodyModel
from ..body.motion import Motion
from ..errors import InputError
from ..formats.calibration import is_calibration, read_calibration
from ..video.faces.close_up import standing_at_rest
from ..video.input.camera_pairing import guessed_camera, match_calibration
from ..video.input.footage import is_footage
from ..video.types import View
from .cameras.feeds import Feed, PlayedVideo, Webcam
from .cameras.source import Cameras
from .markers.source import Markers
from .settings import LIVE
from .source import Source
from .streams.decoders import LiveLinkDecoder, VmcDecoder
from .streams.motive import Motive
from .streams.stream import Stream
from .streams.udp import Address
from .trackers.source import Vmc
from .with_face import WithFace


def open_source(names: Sequence[str], model: BodyModel, height: float | None = None) -> Source:
    """From cameras, VMC or NatNet for the body, from a Live Link Face stream for the face, or from both."""
    streams = [Address.parse(name) for name in names if "://" in name]
    cameras = [name for name in names if "://" not in name]
    faces = [each for each in streams if each.protocol == "livelink"]
    bodies = [each for each in streams if each not in faces]
    if len(bodies) + bool(cameras) > 1 or len(faces) > 1:
        raise InputError(
            "A take has one body and one face. Name cameras, one vmc:// or one natnet://, and one livelink://."
        )
    body = replace(
        standing_at_rest(
            model, 1, LIVE.highest_rate, model.shape_for_height(height) if height else np.zeros(0)
        ),
        contacts=None,
    )
    with ExitStack() as opened:
        sources = list[Source]()
        for address in (*bodies, *faces):
            sources.append(opened.enter_context(closing(_open_stream(address, body, model, height))))
        if cameras:
            sources.insert(0, _open_cameras(cameras, model, height, face=not faces))
        opened.pop_all()
    return WithFace(sources[0], sources[1]) if len(sources) > 1 else sources[0]


def _open_stream(address: Address, body: Motion, model: BodyModel, height: float | None) -> Source:
    if address.protocol == "natnet":
        return Markers(Motive(address), body, model)
    if address.protocol == "vmc":
        return Vmc(address, VmcDecoder(with_fingers(body, model), str(address)), model, height)
    return Stream(address, LiveLinkDecoder(body))


def _open_cameras(names: Sequence[str], model: BodyModel, height: float | None, face: bool) -> Cameras:
    """From a camera's number or a video; or from a calibration and one of those for each of its cameras."""
    first = Path(names[0])
    calibration = (
        first if not _is_number(names[0]) and not is_footage(first) and is_calibration(first) else None
    )
    names = names[calibration is not None :]
    if not names:
        raise InputError(f"{first.name} is a calibration. Name each camera's number or video after it.")
    if len(names) > 1 and calibration is None:
        raise InputError(
            f"{len(names)} cameras need a calibration, named before them. `kinesolve calibrate` makes one."
        )
    views = list[View]()
    if calibration and not any(map(_is_number, names)):
        views = match_calibration(calibration, [Path(name) for name in names])[0]
        names = [str(view.footage) for view in views]
    with ExitStack() as opened:
        feeds = list[Feed]()
        for name in names:
            feeds.append(Webcam(int(name)) if _is_number(name) else PlayedVideo(Path(name)))
            opened.callback(feeds[-1].close)
        source = Cameras(feeds, views or _views(feeds, calibration), model, height, face)
        opened.pop_all()
    return source


def _is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 4


def _views(feeds: Sequence[Feed], calibration: Path | None) -> list[View]:
    """Webcams have no names, so they are taken in the calibration's order."""
    if calibration is None:
        (feed,) = feeds
        return [
            View(guessed_camera(feed.name, feed.size), Path(feed.name), guessed_lens=True, guessed_pose=True)
        ]
    if len(cameras := read_calibration(calibration)) != len(feeds):
        raise InputError(
            f"{calibration.name} has {len(cameras)} cameras, and {len(feeds)} were named. "
            "Name one for each, in its order."
        )
    return [
        View(replace(camera, size=feed.size) if 0 in camera.size else camera, Path(feed.name))
        for camera, feed in zip(cameras, feeds, strict=True)
    ]
