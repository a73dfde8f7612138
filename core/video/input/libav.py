"""Decodes with the FFmpeg 8 inside OpenCV 4.13 to 5.0, without going through OpenCV.

Those releases fail to convert interlaced frames, and return stale memory as if they had. They also clip
the highlights of phones' HDR. No setting avoids either, and we cannot choose the release: in Blender the
highest version among all extensions wins. The calls here give the very pictures that OpenCV 4.11 does.
"""

from __future__ import annotations

import ctypes
import errno
import os
from contextlib import suppress
from ctypes import POINTER, Structure, byref, c_char_p, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

_VERSIONS = {"avutil": 60, "avcodec": 62, "avformat": 62}  # the structures below hold for these majors
_VIDEO, _BGR24, _BICUBIC, _NEEDS_INPUT = 0, 3, 4, -errno.EAGAIN
_PADDING = 64  # bytes by which vector code may write past a row
_MOST_ERRORS = 1000


# Only the leading fields, up to the last that is used.
class _Parameters(Structure):
    _fields_ = [("codec_type", c_int), ("codec_id", c_int)]


class _Stream(Structure):
    _fields_ = [("av_class", c_void_p), ("index", c_int), ("id", c_int), ("codecpar", POINTER(_Parameters))]


class _Format(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("av_class", "iformat", "oformat", "priv_data", "pb")),
        ("ctx_flags", c_int), ("nb_streams", c_int), ("streams", POINTER(POINTER(_Stream))),
    ]  # fmt: skip


class _Packet(Structure):
    _fields_ = [
        ("buf", c_void_p), ("pts", c_int64), ("dts", c_int64), ("data", c_void_p), ("size", c_int),
        ("stream_index", c_int),
    ]  # fmt: skip


class _Frame(Structure):
    _fields_ = [
        ("data", c_void_p * 8), ("linesize", c_int * 8), ("extended_data", c_void_p),
        *((name, c_int) for name in ("width", "height", "nb_samples", "format")),
    ]  # fmt: skip


class _Opaque(Structure):
    pass


@cache
def faulty_opencvs_ffmpeg() -> ctypes.CDLL | None:
    """None if OpenCV's own pictures are sound."""
    import cv2

    if not (4, 13) <= tuple(map(int, cv2.__version__.split(".")[:2])) < (5, 1):
        return None
    for module in Path(cv2.__file__).parent.rglob("cv2*.so"):  # Windows has an older FFmpeg, in a plug-in
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(module))  # a look-up in it also searches what it links to
            if all(getattr(library, f"{name}_version")() >> 16 == major for name, major in _VERSIONS.items()):
                library.av_packet_alloc.restype = POINTER(_Packet)
                library.av_frame_alloc.restype = POINTER(_Frame)
                for name in ("avcodec_find_decoder", "avcodec_alloc_context3", "sws_getCachedContext"):
                    getattr(library, name).restype = POINTER(_Opaque)
                return library
    return None


class Capture:
    """The part of cv2.VideoCapture that reads pictures. `quarter_turns` are clockwise."""

    def __init__(self, library: ctypes.CDLL, name: str, quarter_turns: int, threads: int) -> None:
        self._av, self._quarter_turns = library, quarter_turns
        self._file, self._decoder, self._scaler = POINTER(_Format)(), POINTER(_Opaque)(), POINTER(_Opaque)()
        self._packet, self._frame = library.av_packet_alloc(), library.av_frame_alloc()
        self._size: tuple[int, int] | None = None
        self._stream = self._open(name, threads)

    def grab(self) -> bool:
        errors = 0
        while self._stream is not None and errors < _MOST_ERRORS:
            status = self._av.avcodec_receive_frame(self._decoder, self._frame)
            if status == 0:
                return True
            if status == _NEEDS_INPUT:
                self._feed()
            else:  # a damaged frame, or the end
                errors += 1
        return False

    def retrieve(self) -> tuple[bool, np.ndarray | None]:
        frame = self._frame.contents
        width, height = self._size = self._size or (frame.width, frame.height)
        source, target = (frame.width, frame.height, frame.format), (width, height, _BGR24)
        self._scaler = self._av.sws_getCachedContext(
            self._scaler, *source, *target, _BICUBIC, None, None, None
        )
        if not self._scaler:
            return False, None
        rows = np.empty((height + 1, (width // _PADDING + 2) * _PADDING, 3), np.uint8)
        planes, strides = (c_void_p * 4)(rows.ctypes.data), (c_int * 4)(rows.strides[0])
        self._av.sws_scale(self._scaler, frame.data, frame.linesize, 0, frame.height, planes, strides)
        return True, _turned(rows[:height, :width], self._quarter_turns)

    def release(self) -> None:
        self._av.sws_freeContext(self._scaler)
        self._scaler, self._stream = POINTER(_Opaque)(), None
        self._av.av_frame_free(byref(self._frame))
        self._av.av_packet_free(byref(self._packet))
        self._av.avcodec_free_context(byref(self._decoder))
        self._av.avformat_close_input(byref(self._file))

    def _open(self, name: str, threads: int) -> int | None:
        """The index of the first video stream, which is also OpenCV's choice."""
        av = self._av
        if av.avformat_open_input(byref(self._file), c_char_p(os.fsencode(name)), None, None) < 0:
            return None
        av.avformat_find_stream_info(self._file, None)
        for stream in self._file.contents.streams[: self._file.contents.nb_streams]:
            parameters = stream.contents.codecpar
            if parameters.contents.codec_type == _VIDEO:
                if not (codec := av.avcodec_find_decoder(parameters.contents.codec_id)):
                    return None
                self._decoder = av.avcodec_alloc_context3(codec)
                av.avcodec_parameters_to_context(self._decoder, parameters)
                av.av_opt_set_int(self._decoder, b"threads", c_int64(threads), 0)
                return stream.contents.index if av.avcodec_open2(self._decoder, codec, None) == 0 else None
        return None

    def _feed(self) -> None:
        if self._av.av_read_frame(self._file, self._packet) < 0:
            self._av.avcodec_send_packet(self._decoder, None)  # releases the frames that it holds back
            return
        if self._packet.contents.stream_index == self._stream:
            self._av.avcodec_send_packet(self._decoder, self._packet)
        self._av.av_packet_unref(self._packet)


def _turned(picture: np.ndarray, quarter_turns: int) -> np.ndarray:
    import cv2

    return cv2.rotate(picture, quarter_turns - 1) if quarter_turns else picture.copy()
