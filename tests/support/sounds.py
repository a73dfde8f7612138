"""Small videos with a sound track."""

from fractions import Fraction

import av
import numpy as np

RATE = 44100


def write_with_sound(path, samples, *, delay=0.0, codec="aac", fps=30):
    """Grey pictures, and `samples` at RATE from `delay` seconds after the first."""
    with av.open(str(path), "w") as file:
        video, audio = file.add_stream("mpeg4", fps), file.add_stream(codec, RATE, layout="mono")
        video.width = video.height = 32
        picture = np.full((32, 32, 3), 128, np.uint8)
        for _ in range(round((len(samples) / RATE + delay) * fps)):
            file.mux(video.encode(av.VideoFrame.from_ndarray(picture)))
        sound = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        sound.sample_rate, sound.time_base, sound.pts = RATE, Fraction(1, RATE), round(delay * RATE)
        file.mux([*video.encode(), *audio.encode(sound), *audio.encode()])
    return path


def samples_of(path):
    """The file's first channel, at its own rate."""
    with av.open(str(path)) as file:
        resampler = av.AudioResampler("flt", "mono")
        return np.hstack([resampler.resample(frame)[0].to_ndarray()[0] for frame in file.decode(audio=0)])
