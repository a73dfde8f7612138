"""The sound of footage."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...calibration.settings import SYNC
from ...calibration.sync.sound import SAMPLE_RATE, Sound, heard_offsets
from ..types import View
from .crops import file_on_disk
from .footage import Footage, is_footage, open_footage
from .video_file import opened, packets


def offsets_by_sound(views: Sequence[View]) -> np.ndarray:
    """(C,) NaN where the sound does not tell. Cameras that are tiles of one video share one sound track."""
    files = [file_on_disk(view.footage) for view in views]
    return heard_offsets(
        [
            read_sound(v.footage, v.capture_fps) if files.count(file) == 1 else None
            for v, file in zip(views, files)
        ]
    )


def sound_starts(footage: Footage) -> dict[Path, float]:
    """For each of its files with sound, the second of the footage at which that starts.

    Slow motion counts as silent, since its sound is not on the footage's time.
    """
    starts, frame = {}, 0
    for video in footage.videos:
        if video.sound_start is not None and video.times is not None and footage.times is not None:
            own = footage.times[frame : frame + video.frames]
            if np.isclose(own[-1] - own[0], video.times[-1], rtol=1e-2):
                starts[video.path] = float(own[0]) + video.sound_start
        frame += video.frames
    return starts


def read_sound(path: Path, capture_fps: float | None = None) -> Sound | None:
    """The first minutes of the footage's first file, in one channel. None if it has no sound."""
    import av

    if not is_footage(path) or not (starts := sound_starts(open_footage(path, capture_fps))):
        return None
    (file, start), parts, count = next(iter(starts.items())), [], 0
    with opened(file) as video:
        stream, resampler = video.container.streams.audio[0], av.AudioResampler("flt", "mono", SAMPLE_RATE)
        # What follows a damaged packet, or a change of format, would come too early.
        with suppress(av.FFmpegError, ValueError):
            for frame in (frame for packet in packets(stream) for frame in packet.decode()):
                parts += (new := [each.to_ndarray()[0] for each in resampler.resample(frame)])
                if (count := count + sum(map(len, new))) > SYNC.heard_seconds * SAMPLE_RATE:
                    break
    return Sound(np.nan_to_num(np.concatenate(parts)), start) if count else None
